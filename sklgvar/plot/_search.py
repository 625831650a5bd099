"""A search's scores over lam and gamma."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.pipeline import Pipeline

from sklgvar._estimator import GVARGrangerEstimator
from sklgvar.plot._style import LITERAL, get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_search(search: Any, *, metric: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the mean test score for each ``lam`` and ``gamma``, with the best one outlined.

    Where other parameters were searched too, a cell shows its best score over them.

    Parameters
    ----------
    search : GridSearchCV or RandomizedSearchCV
        A fitted search over the estimator or over a Pipeline, or a Pipeline that ends in one.
    metric : str, default=None
        Which of several scorers to show; by default, the one named by ``refit``.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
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

    ax = get_axes(ax, min(3 + 0.6 * len(gammas), 10), min(2 + 0.45 * len(lams), 8))
    from matplotlib.patches import Rectangle

    image = ax.imshow(scores, "cividis", origin="lower", aspect="auto")
    ax.figure.colorbar(image, ax=ax).set_label(f"mean test {metric}", **LITERAL)
    if max(scores.shape) <= 12:
        shades = np.asarray(image.norm(scores))
        for row, column in np.argwhere(np.isfinite(scores)):
            color = "black" if shades[row, column] >= 0.5 else "white"
            ax.text(
                column, row, f"{scores[row, column]:.3f}", color=color, ha="center", va="center"
            )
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
