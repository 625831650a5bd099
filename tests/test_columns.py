"""Columns that add up or copy each other are named, and others are not."""

import numpy as np
import pandas as pd
import pytest
from conftest import chain

from sklgvar._checks.columns import column_problems
from sklgvar._input.table import read_table
from sklgvar.datasets import make_lorenz96, make_lotka_volterra

pytestmark = pytest.mark.filterwarnings("error")
X = chain(600)
SHARES = np.exp(X / 4).div(np.exp(X / 4).sum(axis=1), axis=0)


def said(data):
    return " ".join(column_problems(read_table(data)))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def with_holes(data, share=0.1):
    return data.mask(np.random.default_rng(1).random(data.shape) < share)


STORAGE = {
    "exact": lambda data: data,
    "float32": lambda data: data.astype("float32"),
    "rounded": lambda data: data.round(2),
    "holes": with_holes,
    "shifted": lambda data: data * 1e3 + 1e9,
}


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("data", [SHARES, X.sub(X.mean(axis=1), axis=0)])
def test_shares_and_an_average_reference(data, storage):
    message = said(STORAGE[storage](data.assign(other=noise(600, seed=5))))
    assert "add up to a constant: ('a', 'b', 'c', 'd')." in message


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("order", [["a", "b", "c", "d", "total"], ["total", "a", "d", "b", "c"]])
def test_parts_beside_their_total(storage, order):
    data = X.assign(total=X.a + X.b + X.c)[order]
    assert "columns 'a', 'b', 'c' add up to 'total'." in said(STORAGE[storage](data))


def test_separate_sums_are_kept_apart():
    message = said(X.assign(left=X.a + X.b, right=X.c + X.d, index=0.3 * X.a + 2 * X.d))
    assert "'a', 'b' add up to 'left'" in message and "'c', 'd' add up to 'right'" in message
    assert "'a', 'd' add up, with weights, to 'index'" in message


@pytest.mark.parametrize("storage", STORAGE)
def test_multiples(storage):
    message = said(STORAGE[storage](X.assign(twin=32 - 1.8 * X.a)))
    assert "multiple of each other, up to a shift: ('a', 'twin')." in message
    assert "add up" not in message


def test_more_columns_than_rows():
    wide = noise(40, 300)
    assert said(wide) == ""
    assert "add up to a constant" in said(wide - wide.mean(axis=1, keepdims=True))
    assert "add up to 'x300'" in said(np.c_[wide, wide.sum(axis=1)])
    assert "('x7', 'x300')" in said(np.c_[wide, -3 * wide[:, 7]])


def test_a_long_table_is_checked_beyond_its_sample():
    long = noise(20_000, 3)
    long[:, 2] = long[:, 0] + long[:, 1]
    assert "add up" in said(long)
    long[150, 2] = 9
    assert said(long) == ""


@pytest.mark.parametrize("n_states", [2, 3, 12])
def test_dummies_draw_no_warning(n_states):
    states = np.random.default_rng(0).integers(n_states, size=(2, 600))
    dummies = [pd.get_dummies(state, prefix=f"s{k}") for k, state in enumerate(states)]
    assert said(X.join(dummies)) == ""


QUIET = {
    "clean": lambda: X,
    "one outlier": lambda: (X + 20).mask(X.max() == X, 1e6),
    "mostly zeros": lambda: np.exp(2 * X).where(X > 1, 0),
    "two-valued": lambda: 1 + 99 * (X > 1),
    "ramp": lambda: X.assign(t=np.arange(1, 601)),
    "rising counts": lambda: 1 + np.random.default_rng(0).poisson(3, (500, 5)).cumsum(axis=0),
    "similar sensors": lambda: (noise(500, 1) + 0.05 * noise(500, 6, seed=1)).round(2),
    "walks": lambda: noise(300, 100).cumsum(axis=0).round(1),
    "nearly square": lambda: noise(100, 89).round(1),
    "rare events": lambda: noise(2000, 30) > 2.5,
    "no complete row": lambda: with_holes(pd.DataFrame(noise(200, 60)), 0.3),
    "constant and empty": lambda: X.assign(one=0.1, two=0.7, none=np.nan),
    "one column": lambda: X[["a"]],
    "one row": lambda: X[:1],
    "three rows": lambda: X[:3],
    "Lorenz 96": lambda: make_lorenz96(random_state=0)[0],
    "Lotka-Volterra": lambda: make_lotka_volterra(500, 8, random_state=0)[0],
}


@pytest.mark.parametrize("kind", QUIET)
def test_other_data_draw_no_warning(kind):
    assert said(QUIET[kind]()) == ""
