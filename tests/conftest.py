"""Small systems whose graph is beyond doubt, and shorthands for fitting them."""

import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklgvar import GVARGrangerEstimator

ROOT = Path(__file__).parents[1]
OLD_PANDAS = pd.__version__.startswith("2.")
CHAIN = {("a", "b"): 1, ("b", "c"): -1}


def chain(n_rows=300, seed=0):
    """a raises b after one step, b lowers c after two, and d stands apart."""
    x = np.random.default_rng(seed).normal(size=(n_rows + 20, 4))
    for t in range(2, len(x)):
        x[t] += 0.4 * x[t - 1] + [0, 0.9 * x[t - 1, 0], -0.8 * x[t - 2, 1], 0]
    return pd.DataFrame(x[20:], columns=list("abcd"))


def square(n_rows=400, seed=0):
    """a acts on b through its square and on c linearly, both after one step."""
    x = np.random.default_rng(seed).normal(size=(n_rows, 3))
    x[1:, 1] = x[:-1, 0] ** 2 + 0.3 * x[1:, 1]
    x[1:, 2] = x[:-1, 0] + 0.5 * x[1:, 2]
    return pd.DataFrame(x, columns=list("abc"))


def chain_truth():
    truth = pd.DataFrame(0, list("abcd"), list("abcd"))
    for (cause, effect), sign in CHAIN.items():
        truth.loc[effect, cause] = sign
    return truth


def estimator(**params):
    """The strict rate keeps chance edges out, so that graphs can be compared exactly."""
    return GVARGrangerEstimator(**{"order": 2, "fdr": 1e-4, "random_state": 0} | params)


def fit(X, series_ids=None, **params):
    return estimator(**params).fit(X, series_ids=series_ids)


def signed_edges(model):
    return {(edge.cause, edge.effect): edge.sign for edge in model.edges().itertuples()}


@contextmanager
def caught():
    """Record every warning, repeats included."""
    with warnings.catch_warnings(record=True) as records:
        warnings.simplefilter("always")
        yield records


@pytest.fixture(scope="session")
def chain_model():
    return fit(chain())


@pytest.fixture(scope="session")
def square_model():
    return fit(square())
