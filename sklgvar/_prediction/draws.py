"""Draws of how far a model's coefficients may lie from their estimates.

Given its hidden layers the model is a regression, so its coefficients can be drawn without
training again, by a multiplier bootstrap of its scores (Kline and Santos, 2012).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sklgvar._model import PADDING, Model
from sklgvar._prediction.errors import Errors
from sklgvar._result.fitted import Fitted
from sklgvar._statistics.least_squares import dot, whitener
from sklgvar._statistics.spells import activity
from sklgvar._terms.volatility import volatility_weights

# The windows are cut into at most this many runs, each with one multiplier.
MAX_BLOCKS = 500
# An effect with fewer windows for each term is estimable only through its penalty. The pairs that
# are not edges are then taken as known.
WINDOWS_PER_TERM = 3
# As in training: network weights and logits count this many windows as showing them to be 0.
RIDGE = 0.05
# A window that a term fits alone would otherwise count without bound.
MAX_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Draws:
    """D sets of changes to a model's coefficients, as they act at the end of a recording."""

    model: Model  # one copy, whose hidden layers stand for all
    intercept: np.ndarray  # (p, D)
    constant: np.ndarray  # (T, D)
    readouts: dict[int, tuple[np.ndarray, np.ndarray]]  # by network: causes (m,), changes (H m, D)

    def take(self, some: slice) -> "Draws":
        """Return some of the draws."""
        readouts = {b: (causes, change[:, some]) for b, (causes, change) in self.readouts.items()}
        return Draws(self.model, self.intercept[:, some], self.constant[:, some], readouts)

    def change(self, values: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Return what is added to `Model.step`, (p, n), if window w uses draw ``w % D``."""
        model, n_terms, n = self.model, len(self.constant), values.shape[2]
        by_draw = n // self.intercept.shape[1], self.intercept.shape[1]
        products = (
            values[model.cause, model.lag].reshape(n_terms, *by_draw) * self.constant[:, None]
        )
        entries = np.ones(n_terms), (model.effect, np.arange(n_terms))
        sums = sparse.csr_matrix(entries, shape=(model.n_variables, n_terms))
        out = sums @ products.reshape(n_terms, n) + np.tile(self.intercept, by_draw[0])
        for b, (causes, change) in self.readouts.items():
            lag = model.networks.lag[b]
            rows = _network_rows(model, b, values[causes, lag], states[:, lag])
            added = np.einsum("rwd,rd->wd", rows.reshape(-1, *by_draw), change)
            out[model.networks.effect[b]] += added.ravel()
        return out


def draw_changes(fitted: Fitted, errors: Errors, count: int, rng: np.random.Generator) -> Draws:
    """Draw `count` sets. All effects share their multipliers, since their errors may be linked."""
    model, series, windows = fitted.model.copy(0), errors.series, errors.windows
    nets, n = model.networks, len(windows)
    starts = np.unique(np.arange(MAX_BLOCKS) * n // MAX_BLOCKS)
    multipliers = rng.normal(size=(len(starts), count))
    weights = 1.0 * errors.seen
    if fitted.settings.penalty == "edge":  # as in the fit
        weights[~model.binary] *= volatility_weights(errors.values)[~model.binary]
    chance = errors.predicted
    curvature = weights * np.where(model.binary[:, None], chance * (1 - chance), 1)
    edges = fitted.graph.selected | np.eye(model.n_variables, dtype=bool)
    free = np.vstack([np.ones(n), series.drivers[:, windows]])
    spell_of = dict(zip(model.timed.tolist(), model.spells[:, None], strict=True))

    intercept, constant = np.zeros((len(edges), count)), np.zeros((len(model.effect), count))
    readouts: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for i in np.flatnonzero(weights.any(axis=1)).tolist():
        terms = np.flatnonzero((model.effect == i) & fitted.graph.allowed[i, model.cause])
        if WINDOWS_PER_TERM * len(terms) > errors.seen[i].sum():
            terms = terms[edges[i, model.cause[terms]]]
        linear = series.lagged[model.cause[terms, None], model.lag[terms, None], windows]
        for row, term in zip(linear, terms.tolist(), strict=True):
            if term in spell_of:
                row *= activity(spell_of[term], series.clocks[model.lag[term], windows])[0]
        blocks, bent = [free, linear], {}
        for b in np.flatnonzero(nets.effect == i).tolist():
            causes = nets.inputs[b, nets.inputs[b] != PADDING]
            if fitted.settings.penalty != "edge":  # the paper's networks read every variable
                causes = causes[(edges & fitted.graph.allowed)[i, causes]]
            values, states = series.lagged[:, nets.lag[b]], series.states[:, nets.lag[b]]
            blocks.append(_network_rows(model, b, values[causes], states)[:, windows])
            bent[b] = causes

        design = np.vstack(blocks)
        ridge = RIDGE * (model.binary[i] | (np.arange(len(design)) >= len(free) + len(terms)))
        influence = _influence(design, curvature[i], weights[i] * errors.values[i], ridge)
        drawn = np.add.reduceat(influence, starts, axis=1) @ multipliers
        of_free, constant[terms], *rest = np.split(drawn, np.cumsum([*map(len, blocks)])[:-1])
        intercept[i] = of_free[0]
        readouts |= {b: (bent[b], x) for b, x in zip(bent, rest, strict=True) if len(x)}
    constant[model.timed] *= activity(model.spells, np.ones(1))
    return Draws(model, intercept, constant, readouts)


def _influence(
    design: np.ndarray, curvature: np.ndarray, scores: np.ndarray, ridge: np.ndarray
) -> np.ndarray:
    """Return how far leaving out each window would move each coefficient, (d, n), as in HC3."""
    root = whitener(design * curvature @ design.T + np.diag(ridge))
    basis = root @ design
    leverage = np.minimum(dot(basis.T, basis.T) * curvature, MAX_LEVERAGE)
    return root.T @ basis * (scores / (1 - leverage))


def _network_rows(model: Model, b: int, causes: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Return a network's regressors (H m, n): each hidden unit times each cause (m, n)."""
    inputs = model.networks.inputs[b]
    hidden = model.networks.hidden(b, np.where((inputs != PADDING)[:, None], state[inputs], 0))[0]
    return (hidden[:, None] * causes).reshape(-1, state.shape[1])
