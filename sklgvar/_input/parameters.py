"""Check the estimator's parameters."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

PENALTIES = (
    "edge", "elastic_net", "lasso", "lag_group", "componentwise", "elementwise",
    "lag_weighted_lasso",
)  # fmt: skip


@dataclass(frozen=True)
class Settings:
    """The estimator's parameters, checked."""

    order: int | None  # None if it is to be found
    penalty: str
    lam: float | str
    gamma: float
    l1_ratio: float
    selection: str | float
    fdr: float
    background: bool
    time_varying: bool
    per_series: bool
    hidden_layer_sizes: tuple[int, ...]
    learning_rate: float
    max_iter: int
    device: str
    seed: int
    prepare: bool = True
    n_jobs: int | None = None
    format_2: bool = False  # fitted by version 0.2.0 or earlier, whose results are kept
    format_1: bool = False  # fitted by version 0.1.0, whose scores and forecasts are kept


def read_settings(params: dict[str, Any]) -> Settings:
    """Check every parameter but `forbidden`, `callbacks` and `device`."""
    count, weight = "a whole number of at least 1", "a number of at least 0"
    rules = {
        "order": (lambda v: _is(v, "auto") or is_count(v), f'"auto" or {count}'),
        "lam": (lambda v: _is(v, "auto") or _within(v, 0), f'"auto" or {weight}'),
        "gamma": (lambda v: _within(v, 0), weight),
        "penalty": (lambda v: _is(v, *PENALTIES), f"one of {list(PENALTIES)}"),
        "l1_ratio": (lambda v: _within(v, 0, 1), "a number from 0 to 1"),
        "selection": (
            lambda v: _is(v, "test", "stability") or _within(v, 0),
            f'"test", "stability" or {weight}',
        ),
        "fdr": (lambda v: _within(v, 0, 1) and 0 < v < 1, "a number between 0 and 1"),
        "standardize": (lambda v: _is(v, "pooled", "series"), '"pooled" or "series"'),
        "hidden_layer_sizes": (
            lambda v: _is(v, "auto") or _are_counts(v),
            '"auto" or a tuple of one or more positive whole numbers, such as (8,)',
        ),
        "learning_rate": (lambda v: _within(v, 0) and v > 0, "a number above 0"),
        "max_iter": (is_count, count),
        "prepare": (lambda v: v is None or _is(v, "auto"), '"auto" or None'),
        "background": (lambda v: v is None or _is(v, "auto"), '"auto" or None'),
        "time_varying": (lambda v: isinstance(v, bool | np.bool_), "True or False"),
        "n_jobs": (
            lambda v: v is None or (isinstance(v, Integral) and _within(v, -math.inf) and v != 0),
            "None or a whole number other than 0",
        ),
        "verbose": (lambda v: isinstance(v, Integral | np.bool_), "a whole number or a bool"),
    }
    for name, (holds, expected) in rules.items():
        if not holds(params[name]):
            raise ValueError(f"{name} must be {expected}, got {params[name]!r}.")
    if params["time_varying"] and params["penalty"] != "edge":
        raise ValueError(
            f'time_varying=True needs penalty="edge": with penalty={params["penalty"]!r} the model '
            "is the paper's, whose coefficients depend on the state alone."
        )
    sizes = params["hidden_layer_sizes"]
    if _is(sizes, "auto"):
        sizes = (8,) if params["penalty"] == "edge" else (4,)
    return Settings(
        order=None if _is(params["order"], "auto") else int(params["order"]),
        selection=params["selection"],
        fdr=float(params["fdr"]),
        background=params["background"] is not None and params["penalty"] == "edge",
        prepare=params["prepare"] is not None,
        time_varying=bool(params["time_varying"]),
        per_series=params["standardize"] == "series",
        penalty=params["penalty"],
        lam=params["lam"],
        gamma=float(params["gamma"]),
        l1_ratio=float(params["l1_ratio"]),
        hidden_layer_sizes=tuple(map(int, sizes)),
        learning_rate=float(params["learning_rate"]),
        max_iter=int(params["max_iter"]),
        device=str(params["device"]),
        n_jobs=None if params["n_jobs"] is None else int(params["n_jobs"]),
        seed=draw_seed(params["random_state"]),
    )


def draw_seed(random_state: Any) -> int:
    """Turn a `random_state` into a seed. None gives fresh entropy, not NumPy's global state."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, a whole number of at least 0, a RandomState or a Generator, "
        f"got {random_state!r}."
    )


def is_count(value: Any) -> bool:
    """Tell whether `value` is a whole number of at least 1."""
    return isinstance(value, Integral) and _within(value, 1)


def _are_counts(value: Any) -> bool:
    return isinstance(value, tuple | list) and len(value) > 0 and all(map(is_count, value))


def _is(value: Any, *options: str) -> bool:
    return isinstance(value, str) and value in options


def _within(value: Any, low: float, high: float = math.inf) -> bool:
    number = isinstance(value, Real) and not isinstance(value, bool)
    return number and math.isfinite(value) and low <= float(value) <= high
