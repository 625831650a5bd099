"""One effect's weighted regression on its features. Variables are rows, and windows columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import SHORT_LAGS, Shape
from sklgvar._statistics.least_squares import whitener

# An effect gives up the windows in which its causes are missing, but keeps this share.
MIN_SHARE_OF_WINDOWS = 0.3
# Added to each sum of squares, as a share of it, so that a redundant feature can be fitted.
_RIDGE = 1e-12
# A trace of noise, as a share of the usual step, and a deviance that chance gives no curve.
TRACE, CLEARLY_NONLINEAR = 0.01, 50.0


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

    @property
    def variance(self) -> float:
        """The weighted mean of the squared residuals."""
        return self.squares / (self.weights.sum() + 1e-300)

    @cached_property
    def own(self) -> np.ndarray:
        """Which features read nothing but the effect's own past."""
        return (self.features["cause"] == self.effect) & (self.features["partner"] == self.effect)

    @cached_property
    def reads(self) -> dict[int, list[int]]:
        """The places of the features that read each variable or hidden factor."""
        found: dict[int, list[int]] = {}
        for k, (_, _, cause, _, partner, _, _) in enumerate(self.features.tolist()):
            for j in dict.fromkeys([cause, partner]):
                found.setdefault(j, []).append(k)
        return found

    @cached_property
    def causes(self) -> list[int]:
        """The other variables of the table that it reads, strongest first."""
        chi2, others = self.chi2.tolist(), (j for j in self.reads if 0 <= j != self.effect)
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


class Regression:
    """An effect in some windows, to be regressed on any features."""

    def __init__(
        self, dictionary: Dictionary, effect: int, precision: np.ndarray, used: np.ndarray
    ) -> None:
        self.dictionary, self.effect = dictionary, effect
        self.precision, self.used, self.n_windows = precision, used, int(np.count_nonzero(used))
        self.weights = precision.astype(float) * used
        self.roots, self.total = np.sqrt(self.weights), max(self.weights.sum(), 1e-300)
        self.trace = 0.0  # the deviation of a noise through which the own longer past is read

    def table(self, features: np.ndarray, *further: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the features, further regressors and the effect as rows, and their Gram matrix.

        The rows are centred and weighted.
        """
        rows = np.empty((len(features) + len(further) + 1, len(self.roots)))
        self.dictionary.evaluate(features, rows)
        rows[len(features) :] = *further, self.dictionary.forms[Shape.LEVEL][self.effect, 0]
        if self.dictionary.shared_noise is not None:
            rows[-1] -= self.dictionary.shared_noise[self.effect]
        rows -= (rows @ self.weights / self.total)[:, None]
        rows *= self.roots
        gram = rows @ rows.T
        diagonal = gram.ravel()[:: len(gram) + 1]
        diagonal += _RIDGE * diagonal + 1e-20
        if self.trace:
            own_past = feature.involves(features, self.effect) & (features["lag"] > 1)
            diagonal[: len(features)] += self.trace**2 * self.total * own_past
        return rows, gram

    def fit(self, features: np.ndarray, penalty: float = 0.0) -> Fit:
        """Regress the effect on all of some features."""
        rows, gram = self.table(features)
        root = whitener(gram)
        slopes, squares = -root[-1, :-1] / root[-1, -1], root[-1, -1] ** -2
        chi2 = self.n_windows * np.log1p(root[-1, :-1] ** 2 / (root[:-1, :-1] ** 2).sum(axis=0))
        residual = ((rows[-1] - slopes @ rows[:-1]) / (self.roots + 1e-150)).astype(np.float32)
        order = np.argsort(-chi2)
        terms = features.take(order), slopes[order], chi2[order]
        return Fit(self.effect, *terms, self.precision, self.used, residual, squares, penalty)


def regress(
    dictionary: Dictionary, effect: int, features: np.ndarray, precision: np.ndarray
) -> Fit:
    """Regress an effect on all of some features, in the windows where they were read."""
    used = windows(dictionary, effect, features, 1.0)
    return Regression(dictionary, effect, precision, used).fit(features)


def following(dictionary: Dictionary, fit: Fit) -> Regression:
    """Return the regression that follows a fit.

    It reads a nonlinear effect's longer past as if through a trace of noise. Without any, that past
    determines a deterministic system, and hides every cause (Takens).
    """
    used = windows(dictionary, fit.effect, fit.features, fit.chi2)
    found = Regression(dictionary, fit.effect, fit.precision, used)
    curves = fit.chi2[~feature.is_linear(fit.features)]
    if dictionary.problem.reach > 1 and (curves > CLEARLY_NONLINEAR).any():
        now, before = dictionary.forms[Shape.LEVEL][fit.effect, :2]
        found.trace = TRACE * np.partition(np.abs(now - before), len(now) // 2)[len(now) // 2]
    return found


def windows(
    dictionary: Dictionary, effect: int, features: np.ndarray, chi2: np.ndarray | float
) -> np.ndarray:
    """Mark the windows in which an effect and its main features were really read."""
    problem, seen, last = dictionary.problem, dictionary.seen, feature.last_lag(features)
    # They leave room for the lags that may be tried next.
    depth = last.max(initial=1, where=last <= SHORT_LAGS)
    room = min(max(depth + 2, dictionary.spans[effect] + 1), problem.reach)
    found = problem.usable & seen[effect, 0] & (problem.age >= last.max(initial=room))
    filled = ~(seen[features["cause"], features["lag"]] & seen[features["partner"], last]) & found
    if filled.any():
        # What a filled value gets wrong, other series could put right, and would pass for causes.
        harm = (chi2 * (features["shape"] != Shape.AVERAGE)) @ filled
        found &= harm <= np.quantile(harm[found], MIN_SHARE_OF_WINDOWS)
    return found
