"""Check the estimator's parameters."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import torch
from skorch.callbacks import Callback

from sklgvar._training.penalties import PENALTIES
from sklgvar._training.train import Settings


def read_settings(params: dict[str, Any]) -> Settings:
    """Check every parameter but `forbidden`, and return those that shape training."""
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
            lambda v: isinstance(v, tuple | list) and len(v) > 0 and all(map(is_count, v)),
            "a tuple of one or more positive whole numbers, such as (4,)",
        ),
        "learning_rate": (lambda v: _within(v, 0) and v > 0, "a number above 0"),
        "max_iter": (is_count, count),
        "callbacks": (
            lambda v: v is None or (isinstance(v, list | tuple) and all(map(_is_callback, v))),
            "None or a list of skorch callbacks",
        ),
        "verbose": (lambda v: isinstance(v, Integral | np.bool_), "a whole number or a bool"),
    }
    for name, (holds, expected) in rules.items():
        if not holds(params[name]):
            raise ValueError(f"{name} must be {expected}, got {params[name]!r}.")
    return Settings(
        penalty=params["penalty"],
        lam=params["lam"],
        gamma=float(params["gamma"]),
        l1_ratio=float(params["l1_ratio"]),
        hidden_layer_sizes=tuple(map(int, params["hidden_layer_sizes"])),
        learning_rate=float(params["learning_rate"]),
        max_iter=int(params["max_iter"]),
        device=_usable(params["device"]),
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


def _is(value: Any, *options: str) -> bool:
    return isinstance(value, str) and value in options


def _within(value: Any, low: float, high: float = math.inf) -> bool:
    number = isinstance(value, Real) and not isinstance(value, bool)
    return number and math.isfinite(value) and low <= float(value) <= high


def _is_callback(item: Any) -> bool:
    item = item[-1] if isinstance(item, tuple | list) and len(item) == 2 else item
    return issubclass(item if isinstance(item, type) else type(item), Callback)


def _usable(device: Any) -> str:
    try:
        torch.zeros(1, device=torch.device(device)).item()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        raise ValueError(f'device={device!r} cannot be used here; try "cpu". ({error})') from error
    return str(torch.device(device))
