"""Test, for every pair, whether the cause predicts what the effect's other causes leave."""

import numpy as np

from sklgvar._analysis.held_out import HeldOut
from sklgvar._analysis.regression import joint_pvalue, residuals, score_t, upper_tail
from sklgvar._model import NEGLIGIBLE

CURVE = 1.0


def pair_evidence(held_out: HeldOut) -> tuple[np.ndarray, np.ndarray]:
    """Return the p-values and the influences, both (effect, cause).

    An influence is how far the held-out prediction moves when the cause is taken out.
    """
    p = len(held_out.allowed)
    pvalues, influence = np.ones((p, p)), np.zeros((p, p))
    lags = np.ascontiguousarray(held_out.lags.transpose(2, 0, 1))  # (cause, K, n)
    lags = lags - lags.mean(axis=-1, keepdims=True)
    for effect in np.flatnonzero(held_out.allowed.any(axis=1)).tolist():
        causes, typical, networks = _contributions(held_out, lags, effect)
        influence[effect, causes] = typical
        pvalues[effect] = _pvalues(held_out, lags, effect, causes, networks)
    return pvalues, influence


def _contributions(held_out: HeldOut, lags: np.ndarray, effect: int) -> tuple[np.ndarray, ...]:
    """Return the causes the model uses, their influences, and what each adds via the network."""
    model, (p, order, n) = held_out.model, lags.shape
    constant = model.constant[:, :, effect].mean(axis=0).T  # (cause, K)
    used = (np.abs(constant) > NEGLIGIBLE).any(axis=1) | (np.arange(p) == effect)
    used |= model.readout[:, :, effect].any(axis=(0, 1, 2))
    causes = np.flatnonzero(used & held_out.allowed[effect])
    # The effect's own last value is free to stand in for a cause, so that part does not count.
    linear = residuals(lags[effect, :1], np.einsum("jk,jkn->jn", constant[causes], lags[causes]))
    networks = held_out.network_shares(effect, causes)
    sizes = (linear + networks).std(axis=1)
    if model.binary[effect]:  # from logits to probabilities
        sizes *= held_out.targets[:, effect].var()
    # Causes within a standard error of nothing are not worth a place among the covariates.
    noise = (held_out.targets[:, effect] - held_out.prediction[:, effect]).std()
    priority = np.where(causes == effect, np.inf, sizes)
    rank = np.argsort(-priority)[: max(2, n // (4 * (order + 3)))]
    rank = rank[priority[rank] > noise / np.sqrt(n)]
    total = (linear + networks)[rank]
    return causes[rank], np.abs(total - np.median(total, axis=1, keepdims=True)).mean(axis=1), networks[rank]


def _pvalues(
    held_out: HeldOut,
    lags: np.ndarray,
    effect: int,
    causes: np.ndarray,
    networks: np.ndarray,
) -> np.ndarray:
    """Test each allowed cause of one effect, given the other `causes` and the rest of the model."""
    p, order, n = lags.shape
    y, varying = held_out.targets[:, effect], held_out.varying[..., effect].sum(axis=0)
    blocks = lags[causes]
    curved = held_out.nonlinear[effect]
    if curved:
        # The network only approximates. Plain curves take up what it misses of the other
        # causes, which a bystander correlated with them would otherwise get the credit for.
        model = held_out.model
        weight = np.abs(model.readout[:, :, effect]).sum(axis=2) + np.abs(
            model.constant[:, :, effect]
        )
        x = blocks[np.arange(len(causes)), weight.sum(axis=0).argmax(axis=0)[causes]][:, None]
        blocks = np.concatenate([blocks, x * x, x * np.abs(x), np.tanh(2 * x)], axis=1)
    design = np.vstack([blocks.reshape(-1, n), np.ones(n)])
    owner = np.append(np.repeat(causes, blocks.shape[1]), -1)

    pvalues = np.ones(p)
    others = np.setdiff1d(np.flatnonzero(held_out.allowed[effect]), causes)
    given = np.vstack([design, varying])
    left = residuals(given, y[None])
    for part in np.array_split(others, 1 + len(others) * order * n // 2**18):  # stay in the cache
        rest = residuals(given, lags[part].reshape(-1, n)).reshape(-1, order, n)
        pvalues[part] = _linear_pvalues(rest, left, max(1 - len(given) / n, 0))

    rests = np.empty((len(causes), blocks.shape[1] + 2, n))
    for row, cause in enumerate(causes):
        tested, dropped = np.vstack([blocks[row], networks[row], y]), [cause]
        given = np.vstack([design[owner != cause], varying - networks[row]])
        rests[row] = residuals(given, tested)
        if _vanishes(rests[row, :order], lags[cause]):
            # Causes that fix each other, as a sine and a cosine do, would both be lost.
            others = (other for other in causes if other != effect)
            dropped += [o for o in others if _vanishes(residuals(lags[o], lags[cause]), lags[cause])]
            rests[row] = residuals(np.vstack([design[~np.isin(owner, dropped)], given[-1]]), tested)
    share, left = max(1 - len(given) / n, 0), rests[:, -1]
    pvalues[causes] = _linear_pvalues(rests[:, :order], left, share)
    if curved:
        # The network's share was learnt on other windows, so only its own direction counts.
        network = upper_tail(score_t(rests[:, -2], left, share))
        curves = joint_pvalue(rests[:, order:-2], left, share)
        pvalues[causes] = (2 + CURVE / 2) / (1 / pvalues[causes] + 1 / network + CURVE / 2 / curves)
    return pvalues


def _vanishes(rest: np.ndarray, whole: np.ndarray) -> bool:
    return bool((rest**2).sum() < 1e-6 * (whole**2).sum())


def _linear_pvalues(lags: np.ndarray, y: np.ndarray, share: float) -> np.ndarray:
    """Test residual lags (cause, K, n) singly, summed and jointly, and take the harmonic mean.

    A weighted harmonic mean of dependent p-values is itself close to one where it is small.
    """
    order = lags.shape[1]
    single = 2 * upper_tail(np.abs(score_t(lags, y[:, None], share)))
    if order == 1:
        return single[:, 0]
    summed = 2 * upper_tail(np.abs(score_t(lags.sum(axis=1), y, share)))
    prior = 1 / np.arange(1, order + 1)
    return 3 / (1 / single @ (prior / prior.sum()) + 1 / summed + 1 / joint_pvalue(lags, y, share))
