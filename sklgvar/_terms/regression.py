"""Weighted regressions of effects on their features. Variables are rows, and windows columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import SHORT_LAGS, Shape
from sklgvar._statistics.least_squares import whitener
from sklgvar._statistics.quantiles import order_statistic

# An effect gives up the windows in which its causes are missing, but keeps this share.
MIN_SHARE_OF_WINDOWS = 0.3
# A trace of noise, as a share of the usual step, and a deviance that chance gives no curve.
TRACE, CLEARLY_NONLINEAR = 0.01, 50.0
# Added to each sum of squares, as a share of it: more than rounding leaves of a redundant feature.
RIDGE = {"d": 1e-12, "f": 1e-5}  # in double and in single precision
# A wide table's effect is regressed in single precision if that ridge costs it less deviance.
_HARMLESS = 0.2
# A small batch stays in the cache. A wide table's is larger, or threads would wait for each other.
_BYTES_AT_ONCE, _WIDE_BYTES_AT_ONCE = 2**20, 2**23


@dataclass(frozen=True, eq=False)
class Fit:
    """One effect regressed on its features, which come strongest first."""

    effect: int
    features: np.ndarray
    chi2: np.ndarray  # the deviance that dropping each feature would add
    precision: np.ndarray  # (n,) how far each window's error can be trusted
    used: np.ndarray  # (n,) the window counts
    residual: np.ndarray  # (n,) not weighted, and 0 where it does not
    squares: float  # the weighted sum of squared residuals
    slope: float = 1.0  # below 1 as far as weighing down outliers flatters a test
    penalty: float = 0.0  # the part of the score that the features cost
    gain: float = 0.0  # by how much the last round of the search lowered the score, for each window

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


class Batch(NamedTuple):
    """The tables of B effects, with m rows each.

    The rows are zeros that fill up the batch, the features, any further regressors, and last the
    effect itself. The last two kinds count as the effect's level at lag 0.
    """

    places: np.ndarray  # (B,) of the effects among the fits
    features: np.ndarray  # (B, m)
    real: np.ndarray  # (B, m) the row does not merely fill up
    rows: np.ndarray  # (B, m, n) centred and weighted
    grams: np.ndarray  # (B, m, m)


class Regressions:
    """The effects of E fits, to be regressed on any features in the windows `used`, (E, n).

    By default these are the windows in which each fit's main features were read.
    """

    def __init__(
        self, dictionary: Dictionary, fits: Sequence[Fit], used: np.ndarray | None = None
    ) -> None:
        self.dictionary, self.fits = dictionary, fits
        self.effects = np.array([fit.effect for fit in fits])
        self.used = _windows(dictionary, fits) if used is None else used
        self.n_windows, self.weights = (
            self.used.sum(axis=1),
            self.used * [f.precision for f in fits],
        )
        self.roots, self.total = np.sqrt(self.weights), self.weights.sum(axis=1) + 1e-30
        self.trace = np.array([_trace(dictionary, fit) for fit in fits])
        cost = RIDGE["f"] * self.n_windows * self.total / [fit.squares for fit in fits]
        self.single = dictionary.problem.wide & (cost < _HARMLESS)

    def tables(
        self, features: list[np.ndarray], further: Sequence[Sequence[np.ndarray]] = ()
    ) -> Iterator[Batch]:
        """Yield the tables of a few effects at a time."""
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
        room = _WIDE_BYTES_AT_ONCE if self.dictionary.problem.wide else _BYTES_AT_ONCE
        while len(order):
            m = sizes[order[0]]
            n_bytes = m * self.used.shape[1] * (4 if self.single[order[0]] else 8)
            some, order = np.split(order, [room // n_bytes + 1])
            rows = self.dictionary.evaluate(table[some, -m:])
            rows[~real[some, -m:]] = 0
            for b, k in enumerate(some.tolist()):
                if len(further[k]):
                    rows[b, -1 - len(further[k]) : -1] = further[k]
            weighted = self._weighted(some, rows, traces[some, -m:])
            yield Batch(some, table[some, -m:], real[some, -m:], *weighted)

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
        diagonal += RIDGE[rows.dtype.char] * diagonal
        diagonal += RIDGE["d"] * total * means**2 + traces + 1e-20
        return rows, grams

    def fit(self, features: list[np.ndarray] | None = None) -> list[Fit]:
        """Regress each effect on all of some features, or on its own again."""
        found, features = list(self.fits), features or [fit.features for fit in self.fits]
        for some, _, _, rows, grams in self.tables(features):
            roots = np.array([whitener(gram) for gram in grams])
            last, squares = roots[:, -1:] / roots[:, -1:, -1:], roots[:, -1, -1] ** -2
            ratios = roots[:, -1, :-1] ** 2 / (roots[:, :-1, :-1] ** 2).sum(axis=1)
            chi2 = self.n_windows[some, None] * np.log1p(ratios)
            residuals = (last.astype(rows.dtype) @ rows)[:, 0] / (self.roots[some] + 1e-30)
            for b, k in enumerate(some.tolist()):
                mine = chi2[b, chi2.shape[1] - len(features[k]) :]
                order = np.argsort(-mine)
                found[k] = replace(
                    found[k],
                    features=features[k].take(order),
                    chi2=mine[order],
                    used=self.used[k],
                    residual=residuals[b].astype(np.float32),
                    squares=squares[b],
                )
        return found


def _trace(dictionary: Dictionary, fit: Fit) -> float:
    """Return the deviation of a noise through which a nonlinear effect's longer past is read.

    Without any, that past determines a deterministic system, and hides every cause (Takens).
    """
    if (
        dictionary.problem.order == 1
        or not (fit.chi2[~feature.is_linear(fit.features)] > CLEARLY_NONLINEAR).any()
    ):
        return 0.0
    steps = np.abs(dictionary.forms[Shape.CHANGE, fit.effect, 0])
    return TRACE * order_statistic(steps, 0.5)


def _windows(dictionary: Dictionary, fits: Sequence[Fit]) -> np.ndarray:
    """Mark the windows (E, n) in which each effect and its main features were really read."""
    problem, seen, effects = dictionary.problem, dictionary.seen, [fit.effect for fit in fits]
    table, real = feature.side_by_side([fit.features for fit in fits])
    last = feature.last_lag(table)
    # They leave room for the lags that may be tried next.
    depth = last.max(axis=1, initial=1, where=last <= SHORT_LAGS)
    room = np.maximum(depth + 2, dictionary.spans[effects] + 1).clip(max=problem.order)
    found = problem.age >= np.maximum(last.max(axis=1, initial=0), room)[:, None]
    found &= problem.usable & seen[effects, 0]
    filled = ~(seen[table["cause"], table["lag"]] & seen[table["partner"], last]) & found[:, None]
    for k in np.flatnonzero((filled.any(axis=2) & real).any(axis=1)).tolist():
        # What a filled value gets wrong, other series could put right, and would pass for causes.
        harm = (fits[k].chi2 * (fits[k].features["shape"] != Shape.AVERAGE)) @ filled[k, real[k]]
        found[k] &= harm <= np.quantile(harm[found[k]], MIN_SHARE_OF_WINDOWS)
    return found
