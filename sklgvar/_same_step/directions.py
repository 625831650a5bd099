"""Which way a same-step link runs, where that can be told.

Regressing an effect on its cause leaves a residual that is independent of the cause. The other way
round it does not, unless the noise is Gaussian (the assumption of LiNGAM; Shimizu et al., 2006).
Independence is tested by four moments, in each direction.
"""

import numpy as np
from scipy import special, stats

from sklgvar._same_step.partial import Partial, partial_out
from sklgvar._statistics.least_squares import orthonormal

# The level at which both Gaussian noise and the opposite direction must be rejected.
LEVEL = 1e-4
# The opposite direction must also misfit this many times more. If both misfit, as with a hidden
# cause of the two or with feedback, neither is right.
MISFIT_RATIO = 4.0
# With fewer windows, the tests' chi-square distributions cannot be relied on.
MIN_WINDOWS = 50
_N_MOMENTS = 4
_ROUNDS = 4


def find_directions(
    errors: np.ndarray,
    seen: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    allowed: np.ndarray,
    binary: np.ndarray,
) -> np.ndarray:
    """Return for each link 1 if `first` causes `second`, -1 for the reverse, and 0 if unknown."""
    known = allowed[second, first].astype(int) - allowed[first, second]
    # The error of a two-valued column is never independent of its causes.
    judged = np.flatnonzero((known == 0) & ~binary[first] & ~binary[second])
    direction, leaning = known.copy(), known.copy()
    held: dict[int, set[int]] = {}
    # A pair is judged given the other causes of both. So the links are judged in rounds, each of
    # which takes those causes from the directions that fitted better in the one before.
    for _ in range(_ROUNDS):
        causes: list[set[int]] = [set() for _ in errors]
        for i, j, way in zip(first.tolist(), second.tolist(), leaning, strict=True):
            if way:
                causes[j if way > 0 else i].add(i if way > 0 else j)
        for link in judged.tolist():
            i, j = first[link], second[link]
            given = (causes[i] | causes[j]) - {i, j}
            if held.get(link) != given:
                held[link] = given
                leaning[link], clear = _judge(partial_out(errors, seen, i, j, given))
                direction[link] = leaning[link] * clear
    return direction


def _judge(pair: Partial) -> tuple[int, bool]:
    """Return the direction that fits better, and whether it is beyond doubt."""
    if pair.dof < MIN_WINDOWS or abs(pair.correlation) > 1 - 1e-9:
        return 0, False
    if min(stats.normaltest(np.stack([pair.first, pair.second]), axis=1).pvalue) > LEVEL:
        return 0, False
    forward, backward = _misfit(pair.first, pair.second), _misfit(pair.second, pair.first)
    better, worse = sorted([forward, backward])
    clear = worse > max(special.chdtri(_N_MOMENTS, LEVEL), MISFIT_RATIO * better)
    return (1 if forward < backward else -1), bool(clear)


def _misfit(cause: np.ndarray, effect: np.ndarray) -> float:
    """Return the chi-square of a score test that the residual is independent of the cause."""
    residual = effect - cause * np.mean(cause * effect)
    residual /= residual.std()
    moments = np.vstack([_nonlinear(cause) * residual, _nonlinear(residual) * cause])
    return float((orthonormal(moments).sum(axis=1) ** 2).sum())


def _nonlinear(x: np.ndarray) -> np.ndarray:
    """Return two bounded functions of `x`, less their lines: for skew, and for the tails."""
    functions = np.stack([np.exp(-(x**2) / 2), np.tanh(x)])
    return functions - functions.mean(axis=1, keepdims=True) - np.outer(functions @ x / len(x), x)
