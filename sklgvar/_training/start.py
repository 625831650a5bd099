"""Where training starts, and the units it moves in. A good start is what keeps training short."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sklgvar._model import Model
from sklgvar._problem import N_FOLDS, Problem, by_lag
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar._statistics.least_squares import ROUNDING, dot
from sklgvar._statistics.regression import NEARLY_NOISELESS
from sklgvar._terms.terms import Terms
from sklgvar._training.design import Design, make_design, target_of, terms_of

# Rounds of reweighted least squares, for a logit or under a penalty.
_ROUNDS = 12
# A network's readout starts from a normal prior with this deviation. Its ridge is at least the
# second figure however small the noise, or causes that move together would trade coefficients.
_READOUT_PRIOR, _READOUT_RIDGE = 0.13, 3e-3
# A ridge of this many windows keeps a logit from growing without end on a clean split.
_LOGIT_RIDGE = 0.02
# Smooth, nearly noiseless dynamics can be fitted by own lags that almost cancel, which amplify a
# forecast's errors. So there a ridge grows with the lag, as in the Minnesota prior.
_OWN_LAG_RIDGE = 0.01
SMALLEST_NOISE = 1e-6
# A window is far out if it holds a value this many deviations from the mean.
_FAR_OUT = 5.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """The scales on which each parameter matters."""

    noise: np.ndarray  # (p,) the deviation of each effect's error at the start
    anchor: np.ndarray  # (p,) the term of each effect's own last value, or -1
    overlap: np.ndarray  # (T,) the slope of each term on that value
    spread: np.ndarray  # (T,) each term's deviation given that value
    loading: np.ndarray  # (effect, cause) what the default penalty charges for a pair


def fit_own_past(model: Model, problem: Problem, weights: np.ndarray) -> Geometry:
    """Start each variable on its own last value, in place."""
    noise, weights = np.ones(model.n_variables), weights * _ordinary(problem, model.order)
    for i in np.flatnonzero(weights.any(axis=1)).tolist():
        share, y = weights[i] / weights[i].sum(), target_of(problem, i)
        own = problem.lagged[i, 1] * (problem.allowed[i, i] and not problem.binary[i])
        centred = own - share @ own
        slope = share @ (centred * y) / max(share @ centred**2, 1e-12)
        mean = share @ (y - slope * own)
        noise[i] = np.sqrt(share @ (y - slope * own - mean) ** 2)
        model.constant[_own_last(model, i)] = slope
        rate = np.clip(mean, 1e-6, 1 - 1e-6)
        model.intercept[i] = np.log(rate / (1 - rate)) if problem.binary[i] else mean
    return _geometry(model, problem, weights, np.maximum(noise, 1e-4), np.zeros(model.faint.shape))


def fit_readout(model: Model, problem: Problem, terms: Terms, lam: float, gamma: float) -> Geometry:
    """Solve for all but the hidden layers, in place: given those, the model is linear."""
    noise, loading = np.ones(model.n_variables), np.zeros(model.faint.shape, dtype=np.float32)
    for i in np.flatnonzero(terms.weights.any(axis=1)).tolist():
        design = make_design(model, problem, i, smooth=gamma > 0)
        solver = _Solver(design, problem, terms, i)
        slopes, noise[i] = solver.minimise(0)

        # The adaptive group lasso: a cause pays by its influence, not by its coefficients' size.
        causes = np.setdiff1d(design.cause, [-1, i])
        member = 1.0 * (design.cause[:, None] == causes)
        loading[i, causes] = terms.influence[i, causes] / _norms(slopes, member)
        for _ in range(_ROUNDS if lam or gamma else 0):
            ridge = member @ (lam * loading[i, causes] / _norms(slopes, member))
            slopes, noise[i] = solver.minimise(
                noise[i] * (np.diag(ridge) + 2 * gamma * design.roughness)
            )
        design.write(slopes, model)
    # A two-valued effect that never switches in these windows counts as switching once.
    least = np.where(problem.binary, problem.n_windows**-0.5, SMALLEST_NOISE)
    return _geometry(model, problem, terms.weights, np.maximum(noise, least), loading)


class _Solver:
    """Fits each copy of one effect, without its fold, under a quadratic penalty."""

    def __init__(self, design: Design, problem: Problem, terms: Terms, effect: int) -> None:
        self.rows, self.y = design.rows, target_of(problem, effect)
        self.drivers = np.arange(len(self.rows))[design.of_drivers]
        self.binary, n = problem.binary[effect], np.count_nonzero(terms.weights[effect])
        shares = terms.weights[effect] * (problem.folds != np.arange(N_FOLDS)[:, None])
        self.shares = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-12)
        ridge = np.full(len(self.rows), _LOGIT_RIDGE * self.binary / n)
        prior = (terms.noise[effect] / _READOUT_PRIOR) ** 2 / n
        ridge[design.of_networks] += prior if self.binary else max(prior, _READOUT_RIDGE)
        if len(design.networks) and terms.noise[effect] < NEARLY_NOISELESS and not self.binary:
            own = (design.cause[design.of_terms] == effect) & (design.lags <= SHORT_LAGS)
            base = min(_OWN_LAG_RIDGE, terms.noise[effect] ** 2)
            ridge[design.of_terms] += base * np.where(own, design.lags, 1) ** 3
        self.ridge = np.diag(ridge)
        if not self.binary:
            self.grams = self._grams(self.shares)

    def minimise(self, penalty: np.ndarray | float) -> tuple[np.ndarray, float]:
        """Return the slopes (S, d), and the deviation of the noise."""
        if self.binary:
            slopes, errors = self._logistic(penalty), self.y - (self.shares @ self.y)[:, None]
        else:
            slopes = self._solve(self.grams + penalty, self.shares * self.y)
            errors = self.y - slopes @ self.rows
        return slopes, float(np.sqrt(dot(self.shares, errors**2).mean()))

    def _logistic(self, penalty: np.ndarray | float) -> np.ndarray:
        """Run Newton's method, starting from the data as R's glm does."""
        logit = np.log(3) * (2 * self.y - 1)
        for _ in range(_ROUNDS):
            chance = expit(logit)
            variance = np.maximum(chance * (1 - chance), 1e-9)
            working = self.shares * (variance * logit + self.y - chance)
            slopes = self._solve(self._grams(self.shares * variance) + penalty, working)
            logit = slopes @ self.rows
        return slopes

    def _grams(self, shares: np.ndarray) -> np.ndarray:
        weighted = (self.rows * np.sqrt(share) for share in shares)
        return np.stack([part @ part.T for part in weighted]) + self.ridge

    def _solve(self, grams: np.ndarray, weighted_target: np.ndarray) -> np.ndarray:
        eye = np.eye(len(self.rows))
        grams = grams * (1 + ROUNDING / 10 * eye) + 1e-20 * eye  # allows redundant rows
        moments = (weighted_target @ self.rows.T)[..., None]
        slopes = np.linalg.solve(grams, moments)
        if len(self.drivers):
            # The copies share the drivers' slopes, so each one's others must suit their mean.
            grams[:, self.drivers] = eye[self.drivers]
            moments[:, self.drivers] = slopes[:, self.drivers].mean(axis=0)
            slopes = np.linalg.solve(grams, moments)
        return slopes[..., 0]


def _ordinary(problem: Problem, order: int) -> np.ndarray:
    """Weigh down far-out windows, of which a handful would set the size of every step.

    Errors out there grow like products, so their squares grow with the distance's fourth power.
    """
    extreme = by_lag(np.abs(problem.values).max(axis=0), problem.reach)
    distance = extreme[1 : order + 1].max(axis=0)
    usual = max(_FAR_OUT, 2 * np.median(distance))  # among many variables, one is always far out
    return (usual / np.maximum(distance, usual)) ** 4


def _norms(slopes: np.ndarray, member: np.ndarray) -> np.ndarray:
    return np.sqrt((slopes**2).mean(axis=0) @ member) + 1e-12


def _own_last(model: Model, effect: int) -> np.ndarray:
    terms = terms_of(model, effect)
    return terms[(model.cause[terms] == effect) & (model.lag[terms] == 1)][:1]


def _geometry(
    model: Model, problem: Problem, weights: np.ndarray, noise: np.ndarray, loading: np.ndarray
) -> Geometry:
    anchor = np.full(model.n_variables, -1)
    overlap, variance = np.zeros(len(model.effect)), np.ones(len(model.effect))
    for i in np.flatnonzero(weights.any(axis=1)).tolist():
        terms, share = terms_of(model, i), weights[i] / weights[i].sum()
        rows = problem.lagged[model.cause[terms], model.lag[terms]]
        rows -= (rows @ share)[:, None]
        variance[terms] = rows**2 @ share
        for own in _own_last(model, i)[: int(problem.allowed[i, i])]:
            anchor[i] = own
            overlap[terms] = rows @ (rows[own - terms[0]] * share) / max(variance[own], 1e-12)
            overlap[own] = 0
            variance[terms] -= overlap[terms] ** 2 * variance[own]
    overlap[model.timed] = 0
    return Geometry(noise, anchor, overlap, np.sqrt(np.maximum(variance, 1e-4)), loading)
