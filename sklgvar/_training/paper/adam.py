"""Adam, as a `LightOptimizer`."""

from collections.abc import Callable, Iterable
from typing import Any

import torch

from sklgvar._training.net import LightOptimizer


class Adam(LightOptimizer):
    """Kingma and Ba (2015), with short memories for a run of a few hundred steps."""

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
