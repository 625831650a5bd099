"""From a problem to a signed graph: train, read the strengths, and select."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklgvar._analysis.held_out import HeldOut
from sklgvar._analysis.selection import significant, stability_selection, substantial
from sklgvar._analysis.significance import pair_evidence
from sklgvar._input.problem import Problem
from sklgvar._model import NEGLIGIBLE, Model
from sklgvar._training.train import Settings, train


@dataclass(frozen=True, eq=False)
class Graph:
    """A model's graph. Matrices are [effect, cause], and describe each pair's strongest lag."""

    strength: np.ndarray
    lag: np.ndarray
    sign: np.ndarray
    sign_share: np.ndarray
    selected: np.ndarray
    allowed: np.ndarray
    r2: np.ndarray  # (p,) on held-out windows
    own_past_r2: np.ndarray  # (p,)


def find_graph(
    problem: Problem, settings: Settings, selection: str | float, fdr: float, callbacks: list
) -> tuple[Model, Graph, dict[str, Any]]:
    """Return the model, its graph, and the fitted attributes that training and selection give."""
    # Algorithm 1 would take the likeness of two tie-breaks for agreement.
    converged, tie_break = True, selection != "stability"
    if selection == "stability":  # first, so that callbacks end on the run that is kept
        backwards = problem.reversed()
        model, net = train(backwards, settings, callbacks, tie_break)
        reversed_strength, converged = _strongest_lags(backwards, model)[0], net.converged_
    model, net = train(problem, settings, callbacks, tie_break)
    net.converged_ &= converged
    strength, lag, sign, sign_share = _strongest_lags(problem, model)
    held_out = HeldOut(problem, model)
    r2, own_past_r2 = held_out.r2()

    found = {"net_": net, "lam_": net.criterion_.lam, "n_iter_": len(net.history)}
    if selection == "test":
        found["pvalues_"], influence = pair_evidence(held_out)
        selected = significant(found["pvalues_"], problem.allowed, fdr)
        # A pair that the penalty removed has no coefficient to give it a lag or a sign.
        selected &= strength > NEGLIGIBLE
        selected &= substantial(influence, held_out.typical_r2(), model.nonlinear)
    else:
        if selection == "stability":
            found["reversed_strength_matrix_"] = reversed_strength
            selection, found["agreement_"] = stability_selection(
                strength, reversed_strength, problem.allowed
            )
        found["threshold_"] = float(selection)
        selected = (strength >= found["threshold_"]) & problem.allowed
    graph = Graph(strength, lag, sign, sign_share, selected, problem.allowed, r2, own_past_r2)
    return model, graph, found


def _strongest_lags(problem: Problem, model: Model) -> tuple[np.ndarray, ...]:
    """Return each pair's strength, and the lag, sign and sign share that go with it."""
    medians = model.medians(problem.z, problem.windows.rows[problem.sample(), 1:])
    lag = medians[0].argmax(axis=0)
    strength, median, share = (np.take_along_axis(m, lag[None], axis=0)[0] for m in medians)
    return strength, lag + 1, np.sign(median).astype(int), share
