"""The networks that let coefficients vary with the state, as plain arrays.

Axes: B networks, S copies of each, M inputs, H hidden units, n windows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_sh_legendre

PADDING = -1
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

    def hidden(self, b: int, state: np.ndarray) -> np.ndarray:
        """Map the inputs (m, n) of network `b` to the last layer of each copy, (S, H, n)."""
        return self._layers(b, self._clipped(b, state))[-1] - self.offset[b]

    def mean_readout(self, b: int) -> np.ndarray:
        """Return the output weights (S H, m) of the one wide network that the copies make."""
        readout = self.readout[b][..., self.inputs[b] != PADDING]
        return np.concatenate(readout) / len(readout)

    def outputs(self, b: int, state: np.ndarray) -> np.ndarray:
        """Return what network `b` multiplies its causes by at their state (m, n): (m, n)."""
        return self.mean_readout(b).T @ self.hidden(b, state).reshape(-1, state.shape[1])

    def coefficients(self, b: int, state: np.ndarray) -> np.ndarray:
        """Return what network `b` adds to the reported coefficients, (m, n).

        Many outputs give one prediction: x z is z times x, or x times z. The mean slopes on the
        straight line from the mean state to this one depend on the prediction alone, and also add
        up to it (Aumann and Shapley, 1974). An input with a background keeps its output, which the
        data do tell apart: the network reads its state, but multiplies its deviation.
        """
        outputs, averaged = self.outputs(b, state), self.averaged[b, : len(state), None]
        if averaged.sum() < 2:
            return outputs
        end = self._clipped(b, state)
        slopes = self._mean_slopes(b, end * ~averaged, end * averaged)
        # What the quadrature and the clipping leave of the sum is made up by the least change.
        along = state * averaged
        missing = ((outputs - slopes) * along).sum(axis=0)
        slopes += along * missing / np.maximum((along**2).sum(axis=0), 1e-300)
        return np.where(averaged, slopes, outputs)

    def slopes(self, b: int, state: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the derivatives (m, n) of the sum of outputs times `values`, by each cause."""
        clipped = self._clipped(b, state)
        outputs = self.outputs(b, state)
        return np.where(clipped == state, self._slopes(b, clipped, values), outputs)

    def _mean_slopes(self, b: int, start: np.ndarray, line: np.ndarray) -> np.ndarray:
        """Average `_slopes` from `start` to `start + line`."""
        if len(self.weights) > 1 or not self.smooth:
            slopes = [w * self._slopes(b, start + t * line, t * line) for t, w in QUADRATURE]
            return np.sum(slopes, axis=0)
        # One layer is averaged before its readout. Single precision is finer than the quadrature.
        weights, readout = np.concatenate(self.weights[0][b])[:, : len(line)], self.mean_readout(b)
        first = self._affine(b, 0, start).reshape(len(weights), -1).astype(np.float32)
        rise = (weights @ line).astype(np.float32)
        level, slope = np.zeros_like(rise), np.zeros_like(rise)
        for t, w in QUADRATURE.tolist():
            units = _tanh(first + t * rise)
            level += w * units
            slope += w * t * (1 - units * units)
        offset = readout.T @ self.offset[b].reshape(-1, 1)
        return weights.T @ (slope * (readout @ line)) + readout.T @ level.astype(float) - offset

    def _slopes(self, b: int, state: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Apply the product rule, and the chain rule back through the layers."""
        layers, readout, (m, n) = self._layers(b, state), self.mean_readout(b), state.shape
        back = (readout @ values).reshape(layers[-1].shape)
        for depth in reversed(range(len(layers))):
            if self.smooth:
                back *= 1 - layers[depth] ** 2
            else:
                back *= np.sign(self._affine(b, depth, layers[depth - 1] if depth else state))
            if depth:
                back = self.weights[depth][b].swapaxes(1, 2) @ back
        through_units = np.concatenate(self.weights[0][b])[:, :m].T @ back.reshape(-1, n)
        offset = readout.T @ self.offset[b].reshape(-1, 1)
        return through_units + readout.T @ layers[-1].reshape(-1, n) - offset

    def _layers(self, b: int, state: np.ndarray) -> list[np.ndarray]:
        layers, activation = [state], _tanh if self.smooth else np.abs
        for depth in range(len(self.weights)):
            layers.append(activation(self._affine(b, depth, layers[-1])))
        return layers[1:]

    def _affine(self, b: int, depth: int, inputs: np.ndarray) -> np.ndarray:
        out = self.weights[depth][b, ..., : inputs.shape[-2]] @ inputs
        out += self.biases[depth][b]
        return out

    def _clipped(self, b: int, state: np.ndarray) -> np.ndarray:
        return np.clip(state, *self.limits[b, : len(state)].T[..., None])


def _tanh(z: np.ndarray) -> np.ndarray:
    """Overwrite z with 1 - 2 / (1 + exp 2 z), in under half the time of `np.tanh`."""
    z *= 2
    with np.errstate(over="ignore"):
        np.exp(z, out=z)
    z += 1
    return np.subtract(1, np.divide(2, z, out=z), out=z)
