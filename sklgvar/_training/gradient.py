"""The default loss and its gradient, derived by hand.

A step is some hundred small operations, on which autograd's bookkeeping doubles the time. This
covers the default settings only, and must agree with `GVARLoss`, which covers all.
"""

import torch
from torch import Tensor

from sklgvar._model import CLIP
from sklgvar._training.loss import GVARLoss
from sklgvar._training.module import GVARModule
from sklgvar._training.penalties import GROUP_WEIGHT, root


def is_covered(module: GVARModule, loss: GVARLoss) -> bool:
    """Tell whether `backward` applies."""
    plain = len(module.weights) == 1 and not module.any_binary
    plain = plain and all(parameter.requires_grad for parameter in module.parameters())
    return plain and loss.penalty == "edge" and not loss.gamma


@torch.no_grad()
def backward(module: GVARModule, lam: float, X: dict[str, Tensor], y: Tensor) -> tuple[Tensor, ...]:
    """Set the parameters' gradients; return the prediction and the loss's three terms."""
    constant, (first,), readout = module.effective()
    (raw_first,), (bias,) = module.weights, module.biases
    copies, order, p, units = readout.shape[:4]
    shape, stack = (copies, order, p, units, len(y)), copies * order

    x = X["lags"].permute(1, 2, 3, 0).reshape(stack, p, -1).contiguous()
    clipped = x.clamp(-CLIP, CLIP)
    hidden = torch.baddbmm(bias.view(stack, -1, 1), first.view(stack, -1, p), clipped).view(shape)
    sums = torch.bmm(readout.view(stack, -1, p), x).view(shape)
    slope = hidden.sign().mul_(sums)  # of the prediction in the first layer's weighted sums
    hidden.abs_().sub_(module.offset)
    prediction = sums.mul_(hidden).sum(1).sum(2)
    prediction += torch.bmm(constant.view(stack, p, p), x).view(copies, order, p, -1).sum(1)
    prediction += (module.intercept * module.output_unit).unsqueeze(2)

    error = prediction - y.permute(1, 2, 0)
    back = error * X["weight"].T.unsqueeze(1)
    rmse = error.mul_(back).mean(2, keepdim=True).clamp_(min=1e-16).sqrt_()
    back /= rmse * (len(y) * copies)  # the loss's gradient in the prediction, (S, p, batch)
    slope *= back[:, None, :, None]
    hidden *= back[:, None, :, None]

    penalty, d_constant, d_first, d_readout = _penalty(module, constant, first, readout)
    share = lam / copies / 2
    d_first.view(stack, -1, p).baddbmm_(slope.view(stack, -1, len(y)), clipped.mT, beta=share)
    d_readout.view(stack, -1, p).baddbmm_(hidden.view(stack, -1, len(y)), x.mT, beta=share)
    d_constant.view(stack, p, p).baddbmm_(back.repeat_interleave(order, 0), x.mT, beta=share)
    d_own = d_constant[:, 0].diagonal(dim1=1, dim2=2)[:, None, :, None]

    module.intercept.grad = back.sum(2).mul_(module.output_unit)
    module.constant.grad = (
        d_constant.addcmul(d_own, module.overlap, value=-1) * module.constant_unit
    )
    module.readout.grad = d_readout.mul_(module.readout_unit)
    raw_first.grad, bias.grad = d_first.mul_(module.weight_unit), slope.sum(-1, keepdim=True)
    return prediction, torch.stack([rmse.sum() / copies, penalty * share, penalty.new_zeros(())])


def _penalty(
    module: GVARModule, constant: Tensor, first: Tensor, readout: Tensor
) -> tuple[Tensor, ...]:
    """Return twice the edge penalty, summed over copies, and its gradients in the three inputs."""
    scaled = constant * module.loading
    norm = root(scaled.square().sum(1, keepdim=True))
    d_constant = scaled.sign().addcdiv_(scaled, norm).mul_(module.loading)

    lag = module.lag_loading.unsqueeze(3)
    readout = readout * lag
    size, slope = readout.abs().sum(-1, keepdim=True), first.abs().sum(-1, keepdim=True)
    d_first = first.sign().mul_(size * (slope >= 1))
    group = root(readout.square().sum(1, keepdim=True).sum(3, keepdim=True))
    d_readout = readout.sign().mul_(slope.clamp_(min=1))
    d_readout.addcdiv_(readout, group, value=GROUP_WEIGHT).mul_(lag)
    value = scaled.abs().sum() + norm.sum() + (size * slope).sum() + GROUP_WEIGHT * group.sum()
    return value, d_constant, d_first, d_readout
