"""Decide which pairs are edges, and say why the others are not."""

from dataclasses import dataclass

import numpy as np

from sklgvar._inference.held_out import held_out_r2
from sklgvar._inference.stability import stability_selection
from sklgvar._inference.strength import Strengths
from sklgvar._input.parameters import Settings
from sklgvar._model import Model
from sklgvar._statistics.significance import significant
from sklgvar._terms.change import Changes
from sklgvar._terms.terms import Terms

# Stored by position, so new ones go at the end.
REASONS = (
    "",
    "not significant",
    "below the threshold",
    "removed by the penalty",
    "explained by the other causes",
    # Only in stored models of formats 1 and 2:
    "echo of stronger edges",
    "no stronger than hidden drivers make most pairs",
    "reflection of the opposite edge",
    "small beside the main cause",
)


@dataclass(frozen=True, eq=False)
class Graph:
    """A model's graph. Matrices are [effect, cause], and describe each pair's strongest lag."""

    strength: np.ndarray
    lag: np.ndarray
    sign: np.ndarray
    sign_share: np.ndarray
    selected: np.ndarray
    allowed: np.ndarray
    reason: np.ndarray  # a position in REASONS
    r2: np.ndarray  # (p,) on held-out windows
    own_past_r2: np.ndarray  # (p,)
    changes: Changes | None = None


@dataclass(frozen=True, eq=False)
class Selection:
    """What the rule of selection has to show. Each rule fills its own fields."""

    pvalues: np.ndarray | None = None
    threshold: float | None = None
    agreement: np.ndarray | None = None
    reversed_strength_matrix: np.ndarray | None = None


def infer(
    terms: Terms,
    model: Model,
    strengths: Strengths,
    backwards: Strengths | None,
    settings: Settings,
    leverage: np.ndarray,
) -> tuple[Graph, Selection]:
    """Select the edges. `backwards` are the strengths of the reversed series, for stability.

    `leverage` (p,) is the mean weight of a reading in its own background.
    """
    problem = terms.problem
    if settings.selection == "test":
        selection = Selection(pvalues=terms.pvalues)
        reason = _test(terms, model, settings.fdr)
    else:
        if backwards is None:
            selection = Selection(threshold=float(settings.selection))
        else:
            threshold, agreement = stability_selection(
                strengths.strength, backwards.strength, problem.allowed
            )
            selection = Selection(None, threshold, agreement, backwards.strength)
        reason = np.int8(REASONS.index("below the threshold")) * (
            strengths.strength < selection.threshold
        )
    r2, own_past_r2 = held_out_r2(model, problem, leverage)
    graph = Graph(
        **vars(strengths),
        selected=(reason == 0) & problem.allowed,
        allowed=problem.allowed,
        reason=reason,
        r2=r2,
        own_past_r2=own_past_r2,
        changes=terms.changes,
    )
    return graph, selection


def _test(terms: Terms, model: Model, fdr: float) -> np.ndarray:
    """Return why each pair is no edge, as a position in REASONS."""
    in_model = np.zeros(terms.pvalues.shape, dtype=bool)
    in_model[model.effect, model.cause] = True
    reason = np.zeros(in_model.shape, dtype=np.int8)
    reason[~in_model] = REASONS.index("explained by the other causes")
    reason[~in_model & (terms.influence > 0)] = REASONS.index("removed by the penalty")
    reason[~significant(terms.pvalues, terms.problem.allowed, fdr)] = REASONS.index(
        "not significant"
    )
    return reason
