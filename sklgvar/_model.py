"""A GVAR as plain arrays, and what can be read from it without training.

Axes are named throughout: S copies (one per fold), K lags, p variables, H hidden units.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn import get_config

# The networks see values clipped to this many deviations, so coefficients stay bounded.
CLIP = 5.0
# No coefficient of a pair that the penalty has removed is larger than this.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Model:
    """S copies of ``Psi_k(x)[i] = constant[k, i] + (hidden_ki(x) - offset[k, i]) @ readout[k, i]``.

    The model proper is the mean of the copies.
    """

    intercept: np.ndarray  # (S, p)
    constant: np.ndarray  # (S, K, effect, cause)
    weights: list[np.ndarray]  # one per layer: (S, K, effect, units, inputs)
    biases: list[np.ndarray]  # one per layer: (S, K, effect, units)
    offset: np.ndarray  # (S, K, effect, H)
    readout: np.ndarray  # (S, K, effect, H, cause)
    binary: np.ndarray  # (p,) the output is a logit

    @property
    def nonlinear(self) -> np.ndarray:
        """Which effects have coefficients that vary, (p,)."""
        return np.asarray(self.readout.any(axis=(0, 1, 3, 4)))

    def hidden_from(self, first: np.ndarray, copy: Any, effect: int) -> np.ndarray:
        """Map the first layer's weighted sums (..., K, units, n) to the last layer's units."""
        hidden = np.abs(first + self.biases[0][copy, :, effect, :, None])
        for weight, bias in zip(self.weights[1:], self.biases[1:], strict=True):
            hidden = np.abs(weight[copy, :, effect] @ hidden + bias[copy, :, effect, :, None])
        hidden -= self.offset[copy, :, effect, :, None]
        return hidden

    def coefficients(self, inputs: np.ndarray, effect: int, causes: Any) -> np.ndarray:
        """Map clipped rows (K or 1, p, n) to one effect's coefficients (K, causes, n)."""
        constant = self.constant[:, :, effect].mean(axis=0, dtype=float)[:, causes, None]
        readout = self.readout[:, :, effect][..., causes]
        if not readout.any():
            return np.repeat(constant, inputs.shape[-1], axis=-1)
        hidden = self.hidden_from(self.weights[0][:, :, effect] @ inputs, slice(None), effect)
        # Side by side, the copies are one wider network.
        wide = np.concatenate(readout, axis=1).swapaxes(1, 2) @ np.concatenate(hidden, axis=1)
        return constant + wide / len(readout)

    def paths(self, z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return (n, K, p, p), with lag k evaluated at ``z[rows[:, k]]``; rows is (n, K or 1)."""
        order, p = self.constant.shape[1:3]
        paths = np.empty((len(rows), order, p, p))
        for part, lags in self._chunks(z, rows):
            inputs = clip(lags)
            for effect in range(p):
                found = self.coefficients(inputs, effect, slice(None))
                paths[part, :, effect] = found.transpose(2, 0, 1)
        return paths

    def path(self, z: np.ndarray, rows: np.ndarray, effect: int, cause: int) -> np.ndarray:
        """Return one pair's slice of `paths`, (n, K)."""
        pieces = (self.coefficients(clip(x), effect, [cause]) for _, x in self._chunks(z, rows))
        return np.concatenate([piece[:, 0].T for piece in pieces])

    def predict(self, z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Predict (n, p) from the rows (n, K) of `z`: standardised values, or probabilities."""
        constant = self.constant.mean(axis=0, dtype=float)
        out = np.tile(self.intercept.mean(axis=0, dtype=float), (len(rows), 1))
        nonlinear = np.flatnonzero(self.nonlinear).tolist()
        for part, lags in self._chunks(z, rows):
            inputs = clip(lags)
            out[part] += (constant @ lags).sum(axis=0).T
            for effect in nonlinear:
                first = self.weights[0][:, :, effect] @ inputs
                terms = self.hidden_from(first, slice(None), effect)  # (S, K, H, n)
                terms *= self.readout[:, :, effect] @ lags
                out[part, effect] += terms.sum(axis=(1, 2)).mean(axis=0)
        out[:, self.binary] = expit(out[:, self.binary])
        return out

    def medians(self, z: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return each coefficient's median size, median, and share of steps with its median's sign.

        All three are (K, p, p), taken over the windows `rows` (n, K).
        """
        median = self.constant.mean(axis=0, dtype=float)
        size, share = np.abs(median), np.ones_like(median)
        varying = np.asarray(self.readout.any(axis=(0, 1, 3)))
        pieces = [clip(lags) for _, lags in self._chunks(z, rows)]
        width = max(1, _chunk_bytes() // (32 * rows.size))
        for effect in np.flatnonzero(varying.any(axis=1)).tolist():
            causes = np.flatnonzero(varying[effect])
            for some in np.split(causes, range(width, len(causes), width)):
                paths = np.concatenate([self.coefficients(x, effect, some) for x in pieces], -1)
                middle = median[:, effect, some] = _median(paths)
                size[:, effect, some] = _median(np.abs(paths))
                share[:, effect, some] = (np.sign(paths) == np.sign(middle)[..., None]).mean(-1)
        return size, median, share

    def _chunks(self, z: np.ndarray, rows: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield slices of `rows` with their values (K or 1, p, n)."""
        copies, order, p = self.constant.shape[:3]
        units = max(bias.shape[-1] for bias in self.biases)
        size = max(1, _chunk_bytes() // (32 * order * (p + copies * units)))
        for start in range(0, len(rows), size):
            part = slice(start, start + size)
            yield part, np.ascontiguousarray(z[rows[part].T].swapaxes(1, 2))


def clip(x: np.ndarray) -> np.ndarray:
    """Return standardised values as the networks see them."""
    return np.clip(x, -CLIP, CLIP)


def _median(values: np.ndarray) -> np.ndarray:
    """Take the median along the last axis; a vectorised sort is faster than `np.median`."""
    values, n = np.sort(values), values.shape[-1]
    return (values[..., (n - 1) // 2] + values[..., n // 2]) / 2


def _chunk_bytes() -> int:
    """Return scikit-learn's working memory, but no more than fits a processor's cache."""
    return min(int(get_config()["working_memory"] * 2**20), 2**24)
