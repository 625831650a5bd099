"""Where training starts, and the units it moves in. A good start is what keeps training short."""

from dataclasses import dataclass

import numpy as np

from sklgvar._input.problem import N_FOLDS, Problem
from sklgvar._model import Model, clip
from sklgvar._training.screen import screen

# A unit |x + 1.5| is nearly linear in x, and makes products; a unit |x| makes saturation.
_GATE_BIASES = np.array([1.5, 0.0])
_WINDOW_LIMIT = 10_000


@dataclass(frozen=True, eq=False)
class Geometry:
    """What each variable's own last value leaves over, of itself and of its possible causes."""

    noise: np.ndarray  # (p,) deviation of the effect given its last value
    overlap: np.ndarray  # (K, effect, cause) slope of the cause on the effect's last value
    spread: np.ndarray  # (K, effect, cause) deviation of the cause given that value
    correlation: np.ndarray  # (K, effect, cause) partial correlation given that value


def starting_point(
    problem: Problem, layer_sizes: tuple[int, ...], rng: np.random.Generator
) -> tuple[Model, Geometry]:
    """Return a model in which each variable follows its own last value, and the geometry.

    Each first-layer unit starts as a gate on one variable, chosen by `screen`.
    """
    positions = problem.sample(_WINDOW_LIMIT)
    (lags, targets), weights = problem.gather(positions), problem.weights[positions]
    order, n, p = lags.shape
    root, share = np.sqrt(weights)[:, None], weights / weights.sum()
    x, y = root * (lags - (share @ lags)[:, None]), root * (targets - share @ targets)

    own = x[0] * problem.allowed.diagonal()
    variance = np.maximum((own**2).mean(axis=0), 1e-12)
    slope = np.where(problem.binary, 0.0, (own * y).mean(axis=0) / variance)
    y = y - slope * own
    noise = np.maximum(y.std(axis=0), 1e-4)
    overlap = own.T @ x / n / variance[:, None]
    np.fill_diagonal(overlap[0], 0.0)
    # Weighted twice, as the variance of a weighted gradient is.
    left = (weights @ x**2)[:, None] - 2 * overlap * ((weights * own.T) @ x)
    left += overlap**2 * (weights @ own**2)[:, None]
    spread = np.sqrt(np.maximum(left / n, 1e-4))
    correlation = np.clip(y.T @ x / n / noise[:, None] / spread, -1, 1)

    constant = np.zeros((N_FOLDS, order, p, p), dtype=np.float32)
    constant[:, 0] = np.diag(slope)
    intercept = share @ (targets - slope * lags[0])
    rate = np.clip(intercept[problem.binary], 0.5 / n, 1 - 0.5 / n)
    intercept[problem.binary] = np.log(rate / (1 - rate))

    gates = np.abs(clip(lags)[:, :, None] + _GATE_BIASES[:, None]).reshape(order, n, 2 * p)
    centers = gates.mean(axis=1)
    priority = np.where(problem.allowed, np.abs(correlation) + np.eye(p), -1)
    scores = screen(x, y, gates - centers[:, None], problem.parts(positions), priority)
    scores = np.where(np.tile(problem.allowed, 2), scores, -1)
    layers, biases, offset = _hidden_layers(scores, centers, layer_sizes, rng)
    layers[0] *= problem.allowed[:, None]

    readout = np.zeros((*offset.shape, p), dtype=np.float32)
    intercept = np.tile(intercept, (N_FOLDS, 1))
    model = Model(intercept, constant, layers, biases, offset, readout, problem.binary)
    return model, Geometry(noise, overlap, spread, correlation)


def _hidden_layers(
    scores: np.ndarray, centers: np.ndarray, sizes: tuple[int, ...], rng: np.random.Generator
) -> tuple[list[np.ndarray], list[np.ndarray], np.ndarray]:
    """Return weights, biases and mean outputs of layers that begin with the best gates."""
    (order, p), width = scores.shape[1:3], sizes[0]
    # Units beyond the 2p gates repeat them, and differ by their bias.
    best = np.argsort(-scores, axis=-1, kind="stable")[..., np.arange(width) % (2 * p)]
    weights = [np.eye(p, dtype=np.float32)[best % p]]
    biases = [_GATE_BIASES[best // p] + (np.arange(width) >= 2 * p) * rng.normal(size=best.shape)]
    offset = centers[np.arange(order)[:, None, None], best]
    for size in sizes[1:]:
        # Deeper layers begin by handing their inputs on, with noise to tell repeats apart.
        noise = rng.normal(size=(*best.shape[:3], size, width)) / (10 * width)
        weights.append(np.eye(width)[np.arange(size) % width] + noise)
        biases.append(np.zeros(noise.shape[:-1]))
        offset, width = np.einsum("...oi,...i->...o", weights[-1], offset), size
    return weights, biases, offset
