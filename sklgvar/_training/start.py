"""Where training starts, and the units it moves in. A good start is what keeps training short."""

from dataclasses import dataclass

import numpy as np

from sklgvar._data.problem import N_FOLDS, Problem
from sklgvar._model import Model, clip

# A unit |x + 1.5| is nearly linear in x, and makes products; a unit |x| makes saturation.
_GATE_BIASES = np.array([1.5, 0.0])
ABSW, SELF = 0.75, 1
_SCREEN_WINDOWS = 10_000
_SCREEN_PRODUCTS = 2e9


@dataclass(frozen=True, eq=False)
class Geometry:
    """What each variable's own last value leaves over, of itself and of its possible causes."""

    noise: np.ndarray  # (p,) deviation of the effect given its last value
    overlap: np.ndarray  # (K, effect, cause) slope of the cause on the effect's last value
    spread: np.ndarray  # (K, effect, cause) deviation of the cause given that value
    correlation: np.ndarray  # (K, effect, cause) partial correlation given that value


def starting_point(
    problem: Problem, hidden_layer_sizes: tuple[int, ...], rng: np.random.Generator
) -> tuple[Model, Geometry]:
    """Return a model in which each variable follows its own last value, and the geometry."""
    positions = problem.sample(_SCREEN_WINDOWS)
    lags, targets = problem.gather(positions)
    order, n, p = lags.shape
    x, y = lags - lags.mean(axis=1, keepdims=True), targets - targets.mean(axis=0)

    own = x[0] * problem.allowed.diagonal()
    variance = np.maximum((own**2).mean(axis=0), 1e-12)
    slope = np.where(problem.binary, 0.0, (own * y).mean(axis=0) / variance)
    y = y - slope * own
    noise = np.maximum(y.std(axis=0), 1e-4)
    overlap = own.T @ x / n / variance[:, None]
    np.fill_diagonal(overlap[0], 0.0)
    left = (x**2).mean(axis=1)[:, None] - overlap**2 * variance[:, None]
    spread = np.sqrt(np.maximum(left, 1e-4))
    geometry = Geometry(noise, overlap, spread, y.T @ x / n / noise[:, None] / spread)

    constant = np.zeros((N_FOLDS, order, p, p), dtype=np.float32)
    constant[:, 0] = np.diag(slope)
    intercept = (targets - slope * lags[0]).mean(axis=0)
    rate = np.clip(intercept[problem.binary], 0.5 / n, 1 - 0.5 / n)
    intercept[problem.binary] = np.log(rate / (1 - rate))

    gates = np.abs(clip(lags)[:, :, None] + _GATE_BIASES[:, None]).reshape(order, n, -1)
    centers = gates.mean(axis=1)  # (K, 2p)
    gates -= centers[:, None]
    scores = _screen(problem, problem.parts(positions), x, y, gates, geometry.correlation)
    # Units beyond the 2p candidates repeat them, and differ by their bias.
    width = hidden_layer_sizes[0]
    best = np.argsort(-scores, axis=-1, kind="stable")[..., np.arange(width) % (2 * p)]
    weights = [np.eye(p, dtype=np.float32)[best % p] * problem.allowed[:, None]]
    biases = [_GATE_BIASES[best // p] + (np.arange(width) >= 2 * p) * rng.normal(size=best.shape)]
    offset = centers[np.arange(order)[:, None, None], best]
    for size in hidden_layer_sizes[1:]:
        # Deeper layers begin by handing their inputs on, with noise to tell repeats apart.
        source = np.arange(size) % width
        weight = (
            np.eye(width)[source] + rng.normal(size=(*best.shape[:3], size, width)) / width / 10
        )
        weights.append(weight)
        biases.append(np.zeros(weight.shape[:-1]))
        offset, width = np.einsum("...oi,...i->...o", weight, offset), size
    readout = np.zeros((*offset.shape, p), dtype=np.float32)
    intercept = np.tile(intercept, (N_FOLDS, 1))
    return Model(intercept, constant, weights, biases, offset, readout, problem.binary), geometry


def _screen(
    problem: Problem,
    parts: list[slice],
    x: np.ndarray,
    y: np.ndarray,
    gates: np.ndarray,
    correlation: np.ndarray,
) -> np.ndarray:
    """Score each gate for each effect by its best product with a cause: (S, K, effect, 2p).

    A copy's scores leave out its own fold, so that the fold can test what the copy learns.
    """
    order, n, p = x.shape
    flat = x.swapaxes(0, 1).reshape(n, -1)
    squares = gates * np.tile(x, 2)
    squares -= squares.mean(axis=1, keepdims=True)
    # Linear effects and a variable's own curvature would otherwise drown out everything else.
    own = squares[0, :, :p].copy()
    if order * p < n / 2:
        ridge = flat.T @ flat + order * p * np.eye(order * p) / 10
        both = np.hstack([y, own])
        y, own = np.hsplit(both - flat @ np.linalg.solve(ridge, flat.T @ both), 2)
    whole = y / (y.std(axis=0) + 1e-12)
    y = y - own * (own * y).sum(axis=0) / ((own**2).sum(axis=0) + 1e-12)
    x, y, gates = (array.astype(np.float32) for array in (x, y / (y.std(axis=0) + 1e-12), gates))

    def evidence(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        left = np.broadcast_to(left, x.shape).swapaxes(1, 2)
        sums = np.stack([left[..., part] @ right[:, part] for part in parts])
        squares = np.stack([left[..., part] ** 2 @ right[:, part] ** 2 for part in parts])
        return (sums.sum(axis=0) - sums) ** 2 / (np.abs(squares.sum(axis=0) - squares) + 1e-6)

    scores = evidence(y, squares.astype(np.float32))
    # All triples cost p^3 per window. Past a budget, only the likeliest causes are partners.
    n_partners = int(np.clip(_SCREEN_PRODUCTS / (2 * order * n * p**2), 1, p))
    priority = np.where(problem.allowed, np.abs(correlation) + np.eye(p), -1)
    for partner in np.argsort(-priority, axis=-1).transpose(2, 0, 1)[:n_partners]:  # (K, effect)
        product = np.stack([lag[:, columns] for lag, columns in zip(x, partner, strict=True)]) * y
        product *= problem.allowed[np.arange(p), partner][:, None]
        np.maximum(scores, evidence(product, gates), out=scores)
    scores[..., p:] *= ABSW
    curvature = np.stack([(whole * own)[part].sum(axis=0) for part in parts])
    spread = np.stack([((whole * own)[part] ** 2).sum(axis=0) for part in parts])
    curvature = (curvature.sum(axis=0) - curvature) ** 2 / (spread.sum(axis=0) - spread + 1e-12)
    diagonal = slice(None), 0, np.arange(p), np.arange(p)
    scores[diagonal] = np.maximum(scores[diagonal], SELF * curvature)
    return np.where(np.tile(problem.allowed, 2), scores, -1)
