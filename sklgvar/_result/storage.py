"""The stored form of an estimator: built-in, NumPy and pandas objects, under a format number.

The field names of the dataclasses in `PARTS` are part of the format. To change one, raise
`FORMAT` and convert older states at the top of `unpack`.
"""

import copy
from typing import Any

from skorch.callbacks import Callback

from sklgvar._analysis.graph import Graph
from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table
from sklgvar._model import Model
from sklgvar._training.train import Settings, restore_net

FORMAT = 1
PARTS: dict[str, type] = {
    "_table": Table,
    "_scaling": Scaling,
    "_settings": Settings,
    "_model": Model,
    "_graph": Graph,
}


def pack(attributes: dict[str, Any]) -> dict[str, Any]:
    """Turn an estimator's attributes into its stored state."""
    state = {name: dict(vars(v)) if name in PARTS else v for name, v in attributes.items()}
    if "net_" in state:
        net = attributes["net_"]
        state["net_"] = {"history": net.history.to_list(), "converged": net.converged_}
        del state["X_fit_"]  # the table holds it, and joblib would write it a second time
    if isinstance(state.get("callbacks"), list | tuple):
        state["callbacks"] = type(state["callbacks"])(map(_unused, state["callbacks"]))
    return state | {"format": FORMAT}


def unpack(state: dict[str, Any]) -> dict[str, Any]:
    """Turn a stored state back into attributes, with the net on the CPU."""
    state = dict(state)
    found = state.pop("format", None)
    if found != FORMAT:
        raise ValueError(
            f"This estimator was stored in format {found}, and this sklgvar reads formats up to "
            f"{FORMAT}. Upgrade sklgvar to load it."
        )
    state |= {name: kind(**state[name]) for name, kind in PARTS.items() if name in state}
    if "net_" in state:
        state["X_fit_"] = state["_table"].values
        state["net_"] = restore_net(
            state["_model"], state["_settings"], state["lam_"], **state["net_"]
        )
    return state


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
