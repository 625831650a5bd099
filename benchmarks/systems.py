"""Small simulated systems, one for each way in which real data differ from the paper's.

Every variable has one or two parents, drawn at random, whose values are `a` and `b` below.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import tanh
from numpy.typing import NDArray
from scipy.signal import lfilter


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
    "linear at lag 60": System(1, lambda x, a, b, r: 0.3 * x + 0.4 * a + _noise(x, r), 60),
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


def simulate(
    system: str | System, seed: int, n_rows: int = 500, p: int = 10
) -> tuple[NDArray, NDArray]:
    """Return the rows (n_rows, p) of a system, and its graph as [effect, cause]."""
    system = SYSTEMS[system] if isinstance(system, str) else system
    rng, effects = np.random.default_rng(seed), np.arange(p)
    a, b = np.array([rng.choice(np.delete(effects, i), 2, replace=False) for i in effects]).T
    truth = np.zeros((p, p), dtype=int)
    for parents in (a, b)[: system.n_parents]:
        truth[effects, parents] = 1
    x = rng.uniform(0.1, 0.9, (n_rows + 100, p))
    for t in range(system.lag, len(x)):
        x[t] = system.step(x[t - 1], x[t - system.lag, a], x[t - system.lag, b], rng)
    return system.observe(x[100:], rng), truth


# Terms without a linear part in `a`, each with a deviation of about 0.6, and their parents' number.
BENDS = {
    "square": (lambda a, b: 0.5 * np.minimum(a**2, 6) - 0.6, 1),
    "product": (lambda a, b: 1.4 * tanh(a) * tanh(b), 2),
    "gate": (lambda a, b: 1.2 * tanh(a) * (b > 0), 2),
}


def mixed_bends(seed: int, n_rows: int, p: int) -> tuple[NDArray, NDArray, NDArray]:
    """Give the variables the `BENDS` in turn. Return the rows, the graph and each one's bend."""
    kinds = np.arange(p) % len(BENDS)

    def step(x: NDArray, a: NDArray, b: NDArray, rng: np.random.Generator) -> NDArray:
        return 0.2 * x + np.choose(kinds, [f(a, b) for f, _ in BENDS.values()]) + _noise(x, rng)

    # The parents are drawn first, so one seed gives both systems the same `a`.
    X, both = simulate(System(2, step), seed, n_rows, p)
    first = simulate(System(1, step), seed, 0, p)[1]
    n_parents = np.array([n for _, n in BENDS.values()])[kinds]
    return X, np.where(n_parents[:, None] == 2, both, first), np.array(list(BENDS))[kinds]


def _sizes(x: NDArray, rng: np.random.Generator) -> NDArray:
    return rng.choice([-1, 1], x.shape[1]) * rng.uniform(1, 2, x.shape[1])


def _trend(x: NDArray, rng: np.random.Generator) -> NDArray:
    t = np.linspace(-1, 1, len(x))[:, None]
    return x + 2 * _sizes(x, rng) * t + _sizes(x, rng) * t**2


def _season(x: NDArray, rng: np.random.Generator) -> NDArray:
    angle = 2 * np.pi * (np.arange(len(x))[:, None] / rng.uniform(7, 50) + rng.random(x.shape[1]))
    return x + _sizes(x, rng) * (np.sin(angle) + 0.4 * np.sin(2 * angle))


def _shifts(x: NDArray, rng: np.random.Generator) -> NDArray:
    t = np.linspace(0, 1, len(x))[:, None]
    return x + sum(2 * _sizes(x, rng) * (t > when) for when in rng.uniform(0.1, 0.9, 2))


def _recording_levels(x: NDArray, rng: np.random.Generator) -> NDArray:
    return x.reshape(10, -1, x.shape[1]) + 2 * rng.normal(size=(10, 1, x.shape[1]))


def _shared_course(x: NDArray, rng: np.random.Generator) -> NDArray:
    trials = x.reshape(10, -1, x.shape[1])
    t = np.linspace(0, 1, trials.shape[1])[:, None]
    peaks = rng.uniform(0.3, 0.6, x.shape[1])
    return trials + 2 * _sizes(x, rng) * np.exp(-(((t - peaks) / 0.08) ** 2))


def _hidden_driver(x: NDArray, rng: np.random.Generator) -> NDArray:
    driver = lfilter([0.6], [1, -0.8], rng.normal(size=len(x)))
    return x + np.outer(driver, _sizes(x, rng))


def _missing_at_random(x: NDArray, rng: np.random.Generator) -> NDArray:
    return np.where(rng.random(x.shape) < 0.2, np.nan, x)


def _outages(x: NDArray, rng: np.random.Generator) -> NDArray:
    """Lose a fifth of each column in one piece."""
    t, starts = np.linspace(0, 1, len(x))[:, None], rng.uniform(0, 0.8, x.shape[1])
    return np.where((starts < t) & (t < starts + 0.2), np.nan, x)


# Each of these turns the rows of a system into what is recorded of it.
BACKGROUNDS = {
    "none": lambda x, rng: x,
    "trend": _trend,
    "season": _season,
    "shifts": _shifts,
    "recording levels": _recording_levels,
    "shared course": _shared_course,
    "hidden driver": _hidden_driver,
    "random walks": lambda x, rng: x.cumsum(axis=0),
}
HOLES = {"a fifth at random": _missing_at_random, "long outages": _outages}


def chain(weights: NDArray, seed: int) -> NDArray:
    """Return rows (n_rows, k + 1) in which column j drives j + 1, with weights (n_rows, k)."""
    x = np.random.default_rng(seed).normal(size=(len(weights), weights.shape[1] + 1))
    for t in range(1, len(x)):
        x[t] += 0.4 * x[t - 1] + np.r_[0, weights[t] * x[t - 1, :-1]]
    return x
