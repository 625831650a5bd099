"""A graph as labelled tables."""

from typing import Any

import numpy as np
import pandas as pd

from sklgvar._analysis.graph import Graph
from sklgvar._checks.memory import require_memory
from sklgvar._input.table import Table
from sklgvar._input.windows import Windows


def edge_table(
    graph: Graph, names: pd.Index, pvalues: np.ndarray | None, include_rejected: bool
) -> pd.DataFrame:
    """List pairs, strongest first, without self-loops or forbidden pairs."""
    listed = graph.allowed if include_rejected else graph.selected
    effect, cause = np.nonzero(listed & ~np.eye(len(names), dtype=bool))
    columns = {
        "lag": graph.lag,
        "strength": graph.strength,
        "sign": graph.sign * graph.selected,
        "sign_share": graph.sign_share,
        "pvalue": pvalues,
        "selected": graph.selected if include_rejected else None,
    }
    table = pd.DataFrame(
        {"cause": names.to_flat_index()[cause], "effect": names.to_flat_index()[effect]}
        | {name: matrix[effect, cause] for name, matrix in columns.items() if matrix is not None}
    )
    return table.sort_values("strength", ascending=False, kind="stable", ignore_index=True)


def window_table(table: Table, windows: Windows) -> pd.DataFrame:
    """Say which row each window predicts."""
    rows = windows.rows[:, 0]
    return pd.DataFrame(
        {
            "row": rows,
            "series": table.series_labels.to_flat_index()[table.series[rows]],
            "time": table.time[rows],
            "segment": np.r_[0, np.cumsum(~windows.has_next[:-1])],
        }
    )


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


def feature_names(table: Table, order: int, given: Any) -> np.ndarray:
    """Name each coefficient, in the order [lag, effect, cause]."""
    names = [str(name) for name in table.names]
    if given is not None:
        # A pipeline hands on the time column's name too.
        given = [str(name) for name in given if name != table.time.name or name in names]
        if len(given) != len(names):
            raise ValueError(
                f"input_features should have length equal to the {len(names)} variables, got "
                f"{len(given)}."
            )
        if table.columns is not None and table.names.inferred_type == "string" and given != names:
            raise ValueError("input_features is not equal to feature_names_in_.")
        names = given
    count = order * len(names) ** 2
    each = 80 + 2 * sum(map(len, names)) / len(names)  # a Python string and two pointers to it
    require_memory(count * each, f"Naming {count:,} coefficients", "Use edges() or coef_path().")
    lags = range(1, order + 1)
    return np.array([f"{j}->{i}@lag{k}" for k in lags for i in names for j in names], dtype=object)
