"""The stored form of an estimator: built-in types and NumPy arrays, under a format number.

The names and fields of the dataclasses in `_KINDS` are part of the format. To change one, raise
`FORMAT` and convert the older states, as `format_1.py` does.
"""

import copy
from dataclasses import replace
from typing import Any

from skorch.callbacks import Callback

from sklgvar._background.drivers import Drivers
from sklgvar._background.parts import Background, Course, Timeline
from sklgvar._background.seasons import Season
from sklgvar._background.trends import Trend
from sklgvar._checks.preparation import Action
from sklgvar._inference.graph import Graph, Selection
from sklgvar._input.parameters import Settings
from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table
from sklgvar._model import Model
from sklgvar._networks import Networks
from sklgvar._result.fitted import Fitted
from sklgvar._storage import format_1, format_2
from sklgvar._storage.old_placement import OldFitted
from sklgvar._storage.plain import from_plain, to_plain
from sklgvar._terms.change import Changes
from sklgvar._training.train import restore_net

FORMAT = 3
_KINDS = {
    kind.__name__: kind
    for kind in (
        Action, Background, Changes, Course, Drivers, Fitted, Graph, Model, Networks, OldFitted,
        Scaling, Season, Selection, Settings, Table, Timeline, Trend,
    )
}  # fmt: skip
# These are views of `_fitted`, and would be written a second time.
_VIEWS = "X_fit_", "pvalues_", "reversed_strength_matrix_"


def pack(attributes: dict[str, Any]) -> dict[str, Any]:
    """Turn an estimator's attributes into its stored state."""
    state = {name: value for name, value in attributes.items() if name not in _VIEWS}
    if "net_" in state:
        net = attributes["net_"]
        state["net_"] = {"history": net.history.to_list(), "converged": net.converged_}
    state |= {name: to_plain(state[name], _KINDS.values()) for name in filter(is_learnt, state)}
    if isinstance(state.get("callbacks"), list | tuple):
        state["callbacks"] = type(state["callbacks"])(map(_unused, state["callbacks"]))
    return state | {"format": FORMAT}


def unpack(state: dict[str, Any]) -> dict[str, Any]:
    """Turn a stored state back into attributes, with the net on the CPU."""
    state = dict(state)
    found = state.pop("format", None)
    if found == 1:
        state = format_1.convert(state)
    elif found in (2, FORMAT):
        kinds = _KINDS | format_2.KINDS if found == 2 else _KINDS
        state |= {name: from_plain(state[name], kinds) for name in filter(is_learnt, state)}
    else:
        raise ValueError(
            f"This estimator was stored in format {found}, and this sklgvar reads formats up to "
            f"{FORMAT}. Upgrade sklgvar to load it."
        )
    state = {"prepare": "auto", "n_jobs": None} | state
    if "net_" in state:
        fitted = state["_fitted"]
        if found < FORMAT:
            settings = replace(fitted.settings, format_2=True)
            state["_fitted"] = OldFitted(**vars(fitted) | {"settings": settings})
        state |= {"X_fit_": fitted.table.values, **selection_attributes(fitted.selection)}
        state["net_"] = restore_net(fitted.model, **state["net_"])
    return state


def is_learnt(name: str) -> bool:
    """Tell whether an attribute comes from a fit."""
    return name.endswith("_") or name in ("_fitted", "_had_series_ids")


def selection_attributes(selection: Selection) -> dict[str, Any]:
    """Return the attributes that only some rules of selection have."""
    return {f"{name}_": value for name, value in vars(selection).items() if value is not None}


def _unused(callback: Any) -> Any:
    """Copy a callback without what it learnt in training, which may include the optimiser."""
    if isinstance(callback, tuple | list):
        return tuple(map(_unused, callback))
    if not isinstance(callback, Callback):  # a name or a class
        return callback
    callback = copy.copy(callback)
    for name in [name for name in vars(callback) if name.endswith("_")]:
        delattr(callback, name)
    return callback
