"""The GVAR as a PyTorch module: all copies, terms and networks in one batch of operations."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from sklgvar._model import CLIP, PADDING, Model
from sklgvar._training.start import Geometry

# How far a first layer's weight moves in a step, against 1 for its bias.
_GATE_UNIT = 0.2


@dataclass(frozen=True, eq=False)
class Inputs:
    """A batch of windows. Each tensor is (rows, S, batch)."""

    values: Tensor  # the model's `columns`, less their background
    state: Tensor  # the same with it
    spells: Tensor  # how far each timed term is on
    drivers: Tensor  # what the hidden drivers add to each effect
    weight: Tensor  # of the window for each effect
    # One step later, for the smoothness penalty. These have no rows without it.
    next_state: Tensor
    next_spells: Tensor
    paired: Tensor  # 1 if there is such a step

    def __len__(self) -> int:
        return self.weight.shape[2]


class Output(NamedTuple):
    """A prediction, and what the penalties need."""

    prediction: Tensor  # (p, S, batch)
    constant: Tensor  # (T, S, 1)
    readout: Tensor  # (B, S, H, M)
    hidden: Tensor  # (B, S, H, batch)


def columns(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct (cause, lag) that the terms read. A batch holds these, in this order."""
    return np.divmod(np.unique(model.cause * (model.order + 1) + model.lag), model.order + 1)


class GVARModule(nn.Module):
    """The trainable form of a `Model`.

    Each parameter is the distance from the start, in a unit chosen so that one step of the
    optimiser moves every prediction by a like share of its noise. A unit of zero forbids a weight.
    """

    effect: Tensor
    column: Tensor
    timed: Tensor
    anchor: Tensor
    overlap: Tensor
    network_effect: Tensor
    network_rows: Tensor
    offset: Tensor
    binary: Tensor
    noise: Tensor

    def __init__(self, start: Model, geometry: Geometry, allowed: np.ndarray) -> None:
        super().__init__()
        nets, self.start = start.networks, start
        causes, lags = columns(start)
        place = np.zeros((start.n_variables, start.order + 1), dtype=int)
        place[causes, lags] = np.arange(len(causes))
        read, n_copies = place[nets.inputs, nets.lag[:, None]], start.intercept.shape[1]
        for name, value in {
            "effect": start.effect,
            "column": place[start.cause, start.lag],
            "timed": start.timed,
            "anchor": np.maximum(geometry.anchor, 0)[start.effect],
            "overlap": geometry.overlap[:, None, None],
            "network_effect": nets.effect,
            "network_rows": read[:, None] * n_copies + np.arange(n_copies)[:, None],
            "offset": nets.offset,
            "binary": start.binary,
            "noise": geometry.noise,
        }.items():
            self.register_buffer(name, as_tensor(value))

        # A logit moves a probability q by q (1 - q), which is the noise squared.
        unit = np.where(start.binary, 1 / np.maximum(geometry.noise, 0.1), geometry.noise)
        term_unit = unit[start.effect] * allowed[start.effect, start.cause] / geometry.spread
        reads = (nets.inputs != PADDING) & allowed[nets.effect[:, None], nets.inputs]
        reads = reads[:, None, None]
        self.intercept = _Moved(start.intercept[..., None], unit[:, None, None])
        self.constant = _Moved(start.constant[..., None], term_unit[:, None, None])
        self.readout = _Moved(nets.readout, unit[nets.effect, None, None, None] * reads / 2)
        first = _Moved(nets.weights[0] * reads, reads * min(_GATE_UNIT, reads.shape[-1] ** -0.5))
        self.weights = nn.ModuleList([first, *(_Moved(w, np.ones(1)) for w in nets.weights[1:])])
        self.biases = nn.ModuleList(_Moved(bias, np.ones(1)) for bias in nets.biases)

    def hidden(self, state: Tensor) -> Tensor:
        """Map the state's columns (U, S, batch) to the networks' last layers (B, S, H, batch)."""
        hidden = self._inputs(state.clamp(-CLIP, CLIP))
        for weight, bias in zip(self.weights, self.biases, strict=True):
            hidden = (weight() @ hidden + bias()).abs()
        return hidden - self.offset

    def forward(self, X: Inputs) -> Output:
        """Predict a batch, without forming the coefficients."""
        constant = self.constant() - self._made_up(self.constant.moved())
        terms = X.values.index_select(0, self.column)
        if len(self.timed):
            terms[self.timed] *= X.spells
        prediction = (X.drivers + self.intercept()).index_add(0, self.effect, constant * terms)
        readout, hidden = self.readout(), self.offset
        if len(readout):
            hidden = self.hidden(X.state)
            varying = (hidden * (readout @ self._inputs(X.values))).sum(2)
            prediction = prediction.index_add(0, self.network_effect, varying)
        return Output(prediction, constant, readout, hidden)

    @torch.no_grad()
    def export(self) -> Model:
        """Return the present weights as arrays, with the start's full precision."""
        start, nets = self.start, self.start.networks
        moved = self.constant.moved()
        nets = replace(
            nets,
            weights=[_array(weight()) for weight in self.weights],
            biases=[_array(bias()) for bias in self.biases],
            readout=nets.readout + _array(self.readout.moved()),
        )
        return replace(
            start,
            intercept=start.intercept + _array(self.intercept.moved())[..., 0],
            constant=start.constant + _array(moved - self._made_up(moved))[..., 0],
            networks=nets,
        )

    def _made_up(self, moved: Tensor) -> Tensor:
        """Return what each effect's own last value gives up as its other terms move.

        A cause is so trained on what that value leaves of it. Persistent series would converge
        slowly otherwise.
        """
        return torch.zeros_like(moved).index_add(0, self.anchor, moved * self.overlap)

    def _inputs(self, columns: Tensor) -> Tensor:
        """Gather each network's inputs from columns (U, S, batch): (B, S, M, batch)."""
        rows = columns.flatten(0, 1).index_select(0, self.network_rows.flatten())
        return rows.unflatten(0, self.network_rows.shape)


class _Moved(nn.Module):
    """An array as its start plus a parameter times a unit."""

    start: Tensor
    unit: Tensor

    def __init__(self, start: np.ndarray, unit: np.ndarray) -> None:
        super().__init__()
        self.register_buffer("start", as_tensor(start * 1.0))
        self.register_buffer("unit", as_tensor(unit * 1.0))
        self.distance = nn.Parameter(torch.zeros_like(self.start))

    def moved(self) -> Tensor:
        return self.distance * self.unit

    def forward(self) -> Tensor:
        return torch.addcmul(self.start, self.distance, self.unit)


def as_tensor(array: np.ndarray) -> Tensor:
    """Copy an array: real numbers in single precision, whatever torch's default is."""
    kinds = {"f": torch.float32, "b": torch.bool}
    return torch.tensor(np.ascontiguousarray(array), dtype=kinds.get(array.dtype.kind, torch.int64))


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.cpu().numpy().astype(float)
