"""Weighted regressions of effects on their features. Variables are rows, and windows columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import SHORT_LAGS, Shape
from sklgvar._statistics.least_squares import whitener

# An effect gives up the windows in which its causes are missing, but keeps this share.
MIN_SHARE_OF_WINDOWS = 0.3
# A trace of noise, as a share of the usual step, and a deviance that chance gives no curve.
TRACE, CLEARLY_NONLINEAR = 0.01, 50.0
# Added to each sum of squares, as a share of it: more than rounding leaves of a redundant feature.
RIDGE = {"float64": 1e-12, "float32": 1e-5}
# A wide table's effect is regressed in single precision if that ridge costs it less deviance.
_HARMLESS = 0.2
_NUMBERS_AT_ONCE = 2**19


@dataclass(frozen=True, eq=False)
class Fit:
    """One effect regressed on its features, which come strongest first."""

    effect: int
    features: np.ndarray
    slopes: np.ndarray
    chi2: np.ndarray  # the deviance that dropping each feature would add
    precision: np.ndarray  # (n,) how far each window's error can be trusted
    used: np.ndarray  # (n,) the window counts
    residual: np.ndarray  # (n,) not weighted, and 0 where it does not
    squares: float  # the weighted sum of squared residuals
    penalty: float  # the part of the score that the features cost

    @property
    def weights(self) -> np.ndarray:
        """The precision, or 0 for a window that does not count."""
        return self.precision.astype(float) * self.used

    @cached_property
    def own(self) -> np.ndarray:
        """Which features read nothing but the effect's own past."""
        return (self.features["cause"] == self.effect) & (self.features["partner"] == self.effect)

    @cached_property
    def reads(self) -> dict[int, list[int]]:
        """The places of the features that read each variable of the table."""
        found: dict[int, list[int]] = {}
        for k, (_, _, cause, _, partner, _, _) in enumerate(self.features.tolist()):
            for j in dict.fromkeys([cause, partner]) if cause >= 0 else []:
                found.setdefault(j, []).append(k)
        return found

    @cached_property
    def causes(self) -> list[int]:
        """The other variables that it reads, strongest first."""
        chi2, others = self.chi2.tolist(), (j for j in self.reads if j != self.effect)
        return sorted(others, key=lambda j: -sum(chi2[k] for k in self.reads[j]))

    @property
    def explained(self) -> float:
        """The share of its innovations that the table's other variables explain."""
        deviance = self.chi2[~self.own & (self.features["cause"] >= 0)].sum()
        return float(-np.expm1(-deviance / (np.count_nonzero(self.used) + 1)))

    def distance(self, other: "Fit") -> float:
        """Return the chi-square of the difference between two fits' predictions."""
        squares = (self.residual - other.residual) ** 2 @ (self.weights * other.used)
        return float(np.count_nonzero(self.used) * squares / (self.squares + 1e-300))


class Regressions:
    """E effects, each in its own windows (E, n), to be regressed on any features."""

    def __init__(
        self, dictionary: Dictionary, effects: list[int], precision: np.ndarray, used: np.ndarray
    ) -> None:
        self.dictionary, self.effects = dictionary, np.array(effects)
        self.precision, self.used, self.n_windows = precision, used, used.sum(axis=1)
        self.weights = precision * used
        self.roots, self.total = np.sqrt(self.weights), self.weights.sum(axis=1) + 1e-30
        # The deviation of a noise through which each effect's own longer past is read.
        self.trace = np.zeros(len(effects))
        self.single = np.zeros(len(effects), dtype=bool)  # single precision is enough

    def tables(
        self, features: list[np.ndarray], further: Sequence[Sequence[np.ndarray]] = ()
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the places of a few effects, their rows (B, m, n) and the rows' Gram matrices.

        The rows are centred and weighted. They are zeros that fill up the batch, the features, any
        `further` regressors, and last the effect itself.
        """
        further = further or [()] * len(features)
        present = feature.make(self.effects[:, None], Shape.LEVEL, self.effects[:, None], 0)
        table, real = feature.side_by_side(
            [
                feature.stack(some, *[own] * (len(more) + 1))
                for some, more, own in zip(features, further, present, strict=True)
            ]
        )
        own_past = feature.involves(table, self.effects[:, None]) & (table["lag"] > 1)
        traces = own_past * (self.trace**2 * self.total)[:, None]
        sizes = real.sum(axis=1)
        order = np.argsort(-sizes, kind="stable")  # so that a batch needs few zeros
        while len(order):
            m = sizes[order[0]]
            some, order = np.split(order, [_NUMBERS_AT_ONCE // (m * self.used.shape[1]) + 1])
            rows = self.dictionary.evaluate(table[some, -m:])
            rows[~real[some, -m:]] = 0
            for b, k in enumerate(some.tolist()):
                if len(further[k]):
                    rows[b, -1 - len(further[k]) : -1] = further[k]
            yield some, *self._weighted(some, rows, traces[some, -m:])

    def _weighted(
        self, some: np.ndarray, rows: np.ndarray, traces: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if self.dictionary.shared_noise is not None:
            rows[:, -1] -= self.dictionary.shared_noise[self.effects[some]]
        total = self.total[some, None]
        means = (rows @ self.weights[some, :, None])[..., 0] / total
        rows -= means[..., None]
        rows *= self.roots[some, None]
        rows = rows if self.single[some].all() else rows.astype(float)
        grams = (rows @ rows.swapaxes(1, 2)).astype(float, copy=False)
        diagonal = np.einsum("bii->bi", grams)
        diagonal += RIDGE[rows.dtype.name] * diagonal
        diagonal += RIDGE["float64"] * total * means**2 + traces + 1e-20
        return rows, grams

    def fit(self, features: list[np.ndarray], penalties: Sequence[float] = ()) -> list[Fit]:
        """Regress each effect on all of its features."""
        found = {}
        for some, rows, grams in self.tables(features):
            roots = np.array([whitener(gram) for gram in grams])
            last, squares = roots[:, -1] / roots[:, -1, -1:], roots[:, -1, -1] ** -2
            ratios = roots[:, -1, :-1] ** 2 / (roots[:, :-1, :-1] ** 2).sum(axis=1)
            chi2 = self.n_windows[some, None] * np.log1p(ratios)
            residuals = (last[:, None].astype(rows.dtype) @ rows)[:, 0].astype(np.float32)
            residuals /= self.roots[some] + 1e-30
            for b, k in enumerate(some.tolist()):
                first = chi2.shape[1] - len(features[k])
                order = np.argsort(-chi2[b, first:])
                found[k] = Fit(
                    effect=int(self.effects[k]),
                    features=features[k].take(order),
                    slopes=-last[b, first + order],
                    chi2=chi2[b, first + order],
                    precision=self.precision[k].copy(),  # a view would keep all the others alive
                    used=self.used[k].copy(),
                    residual=residuals[b].copy(),
                    squares=squares[b],
                    penalty=penalties[k] if penalties else 0.0,
                )
        return [found[k] for k in range(len(features))]


def regress(
    dictionary: Dictionary, effects: list[int], features: list[np.ndarray], precision: np.ndarray
) -> list[Fit]:
    """Regress effects on all of some features, in the windows where they were read."""
    used = _windows(dictionary, effects, features, [np.ones(len(some)) for some in features])
    return Regressions(dictionary, effects, precision, used).fit(features)


def refit(dictionary: Dictionary, fits: list[Fit], features: list[np.ndarray]) -> list[Fit]:
    """Regress the effects of some fits on other features, with the same precision."""
    precision = np.array([fit.precision for fit in fits])
    return regress(dictionary, [fit.effect for fit in fits], features, precision)


def following(dictionary: Dictionary, fits: list[Fit]) -> Regressions:
    """Return the regressions that follow some fits.

    They read a nonlinear effect's longer past as if through a trace of noise. Without any, that
    past determines a deterministic system, and hides every cause (Takens).
    """
    effects, features = [fit.effect for fit in fits], [fit.features for fit in fits]
    used = _windows(dictionary, effects, features, [fit.chi2 for fit in fits])
    found = Regressions(dictionary, effects, np.array([fit.precision for fit in fits]), used)
    variances = np.array([fit.squares for fit in fits]) / found.total
    found.single = dictionary.problem.wide & (
        RIDGE["float32"] * found.n_windows < _HARMLESS * variances
    )
    for k, fit in enumerate(fits if dictionary.problem.reach > 1 else []):
        if (fit.chi2[~feature.is_linear(fit.features)] > CLEARLY_NONLINEAR).any():
            steps = np.abs(dictionary.forms[Shape.CHANGE, fit.effect, 0])
            found.trace[k] = TRACE * np.partition(steps, len(steps) // 2)[len(steps) // 2]
    return found


def _windows(
    dictionary: Dictionary, effects: list[int], features: list[np.ndarray], chi2: list[np.ndarray]
) -> np.ndarray:
    """Mark the windows (E, n) in which each effect and its main features were really read."""
    problem, seen, (table, real) = (
        dictionary.problem,
        dictionary.seen,
        feature.side_by_side(features),
    )
    last = feature.last_lag(table)
    # They leave room for the lags that may be tried next.
    depth = last.max(axis=1, initial=1, where=last <= SHORT_LAGS)
    room = np.maximum(depth + 2, dictionary.spans[effects] + 1).clip(max=problem.reach)
    found = problem.age >= np.maximum(last.max(axis=1, initial=0), room)[:, None]
    found &= problem.usable & seen[effects, 0]
    filled = ~(seen[table["cause"], table["lag"]] & seen[table["partner"], last]) & found[:, None]
    for k in np.flatnonzero((filled.any(axis=2) & real).any(axis=1)).tolist():
        # What a filled value gets wrong, other series could put right, and would pass for causes.
        harm = (chi2[k] * (features[k]["shape"] != Shape.AVERAGE)) @ filled[k, real[k]]
        found[k] &= harm <= np.quantile(harm[found[k]], MIN_SHARE_OF_WINDOWS)
    return found
