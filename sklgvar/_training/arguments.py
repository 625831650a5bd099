"""Check the estimator's parameters that only torch and skorch can judge."""

from typing import Any

import torch
from sklearn.dummy import DummyRegressor
from sklearn.metrics import check_scoring
from skorch.callbacks import Callback, Initializer, InputShapeSetter, LoadInitState, NeptuneLogger
from skorch.callbacks.scoring import ScoringBase, convert_sklearn_metric_function

_REFUSED = {
    Initializer: "training starts from a regression, and is too short to recover from random "
    "weights",
    InputShapeSetter: "the model takes its shape from the data by itself",
    LoadInitState: "each fit chooses its own terms, which stored weights do not match. To keep a "
    "fitted model, pickle the estimator",
}


def check_callbacks(callbacks: Any) -> list:
    """Return the callbacks as a list, or refuse them by name."""
    if callbacks is None:
        return []
    if not isinstance(callbacks, list | tuple) or not all(map(_is_callback, callbacks)):
        raise ValueError(
            f"callbacks must be None or a list of skorch callbacks, got {callbacks!r}."
        )
    for callback in map(_unnamed, callbacks):
        if reason := _reason_to_refuse(callback):
            raise ValueError(
                f"callbacks holds {_kind(callback).__name__}, which cannot work here: {reason}. "
                "Leave it out."
            )
    return list(callbacks)


def check_callbacks_run_twice(callbacks: list) -> None:
    """Refuse a logger that cannot go on after a first training run."""
    for callback in map(_unnamed, callbacks):
        if isinstance(callback, NeptuneLogger) and callback.close_after_train:
            raise ValueError(
                'callbacks holds a NeptuneLogger that stops its run, but selection="stability" '
                "trains twice. Give it close_after_train=False."
            )


def check_device(device: Any) -> str:
    """Return the device's name, or refuse it if it cannot compute here."""
    try:
        torch.zeros(1, device=torch.device(device)).item()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        raise ValueError(f'device={device!r} cannot be used here; try "cpu". ({error})') from error
    return str(torch.device(device))


def _unnamed(item: Any) -> Any:
    return item[-1] if isinstance(item, tuple | list) and len(item) == 2 else item


def _kind(callback: Any) -> type:
    return callback if isinstance(callback, type) else type(callback)


def _is_callback(item: Any) -> bool:
    return issubclass(_kind(_unnamed(item)), Callback)


def _reason_to_refuse(callback: Any) -> str | None:
    if isinstance(callback, ScoringBase) and not _scores_predictions(callback.scoring):
        return f'its scoring must be a metric of regression such as "r2", not {callback.scoring!r}'
    return next((why for kind, why in _REFUSED.items() if issubclass(_kind(callback), kind)), None)


def _scores_predictions(scoring: Any) -> bool:
    """Try a ready-made scorer on standardised values. A user's own function is trusted."""
    library = str(getattr(scoring, "__module__", "")).partition(".")[0]
    if callable(scoring) and library not in ("sklearn", "sklgvar"):
        return True
    X, y = [[0.0]] * 3, [-1.5, 0.2, 1.4]
    model = DummyRegressor().fit(X, y)
    try:
        float(check_scoring(model, convert_sklearn_metric_function(scoring))(model, X, y))
    except (ValueError, TypeError, AttributeError):
        return False
    return scoring is not None  # None asks for the net's own score, and it has none
