"""Adam, without the second or two that torch's own optimisers spend importing its compiler."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch.optim import Optimizer


class Adam(Optimizer):
    """Kingma and Ba (2015), with short memories for a run of a few hundred steps."""

    # The wrappers that are taken off here only tell the compiler to keep out.
    add_param_group = inspect.unwrap(Optimizer.add_param_group)
    zero_grad = inspect.unwrap(Optimizer.zero_grad)

    def __init__(
        self, params: Iterable, lr: float, betas: tuple[float, float] = (0.85, 0.97)
    ) -> None:
        super().__init__(params, {"lr": lr, "betas": betas})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:  # type: ignore[override]
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for parameter in group["params"]:
                    if parameter.grad is not None:
                        self._move(parameter, parameter.grad, group["lr"], *group["betas"])
        return loss

    def _move(
        self, parameter: torch.Tensor, grad: torch.Tensor, lr: float, beta1: float, beta2: float
    ) -> None:
        state = self.state[parameter]
        if not state:
            state.update(step=0, mean=torch.zeros_like(grad), square=torch.zeros_like(grad))
        state["step"] += 1
        state["mean"].lerp_(grad, 1 - beta1)
        state["square"].mul_(beta2).addcmul_(grad, grad, value=1 - beta2)
        size = lr * (1 - beta2 ** state["step"]) ** 0.5 / (1 - beta1 ** state["step"])
        parameter.addcdiv_(state["mean"], state["square"].sqrt().add_(1e-12), value=-size)
