"""Rules that turn evidence or strengths into a graph. All matrices are [effect, cause]."""

import numpy as np
from scipy.stats import false_discovery_control

LEVELS = np.linspace(0, 1, 20)


def significant(pvalues: np.ndarray, allowed: np.ndarray, fdr: float) -> np.ndarray:
    """Apply Benjamini-Hochberg to the allowed pairs.

    Self-loops are a family of their own: nearly all are real, and would loosen the cut.
    """
    graph, own = np.zeros_like(allowed), np.eye(len(allowed), dtype=bool)
    for family in (allowed & own, allowed & ~own):
        if family.any():
            graph[family] = false_discovery_control(pvalues[family]) <= fdr
    return graph


def substantial(influence: np.ndarray, r2: np.ndarray, nonlinear: np.ndarray) -> np.ndarray:
    """Mark the pairs that are too large to be an artefact of a nearly noiseless system.

    There the residual is mostly the network's own error, which any bystander helps to correct,
    and sampling a flow adds faint indirect effects. So a cause must reach a share of the largest
    influence on its effect: none up to an R² of 0.85, rising to a quarter at 0.95.
    """
    own = np.eye(len(influence), dtype=bool)
    share = np.interp(r2, [0.85, 0.95], [0, 0.25]) * nonlinear
    return own | (influence >= (share * np.where(own, 0, influence).max(axis=1))[:, None])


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
    return float(cuts[curve.round(12).argmax() if curve.any() else -1]), curve


def agreement(first: np.ndarray, second: np.ndarray, allowed: np.ndarray) -> float:
    """Mean the two off-diagonal balanced accuracies; an empty or complete graph scores 0."""
    judged = allowed & ~np.eye(len(allowed), dtype=bool)
    a, b = first[judged] != 0, second[judged] != 0
    if a.all() or b.all() or not a.any() or not b.any():
        return 0.0
    return float(b[a].mean() + (~b)[~a].mean() + a[b].mean() + (~a)[~b].mean()) / 4
