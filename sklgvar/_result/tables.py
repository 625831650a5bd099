"""A graph as labelled tables."""

from typing import Any

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._inference.graph import REASONS
from sklgvar._input.later import variable_features
from sklgvar._input.placement import elapsed_steps, fitted_times
from sklgvar._input.table import Table
from sklgvar._result.fitted import Fitted
from sklgvar._statistics import intervals


def ranked_pairs(fitted: Fitted, include_rejected: bool = False) -> np.ndarray:
    """Return (effect, cause) of the edges or of all allowed pairs, strongest first; no loops."""
    graph = fitted.graph
    pairs = np.argwhere(graph.allowed if include_rejected else graph.selected)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return pairs[np.argsort(-graph.strength[tuple(pairs.T)], kind="stable")]


def pair_table(fitted: Fitted, cause: np.ndarray, effect: np.ndarray, **rest: Any) -> pd.DataFrame:
    """Start a table with the names of some causes and effects, given by position."""
    return pd.DataFrame({"cause": fitted.names[cause], "effect": fitted.names[effect], **rest})


def edge_table(fitted: Fitted, include_rejected: bool, error_removed: np.ndarray) -> pd.DataFrame:
    """List the `ranked_pairs`. `error_removed` has an entry for each that is an edge."""
    graph = fitted.graph
    pairs = effect, cause = tuple(ranked_pairs(fitted, include_rejected).T)
    table = pair_table(fitted, cause, effect).assign(
        lag=graph.lag[pairs].astype(int),
        strength=graph.strength[pairs],
        sign=graph.sign[pairs] * graph.selected[pairs].astype(int),
        sign_share=graph.sign_share[pairs].astype(float),
    )
    if fitted.selection.pvalues is not None:
        table["pvalue"] = fitted.selection.pvalues[pairs]
    if graph.changes is not None:
        table["change_pvalue"] = graph.changes.pvalues[pairs]
    if include_rejected:
        table["selected"] = graph.selected[pairs]
        table["reason"] = np.array(REASONS, dtype=object)[graph.reason[pairs]]
    table["error_removed"] = np.nan
    table.loc[graph.selected[pairs], "error_removed"] = error_removed
    return table


def window_table(fitted: Fitted) -> pd.DataFrame:
    """Say which row each window predicts."""
    table, rows = fitted.table, fitted.window_rows
    unbroken = (np.diff(elapsed_steps(table)[rows]) == 1) & (np.diff(table.series[rows]) == 0)
    return pd.DataFrame(
        {
            "row": rows,
            "series": table.series_labels.to_flat_index()[table.series[rows]],
            "time": table.time[rows],
            "segment": np.r_[0, np.cumsum(~unbroken)],
        }
    )


def period_table(fitted: Fitted) -> pd.DataFrame:
    """List the stretches of time in which each edge is active, strongest edge first."""
    graph, table, rows = fitted.graph, fitted.table, fitted.window_rows
    changing = {}
    if graph.changes is not None:
        changing = dict(zip(map(tuple, graph.changes.pairs), graph.changes.signs, strict=True))
    # Recordings share one clock from their starts. The longest one's times label it.
    longest = rows[table.series[rows] == np.bincount(table.series[rows]).argmax()]
    bins = intervals.bins(fitted_times(table).clock[longest])
    times = table.time[rows]
    whole = rows[times.argmin()], rows[times.argmax()]

    lines = []
    for i, j in ranked_pairs(fitted).tolist():
        signs = changing[i, j][bins] if (i, j) in changing else np.zeros(1)
        if not signs.any():
            lines.append((j, i, *whole, graph.sign[i, j]))
            continue
        for run in np.split(np.arange(len(signs)), np.flatnonzero(np.diff(signs)) + 1):
            if signs[run[0]]:
                lines.append((j, i, longest[run[0]], longest[run[-1]], signs[run[0]]))
    cause, effect, start, end, sign = np.array(lines, dtype=int).reshape(-1, 5).T
    span = {"start": table.time[start], "end": table.time[end]}
    return pair_table(fitted, cause, effect, **span, sign=sign)


def digraph(edges: pd.DataFrame, names: pd.Index) -> Any:
    """Build a networkx graph with plain Python attributes, which every writer accepts."""
    try:
        import networkx
    except ImportError as error:
        raise ImportError(
            'to_networkx needs networkx. Install it, or sklgvar with its "plot" extra.'
        ) from error
    graph = networkx.DiGraph()
    graph.add_nodes_from(names.tolist())
    for edge in edges.to_dict("records"):
        plain = {key: v if isinstance(v, int | float) else str(v) for key, v in edge.items()}
        graph.add_edge(edge["cause"], edge["effect"], **plain)
    return graph


def input_names(table: Table, given: Any) -> list[str]:
    """Return the variables' names as text: those of the fit, or those that an earlier step gave."""
    names = [str(name) for name in table.names]
    if given is None:
        return names
    given = [str(name) for name in variable_features(table, given)]
    if len(given) != len(names):
        raise ValueError(
            f"input_features should have length equal to the {len(names)} variables, got "
            f"{len(given)}."
        )
    if table.columns is not None and table.names.inferred_type == "string" and given != names:
        raise ValueError("input_features is not equal to feature_names_in_.")
    return given


def feature_names(names: list[str], order: int) -> np.ndarray:
    """Name each coefficient, in the order [lag, effect, cause]."""
    count = order * len(names) ** 2
    each = 80 + 2 * sum(map(len, names)) / len(names)  # a Python string and two pointers to it
    require_memory(count * each, f"Naming {count:,} coefficients", "Use edges() or coef_path().")
    lags = range(1, order + 1)
    return np.array([f"{j}->{i}@lag{k}" for k in lags for i in names for j in names], dtype=object)
