"""Check the estimator's parameters that only torch and skorch can judge."""

from typing import Any

import torch
from skorch.callbacks import Callback


def check_callbacks(callbacks: Any) -> list:
    """Return the callbacks as a list, or refuse them by name."""
    if callbacks is None:
        return []
    if not isinstance(callbacks, list | tuple) or not all(map(_is_callback, callbacks)):
        raise ValueError(
            f"callbacks must be None or a list of skorch callbacks, got {callbacks!r}."
        )
    return list(callbacks)


def check_device(device: Any) -> str:
    """Return the device's name, or refuse it if it cannot compute here."""
    try:
        torch.zeros(1, device=torch.device(device)).item()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        raise ValueError(f'device={device!r} cannot be used here; try "cpu". ({error})') from error
    return str(torch.device(device))


def _is_callback(item: Any) -> bool:
    item = item[-1] if isinstance(item, tuple | list) and len(item) == 2 else item
    return issubclass(item if isinstance(item, type) else type(item), Callback)
