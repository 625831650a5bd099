"""The steps of a fit before and after the graph is found."""

import numpy as np
import pandas as pd

from sklgvar._analysis.graph import Graph
from sklgvar._analysis.held_out import HeldOut
from sklgvar._analysis.order import supported_order
from sklgvar._input.problem import Problem
from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table, listing
from sklgvar._input.windows import Windows
from sklgvar._training.train import Settings, train
from sklgvar.exceptions import ConvergenceWarning, WeakFitWarning, _warn


def make_problem(table: Table, scaling: Scaling, windows: Windows, allowed: np.ndarray) -> Problem:
    """Standardise a table; constant columns neither cause nor are caused."""
    allowed = allowed & np.outer(~scaling.constant, ~scaling.constant)
    return Problem(scaling.apply(table), windows, allowed, scaling.binary)


def choose_order(problem: Problem, settings: Settings, callbacks: list) -> int:
    """Train on a problem of generous order, and return the order that the result supports."""
    return supported_order(HeldOut(problem, train(problem, settings, callbacks)[0]))


def check_fit(graph: Graph, names: pd.Index, converged: bool, max_iter: int) -> None:
    """Warn if the graph rests on an unfinished or unconvincing model."""
    if not converged:
        _warn(
            f"The held-out error had not settled after max_iter={max_iter} epochs, so the graph "
            "may be wrong. Raise max_iter.",
            ConvergenceWarning,
        )
    driven = (graph.selected & ~np.eye(len(names), dtype=bool)).any(axis=1)
    ratio = (1 - graph.r2[driven]) / np.maximum(1 - graph.own_past_r2[driven], 1e-12)
    if driven.any() and np.median(ratio) >= 1:
        _warn(
            f"Edges were selected, but their effects ({listing(names[driven][ratio >= 1])}) are "
            "predicted no better than from their own past. Treat these edges with suspicion, and "
            "see summary().",
            WeakFitWarning,
        )
