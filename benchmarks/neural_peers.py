"""Compact cMLP and cLSTM, after Tank et al. (2021), "Neural Granger Causality".

Each target has its own network, with a group lasso on the input weights of each cause. Proximal
steps set whole groups to zero, and a group's norm is the pair's strength. There are no signs.

To take seconds, the networks of all targets and all penalties train side by side, are narrow, and
take Adam-like steps in place of the authors' plain gradient steps.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import torch
from numpy.typing import NDArray
from torch import Tensor

LEARNING_RATE = 0.03
# Without it a network escapes the lasso by shrinking its inputs and growing its later layers.
RIDGE = 0.03


def cmlp(X: NDArray, order: int, lams: Sequence[float], n_steps: int, hidden: int) -> NDArray:
    """Fit one-layer ReLU networks on `order` lags, and return strengths (lam, effect, cause)."""
    series = torch.tensor(X, dtype=torch.float32)
    n, p = len(series) - order, series.shape[1]
    lagged = series.unfold(0, order, 1)[:-1].reshape(n, p * order)  # (row, cause × lag)
    draw = initialiser()
    inputs = draw(len(lams), p, hidden, p, order)  # (lam, effect, unit, cause, lag)
    bias, readout = draw(len(lams) * p * hidden, 1), draw(len(lams) * p, 1, hidden)
    intercept = draw(len(lams) * p, 1, 1)

    def errors() -> Tensor:
        units = torch.addmm(bias, inputs.view(-1, p * order), lagged.T).relu_()
        prediction = readout @ units.view(-1, hidden, n) + intercept
        return prediction.view(-1, p, n) - series[order:].T

    return train(errors, inputs, [readout], [bias, intercept], lams, n_steps)


def clstm(X: NDArray, order: int, lams: Sequence[float], n_steps: int, hidden: int) -> NDArray:
    """Fit one-layer LSTMs, and return strengths (lam, effect, cause).

    The series is cut into pieces of ``4 * order`` steps, which bounds the memory of the network.
    """
    series = torch.tensor(X, dtype=torch.float32)
    p, length = series.shape[1], 4 * order
    pieces = series.unfold(0, length + 1, length).permute(2, 1, 0).contiguous()  # (step, p, piece)
    n_nets, n_pieces = len(lams) * p, pieces.shape[-1]
    draw = initialiser()
    inputs = draw(len(lams), p, 4 * hidden, p, 1)  # (lam, effect, gate × unit, cause, 1)
    recurrent, bias = draw(n_nets, 4 * hidden, hidden), draw(n_nets * 4 * hidden, 1)
    readout, intercept = draw(n_nets, 1, hidden), draw(n_nets, 1, 1)

    def errors() -> Tensor:
        state = cell = torch.zeros(n_nets, hidden, n_pieces)
        predictions = []
        for row in pieces[:-1]:
            drive = torch.addmm(bias, inputs.view(-1, p), row).view(n_nets, -1, n_pieces)
            # One sigmoid serves all four gates, as tanh(z) = 2 sigmoid(2z) - 1.
            write, keep, show, candidate = drive.baddbmm(recurrent, state).sigmoid_().chunk(4, 1)
            cell = keep * cell + write * (2 * candidate - 1)
            state = show * cell.tanh()
            predictions.append(intercept.baddbmm(readout, state).view(-1, p, n_pieces))
        return (torch.stack(predictions, 2) - pieces[1:].transpose(0, 1)).flatten(2)

    return train(errors, inputs, [recurrent, readout], [bias, intercept], lams, n_steps)


def initialiser() -> Callable[..., Tensor]:
    """Return a seeded function that draws a small trainable tensor of a given shape."""
    generator = torch.Generator().manual_seed(0)
    return lambda *shape: (0.1 * torch.randn(shape, generator=generator)).requires_grad_()


def train(
    errors: Callable[[], Tensor],
    inputs: Tensor,
    weights: list[Tensor],
    biases: list[Tensor],
    lams: Sequence[float],
    n_steps: int,
    penalty: Callable[[], Tensor | float] = lambda: 0.0,
) -> NDArray:
    """Minimise mean squared error, ridge on `weights`, lasso on `inputs` and any `penalty`."""
    group = (2, 4)  # the axes that hold all the weights from one cause into one network
    lam = torch.tensor(lams).view(-1, 1, 1, 1, 1)
    optimizer = torch.optim.Adam(biases)
    optimizer.add_param_group({"params": weights, "weight_decay": RIDGE})
    momentum, power = torch.zeros_like(inputs), torch.zeros(())
    for step in range(1, n_steps + 1):
        # The rate falls to zero over the second half, so that the weights settle.
        learning_rate = LEARNING_RATE * min(1, 2 * (1 - (step - 1) / n_steps))
        for parameters in optimizer.param_groups:
            parameters["lr"] = learning_rate
        inputs.grad = None
        optimizer.zero_grad()
        (errors().square().mean(dim=-1).sum() + penalty()).backward()
        optimizer.step()
        assert inputs.grad is not None
        with torch.no_grad():
            # Adam with one step size for each group, which keeps the proximal step exact.
            momentum.lerp_(inputs.grad, 0.1)
            power = 0.99 * power + 0.01 * inputs.grad.square().mean(group, keepdim=True)
            rate = learning_rate / ((power / (1 - 0.99**step)).sqrt() + 1e-8)
            inputs -= rate * momentum / (1 - 0.9**step)
            norms = torch.linalg.vector_norm(inputs, dim=group, keepdim=True)
            inputs *= (1 - rate * lam / norms.clamp(min=1e-12)).clamp(min=0)
    return torch.linalg.vector_norm(inputs.detach(), dim=group).numpy()
