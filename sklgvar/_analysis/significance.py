"""Test, for every pair, whether the cause predicts what the effect's other causes leave."""

import numpy as np

from sklgvar._analysis.held_out import HeldOut
from sklgvar._analysis.regression import (
    ScoreTest,
    project_out,
    residuals,
    residuals_without_each,
    upper_tail,
)
from sklgvar._model import NEGLIGIBLE

# Each fold helps to train the copies that predict the others, which widens the null distribution
# of a held-out statistic by a factor between 1 and sqrt(2). This is the middle.
_CROSS_FIT_SPREAD = 1.2


def pair_evidence(held_out: HeldOut) -> tuple[np.ndarray, np.ndarray]:
    """Return the p-values and the influences, both (effect, cause).

    An influence is how far the held-out prediction moves, on average, if the cause is taken out.
    """
    order, n, p = held_out.lags.shape
    pvalues, influence = np.ones((p, p)), np.zeros((p, p))
    lags = held_out.weigh(np.ascontiguousarray(held_out.lags.transpose(2, 0, 1)))  # (cause, K, n)
    for effect in np.flatnonzero(held_out.allowed.any(axis=1)).tolist():
        y, varying = held_out.targets[:, effect], held_out.varying[..., effect].sum(axis=0)
        y, varying, errors = map(held_out.weigh, (y, varying, y - held_out.prediction[:, effect]))
        causes, total, networks = _covariates(held_out, lags, effect, np.abs(errors).mean())
        influence[effect, causes] = np.abs(total - np.median(total, axis=1)[:, None]).mean(axis=1)
        blocks = lags[causes]
        if held_out.nonlinear[effect]:
            blocks = np.hstack([blocks, _curves(held_out, effect, causes)])
        given = np.vstack([blocks.reshape(-1, n), varying])
        test = ScoreTest(held_out.weights, errors, len(given) + 1)

        others = np.setdiff1d(np.flatnonzero(held_out.allowed[effect]), causes)
        size = max(1, 2**18 // (order * n))  # pieces that stay in the cache
        for start in range(0, len(others), size):
            some = others[start : start + size]
            rest = residuals(given, np.vstack([lags[some].reshape(-1, n), y]))
            tested = rest[:-1].reshape(-1, order, n)
            pvalues[effect, some] = _linear_pvalues(tested, rest[-1:], test)
        if len(causes):
            rest = _given_the_others(blocks, networks, varying, y, causes == effect, order)
            pvalues[effect, causes] = _combined_pvalues(rest, order, test)
    return pvalues, influence


def _covariates(
    held_out: HeldOut, lags: np.ndarray, effect: int, noise: float
) -> tuple[np.ndarray, ...]:
    """Return the causes to condition on, what each adds to the prediction, and its network part."""
    model, (p, order, n) = held_out.model, lags.shape
    constant = model.constant[:, :, effect].mean(axis=0).T  # (cause, K)
    always = (np.arange(p) == effect) | held_out.drivers
    used = (np.abs(constant) > NEGLIGIBLE).any(axis=1) | always
    used |= model.readout[:, :, effect].any(axis=(0, 1, 2))
    causes = np.flatnonzero(used & held_out.allowed[effect])
    # The effect's own last value is free to stand in for a cause, so that part does not count.
    linear = residuals(lags[effect, :1], np.einsum("jk,jkn->jn", constant[causes], lags[causes]))
    networks = held_out.weigh(held_out.network_shares(effect, causes))
    total = linear + networks
    if model.binary[effect]:  # from logits to probabilities
        total *= held_out.targets[:, effect].var()
    # Causes within a standard error of nothing are not worth their degrees of freedom.
    priority = np.where(causes == effect, np.inf, total.std(axis=1) + noise * always[causes])
    rank = np.argsort(-priority)[: max(2, n // (4 * (order + 3)))]
    rank = rank[priority[rank] > noise / np.sqrt(n)]
    return causes[rank], total[rank], networks[rank]


def _curves(held_out: HeldOut, effect: int, causes: np.ndarray) -> np.ndarray:
    """Return three plain curves of each cause at its main lag, (cause, 3, n).

    The network only approximates. These take up what it misses of the other causes, for which a
    bystander correlated with them would otherwise get the credit.
    """
    model = held_out.model
    size = np.abs(model.readout[:, :, effect]).sum(axis=2) + np.abs(model.constant[:, :, effect])
    x = held_out.lags[size.sum(axis=0).argmax(axis=0)[causes], :, causes]
    return held_out.weigh(np.stack([x * x, x * np.abs(x), np.tanh(2 * x)], axis=1))


def _given_the_others(
    blocks: np.ndarray,
    networks: np.ndarray,
    varying: np.ndarray,
    y: np.ndarray,
    own: np.ndarray,
    order: int,
) -> np.ndarray:
    """Clear each cause's block, its network part and `y` of the other causes: (cause, b + 2, n)."""
    rows = np.stack([networks, np.broadcast_to(y, networks.shape), varying - networks], axis=1)
    rest = residuals_without_each(blocks, rows)
    for j, lags in enumerate(blocks[:, :order]):
        if _vanishes(rest[j, :order], lags):
            # Causes that fix each other, as a sine and a cosine do, would both be lost.
            apart = np.array([not _vanishes(residuals(b[:order], lags), lags) for b in blocks])
            given = blocks[(apart | own) & (np.arange(len(own)) != j)].reshape(-1, len(y))
            rest[j] = residuals(given, np.vstack([blocks[j], rows[j]]))
    return project_out(rest[:, -1:], rest[:, :-1])


def _combined_pvalues(rest: np.ndarray, order: int, test: ScoreTest) -> np.ndarray:
    """Combine the tests of each cause's lags and, for a nonlinear effect, curves and network."""
    lags, curves, network, y = rest[:, :order], rest[:, order:-2], rest[:, -2], rest[:, -1]
    linear = _linear_pvalues(lags, y, test)
    if not curves.size:
        return linear
    # The network's part was learnt on other windows, so only its own direction counts. The curves'
    # lag was picked among all, which Bonferroni pays for.
    learnt = upper_tail(test.t(network, y) / _CROSS_FIT_SPREAD)
    curved = np.minimum(order * test.joint_pvalue(curves, y), 1)
    return 1 / (0.4 / linear + 0.4 / learnt + 0.2 / curved)


def _linear_pvalues(lags: np.ndarray, y: np.ndarray, test: ScoreTest) -> np.ndarray:
    """Test residual lags (cause, K, n) singly, summed and jointly, and take the harmonic mean.

    A weighted harmonic mean of dependent p-values is nearly a p-value itself where it is small.
    """
    order = lags.shape[1]
    single = 2 * upper_tail(np.abs(test.t(lags, y[:, None])))
    if order == 1:
        return single[:, 0]
    # Sums of the first few lags find a lasting effect, even if the order is generous.
    summed = 2 * upper_tail(np.abs(test.t(lags.cumsum(axis=1)[:, 1:], y[:, None])))
    prior = 1 / np.arange(1, order + 1)
    means = [np.average(1 / p, 1, prior[: p.shape[1]]) for p in (single, summed)]
    return 3 / (means[0] + means[1] + 1 / test.joint_pvalue(lags, y))


def _vanishes(rest: np.ndarray, whole: np.ndarray) -> bool:
    return bool((rest**2).sum() < 1e-6 * (whole**2).sum())
