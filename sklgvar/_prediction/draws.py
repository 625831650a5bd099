"""Draws of how far a model's coefficients may lie from their estimates.

Given its hidden layers the model is a regression, so its coefficients can be drawn without
training again, by a multiplier bootstrap of its scores (Kline and Santos, 2012).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sklgvar._model import Model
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
# Terms that were not selected are drawn too: at most so many, and one for so many windows.
MAX_OPEN_TERMS, WINDOWS_PER_OPEN_TERM = 30, 10
# Such a term is within a few standard errors of zero, so it gets a prior this many of them wide.
UNSELECTED = 5.0


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """D sets of multipliers for runs of windows."""

    starts: np.ndarray  # (n_blocks,)
    multipliers: np.ndarray  # (n_blocks, D)

    @classmethod
    def sample(cls, n_windows: int, count: int, rng: np.random.Generator) -> "Bootstrap":
        """Draw `count` sets."""
        starts = np.unique(np.arange(MAX_BLOCKS) * n_windows // MAX_BLOCKS)
        return cls(starts, rng.normal(size=(len(starts), count)))

    def draw(self, influence: np.ndarray) -> np.ndarray:
        """Map each window's influence on some estimates (d, n) to draws of their errors (d, D)."""
        return np.add.reduceat(influence, self.starts, axis=1) @ self.multipliers


@dataclass(frozen=True, eq=False)
class Draws:
    """D sets of changes to a model's coefficients, as they act at the end of a recording."""

    model: Model  # one copy, whose hidden layers stand for all
    intercept: np.ndarray  # (p, D)
    constant: np.ndarray  # (T, D)
    readouts: dict[int, tuple[np.ndarray, np.ndarray]]  # by network: causes (m,), changes (H m, D)
    open_terms: np.ndarray  # (E, 2) causes and lags that any effect may have a weak edge from
    added: np.ndarray  # (D, E, p) their coefficients
    inflation: np.ndarray  # (p,) how much larger new errors are than those that were fitted

    @property
    def reach(self) -> int:
        return int(self.open_terms[:, 1].max(initial=0))

    def take(self, some: slice) -> "Draws":
        """Return some of the draws."""
        readouts = {b: (causes, change[:, some]) for b, (causes, change) in self.readouts.items()}
        return replace(
            self,
            intercept=self.intercept[:, some],
            constant=self.constant[:, some],
            readouts=readouts,
            added=self.added[some],
        )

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
        rows = values[tuple(self.open_terms.T)].reshape(len(self.open_terms), *by_draw)
        return out + (rows.T @ self.added).T.reshape(len(out), n)


def draw_changes(
    fitted: Fitted, errors: Errors, bootstrap: Bootstrap, open_terms: np.ndarray | None = None
) -> Draws:
    """Draw changes about the estimates. All effects share their multipliers.

    With `open_terms`, (cause, lag) in order of importance, the draws also allow for the selection:
    every effect gets the first of those terms, and they lie about the estimates of that larger
    model, which one Newton step gives.
    """
    model, series, windows = fitted.model.copy(0), errors.series, errors.windows
    nets, n, count = model.networks, len(windows), bootstrap.multipliers.shape[1]
    refit = open_terms is not None
    budget = int(np.clip(n // WINDOWS_PER_OPEN_TERM, 1, MAX_OPEN_TERMS))
    open_terms = np.zeros((0, 2), dtype=int) if open_terms is None else open_terms[:budget]
    cells, (open_cause, open_lag) = windows + series.reach, open_terms.T[..., None]
    open_rows = series.values[open_cause, cells - open_lag] * (errors.grid.age[cells] >= open_lag)
    weights = 1.0 * errors.seen
    if fitted.settings.penalty == "edge":  # as in the fit
        weights[~model.binary] *= volatility_weights(errors.values)[~model.binary]
    chance = errors.predicted
    slope = np.where(model.binary[:, None], chance * (1 - chance), 1)
    edges = fitted.graph.selected | np.eye(model.n_variables, dtype=bool)
    free = np.vstack([np.ones(n), series.drivers[:, windows]])
    spell_of = dict(zip(model.timed.tolist(), model.spells[:, None], strict=True))

    intercept, constant = np.zeros((len(edges), count)), np.zeros((len(model.effect), count))
    added, inflation = np.zeros((count, len(open_terms), len(edges))), np.ones(len(edges))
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
            causes = nets.causes(b)
            if fitted.settings.penalty != "edge":  # the paper's networks read every variable
                causes = causes[(edges & fitted.graph.allowed)[i, causes]]
            values, states = series.lagged[:, nets.lag[b]], series.states[:, nets.lag[b]]
            blocks.append(_network_rows(model, b, values[causes], states)[:, windows])
            bent[b] = causes

        present = ((open_cause == model.cause[terms]) & (open_lag == model.lag[terms])).any(axis=1)
        absent = np.flatnonzero(~present & fitted.graph.allowed[i, open_terms[:, 0]])
        design = np.vstack([*blocks, open_rows[absent]])
        ridge = RIDGE * (model.binary[i] | (np.arange(len(design)) >= len(free) + len(terms)))
        step, influence, leverage = _newton_step(
            design, weights[i], slope[i], errors.values[i], ridge, len(absent)
        )
        drawn = bootstrap.draw(influence) + refit * step[:, None]
        of_free, constant[terms], *rest, of_open = np.split(drawn, np.cumsum([*map(len, blocks)]))
        intercept[i], added[:, absent, i] = of_free[0], of_open.T
        inflation[i] = 1 / np.sqrt(1 - leverage[errors.seen[i]].mean())
        readouts |= {b: (bent[b], x) for b, x in zip(bent, rest, strict=True) if len(x)}
    constant[model.timed] *= activity(model.spells, np.ones(1))
    return Draws(model, intercept, constant, readouts, open_terms, added, inflation)


def _newton_step(
    design: np.ndarray,
    weights: np.ndarray,
    slope: np.ndarray,
    errors: np.ndarray,
    ridge: np.ndarray,
    n_open: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Regress one effect's errors (n,) on a design (d, n) whose last rows are open terms.

    Return the coefficients, how far leaving out each window would move them (d, n) as in HC3, and
    the leverages. `slope` is that of the prediction by the linear predictor.
    """
    gram, own = design * (weights * slope) @ design.T + np.diag(ridge), len(design) - n_open
    explained = whitener(gram[:own, :own]) @ gram[:own, own:]
    information = gram.diagonal()[own:] - dot(explained.T, explained.T)
    gram[own:, own:] += np.diag(information / UNSELECTED**2)
    root = whitener(gram)
    basis = root @ design
    leverage = np.minimum(dot(basis.T, basis.T) * weights * slope, MAX_LEVERAGE)
    solver = root.T @ basis * weights
    step = solver @ errors
    return step, solver * ((errors - slope * (step @ design)) / (1 - leverage)), leverage


def _network_rows(model: Model, b: int, causes: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Return a network's regressors (H m, n): each hidden unit times each cause (m, n)."""
    hidden = model.networks.hidden(b, state[model.networks.causes(b)])[0]
    return (hidden[:, None] * causes).reshape(-1, state.shape[1])
