"""The networks that let coefficients vary with the state, as plain arrays.

Axes: B networks, S copies of each, M inputs, H hidden units, n windows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_sh_legendre

PADDING = -1
# One network, or several with their padding, whose arrays then have a first axis more.
Some = int | slice
# About this many units are computed at a time, which stay in a processor's cache.
_UNITS = 2**17
# Gauss-Legendre nodes and weights on [0, 1], for the mean slope along a straight line.
QUADRATURE = np.transpose(roots_sh_legendre(4))


@dataclass(frozen=True, eq=False)
class Networks:
    """One small network for each effect and lag whose coefficients vary with the state."""

    effect: np.ndarray  # (B,)
    lag: np.ndarray  # (B,)
    inputs: np.ndarray  # (B, M) the variables that it reads and gives coefficients to, or PADDING
    weights: list[np.ndarray]  # one per layer: (B, S, units, inputs)
    biases: list[np.ndarray]  # one per layer: (B, S, units, 1)
    offset: np.ndarray  # (B, S, H, 1) is subtracted from the last layer
    readout: np.ndarray  # (B, S, H, M)
    limits: np.ndarray  # (B, M, 2) inputs are clipped to these, so coefficients stay bounded
    averaged: np.ndarray  # (B, M) the inputs whose coefficients are reported as mean slopes
    smooth: bool  # the units are tanh; otherwise |x|, which is a pair of ReLUs

    def causes(self, b: int) -> np.ndarray:
        """Return the inputs of network `b` without the padding, (m,)."""
        return self.inputs[b, self.inputs[b] != PADDING]

    def of(self, effect: int | None, lag: int) -> list[int]:
        """Return the networks at a lag, of one effect or of all."""
        mine = (self.effect == effect) | (effect is None)
        return np.flatnonzero(mine & (self.lag == lag)).tolist()

    def batches(self, n_windows: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield as many networks as can be computed together, and their inputs (B, m)."""
        size = max(1, _UNITS // (self.offset[:1].size * n_windows + 1))
        for first in range(0, len(self.effect), size):
            inputs = self.inputs[first : first + size]
            yield slice(first, first + size), inputs[:, (inputs != PADDING).any(axis=0)]

    def hidden(self, b: Some, state: np.ndarray) -> np.ndarray:
        """Map the inputs (m, n) of network `b` to the last layer of each copy, (S, H, n)."""
        return self._layers(b, self._clipped(b, state))[-1] - self.offset[b]

    def outputs(self, b: Some, state: np.ndarray) -> np.ndarray:
        """Return what network `b` multiplies its causes by at their state (m, n): (m, n)."""
        return self._read_out(b, self._layers(b, self._clipped(b, state))[-1], state.shape[-2])

    def coefficients(self, b: int, state: np.ndarray) -> np.ndarray:
        """Return what network `b` adds to the reported coefficients, (m, n).

        Many outputs give one prediction: x z is z times x, or x times z. The mean slopes on the
        straight line from the mean state to this one depend on the prediction alone, and also add
        up to it (Aumann and Shapley, 1974). An input with a background keeps its output, which the
        data do tell apart: the network reads its state, but multiplies its deviation.
        """
        n_parts = self.offset[b].size * state.shape[1] // _UNITS + 1
        if n_parts == 1:
            return self._coefficients(b, state)
        parts = np.array_split(state, n_parts, axis=1)
        return np.hstack([self._coefficients(b, part) for part in parts])

    def _coefficients(self, b: int, state: np.ndarray) -> np.ndarray:
        outputs, averaged = self.outputs(b, state), self.averaged[b, : len(state), None]
        if averaged.sum() < 2:
            return outputs
        end = self._clipped(b, state)
        start, line = end * ~averaged, end * averaged
        slopes = sum(
            w * self._slopes(b, start + t * line, t * line) for t, w in QUADRATURE.tolist()
        )
        # What the quadrature and the clipping leave of the sum is made up by the least change.
        along = state * averaged
        missing = ((outputs - slopes) * along).sum(axis=0)
        slopes = slopes + along * missing / np.maximum((along**2).sum(axis=0), 1e-300)
        return np.where(averaged, slopes, outputs)

    def slopes(self, b: int, state: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the derivatives (m, n) of the sum of outputs times `values`, by each cause."""
        clipped = self._clipped(b, state)
        outputs = self.outputs(b, state)
        return np.where(clipped == state, self._slopes(b, clipped, values), outputs)

    def _slopes(self, b: int, state: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Apply the product rule, and the chain rule back through the layers."""
        layers, m = self._layers(b, state), len(state)
        readout = self.readout[b, ..., :m]
        back = readout / len(readout) @ values
        for depth in reversed(range(len(layers))):
            inputs = layers[depth - 1] if depth else state
            if self.smooth:
                back *= 1 - layers[depth] ** 2
            else:
                back *= np.sign(self._affine(b, depth, inputs))
            back = self.weights[depth][b, ..., : inputs.shape[-2]].swapaxes(1, 2) @ back
        return back.sum(axis=0) + self._read_out(b, layers[-1], m)

    def _read_out(self, b: Some, units: np.ndarray, m: int) -> np.ndarray:
        """Map the last layer (S, H, n) to the copies' mean outputs (m, n)."""
        *some, n_copies, _, n = units.shape
        readout = self.readout[b, ..., :m].reshape(*some, -1, m).swapaxes(-1, -2) / n_copies
        offset = readout @ self.offset[b].reshape(*some, -1, 1)
        return readout @ units.reshape(*some, -1, n) - offset

    def _layers(self, b: Some, state: np.ndarray) -> list[np.ndarray]:
        layers, activation = [state[..., None, :, :]], _tanh if self.smooth else np.abs
        for depth in range(len(self.weights)):
            sums = self._affine(b, depth, layers[-1])
            layers.append(activation(sums, out=sums))
        return layers[1:]

    def _affine(self, b: Some, depth: int, inputs: np.ndarray) -> np.ndarray:
        """Take the bias as the weight of a further input that is 1, which is much the quickest."""
        weights = self.weights[depth][b, ..., : inputs.shape[-2]], self.biases[depth][b]
        ones = np.ones_like(inputs[..., :1, :])
        return np.concatenate(weights, axis=-1) @ np.concatenate([inputs, ones], axis=-2)

    def _clipped(self, b: Some, state: np.ndarray) -> np.ndarray:
        at = b, slice(state.shape[-2])
        limits = self.limits[at] * (self.inputs[at] != PADDING)[..., None]
        return state.clip(limits[..., :1], limits[..., 1:])


def _tanh(x: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Return 1 - 2 / (1 + exp(2 x)), which on most processors is twice as fast as `np.tanh`."""
    with np.errstate(over="ignore"):
        np.exp(np.multiply(x, 2, out=out), out=out)
    out += 1
    return np.subtract(1, np.divide(2, out, out=out), out=out)
