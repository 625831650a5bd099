"""Convert a state that version 0.1.0 stored. Its model had every cause at every lag."""

from typing import Any

import numpy as np

from sklgvar._background.describe import background_table
from sklgvar._background.parts import no_background
from sklgvar._inference.graph import REASONS, Graph, Selection
from sklgvar._input.grid import make_grid
from sklgvar._input.parameters import Settings
from sklgvar._input.placement import fitted_times
from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table
from sklgvar._model import Model
from sklgvar._result.fitted import Fitted
from sklgvar._statistics.significance import significant
from sklgvar._storage import format_2

# That version took a strength up to this for a pair that the penalty had removed.
_NEGLIGIBLE = 1e-6


def convert(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of today's estimator. New parameters get their defaults."""
    state = {"background": "auto", "time_varying": False, **state}
    if "net_" not in state:
        return state
    table, scaling = Table(**state.pop("_table")), Scaling(**state.pop("_scaling"))
    (rule, fdr), order, p = state.pop("_selection"), state["order_"], len(scaling.center)
    settings = Settings(
        **state.pop("_settings"),
        order=order,
        selection=rule,
        fdr=fdr,
        background=False,
        time_varying=False,
        per_series=scaling.per_series,
        format_1=True,
    )
    selection = Selection(**{name: state.get(f"{name}_") for name in vars(Selection())})
    grid, complete = make_grid(table, order), ~np.isnan(table.values).any(axis=1)
    graph, background = state.pop("_graph"), no_background(p)
    state["background_"] = background_table(background, table, fitted_times(table))
    state["_fitted"] = Fitted(
        table=table,
        codes={},
        scaling=scaling,
        settings=settings,
        background=background,
        memory=np.zeros(p),
        model=_model(state.pop("_model"), settings.penalty),
        window_rows=grid.rows[grid.windows(np.arange(order + 1), complete)],
        graph=Graph(**graph, reason=_reasons(graph, selection, fdr)),
        selection=selection,
    )
    return state


def _model(old: dict[str, Any], penalty: str) -> Model:
    """Rearrange arrays of (copy, lag, effect, ...) into terms and networks."""
    copies, order, p = old["constant"].shape[:3]
    varies = old["readout"].any(axis=(0, 1, 3, 4)) | (penalty != "edge")
    effects = np.flatnonzero(varies)

    def by_network(array: np.ndarray) -> np.ndarray:
        return (
            array[:, :, effects].swapaxes(0, 2).reshape(-1, copies, *array.shape[3:]).astype(float)
        )

    networks = format_2.networks(
        effect=effects.repeat(order),
        lag=np.tile(np.arange(1, order + 1), len(effects)),
        inputs=np.tile(np.arange(p), (len(effects) * order, 1)),
        weights=[by_network(weight) for weight in old["weights"]],
        biases=[by_network(bias[..., None]) for bias in old["biases"]],
        offset=by_network(old["offset"][..., None]),
        readout=by_network(old["readout"]),
    )
    effect, lag, cause = np.indices((p, order, p)).reshape(3, -1)
    return format_2.model(
        order=order,
        binary=old["binary"],
        intercept=old["intercept"].T,
        driver_slopes=np.zeros((p, 0)),
        effect=effect,
        cause=cause,
        lag=lag + 1,
        constant=old["constant"].transpose(2, 1, 3, 0).reshape(-1, copies),
        timed=np.zeros(0, dtype=int),
        spells=np.zeros((0, 3)),
        networks=networks,
        faint=np.zeros((p, p), dtype=np.float32),
        faint_lag=np.ones((p, p), dtype=np.int32),
    )


def _reasons(graph: dict[str, np.ndarray], selection: Selection, fdr: float) -> np.ndarray:
    rules = {"": graph["selected"], "below the threshold": ~graph["selected"]}
    if selection.pvalues is not None:
        rules = {
            "": graph["selected"],
            "not significant": ~significant(selection.pvalues, graph["allowed"], fdr),
            "removed by the penalty": graph["strength"] <= _NEGLIGIBLE,
            "small beside the main cause": ~graph["selected"],
        }
    return np.select(list(rules.values()), [REASONS.index(why) for why in rules]).astype(np.int8)
