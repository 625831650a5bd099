"""Where training starts, and the units it moves in. A good start is what keeps training short."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sklgvar._model import PADDING, Model
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics.least_squares import ROUNDING, dot
from sklgvar._statistics.spells import activity

# Rounds of reweighted least squares, for a logit or under a penalty.
_ROUNDS = 12
# A network's weights start as if this many windows had shown them to be 0.
_READOUT_RIDGE = 0.05
# The same for all weights of a logit, which would otherwise grow without end on a clean split.
_LOGIT_RIDGE = 0.02
SMALLEST_NOISE = 1e-6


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
    noise = np.ones(model.n_variables)
    for i in np.flatnonzero(weights.any(axis=1)).tolist():
        share, y = weights[i] / weights[i].sum(), _target(problem, i)
        own = problem.lagged[i, 1] * (problem.allowed[i, i] and not problem.binary[i])
        centred = own - share @ own
        slope = share @ (centred * y) / max(share @ centred**2, 1e-12)
        mean = share @ (y - slope * own)
        noise[i] = np.sqrt(share @ (y - slope * own - mean) ** 2)
        model.constant[_own_last(model, i)] = slope
        rate = np.clip(mean, 1e-6, 1 - 1e-6)
        model.intercept[i] = np.log(rate / (1 - rate)) if problem.binary[i] else mean
    return _geometry(model, problem, weights, np.maximum(noise, 1e-4), np.zeros(model.faint.shape))


def fit_readout(
    model: Model,
    problem: Problem,
    weights: np.ndarray,
    influence: np.ndarray,
    lam: float,
    gamma: float,
) -> Geometry:
    """Solve for all but the hidden layers, in place: given those, the model is linear.

    `influence` (effect, cause) is the deviation of what each cause alone explains.
    """
    noise, loading = np.ones(model.n_variables), np.zeros(influence.shape, dtype=np.float32)
    for i in np.flatnonzero(weights.any(axis=1)).tolist():
        design = _design(model, problem, i)
        shares = weights[i] * (problem.folds != np.arange(N_FOLDS)[:, None])
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-12)
        slopes, noise[i], loading[i] = _solve(design, problem, i, shares, influence[i], lam, gamma)
        _write(model, design, i, slopes)
    return _geometry(model, problem, weights, noise, loading)


@dataclass(frozen=True, eq=False)
class _Design:
    """One effect's regressors: the constant, hidden drivers, terms, then units times causes."""

    rows: np.ndarray  # (d, n)
    cause: np.ndarray  # (d,) whose coefficient each one is part of, or -1
    roughness: np.ndarray  # (d, d) the smoothness penalty, as a quadratic form
    terms: np.ndarray
    networks: np.ndarray

    @property
    def of_networks(self) -> slice:
        return slice(np.count_nonzero(self.cause < 0) + len(self.terms), None)


def _target(problem: Problem, effect: int) -> np.ndarray:
    return (
        1.0 * (problem.states[effect, 0] > 0)
        if problem.binary[effect]
        else problem.lagged[effect, 0]
    )


def _own_last(model: Model, effect: int) -> np.ndarray:
    terms = _terms(model, effect)
    return terms[(model.cause[terms] == effect) & (model.lag[terms] == 1)][:1]


def _terms(model: Model, effect: int) -> np.ndarray:
    return np.arange(*np.searchsorted(model.effect, [effect, effect + 1]))


def _design(model: Model, problem: Problem, effect: int) -> _Design:
    nets, terms = model.networks, _terms(model, effect)
    networks = np.flatnonzero(nets.effect == effect)
    free = np.vstack([np.ones(problem.n_windows), problem.drivers])
    rows = [free, problem.lagged[model.cause[terms], model.lag[terms]]]
    causes, blocks = [np.full(len(free), -1), model.cause[terms]], []
    paired = problem.usable[1:] & problem.usable[:-1]
    for k in np.flatnonzero(np.isin(model.timed, terms)):
        place = model.timed[k] - terms[0]
        on = activity(model.spells[[k]], problem.clocks[model.lag[model.timed[k]]])
        rows[1][place] *= on[0]
        blocks.append((len(free) + place, _mean_squared_change(on, paired)))
    for b in networks.tolist():
        real = nets.inputs[b] != PADDING
        hidden = nets.hidden(b, problem.states[nets.inputs[b], nets.lag[b]])[0]
        values = problem.lagged[nets.inputs[b, real], nets.lag[b]]
        changes = np.kron(_mean_squared_change(hidden, paired), np.eye(len(values)))
        blocks.append((sum(map(len, rows)), changes))
        rows.append((hidden[:, None] * values).reshape(-1, problem.n_windows))
        causes.append(np.tile(nets.inputs[b, real], len(hidden)))
    cause = np.concatenate(causes)
    roughness = np.zeros((len(cause), len(cause)))
    for start, block in blocks:
        roughness[start : start + len(block), start : start + len(block)] = block
    return _Design(np.vstack(rows), cause, roughness, terms, networks)


def _mean_squared_change(rows: np.ndarray, paired: np.ndarray) -> np.ndarray:
    change = np.diff(rows) * paired
    return change @ change.T / max(paired.sum(), 1)


def _solve(
    design: _Design,
    problem: Problem,
    effect: int,
    shares: np.ndarray,
    influence: np.ndarray,
    lam: float,
    gamma: float,
) -> tuple[np.ndarray, float, np.ndarray]:
    """Minimise each copy's loss by reweighted least squares.

    Return the slopes (S, d), the noise, and the loading of each cause.
    """
    rows, y, binary = design.rows, _target(problem, effect), problem.binary[effect]
    ridge = np.full(len(rows), _LOGIT_RIDGE * binary)
    ridge[design.of_networks] += _READOUT_RIDGE
    ridge /= max(np.count_nonzero(shares[0]), 1)
    member = (design.cause[:, None] == np.unique(design.cause[design.cause >= 0])) * 1.0
    causes = np.unique(design.cause[design.cause >= 0])

    def minimise(penalty: np.ndarray) -> tuple[np.ndarray, float]:
        if binary:
            return _logistic(rows, y, shares, penalty + np.diag(ridge)), float(
                np.sqrt(shares.mean(axis=0) @ (y - shares[0] @ y) ** 2)
            )
        slopes = _ridge_solve(gram + penalty + np.diag(ridge), moments)
        return slopes, float(np.sqrt(dot(shares, (y - slopes @ rows) ** 2).mean()))

    if not binary:
        gram, moments = _grams(rows, shares), shares * y @ rows.T
    slopes, noise = minimise(np.zeros_like(design.roughness))
    # The adaptive group lasso: a cause pays by its influence, not by the size of its coefficients.
    loading = np.zeros(len(influence))
    loading[causes] = influence[causes] / (np.sqrt((slopes**2).mean(axis=0) @ member) + 1e-12)
    loading[effect] = 0
    for _ in range(_ROUNDS if lam or gamma else 0):
        norms = np.sqrt((slopes**2).mean(axis=0) @ member) + 1e-12
        penalty = np.diag(member @ (lam * loading[causes] / norms)) + 2 * gamma * design.roughness
        slopes, noise = minimise(noise * penalty)
    # A two-valued effect that never switches in these windows counts as switching once.
    return slopes, max(noise, len(y) ** -0.5 if binary else SMALLEST_NOISE), loading


def _grams(rows: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return each copy's weighted sums of products, (S, d, d)."""
    weighted = (rows * np.sqrt(share) for share in shares)
    return np.stack([part @ part.T for part in weighted])


def _ridge_solve(gram: np.ndarray, moments: np.ndarray) -> np.ndarray:
    eye = np.eye(gram.shape[-1])
    return np.linalg.solve(gram * (1 + 10 * ROUNDING * eye) + 1e-20 * eye, moments[..., None])[
        ..., 0
    ]


def _logistic(
    rows: np.ndarray, y: np.ndarray, shares: np.ndarray, penalty: np.ndarray
) -> np.ndarray:
    """Fit a penalised logit for each copy by Newton's method, from the data as glm() does."""
    logit = np.log(3) * (2 * y - 1) * np.ones_like(shares)
    for _ in range(_ROUNDS):
        chance = expit(logit)
        variance = np.maximum(chance * (1 - chance), 1e-9)
        gram = _grams(rows, shares * variance)
        moments = (shares * (variance * logit + y - chance)) @ rows.T
        slopes = _ridge_solve(gram + penalty, moments)
        logit = slopes @ rows
    return slopes


def _write(model: Model, design: _Design, effect: int, slopes: np.ndarray) -> None:
    n_free, start = np.count_nonzero(design.cause < 0), design.of_networks.start
    model.intercept[effect] = slopes[:, 0]
    model.driver_slopes[effect] = slopes[:, 1:n_free].mean(axis=0)
    model.constant[design.terms] = slopes[:, n_free:start].T
    for b in design.networks.tolist():
        readout = model.networks.readout[
            b, :, :, : np.count_nonzero(model.networks.inputs[b] != PADDING)
        ]
        readout[:] = slopes[:, start : start + readout[0].size].reshape(readout.shape)
        start += readout[0].size


def _geometry(
    model: Model, problem: Problem, weights: np.ndarray, noise: np.ndarray, loading: np.ndarray
) -> Geometry:
    anchor = np.full(model.n_variables, -1)
    overlap, spread = np.zeros(len(model.effect)), np.ones(len(model.effect))
    for i in np.flatnonzero(weights.any(axis=1)).tolist():
        terms, share = _terms(model, i), weights[i] / weights[i].sum()
        rows = problem.lagged[model.cause[terms], model.lag[terms]]
        rows -= (rows @ share)[:, None]
        spread[terms] = rows**2 @ share
        for own in _own_last(model, i)[: int(problem.allowed[i, i])]:
            anchor[i] = own
            overlap[terms] = rows @ (rows[own - terms[0]] * share) / max(spread[own], 1e-12)
            overlap[own] = 0
            spread[terms] -= overlap[terms] ** 2 * spread[own]
    overlap[model.timed] = 0
    return Geometry(noise, anchor, overlap, np.sqrt(np.maximum(spread, 1e-4)), loading)
