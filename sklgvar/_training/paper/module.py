"""The paper's GVAR as a PyTorch module: all lags, copies and effects in a few matrix products.

Axes: K lags, S copies, p effects, H hidden units, p causes.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from sklgvar._model import Model
from sklgvar._networks import Networks
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._training.layout import blank_model
from sklgvar._training.net import as_array, as_tensor
from sklgvar._training.paper.batches import Inputs
from sklgvar._training.paper.start import OwnPast

# The networks see values clipped to this many deviations, so coefficients stay bounded.
_CLIP = 5.0
# How far a first layer's weight moves in a step, against 1 for its bias.
_GATE_UNIT = 0.2


class Output(NamedTuple):
    """A prediction, and what the penalties need."""

    prediction: Tensor  # (S, p, batch)
    constant: Tensor  # (K, S, p, p)
    readout: Tensor  # (K, S, p, H, p)
    hidden: Tensor  # (K, S, p, H, batch)
    following: Tensor | None  # `hidden` one step later


class PaperModule(nn.Module):
    """A network of ReLU pairs for each lag and effect.

    Each parameter is the distance from the start, in a unit chosen so that one step of the
    optimiser moves every prediction by a like share of its noise. A unit of zero forbids a weight.
    """

    overlap: Tensor
    own_last: Tensor
    offset: Tensor
    binary: Tensor
    noise: Tensor

    def __init__(
        self,
        problem: Problem,
        own: OwnPast,
        first: tuple[np.ndarray, np.ndarray],
        sizes: tuple[int, ...],
        smoothed: bool,
        rng: np.random.Generator,
    ) -> None:
        """`first` holds the first layer's weights and biases."""
        super().__init__()
        (order, p, _), allowed = own.overlap.shape, problem.allowed
        self.smoothed, self.any_binary = smoothed, problem.binary.any()
        self.blank = _blank(problem, order)
        # A logit moves a probability q by q (1 - q), which is the noise squared.
        unit = np.where(problem.binary, 1 / np.maximum(own.noise, 0.1), own.noise)[:, None]
        own_last = np.zeros(own.overlap.shape)
        np.fill_diagonal(own_last[0], 1)
        reads = allowed[:, None]
        self.intercept = _Moved(own.intercept[None, :, None], unit)
        self.constant = _Moved(own_last * own.slope, unit * allowed / own.spread)
        self.readout = _Moved(np.zeros((order, p, sizes[-1], p)), unit[..., None] * reads / 2)
        self.weights = nn.ModuleList([_Moved(first[0] * reads, reads * min(_GATE_UNIT, p**-0.5))])
        self.biases = nn.ModuleList([_Moved(first[1])])
        for width, size in pairwise(sizes):
            # Deeper layers begin by handing their inputs on, with noise to tell repeats apart.
            noise = rng.normal(size=(order, p, size, width)) / (10 * width)
            self.weights.append(_Moved(np.eye(width)[np.arange(size) % width] + noise))
            self.biases.append(_Moved(np.zeros((order, p, size, 1))))
        buffers = {
            "overlap": own.overlap[:, None],
            "own_last": own_last[:, None],
            "binary": problem.binary,
            "noise": own.noise,
            "offset": np.zeros(1),
        }
        for name, value in buffers.items():
            self.register_buffer(name, as_tensor(value))
        # The last layer is centred on a sample, so that the readout leaves the constants alone.
        some = np.flatnonzero(problem.usable)[:: problem.n_windows // 1000 + 1]
        sample = as_tensor(problem.lagged[:, 1 : order + 1][..., some].swapaxes(0, 1))[:, None]
        with torch.no_grad():
            layers = [(weight[:, :1], bias[:, :1]) for weight, bias in self._layers()]
            self.offset = self._hidden(sample, layers).mean(4, keepdim=True)

    def forward(self, X: Inputs) -> Output:
        """Predict a batch, without forming the coefficients."""
        lagged, layers = X.rows[1:], self._layers()
        constant, readout = self._constant(), self.readout()
        hidden = self._hidden(lagged, layers)
        varying = (hidden * _each_unit(readout, lagged)).sum(3)
        prediction = (constant @ lagged + varying).sum(0) + self.intercept().squeeze(0)
        penalised = self.smoothed and torch.is_grad_enabled()  # validation has no penalty
        following = self._hidden(X.rows[:-1], layers) if penalised else None
        return Output(prediction, constant, readout, hidden, following)

    @torch.no_grad()
    def export(self) -> Model:
        """Return the present weights as arrays."""

        def by_network(tensor: Tensor) -> np.ndarray:
            return np.concatenate(as_array(tensor).transpose(2, 0, 1, 3, 4))

        networks = replace(
            self.blank.networks,
            weights=[by_network(weight()) for weight in self.weights],
            biases=[by_network(bias()) for bias in self.biases],
            offset=by_network(self.offset.expand(-1, N_FOLDS, -1, -1, -1)),
            readout=by_network(self.readout()),
        )
        constant = as_array(self._constant()).transpose(2, 0, 3, 1).reshape(-1, N_FOLDS)
        intercept = as_array(self.intercept())[0, ..., 0].T
        return replace(self.blank, intercept=intercept, constant=constant, networks=networks)

    def _constant(self) -> Tensor:
        """Let each effect's own last value give up what its other terms take over from it.

        A cause is so trained on what that value leaves of it. Persistent series would converge
        slowly otherwise.
        """
        constant = self.constant()
        taken = (constant * self.overlap).sum((0, 3), keepdim=True)
        return constant.addcmul(self.own_last, taken, value=-1)

    def _layers(self) -> list[tuple[Tensor, Tensor]]:
        return [(weight(), bias()) for weight, bias in zip(self.weights, self.biases, strict=True)]

    def _hidden(self, rows: Tensor, layers: list[tuple[Tensor, Tensor]]) -> Tensor:
        (weight, bias), *deeper = layers
        hidden = _each_unit(weight, rows.clamp(-_CLIP, _CLIP)).add_(bias).abs()
        for weight, bias in deeper:
            hidden = (weight @ hidden + bias).abs()
        return hidden.sub_(self.offset)


class _Moved(nn.Module):
    """An array as its start (K, ...) plus a parameter (K, S, ...) times a unit."""

    start: Tensor
    unit: Tensor

    def __init__(self, start: np.ndarray, unit: np.ndarray | float = 1.0) -> None:
        super().__init__()
        self.register_buffer("start", as_tensor(start[:, None]))
        self.register_buffer("unit", as_tensor((unit * np.ones(start.shape))[:, None]))
        self.distance = nn.Parameter(self.start.new_zeros(len(start), N_FOLDS, *start.shape[1:]))

    def forward(self) -> Tensor:
        return torch.addcmul(self.start, self.distance, self.unit)


def _each_unit(weight: Tensor, rows: Tensor) -> Tensor:
    """(K, S, p, H, p) times (K, S, p, batch) gives (K, S, p, H, batch)."""
    return (weight.flatten(2, 3) @ rows).unflatten(2, weight.shape[2:4])


def _blank(problem: Problem, order: int) -> Model:
    """Return a model with every cause at every lag, whose networks have no layers yet."""
    p, nothing = problem.n_variables, np.zeros(0)
    effect, lag, cause = np.indices((p, order, p)).reshape(3, -1)
    inputs = cause.reshape(-1, p)
    networks = Networks(
        effect[::p], lag[::p] + 1, inputs, [], [], nothing, nothing,
        limits=np.tile([-_CLIP, _CLIP], (*inputs.shape, 1)),
        averaged=np.zeros(inputs.shape, dtype=bool),
        smooth=False,
    )  # fmt: skip
    return blank_model(problem, order, np.c_[effect, lag + 1, cause, 0 * lag], networks)
