"""TCDF, after Nauta, Bucur and Seifert (2019), with the networks of all targets side by side.

Each target has a dilated depthwise convolutional network, with one channel and one attention score
for each cause. The causes above the largest gap in attention are candidates, and a candidate is
kept if shuffling it undoes enough of what training gained.

As published, a network also reads the other variables' *present* values. So, unlike the other
peers' edges, TCDF's include dependence within one step.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import conv1d, pad, prelu

from benchmarks.peers import Graph

LEARNING_RATE = 0.01
FIRST_ATTENTION = 1.0


class Networks(nn.Module):
    """Map inputs (effect, cause, time) to predictions (effect, time)."""

    def __init__(self, p: int, kernel: int, n_hidden: int, generator: torch.Generator) -> None:
        super().__init__()

        def draw(*shape: int) -> nn.Parameter:
            return nn.Parameter(0.1 * torch.randn(shape, generator=generator))

        self.attention = nn.Parameter(torch.full((p, p, 1), FIRST_ATTENTION))
        self.kernels, self.biases = draw(n_hidden + 1, p * p, 1, kernel), draw(n_hidden + 1, p * p)
        self.slopes = nn.Parameter(torch.full((n_hidden, p * p), 0.25))
        self.pointwise, self.intercept = draw(p, 1, p), draw(p, 1)

    def forward(self, inputs: Tensor) -> Tensor:
        """Weigh each cause by its attention, filter it by itself, and mix the channels."""
        channels = (inputs * self.attention.softmax(dim=1)).flatten(0, 1).unsqueeze(0)
        for layer, (kernels, bias) in enumerate(zip(self.kernels, self.biases, strict=True)):
            width = kernels.shape[-1]
            dilation = width**layer
            causal = pad(channels, ((width - 1) * dilation, 0))
            filtered = conv1d(causal, kernels, bias, dilation=dilation, groups=len(kernels))
            channels = channels + filtered if layer else filtered
            if layer < len(self.slopes):  # the last layer is linear
                channels = prelu(channels, self.slopes[layer])
        return (self.pointwise @ channels.view_as(inputs)).squeeze(1) + self.intercept


def tcdf(
    X: NDArray, kernel: int, n_hidden: int, n_steps: int, significances: Sequence[float]
) -> dict[float, Graph]:
    """Train once, and return a graph for each significance; the strengths are the attention."""
    series = torch.tensor(X.T, dtype=torch.float32)
    p, n = series.shape
    inputs = series.repeat(p, 1, 1)
    inputs[range(p), range(p)] = pad(series[:, :-1], (1, 0))  # a target sees only its own past
    generator = torch.Generator().manual_seed(0)
    networks = Networks(p, kernel, n_hidden, generator)

    def losses(inputs: Tensor) -> Tensor:
        return (networks(inputs) - series).square().mean(dim=1)

    first = losses(inputs).detach()
    optimizer = torch.optim.Adam(networks.parameters(), lr=LEARNING_RATE)
    for _ in range(n_steps):
        optimizer.zero_grad()
        losses(inputs).sum().backward()
        optimizer.step()

    networks.requires_grad_(False)
    gain = first - losses(inputs)
    share_left = np.empty((p, p))  # of each effect's gain, once the cause is shuffled
    for cause in range(p):
        shuffled = inputs.clone()
        shuffled[:, cause] = inputs[:, cause, torch.randperm(n, generator=generator)]
        share_left[:, cause] = ((first - losses(shuffled)) / gain).numpy()
    attention = networks.attention.squeeze(2).numpy()
    candidates = np.array([above_largest_gap(scores) for scores in attention])
    return {
        s: Graph(attention, (candidates & (share_left <= s)).astype(int)) for s in significances
    }


def above_largest_gap(scores: NDArray) -> NDArray:
    """Mark the scores that training raised, and that lie above the largest gap between them.

    The gap must lie in the upper half, and not just below the top score, which is usually the
    target's own. If there is no such gap, all raised scores are marked; among more than five
    variables, the authors' code then keeps only the top one.
    """
    ranked = np.sort(scores)[::-1]
    places = [i for i in range(1, (len(scores) - 1) // 2) if ranked[i] > FIRST_ATTENTION]
    if not places:
        return scores > FIRST_ATTENTION
    return scores >= ranked[max(places, key=lambda i: ranked[i] - ranked[i + 1])]
