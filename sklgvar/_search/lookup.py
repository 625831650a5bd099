"""Finding the fitted GVAR estimator inside whatever scikit-learn has wrapped it in."""

from typing import Any

from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sklgvar._estimator import GVARGrangerEstimator


def find_estimator(obj: object) -> GVARGrangerEstimator:
    """Return the one fitted estimator that `obj` is, or holds in a pipeline or a search."""
    found = [step for step in _steps(obj) if isinstance(step, GVARGrangerEstimator)]
    if not found:
        raise TypeError(
            "Expected a GVARGrangerEstimator, or a Pipeline or fitted search that holds one; "
            f"found none in this {type(obj).__name__}."
        )
    if len(found) > 1:
        raise ValueError(
            f"This {type(obj).__name__} holds {len(found)} GVARGrangerEstimator steps, so it is "
            "unclear whose graph is meant. Pass the step itself."
        )
    check_is_fitted(found[0])
    return found[0]


def column_names(obj: Any) -> list:
    """Follow the names of X's columns through a pipeline, whose steps may return bare arrays."""
    names = None
    for step in _steps(obj):
        names = getattr(step, "feature_names_in_", names)
        if isinstance(step, GVARGrangerEstimator):
            break
        if names is not None and hasattr(step, "get_feature_names_out"):
            try:
                names = step.get_feature_names_out(names)
            except (AttributeError, ValueError):  # an earlier step changed the columns unseen
                names = None
    return [] if names is None else list(names)


def _steps(obj: Any) -> list:
    """List what `obj` applies in turn, with all pipelines and searches opened."""
    if isinstance(obj, Pipeline):
        return [inner for _, step in obj.steps for inner in _steps(step)]
    # Searches are known by their attributes, so that those of other libraries work too.
    if hasattr(obj, "best_estimator_"):
        return _steps(obj.best_estimator_)
    searched = _steps(getattr(obj, "estimator", None)) if hasattr(obj, "refit") else []
    if any(isinstance(step, GVARGrangerEstimator) for step in searched):
        raise NotFittedError(
            f"This {type(obj).__name__} has no best_estimator_. Fit it first, with refit=True "
            "or, if there are several scorers, refit set to the name of one."
        )
    return [obj]
