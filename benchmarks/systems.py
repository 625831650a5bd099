"""Small simulated systems, one for each way in which real data differ from the paper's.

Every variable has one or two parents, drawn at random, whose values are `a` and `b` below.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import tanh
from numpy.typing import NDArray


@dataclass(frozen=True)
class System:
    """A rule ``step(own, a, b, rng)`` for the next row, and how it is observed."""

    n_parents: int
    step: Callable[[NDArray, NDArray, NDArray, np.random.Generator], NDArray]
    lag: int = 1
    observe: Callable[[NDArray, np.random.Generator], NDArray] = lambda x, rng: x


def _noise(x: NDArray, rng: np.random.Generator) -> NDArray:
    return rng.normal(size=x.shape)


def _saturating(x: NDArray, a: NDArray, b: NDArray, rng: np.random.Generator) -> NDArray:
    return 0.4 * x + 0.6 * tanh(2 * a) - 0.5 * tanh(2 * b) + 0.7 * _noise(x, rng)


def _logistic(x: NDArray, a: NDArray, b: NDArray, rng: np.random.Generator) -> NDArray:
    return np.clip(3.76 * x * (1 - x) + 0.06 * a + 0.01 * _noise(x, rng), 0.001, 0.999)


def _synchronised(x: NDArray, a: NDArray, b: NDArray, rng: np.random.Generator) -> NDArray:
    return np.clip(3.9 * (0.85 * x * (1 - x) + 0.15 * a * (1 - a)) + 0.01 * _noise(x, rng), 0, 1)


def _mixed(x: NDArray, a: NDArray, b: NDArray, rng: np.random.Generator) -> NDArray:
    on = rng.random(len(x)) < 1 / (1 + np.exp(0.5 - 1.2 * a))
    return np.where(np.arange(len(x)) % 2, on, 0.3 * x - 0.7 * a + _noise(x, rng))


def _events(x: NDArray, a: NDArray, b: NDArray, rng: np.random.Generator) -> NDArray:
    return (rng.random(len(x)) < 0.01 + 0.3 * (a > 0)) * (1 + rng.exponential(size=len(x)))


def _with_outliers(x: NDArray, rng: np.random.Generator) -> NDArray:
    x[rng.integers(len(x), size=x.shape[1]), np.arange(x.shape[1])] = 100
    return x


SYSTEMS = {
    "linear": System(2, lambda x, a, b, r: 0.3 * x + 0.25 * a - 0.25 * b + _noise(x, r)),
    "saturating": System(2, _saturating),
    "product": System(2, lambda x, a, b, r: 0.2 * x + 1.5 * tanh(a) * tanh(b) + 0.7 * _noise(x, r)),
    "threshold": System(1, lambda x, a, b, r: 0.3 * x + (a > 0.8) + 0.8 * _noise(x, r)),
    "even": System(1, lambda x, a, b, r: 0.3 * x + 0.8 * np.cos(1.5 * a) + 0.7 * _noise(x, r)),
    "even at lag 3": System(1, lambda x, a, b, r: 0.2 * x + 0.7 * (abs(a) - 1) + _noise(x, r), 3),
    "weak beside strong": System(2, lambda x, a, b, r: 0.1 * x + 0.7 * a - 0.1 * b + _noise(x, r)),
    "logistic maps": System(1, _logistic),
    "synchronised maps": System(1, _synchronised),
    "observation noise": System(2, _saturating, 1, lambda x, r: x + 0.4 * x.std() * _noise(x, r)),
    "heavy tails": System(1, lambda x, a, b, r: 0.3 * x + 0.3 * a + r.standard_t(2, len(x))),
    "two-valued mix": System(1, _mixed),
    "rare events": System(1, _events),
    "modulator": System(1, lambda x, a, b, r: 0.8 * tanh(2 * a**2 - 2) * x + _noise(x, r)),
    "unrelated": System(0, lambda x, a, b, r: 0.6 * x + _noise(x, r)),
    "unrelated, persistent": System(0, lambda x, a, b, r: 0.95 * x + _noise(x, r)),
    "unrelated, heavy tails": System(0, lambda x, a, b, r: 0.4 * x + r.standard_t(2, len(x))),
    "unrelated, mostly zeros": System(0, lambda x, a, b, r: _events(x, 0 * a, b, r)),
    "unrelated, outliers": System(0, lambda x, a, b, r: 0.5 * x + _noise(x, r), 1, _with_outliers),
    "unrelated random walks": System(0, lambda x, a, b, r: x + _noise(x, r)),
}


def simulate(name: str, seed: int, n_rows: int = 500, p: int = 10) -> tuple[NDArray, NDArray]:
    """Return the rows (n_rows, p) of a system, and its graph as [effect, cause]."""
    system, rng, effects = SYSTEMS[name], np.random.default_rng(seed), np.arange(p)
    a, b = np.array([rng.choice(np.delete(effects, i), 2, replace=False) for i in effects]).T
    truth = np.zeros((p, p), dtype=int)
    for parents in (a, b)[: system.n_parents]:
        truth[effects, parents] = 1
    x = rng.uniform(0.1, 0.9, (n_rows + 100, p))
    for t in range(system.lag, len(x)):
        x[t] = system.step(x[t - 1], x[t - system.lag, a], x[t - system.lag, b], rng)
    return system.observe(x[100:], rng), truth
