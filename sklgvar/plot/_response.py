"""What follows a shock to one variable."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sklgvar._input.forbidden import column_positions
from sklgvar._search.lookup import find_estimator
from sklgvar.plot._lines import Legend, line_style, read_variables
from sklgvar.plot._style import LITERAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_SHOWN = 6  # more bands than this cannot be told apart


def plot_response(
    estimator: object,
    cause: Any,
    steps: int = 20,
    *,
    size: float | None = None,
    shock: str = "alone",
    variables: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how variables respond when `cause` is raised at step 0, each with its 95% band.

    The lines are the estimator's ``impulse_response``, each in its variable's own units. A
    variable whose standard deviation is under a tenth of the largest one shown would look flat,
    so it is magnified by a power of ten, which the legend gives.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        A fitted estimator, or something that holds one.
    cause : label or int
        The variable that is raised.
    steps : int, default=20
        How many steps to follow the response for.
    size : float, default=None
        By how much `cause` is raised, in its units; by default, by one standard deviation of its
        one-step error.
    shock : {"alone", "correlated"}, default="alone"
        Whether the other errors move with that of `cause`, as in ``impulse_response``.
    variables : label, int or list of them, default=None
        The variables to draw. By default, up to six that respond most for their standard
        deviation; the legend says how many are left out.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = find_estimator(estimator)
    names = model.variable_names_
    (shocked,) = column_positions([cause], names, "cause")
    shown = read_variables(variables, names)
    table = model.impulse_response(cause, steps, size=size, shock=shock)
    table = table.assign(variable=column_positions(table["variable"], names, "variable"))
    curves = table.pivot(index="step", columns="variable")
    deviations = pd.DataFrame(model.X_fit_).std()
    deviations = deviations.where(deviations > 0)  # a constant has no scale to judge by
    shown = shown or _most_moved(curves["response"], deviations)
    legend = Legend(names[shown], len(names) if variables is None else None)
    if legend.note:
        still = curves["response"].drop(columns=shown).eq(0).all(axis=None)
        legend.note += ":\nno response" if still else ":\nsmaller responses"
    powers = np.floor(np.log10(deviations[shown].max() / deviations)).fillna(0).astype(int)
    for i, k in enumerate(shown):
        legend.labels[i] += f" (drawn × {10.0 ** powers[k]:g})" if powers[k] else ""

    ax = legend.axes(ax)
    ax.axhline(0, color="0.7", linewidth=0.8)
    lines = []
    for i, k in enumerate(shown):
        curve = curves.xs(k, axis=1, level="variable") * 10.0 ** powers[k]
        lines += ax.plot(curve["response"], **line_style(i))
        color = lines[-1].get_color()
        ax.fill_between(curve.index, curve["low"], curve["high"], color=color, alpha=0.15, lw=0)
    moved = curves["response"][shocked].iloc[0]
    title = f"{names[shocked]} {'lowered' if moved < 0 else 'raised'} by {abs(moved):.3g}"
    title += ", with correlated errors" if shock == "correlated" else ""
    ax.set_title(title, fontsize="medium", **LITERAL)
    ax.set(xlabel="steps after the shock", ylabel="response in own units, with 95% band")
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    ax.margins(x=0)
    legend.draw(ax, lines)
    return ax


def _most_moved(responses: pd.DataFrame, deviations: pd.Series) -> list[int]:
    """Choose the variables to draw, whatever their units."""
    peaks = responses.abs().max()
    moved = (peaks / deviations)[peaks > 0].sort_values(ascending=False, kind="stable")
    if moved.empty:  # a shock of size zero
        moved = peaks
    return list(moved.index[:_MAX_SHOWN])
