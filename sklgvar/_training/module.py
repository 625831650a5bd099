"""The GVAR as a PyTorch module: all copies, lags and effects in one batch of matrix products."""

import numpy as np
import torch
from torch import Tensor, nn

from sklgvar._input.forbidden import outside_drivers
from sklgvar._model import CLIP, Model
from sklgvar._training.penalties import edge_loadings
from sklgvar._training.start import Geometry


class GVARModule(nn.Module):
    """The trainable form of a `Model`.

    Each parameter is stored as a multiple of a unit, chosen so that one step of the optimiser
    moves every prediction by a like share of its noise. A unit of zero forbids the weight.
    """

    own: Tensor
    overlap: Tensor
    loading: Tensor
    lag_loading: Tensor
    noise: Tensor
    binary: Tensor
    offset: Tensor
    output_unit: Tensor
    constant_unit: Tensor
    readout_unit: Tensor
    weight_unit: Tensor

    def __init__(self, model: Model, geometry: Geometry, allowed: np.ndarray) -> None:
        super().__init__()
        # A logit moves a probability q by q (1 - q), which is the noise squared.
        unit = np.where(model.binary, 1 / np.maximum(geometry.noise, 0.1), geometry.noise)
        loading, lag_loading = edge_loadings(geometry.spread, outside_drivers(allowed))
        buffers = {
            "own": np.multiply.outer(np.arange(len(geometry.overlap)) == 0, np.eye(len(unit))),
            "overlap": geometry.overlap,
            "loading": loading,
            "lag_loading": lag_loading,
            "noise": geometry.noise,
            "offset": model.offset[..., None],
            "output_unit": unit,
            "constant_unit": unit[:, None] * allowed / geometry.spread,
            "readout_unit": _per_unit(unit[:, None] * allowed / 2, model.readout),
            "weight_unit": _per_unit(allowed * min(0.2, len(allowed) ** -0.5), model.weights[0]),
        }
        for name, value in buffers.items():
            self.register_buffer(name, _tensor(value))
        self.register_buffer("binary", torch.tensor(model.binary))
        self.any_binary = bool(model.binary.any())
        self.intercept = nn.Parameter(torch.empty(model.intercept.shape, dtype=torch.float32))
        self.constant = nn.Parameter(torch.empty(model.constant.shape, dtype=torch.float32))
        self.readout = nn.Parameter(torch.empty(model.readout.shape, dtype=torch.float32))
        self.weights = nn.ParameterList(_tensor(weight) for weight in model.weights)
        self.biases = nn.ParameterList(_tensor(bias[..., None]) for bias in model.biases)
        self.load(model)

    @torch.no_grad()
    def load(self, model: Model) -> None:
        """Take over the outer layers of a model whose hidden layers differ at most in the first."""
        constant = _tensor(model.constant).to(self.overlap.device)
        constant = constant + self.own * (constant * self.overlap).sum((1, 3), keepdim=True)
        for parameter, value, unit in (
            (self.intercept, _tensor(model.intercept), self.output_unit),
            (self.constant, constant, self.constant_unit),
            (self.readout, _tensor(model.readout), self.readout_unit),
            (self.weights[0], _tensor(model.weights[0]), self.weight_unit),
        ):
            parameter.copy_(value.to(unit.device) / unit.where(unit > 0, torch.inf))

    @torch.no_grad()
    def export(self) -> Model:
        """Return the present weights as arrays."""
        constant, weights, readout = self.effective()
        return Model(
            _array(self.intercept * self.output_unit),
            _array(constant),
            [_array(weight) for weight in weights],
            [_array(bias[..., 0]) for bias in self.biases],
            _array(self.offset[..., 0]),
            _array(readout),
            _array(self.binary),
        )

    def effective(self) -> tuple[Tensor, list[Tensor], Tensor]:
        """Return the constant coefficients, the hidden weights and the readout, in model units."""
        constant = self.constant * self.constant_unit
        # A cause is trained on what the effect's last value leaves of it; that value's
        # coefficient takes up the difference. Persistent series would converge slowly otherwise.
        constant = constant - self.own * (constant * self.overlap).sum((1, 3), keepdim=True)
        first, *deeper = self.weights
        return constant, [first * self.weight_unit, *deeper], self.readout * self.readout_unit

    def hidden(self, lags: Tensor, weights: list[Tensor]) -> Tensor:
        """Map rows (S, K, p, batch) to hidden units (S, K, effect, H, batch)."""
        hidden = _each_unit(weights[0], lags.clamp(-CLIP, CLIP)).add(self.biases[0]).abs()
        for layer in range(1, len(weights)):
            hidden = (weights[layer] @ hidden + self.biases[layer]).abs()
        return hidden - self.offset

    def forward(self, lags: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor, list[Tensor], Tensor]:
        """Predict (S, p, batch) from lags (batch, S, K, p), without forming the coefficients.

        After the prediction come its nonlinear part, the hidden units and `effective()`.
        """
        lags = lags.permute(1, 2, 3, 0).contiguous()
        constant, weights, readout = self.effective()
        hidden = self.hidden(lags, weights)
        varying = (hidden * _each_unit(readout, lags)).sum(1).sum(2)
        linear = (constant @ lags).sum(1) + (self.intercept * self.output_unit).unsqueeze(2)
        return linear + varying, varying, hidden, constant, weights, readout


def _per_unit(matrix: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """Repeat (effect, cause) for each unit of a layer: torch is slow to broadcast inner axes."""
    return np.repeat(matrix[:, None], layer.shape[3], axis=1)


def _each_unit(weight: Tensor, rows: Tensor) -> Tensor:
    """(S, K, effect, H, p) times (S, K, p, batch) gives (S, K, effect, H, batch)."""
    return (weight.flatten(2, 3) @ rows).unflatten(2, weight.shape[2:4])


def _tensor(array: np.ndarray) -> Tensor:
    return torch.tensor(array, dtype=torch.float32)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy().copy()
