"""Find the variables on which an effect's coefficients are most likely to depend.

From a random start, gradient descent is slow to find one product among hundreds.
"""

import numpy as np

# All triples of effect, gate and cause cost p^3 per window. Past this many products, only the
# likeliest causes are tried.
_BUDGET = 4e10


def screen(
    x: np.ndarray, y: np.ndarray, gates: np.ndarray, parts: list[slice], priority: np.ndarray
) -> np.ndarray:
    """Score each gate for each effect by its best product with a cause: (S, K, effect, 2p).

    Lags `x` (K, n, p), residuals `y` (n, p) and `gates` (K, n, 2p) are centred. `priority`
    (K, effect, cause) is negative for a forbidden cause. A copy's scores leave out its own part
    of the windows, so that this part can test what the copy learns.
    """
    order, n, p = x.shape
    curves = gates * np.tile(x, 2)  # each gate times its own variable
    curves -= curves.mean(axis=1, keepdims=True)
    # Linear effects and a variable's own curvature would drown out everything else.
    own = curves[0, :, :p]
    if order * p < n / 2:
        flat, both = np.hstack(list(x)), np.hstack([y, own])
        ridge = flat.T @ flat + order * p * np.eye(order * p) / 10
        y, own = np.hsplit(both - flat @ np.linalg.solve(ridge, flat.T @ both), 2)
    y = y / (y.std(axis=0) + 1e-12)
    curvature = _squared_t(y.T[..., None], own.T[..., None], parts)[..., 0, 0]
    y = y - own * (own * y).sum(axis=0) / ((own**2).sum(axis=0) + 1e-12)

    x, y, gates, curves = (array.astype(np.float32) for array in (x, y, gates, curves))
    scores, effects = _squared_t(y[None], curves, parts), np.arange(p)
    scores[:, 0, effects, effects] = curvature
    n_partners = int(np.clip(_BUDGET / (2 * order * n * p**2), 1, p))
    for partner in np.argsort(-priority, axis=-1).transpose(2, 0, 1)[:n_partners]:  # (K, effect)
        product = np.stack([lag[:, columns] for lag, columns in zip(x, partner, strict=True)]) * y
        product *= priority[0, effects, partner][:, None] >= 0
        np.maximum(scores, _squared_t(product, gates, parts), out=scores)
    # A variable's two gates often score alike. The smooth one should win unless the kink matters.
    scores[..., p:] *= 0.75
    return scores


def _squared_t(left: np.ndarray, right: np.ndarray, parts: list[slice]) -> np.ndarray:
    """Test all products of (m, n, a) with (m, n, b), without each part in turn: (S, m, a, b)."""
    left = left.swapaxes(1, 2)
    sums = np.stack([left[..., part] @ right[:, part] for part in parts])
    squares = np.stack([left[..., part] ** 2 @ right[:, part] ** 2 for part in parts])
    return (sums.sum(axis=0) - sums) ** 2 / (np.abs(squares.sum(axis=0) - squares) + 1e-6)
