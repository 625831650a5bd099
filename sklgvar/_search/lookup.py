"""Finding the fitted GVAR estimator inside whatever scikit-learn has wrapped it in."""

from __future__ import annotations

from collections.abc import Iterator

from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sklgvar._estimator import GVARGrangerEstimator


def find_estimator(obj: object) -> GVARGrangerEstimator:
    """Return the one fitted estimator that `obj` is, or holds in a pipeline or a search."""
    found = list(_estimators_in(obj))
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


def _estimators_in(obj: object) -> Iterator[GVARGrangerEstimator]:
    if isinstance(obj, GVARGrangerEstimator):
        yield obj
    elif isinstance(obj, Pipeline):
        for _, step in obj.steps:
            yield from _estimators_in(step)
    # Searches are known by their attributes, so that those of other libraries work too.
    elif hasattr(obj, "best_estimator_"):
        yield from _estimators_in(obj.best_estimator_)
    elif hasattr(obj, "refit") and list(_estimators_in(getattr(obj, "estimator", None))):
        raise NotFittedError(
            f"This {type(obj).__name__} has no best_estimator_. Fit it first, with refit=True "
            "or, if there are several scorers, refit set to the name of one."
        )
