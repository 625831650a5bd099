"""L-BFGS for many small problems at once. torch's would give them one curvature and one step."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import torch
from torch import Tensor

from sklgvar._training.net import LightOptimizer

# The pairs of steps and changes of the gradient that stand for the curvature.
_MEMORY = 10
# Steps in one call. That is one epoch.
STEPS = 10
# Progress is judged over this many steps, since a single one may be taken back.
_FEW = 5
# No parameter moves further in a step than this many times `lr`: about 1 at the default rate.
_REACH = 30.0


@dataclass(frozen=True, eq=False)
class Descent:
    """What one call did for each problem, (E, S)."""

    gain: Tensor  # by how much the loss fell
    held_back: Tensor  # `lr` cut its last step short
    kept: Tensor  # the evaluation at which it ended, counted from 0
    arrived: bool  # further steps promise too little


class BatchedLBFGS(LightOptimizer):
    """Limited-memory BFGS (Nocedal and Wright, 2006, algorithm 7.4), with backtracking.

    Parameters begin with the axes (E, S), which number separate problems, and the closure returns
    a loss for each. A step that does not lower a problem's loss is taken back, and the next is
    shorter, so every evaluation serves all problems and training cannot diverge.
    """

    def __init__(self, params: Iterable, lr: float) -> None:
        super().__init__(params, {"lr": lr, "momentum": 0.0})  # unused, but schedulers set it

    @torch.no_grad()
    def step(  # type: ignore[override]
        self,
        closure: Callable[[], Tensor],
        parameters: list[Tensor],
        guess: Callable[[Tensor], Tensor],
        tolerance: Tensor,
        least_gain: Tensor,
    ) -> Descent:
        """Move `parameters` until the steps promise less than `tolerance` (E, 1) of the loss.

        They also stop once the last few have gained less than `least_gain` (E, 1) of it, each.
        `guess` multiplies by a first guess of the inverse curvature.
        """
        closure = torch.enable_grad()(closure)
        first = loss = closure()[..., None]
        held_back = torch.zeros_like(loss, dtype=torch.bool)
        state, sizes = self.state[parameters[0]], [each[0, 0].numel() for each in parameters]
        pairs, losses = state.setdefault("pairs", []), state.setdefault("losses", [loss])
        scale, length = (state.get(name, torch.ones_like(loss)) for name in ("scale", "length"))
        position, gradient = flat(parameters), _gradient(parameters)
        reach = _REACH * self.param_groups[0]["lr"]

        def move_to(point: Tensor) -> None:
            for parameter, part in zip(parameters, point.split(sizes, dim=2), strict=True):
                if parameter.requires_grad:  # a callback may have frozen it
                    parameter.copy_(part.view_as(parameter))

        arrived, kept = False, torch.zeros_like(loss, dtype=torch.int64)
        for count in range(1, STEPS + 1):
            direction = _two_loops(gradient, pairs, scale, guess)
            promise = -_dot(direction, gradient) / (loss * tolerance[..., None])
            gain = (losses[0] - loss) / (_FEW * loss * least_gain[..., None])
            if promise.mean() <= 1 or (len(losses) > _FEW and gain.mean() <= 1):
                arrived = True
                break
            longest = reach / direction.abs().amax(2, keepdim=True).clamp(min=1e-30)
            held_back, step = longest < 1, direction * length.minimum(longest)
            move_to(position + step)
            new_loss, new_gradient = closure()[..., None], _gradient(parameters)

            # Even a step that is taken back shows the curvature, if that is positive.
            change = (new_gradient - gradient).nan_to_num(0, 0, 0)
            curvature, squared = _dot(step, change), _dot(change, guess(change))
            convex = curvature > (1e-6 * squared).clamp(min=1e-20)
            pairs[:] = *pairs[1 - _MEMORY :], (step, change, torch.where(convex, 1 / curvature, 0))
            scale = torch.where(convex, curvature / squared, scale)

            better = new_loss < loss
            length = torch.where(better, (2 * length).clamp(max=1), length.minimum(longest) / 3)
            position = torch.where(better, position + step, position)
            gradient = torch.where(better, new_gradient, gradient)
            loss, kept = torch.where(better, new_loss, loss), kept.masked_fill(better, count)
            # A small gain says nothing if `lr` or a frozen parameter is what kept it small.
            free = all(each.requires_grad for each in parameters) and not held_back.all(1).any()
            losses[:] = *losses[-_FEW:] * free, loss
        move_to(position)
        state.update(scale=scale, length=length)
        return Descent((first - loss)[..., 0], held_back[..., 0], kept[..., 0], arrived)


def _two_loops(
    gradient: Tensor, pairs: list, scale: Tensor, guess: Callable[[Tensor], Tensor]
) -> Tensor:
    """Return minus the gradient, times the inverse curvature that the guess and the pairs imply."""
    direction, shares = -gradient, []
    for step, change, inverse in reversed(pairs):
        shares.append(inverse * _dot(step, direction))
        direction.addcmul_(shares[-1], change, value=-1)
    direction = scale * guess(direction)
    for step, change, inverse in pairs:
        direction.addcmul_(shares.pop() - inverse * _dot(change, direction), step)
    return direction


def flat(tensors: Iterable[Tensor]) -> Tensor:
    """Put each problem's entries of some tensors end to end, (E, S, entries)."""
    return torch.cat([tensor.flatten(2) for tensor in tensors], dim=2)


def _gradient(parameters: list[Tensor]) -> Tensor:
    return flat(torch.zeros_like(each) if each.grad is None else each.grad for each in parameters)


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(2, keepdim=True)
