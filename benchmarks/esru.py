"""Compact eSRU, after Khanna and Tan (2020), trained like the peers in `neural_peers`.

Each target has a statistical recurrent unit, whose state is a set of moving averages of learnt
statistics at several time scales. The feedback reads a fixed random sketch of that state. A group
lasso on each cause's input weights gives the strengths, and a second one ties together the output
weights that read one statistic at its several scales.
"""

from __future__ import annotations

from collections.abc import Sequence

import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import elu

from benchmarks.neural_peers import initialiser, train

MEMORIES = (0.0, 0.01, 0.1, 0.99)  # the share of each moving average that is kept at a step
OUTPUT_LAM = 0.001


def esru(X: NDArray, order: int, lams: Sequence[float], n_steps: int, hidden: int) -> NDArray:
    """Fit the units on pieces of ``4 * order`` steps, and return strengths (lam, effect, cause)."""
    series = torch.tensor(X, dtype=torch.float32)
    p, length, n_scales = series.shape[1], 4 * order, len(MEMORIES)
    pieces = series.unfold(0, length + 1, length).permute(2, 1, 0).contiguous()  # (step, p, piece)
    n_nets, n_pieces = len(lams) * p, pieces.shape[-1]
    memory = torch.tensor(MEMORIES).view(-1, 1, 1)
    sketch = torch.randn(hidden, n_scales * hidden, generator=torch.Generator().manual_seed(1))
    sketch /= hidden**0.5
    draw = initialiser()
    inputs = draw(len(lams), p, hidden, p, 1)  # (lam, effect, statistic, cause, 1)
    decoder, feedback = draw(n_nets, hidden, hidden), draw(n_nets, hidden, hidden)
    output, readout = draw(n_nets, hidden, n_scales * hidden), draw(n_nets, 1, hidden)
    input_bias, decoder_bias, output_bias = (draw(n_nets, hidden, 1) for _ in range(3))
    intercept = draw(n_nets, 1, 1)

    def errors() -> Tensor:
        averages = torch.zeros(n_nets, n_scales, hidden, n_pieces)
        from_state = decoder @ sketch
        predictions = []
        for row in pieces[:-1]:
            decoded = elu(decoder_bias.baddbmm(from_state, averages.flatten(1, 2)))
            drive = (inputs.view(-1, p) @ row).view(n_nets, hidden, n_pieces) + input_bias
            statistics = elu(drive.baddbmm(feedback, decoded))
            averages = memory * averages + (1 - memory) * statistics.unsqueeze(1)
            features = elu(output_bias.baddbmm(output, averages.flatten(1, 2)))
            predictions.append(intercept.baddbmm(readout, features).view(-1, p, n_pieces))
        return (torch.stack(predictions, 2) - pieces[1:].transpose(0, 1)).flatten(2)

    def penalty() -> Tensor:
        by_scale = output.view(n_nets, hidden, n_scales, hidden)
        return OUTPUT_LAM * (by_scale.square().sum(dim=2) + 1e-12).sqrt().sum()

    biases = [input_bias, decoder_bias, output_bias, intercept]
    weights = [decoder, feedback, output, readout]
    return train(errors, inputs, weights, biases, lams, n_steps, penalty)
