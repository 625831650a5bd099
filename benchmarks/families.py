"""Families of random systems, each with one difficulty. They map a seed to readings and a graph."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

from benchmarks.random_systems import PERIODS, autoregression, draw_sizes, make_system
from benchmarks.sweep import SYSTEMS, simulate

System = tuple[NDArray, NDArray]
# Random systems are cut to this length, as the rules matter most where rows are few.
MAX_ROWS, SHORT = 800, 50


def with_traits(seed: int, *traits: str, rows: int = MAX_ROWS) -> System:
    """Return a random system with some traits. Every other one is nonlinear."""
    X, truth = make_system(seed, [*traits, *["nonlinear"] * (seed % 2)])
    return X.to_numpy()[:rows], truth.to_numpy()


def adding(path: Callable[[Generator, int], NDArray], seed: int, rows: int = MAX_ROWS) -> System:
    """Return a random system, to most of whose variables a `path` (n,) or (n, 3) is added."""
    (X, truth), rng = with_traits(seed, rows=rows), np.random.default_rng([seed, 2])
    paths, p = path(rng, len(X)).reshape(len(X), -1), X.shape[1]
    return X + paths[:, rng.integers(paths.shape[1], size=p)] * draw_sizes(rng, p, 1, 2.5), truth


def _drift(rng: Generator, n: int) -> NDArray:
    walk = rng.normal(size=n).cumsum()
    return walk / walk.std()


def _trend(rng: Generator, n: int) -> NDArray:
    return 3 * np.linspace(0, 1, n) ** rng.uniform(0.5, 2.5)


def _shifts(rng: Generator, n: int) -> NDArray:
    count = rng.integers(4, 9)
    switches = (np.arange(1, count + 1) + rng.uniform(-0.2, 0.2, count)) * n / (count + 1)
    return 1.5 * (np.searchsorted(switches, np.arange(n)) % 2)


def _crisis(rng: Generator, n: int) -> NDArray:
    since = np.arange(n)[:, None] - rng.uniform(0.2, 0.8) * n - np.arange(3)
    return 5 * np.exp(-((since / rng.uniform(2, 6)) ** 2))


def _angles(rng: Generator, n: int, slip: float = 0) -> NDArray:
    period = rng.choice([period for period in PERIODS if 5 * period < n])
    slips = slip * autoregression(rng, (n, 1), 1 - 0.1 / period)
    return 2 * np.pi * (np.arange(n)[:, None] / period + slips + rng.random(3))


def _varying_season(rng: Generator, n: int) -> NDArray:
    return np.cos(_angles(rng, n, 0.08)) * (1 + 0.3 * autoregression(rng, (n, 1), 0.99))


def _growing_season(rng: Generator, n: int) -> NDArray:
    return (1.5 + np.cos(_angles(rng, n))) * np.linspace(0.5, 2.5, n)[:, None]


def alike_edges(seed: int, shared: float = 0) -> System:
    """Return a tree of weak linear edges at one lag, perhaps with a `shared` shock."""
    rng = np.random.default_rng([seed, 3])
    p, lag, n = rng.integers(6, 13), rng.integers(1, 5), rng.integers(200, 500)
    links = np.zeros((p, p))
    links[range(1, p), rng.integers(range(1, p))] = rng.choice([-0.2, 0.2], p - 1)
    x = rng.normal(size=(n, p)) + shared * rng.normal(size=(n, 1))
    for t in range(lag, n):
        x[t] += 0.4 * x[t - 1] + links @ x[t - lag]
    return x, links


def late_extremes(seed: int) -> System:
    """Return three pairs, in which a rare pulse, a flood or a frost acts some steps later."""
    rng = np.random.default_rng([seed, 9])
    n, memory = rng.integers(300, MAX_ROWS), rng.uniform(0, 0.9)
    causes = lfilter([1], [1, -memory], rng.normal(size=(3, n)))
    causes[0] = (rng.random(n) < 0.02) * rng.uniform(0.5, 1.5, n)
    high, low = np.quantile(causes[1], rng.uniform(0.9, 0.98)), np.quantile(causes[2], 0.04)
    pushes = causes[0], causes[1] > high, np.maximum(low - causes[2], 0)
    late = [np.roll(each / each.std(), rng.integers(2, 13)) for each in pushes]
    shocks = rng.uniform(0.4, 1.5, (3, 1)) * late + rng.normal(size=(3, n))
    return np.vstack([causes, lfilter([1], [1, -0.4], shocks)]).T, np.eye(6, k=-3)


def one_input(seed: int) -> System:
    """Return an input and four precise sensors with delays. Every other input acts by a curve."""
    rng = np.random.default_rng([seed, 10])
    n = rng.integers(300, MAX_ROWS)
    columns = [lfilter([1], [1, -rng.uniform(0, 0.9)], rng.normal(size=n))]
    push = np.abs(columns[0]) if seed % 2 else columns[0]
    for lag in rng.integers(1, 8, 4):
        shocks = rng.uniform(2, 15) * np.roll(push, lag) / push.std() + rng.normal(size=n)
        columns.append(lfilter([1], [1, -rng.uniform(0, 0.8)], shocks))
    return np.transpose(columns)[20:], np.outer(np.arange(5) > 0, np.arange(5) == 0)


def drifting_memory(seed: int) -> System:
    """Return a random system and two more columns: a slow one, and one whose memory drifts."""
    (X, truth), rng = with_traits(seed), np.random.default_rng([seed, 4])
    x, memory = rng.normal(size=len(X)), np.linspace(0.1, 0.9, len(X))[:: rng.choice([-1, 1])]
    for t in range(1, len(x)):
        x[t] += memory[t] * x[t - 1]
    return np.c_[X, x, _drift(rng, len(X))], np.pad(truth, (0, 2))


def walks(seed: int) -> System:
    """Return a short random system, summed up so that each variable is near a unit root."""
    X, truth = with_traits(seed, rows=150)
    return lfilter([1], [1, -0.99], X, axis=0), truth


def drifting_pair(seed: int) -> System:
    """Return two variables on one wandering trend. In every other pair, one drives the other."""
    rng, n = np.random.default_rng([seed, 5]), MAX_ROWS // 2
    x, link = autoregression(rng, (n, 2), rng.uniform(0, 0.6)), 0.3 * (seed % 2)
    x[1:, 1] += link * x[:-1, 0]
    path = _trend(rng, n) + _drift(rng, n)
    return x + np.outer(path, rng.uniform(1, 2, 2)), np.array([[0, 0], [link, 0]])


def coupled_phases(seed: int) -> System:
    """Return the sines of noisy Kuramoto oscillators, each pulled by one before it."""
    rng = np.random.default_rng([seed, 6])
    p = rng.integers(5, 11)
    pulls = np.zeros((p, p))
    pulls[range(1, p), rng.integers(range(1, p))] = rng.uniform(0.05, 0.15, p - 1)
    angles = rng.uniform(0.3, 0.6, p) + rng.normal(0, 0.1, (MAX_ROWS, p))
    for t in range(1, len(angles)):
        last = angles[t - 1]
        angles[t] += last + (pulls * np.sin(last - last[:, None])).sum(axis=1)
    return np.sin(angles), pulls


def smooth(seed: int, names: tuple[str, ...] = tuple(SYSTEMS), noise: float = 0.02) -> System:
    """Return one of the sweep's systems."""
    return simulate(names[seed % len(names)], seed, noise=noise)


FAMILIES: dict[str, Callable[[int], System]] = {
    "skew": lambda seed: with_traits(seed, "skew"),
    "outliers": lambda seed: with_traits(seed, "outliers"),
    "volatility": lambda seed: with_traits(seed, "volatility"),
    "a hidden driver": lambda seed: with_traits(seed, "hidden driver"),
    "a trend and a season": lambda seed: with_traits(seed, "trend", "season"),
    "a shared drift": partial(adding, _drift),
    "a trend in 50 rows": partial(adding, _trend, rows=SHORT),
    "repeated shifts": partial(adding, _shifts),
    "a crisis": partial(adding, _crisis),
    "a varying season": partial(adding, _varying_season),
    "a growing season": partial(adding, _growing_season),
    "edges that are alike": alike_edges,
    "shared shocks": partial(alike_edges, shared=1.5),
    "late extremes": late_extremes,
    "one input": one_input,
    "a memory that drifts": drifting_memory,
    "near unit roots": walks,
    "a drift in a pair": drifting_pair,
    "coupled phases": coupled_phases,
    "smooth systems": smooth,
    "noisy cycles": partial(smooth, names=("Lotka-Volterra", "Roessler"), noise=0.3),
}
