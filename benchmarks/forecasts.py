"""Measure how often 90% forecast intervals hold the future, on simulated systems.

    python -m benchmarks.forecasts [--runs 20]

Each fit is judged on many futures of its own training rows.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from benchmarks.questions import BURN_IN, fit

HORIZONS = [1, 5, 20]
N_FUTURES = 100


@dataclass(frozen=True)
class Chain:
    """Four variables, each driven by the one before it."""

    link: Callable[[NDArray], NDArray] = lambda x: 0.5 * x
    own: float = 0.5  # the share of its last value that each keeps
    degrees: float | None = None  # of Student's t, for heavy tails
    volatile: bool = False  # the shocks follow a GARCH(1, 1)
    sensor: Callable[[NDArray, NDArray], NDArray] = lambda x, t: x  # of the rows and their times
    n_rows: int = 500

    def simulate(self, rng: Generator) -> tuple[NDArray, NDArray]:
        """Return the rows (n_rows, 4), and futures of them (N_FUTURES, steps, 4)."""
        end = BURN_IN + self.n_rows
        shape = N_FUTURES, end + max(HORIZONS), 4
        x = rng.standard_t(self.degrees, shape) if self.degrees else rng.normal(size=shape)
        x[:, :end] = x[0, :end]
        variance = np.ones((N_FUTURES, 4))
        for t in range(1, shape[1]):
            if self.volatile:
                x[:, t] *= np.sqrt(variance)
                variance = 0.02 + 0.15 * x[:, t] ** 2 + 0.83 * variance
            x[:, t] += self.own * x[:, t - 1]
            x[:, t, 1:] += self.link(x[:, t - 1, :-1])
        x = self.sensor(x, np.arange(shape[1])[:, None])
        return x[0, BURN_IN:end], x[:, end:]


SYSTEMS = {
    "linear": Chain(),
    "linear, 100 rows": Chain(n_rows=100),
    "persistent": Chain(lambda x: 0.1 * x, own=0.95),
    "random walks": Chain(lambda x: 0 * x, own=1.0),
    "saturating": Chain(lambda x: 2 * np.tanh(x)),
    "absolute value": Chain(np.abs),
    "heavy tails": Chain(degrees=3),
    "volatile": Chain(volatile=True),
    "skewed": Chain(sensor=lambda x, t: np.exp(0.7 * x)),
    "seasonal": Chain(sensor=lambda x, t: x + 3 * np.sin(2 * np.pi * t / 24 + np.arange(4))),
    "trend": Chain(sensor=lambda x, t: x + t / 30),
    "level shift": Chain(sensor=lambda x, t: x + 5 * (t > 450)),
}


def score_intervals(system: Chain, n_runs: int) -> pd.Series:
    """Return the share of the future values inside their intervals, at each horizon."""
    shares = []
    for seed in range(n_runs):
        X, futures = system.simulate(np.random.default_rng(seed))
        table = fit(X).forecast_interval(X, max(HORIZONS))
        low, high = (table[end].to_numpy().reshape(futures.shape[1:]) for end in ("low", "high"))
        shares.append(((low <= futures) & (futures <= high)).mean(axis=(0, 2)))
    return pd.Series(np.mean(shares, axis=0), range(1, max(HORIZONS) + 1))[HORIZONS]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=20, help="simulations of each system")
    n_runs = parser.parse_args(arguments).runs
    table = pd.DataFrame({name: score_intervals(each, n_runs) for name, each in SYSTEMS.items()})
    print(f"Coverage of 90% intervals by steps ahead, {n_runs} runs each\n{table.T.round(2)}")


if __name__ == "__main__":
    main()
