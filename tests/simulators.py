"""A linear system with any edges, for the tests of power, background and change."""

import numpy as np
import pandas as pd
from conftest import caught

from sklgvar import GVARGrangerEstimator

LINKS = {("a", "b"): 0.5, ("b", "c"): -0.5, ("d", "e"): 0.5}


def linear(links=LINKS, n_rows=600, names="abcdef", *, seed=0, own=0.4, lag=1, push=0.0):
    """Simulate {(cause, effect): weight}. A weight may differ from row to row.

    `push` (n_rows, p) is added to the noise, so the dynamics pass it on.
    """
    names = list(names)
    x = np.random.default_rng(seed).normal(size=(n_rows, len(names))) + push
    weights = np.zeros((n_rows, len(names), len(names)))
    for (cause, effect), weight in links.items():
        weights[:, names.index(effect), names.index(cause)] = weight
    for t in range(1, n_rows):
        x[t] += own * x[t - 1] + (weights[t] @ x[t - lag] if t >= lag else 0)
    return pd.DataFrame(x, columns=names)


def hourly(X):
    return X.set_axis(pd.date_range("2024-03-01", periods=len(X), freq="h"))


def default(X, **params):
    """Fit with the defaults, but for a rate that lets graphs be compared exactly."""
    return GVARGrangerEstimator(**{"fdr": 1e-3, "random_state": 0} | params).fit(X)


def silent(X, **params):
    """Fit, and fail on any warning."""
    with caught() as records:
        model = default(X, **params)
    assert [str(record.message) for record in records] == []
    return model


def pairs(model):
    edges = model.edges()
    return set(zip(edges.cause, edges.effect, strict=True))


def pair_table(model):
    return model.edges(include_rejected=True).set_index(["cause", "effect"]).sort_index()


def in_units(model, X, cause, effect):
    """Return a coefficient's path in the units of the data."""
    return model.coef_path(cause, effect).coefficient.to_numpy() * X[effect].std() / X[cause].std()
