"""Plots of a fitted estimator. They need matplotlib, which the ``plot`` extra installs.

Each draws into ``ax``, or into a new figure sized for its content, and returns the Axes.
"""

from sklgvar.plot._edges import plot_coef_paths, plot_effect, plot_spectra
from sklgvar.plot._fitting import plot_history, plot_search, plot_stability
from sklgvar.plot._graph import plot_graph
from sklgvar.plot._matrix import plot_matrix
from sklgvar.plot._periods import plot_periods
from sklgvar.plot._variables import plot_background, plot_forecast, plot_response

__all__ = [
    "plot_background",
    "plot_coef_paths",
    "plot_effect",
    "plot_forecast",
    "plot_graph",
    "plot_history",
    "plot_matrix",
    "plot_periods",
    "plot_response",
    "plot_search",
    "plot_spectra",
    "plot_stability",
]
