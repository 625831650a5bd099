"""How a fit went: its losses, the agreement that chose its threshold, and a search's scores."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from sklgvar._estimator import GVARGrangerEstimator
from sklgvar._search.lookup import find_estimator
from sklgvar.plot import _style as style
from sklgvar.plot._style import Axes, complete_docstring

_LOSSES: dict[str, dict] = {
    "prediction_loss": {"label": "prediction", "color": style.COLORS[0]},
    "sparsity_loss": {"label": "sparsity", "color": style.COLORS[1]},
    "smoothness_loss": {"label": "smoothness", "color": style.COLORS[2]},
    "valid_loss": {"label": "held-out error", "color": style.COLORS[3], "linestyle": "--"},
}


@complete_docstring
def plot_history(estimator: object, *, ax: Axes | None = None) -> Axes:
    """Draw the loss's terms and the held-out error at each epoch, on a logarithmic axis.

    A term that is zero throughout, such as smoothness with ``gamma=0``, is left out.
    """
    history = find_estimator(estimator).net_.history
    ax = style.get_axes(ax, 6.5)
    shown = {key: look for key, look in _LOSSES.items() if any(history[:, key])}
    for key, look in shown.items():
        ax.plot(np.arange(1, len(history) + 1), history[:, key], marker=".", **look)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="epoch", ylabel="loss", yscale="log")
    style.add_legend(ax, [*shown.values()])
    return ax


@complete_docstring
def plot_stability(estimator: object, *, ax: Axes | None = None) -> Axes:
    """Draw the agreement of the forward and time-reversed graphs, and the threshold it chose.

    This needs a fit with ``selection="stability"``.
    """
    model = find_estimator(estimator)
    if not hasattr(model, "agreement_"):
        raise ValueError('There is no agreement curve to draw. Fit with selection="stability".')
    ax = style.get_axes(ax)
    curve, levels = model.agreement_, np.linspace(0, 1, len(model.agreement_))
    # Several levels may agree equally well; the threshold tells which of them was taken.
    tied = levels[curve >= curve.max() - 1e-9]
    pairs = model.edges(include_rejected=True)
    strengths = np.r_[pairs.strength, model.strength_matrix_.diagonal()]
    best = tied[np.abs(np.quantile(strengths, tied) - model.threshold_).argmin()]
    ax.plot(levels, curve, ".-", color=style.COLORS[0])
    label = f"chosen: strength ≥ {model.threshold_:.3g}"
    ax.axvline(best, color=style.COLORS[1], ls="--", label=label)
    ax.axhline(0.5, color="0.6", ls=":", label="chance")
    ax.set(xlabel="quantile of the strengths", ylabel="agreement with time reversed")
    ax.set_ylim(-0.03, 1.03)
    ax.legend(fontsize="small", frameon=False)
    return ax


@complete_docstring
def plot_search(search: Any, *, metric: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the mean test score for each ``lam`` and ``gamma``, with the best one outlined.

    Where other parameters were searched too, a cell shows its best score over them.

    Parameters
    ----------
    search : GridSearchCV or RandomizedSearchCV
        A fitted search over the estimator or over a Pipeline, or a Pipeline that ends in one.
    metric : str, default=None
        Which of several scorers to show; by default, the one named by ``refit``.
    """
    search = search[-1] if isinstance(search, Pipeline) else search
    if not hasattr(search, "cv_results_"):
        raise TypeError(f"search must be a fitted search; this {type(search).__name__} is not.")
    results, prefix = search.cv_results_, "mean_test_"
    metrics = [key.removeprefix(prefix) for key in results if key.startswith(prefix)]
    if metric is None:
        metric = metrics[0] if len(metrics) == 1 else search.refit
    if metric not in metrics:
        raise ValueError(f"metric must be one of {metrics}, got {metric!r}.")
    (lams, rows), (gammas, columns) = _levels(search, "lam"), _levels(search, "gamma")
    scores = np.full((len(lams), len(gammas)), np.nan)
    np.fmax.at(scores, (rows, columns), results[prefix + metric])

    ax = style.get_axes(ax, min(3 + 0.6 * len(gammas), 10), min(2 + 0.45 * len(lams), 8))
    from matplotlib.patches import Rectangle

    image = ax.imshow(scores, "cividis", origin="lower", aspect="auto")
    ax.figure.colorbar(image, ax=ax).set_label(f"mean test {metric}", **style.LITERAL)
    if max(scores.shape) <= 12:
        shades = np.asarray(image.norm(scores))
        for row, column in np.argwhere(np.isfinite(scores)):
            text = ax.text(column, row, f"{scores[row, column]:.3f}", ha="center", va="center")
            text.set_color("black" if shades[row, column] >= 0.5 else "white")
    if np.isfinite(scores).any():
        best = np.nanargmax(results[prefix + metric])
        corner = columns[best] - 0.5, rows[best] - 0.5
        ax.add_patch(Rectangle(corner, 1, 1, fill=False, ec="black", lw=2.5, clip_on=False))
    ax.set_xticks(range(len(gammas)), gammas, rotation=90 * (len(gammas) > 12))
    ax.set_yticks(range(len(lams)), lams)
    ax.set(xlabel="gamma (smoothness)", ylabel="lam (sparsity)")
    ax.grid(False)
    return ax


def _levels(search: Any, name: str) -> tuple[list[str], list[int]]:
    """Return a parameter's values in order, as text, and each candidate's place among them."""
    params = search.estimator.get_params()
    owners = {"": search.estimator} | {f"{key}__": value for key, value in params.items()}
    # Another step may have a gamma of its own.
    keys = [key + name for key, step in owners.items() if isinstance(step, GVARGrangerEstimator)]
    if len(keys) != 1:
        raise ValueError(f"search must tune one GVARGrangerEstimator, but holds {len(keys)}.")
    values = [tried.get(keys[0], params[keys[0]]) for tried in search.cv_results_["params"]]
    levels = sorted(set(values), key=lambda value: (isinstance(value, str), value))
    labels = [value if isinstance(value, str) else f"{value:.3g}" for value in levels]
    return labels, [levels.index(value) for value in values]
