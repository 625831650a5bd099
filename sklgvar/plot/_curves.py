"""How a fit went: its losses, and the agreement that chose its threshold."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sklgvar._search.lookup import find_estimator
from sklgvar.plot._style import COLORS, add_legend, get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOSSES = {
    "prediction_loss": ("prediction", "-"),
    "sparsity_loss": ("sparsity", "-"),
    "smoothness_loss": ("smoothness", "-"),
    "valid_loss": ("held-out error", "--"),
}


def plot_history(estimator: object, *, ax: Axes | None = None) -> Axes:
    """Draw the loss's terms and the held-out error at each epoch, on a logarithmic axis.

    A term that is zero throughout, such as smoothness with ``gamma=0``, is left out.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        A fitted estimator, or something that holds one.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    history = find_estimator(estimator).net_.history
    ax = get_axes(ax, 6.5)
    epochs, lines = np.arange(1, len(history) + 1), []
    for color, (key, (label, style)) in zip(COLORS, _LOSSES.items(), strict=False):
        if any(history[:, key]):
            lines += ax.plot(epochs, history[:, key], "." + style, color=color, label=label)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="epoch", ylabel="loss", yscale="log")
    add_legend(ax, lines, [str(line.get_label()) for line in lines])
    return ax


def plot_stability(estimator: object, *, ax: Axes | None = None) -> Axes:
    """Draw the agreement of the forward and time-reversed graphs, and the threshold it chose.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        An estimator fitted with ``selection="stability"``, or something that holds one.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = find_estimator(estimator)
    if not hasattr(model, "agreement_"):
        raise ValueError('There is no agreement curve to draw. Fit with selection="stability".')
    ax = get_axes(ax)
    curve, levels = model.agreement_, np.linspace(0, 1, len(model.agreement_))
    # Several levels may agree equally well; the threshold tells which of them was taken.
    tied = levels[curve >= curve.max() - 1e-9]
    strengths = np.r_[
        model.edges(include_rejected=True).strength, model.strength_matrix_.diagonal()
    ]
    best = tied[np.abs(np.quantile(strengths, tied) - model.threshold_).argmin()]
    ax.plot(levels, curve, ".-", color=COLORS[0])
    chosen = ax.axvline(best, color=COLORS[1], linestyle="--")
    chance = ax.axhline(0.5, color="0.6", linestyle=":")
    ax.set(xlabel="quantile of the strengths", ylabel="agreement with time reversed")
    ax.set_ylim(-0.03, 1.03)
    labels = [f"chosen: strength ≥ {model.threshold_:.3g}", "chance"]
    add_legend(ax, [chosen, chance], labels, loc="best", bbox_to_anchor=None)
    return ax
