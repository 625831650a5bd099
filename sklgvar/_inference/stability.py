"""The paper's selection by time reversal. All matrices are [effect, cause]."""

import sys

import numpy as np

LEVELS = np.linspace(0, 1, 20)


def stability_selection(
    strength: np.ndarray, reversed_strength: np.ndarray, allowed: np.ndarray
) -> tuple[float, np.ndarray]:
    """Run the paper's Algorithm 1; return the threshold and the agreement at each of `LEVELS`.

    Of levels that agree equally well the lowest wins, as it holds all that is agreed on. If
    nothing agrees at all, the highest does.
    """
    if not allowed.any():
        return 0.0, np.zeros(len(LEVELS))
    turned = reversed_strength.T
    cuts, turned_cuts = (np.quantile(matrix[allowed], LEVELS) for matrix in (strength, turned))
    curve = np.array(
        [
            agreement(strength >= a, turned >= b, allowed)
            for a, b in zip(cuts, turned_cuts, strict=True)
        ]
    )
    cut = float(cuts[curve.round(12).argmax() if curve.any() else -1])
    return max(cut, sys.float_info.min), curve  # a strength of 0 is never an edge


def agreement(first: np.ndarray, second: np.ndarray, allowed: np.ndarray) -> float:
    """Mean the two off-diagonal balanced accuracies; an empty or complete graph scores 0."""
    judged = allowed & ~np.eye(len(allowed), dtype=bool)
    a, b = first[judged] != 0, second[judged] != 0
    if a.all() or b.all() or not a.any() or not b.any():
        return 0.0
    return float(b[a].mean() + (~b)[~a].mean() + a[b].mean() + (~a)[~b].mean()) / 4
