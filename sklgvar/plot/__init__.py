"""Plots of a fitted estimator. They need matplotlib, which the ``plot`` extra installs.

Each draws into ``ax``, or into a new figure sized for its content, and returns the Axes.
"""

from sklgvar.plot._background import plot_background
from sklgvar.plot._coefficients import plot_coef_paths, plot_effect
from sklgvar.plot._curves import plot_history, plot_stability
from sklgvar.plot._forecast import plot_forecast
from sklgvar.plot._graph import plot_graph
from sklgvar.plot._matrix import plot_matrix
from sklgvar.plot._periods import plot_periods
from sklgvar.plot._response import plot_response
from sklgvar.plot._search import plot_search
from sklgvar.plot._spectra import plot_spectra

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
