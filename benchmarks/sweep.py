"""Score the defaults on smooth systems as the sampling step, the rows and the sensor noise vary.

    python -m benchmarks.sweep [--figure docs/_static/sweep.png] [--against RECORDS.csv]

One factor varies at a time. To compare with another version, make its records first:

    PYTHONPATH=CHECKOUT python benchmarks/sweep.py --records RECORDS.csv
"""

# This file imports no other benchmark, so that it runs beside another checkout's.
from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.random import Generator
from numpy.typing import NDArray
from sklearn.metrics import f1_score

from sklgvar import GVARGrangerEstimator

# The step is in multiples of a system's usual one, and the noise in deviations of each column.
FACTORS = {
    "step": (0.4, 1, 2, 4),
    "rows": (100, 250, 500, 1500, 5000),
    "noise": (0, 0.02, 0.1, 0.3),
}
USUAL = {"step": 1, "rows": 500, "noise": 0.02}
LABELS = {"step": "sampling step / usual", "rows": "rows", "noise": "sensor noise / deviation"}
SUBSTEPS = 5  # of the integration, in a usual step
BURN_IN = 200  # usual steps
# A smaller difference in F1 between two versions is within the scatter of a few runs.
TOLERANCE = 0.05


@dataclass(frozen=True)
class Flow:
    """The equation ``dx = slope(x) dt + diffusion dW``, and its graph as [effect, cause]."""

    slope: Callable[[NDArray], NDArray]
    start: NDArray
    truth: NDArray
    usual_step: float
    diffusion: float = 0.0
    floor: float = -np.inf


def lorenz96(rng: Generator) -> Flow:
    """Ten variables at F=10."""
    ahead, behind, two_behind = ((np.arange(10) + shift) % 10 for shift in (1, -1, -2))

    def slope(x: NDArray) -> NDArray:
        return (x[ahead] - x[two_behind]) * x[behind] - x + 10

    truth = np.eye(10)[[ahead, behind, two_behind]].sum(axis=0)
    return Flow(slope, rng.normal(size=10), truth, usual_step=0.05)


def lotka_volterra(rng: Generator) -> Flow:
    """Two groups of two prey and two predators, with the rates of `make_lotka_volterra`."""
    truth = np.kron([[0, -1], [1, 0]], np.kron(np.eye(2), np.ones((2, 2))))
    growth = np.repeat([1.1, -1.1], 4)

    def slope(x: NDArray) -> NDArray:
        return x * (growth + 0.2 * truth @ x)

    return Flow(slope, rng.uniform(2, 10, 8), truth, usual_step=0.1, diffusion=0.3, floor=0)


def cascade(rng: Generator) -> Flow:
    """Eight linear stages, each relaxing towards a multiple of the one before it."""
    links = np.diag(rng.uniform(1, 2, 7) * rng.choice([-1, 1], 7), -1)
    return Flow(lambda x: links @ x - x, np.zeros(8), links, usual_step=0.1, diffusion=1)


def roessler(rng: Generator) -> Flow:
    """Three chaotic Rössler oscillators (x, y, z), each x pulled towards the one before it."""
    pull = 0.1 * (np.eye(3, k=-1) - np.diag([0, 1, 1]))
    turn, one = np.diag(rng.uniform(0.85, 1.15, 3)), np.eye(3)
    linear = np.block([[pull, -turn, -one], [turn, 0.15 * one, 0 * one], [0 * one] * 3])

    def slope(x: NDArray) -> NDArray:
        found = linear @ x
        found[6:] += 0.2 + x[6:] * (x[:3] - 10)
        return found

    start = np.r_[rng.normal(0, 5, 6), np.zeros(3)]
    return Flow(slope, start, linear + np.eye(9, k=-6), usual_step=0.1)


def limit_cycles(rng: Generator) -> Flow:
    """Four noisy van der Pol oscillators, of which the first and third force their neighbours."""
    force = np.diag([0.4, 0, 0.4], -1) - np.diag(rng.uniform(0.7, 1.4, 4) ** 2)
    linear = np.block([[np.zeros((4, 4)), np.eye(4)], [force, np.eye(4)]])

    def slope(x: NDArray) -> NDArray:
        found = linear @ x
        found[4:] -= x[:4] ** 2 * x[4:]
        return found

    return Flow(slope, rng.normal(size=8), linear, usual_step=0.2, diffusion=0.2)


SYSTEMS = {
    "Lorenz 96": lorenz96,
    "Lotka-Volterra": lotka_volterra,
    "cascade": cascade,
    "Roessler": roessler,
    "limit cycles": limit_cycles,
}


def simulate(
    system: str, seed: int, step: float = 1, rows: int = 500, noise: float = 0.02
) -> tuple[NDArray, NDArray]:
    """Return the readings (rows, p) of a system, and its graph without self-loops."""
    rng = np.random.default_rng(seed)
    flow, every = SYSTEMS[system](rng), round(step * SUBSTEPS)
    x, dt = flow.start, flow.usual_step / SUBSTEPS
    path = rng.normal(0, flow.diffusion * np.sqrt(dt), (BURN_IN * SUBSTEPS + rows * every, len(x)))
    for t, kick in enumerate(path):  # Runge-Kutta steps, each followed by its noise
        k1 = flow.slope(x)
        k2 = flow.slope(x + dt / 2 * k1)
        k3 = flow.slope(x + dt / 2 * k2)
        k4 = flow.slope(x + dt * k3)
        path[t] = x = np.maximum(x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4) + kick, flow.floor)
    X = path[BURN_IN * SUBSTEPS :: every]
    truth = (flow.truth != 0) & ~np.eye(len(x), dtype=bool)
    return X + noise * X.std(axis=0) * rng.normal(size=X.shape), truth


def score(X: NDArray, truth: NDArray) -> float:
    """Return F1 of a fit with no arguments."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        graph = GVARGrangerEstimator(random_state=0).fit(X).adjacency_
    pairs = ~np.eye(len(truth), dtype=bool)
    return f1_score(truth[pairs], graph[pairs] != 0)


def sweep(systems: Sequence[str], n_runs: int) -> pd.DataFrame:
    """Return a record of each fit."""
    cells: set[tuple] = {
        tuple((USUAL | {name: value}).values()) for name in FACTORS for value in FACTORS[name]
    }
    lines = [
        (system, *cell, seed, score(*simulate(system, seed, *cell)))
        for system in systems
        for cell in sorted(cells)
        for seed in range(n_runs)
    ]
    return pd.DataFrame(lines, columns=["system", *USUAL, "seed", "F1"])


def curves(records: pd.DataFrame, factor: str) -> pd.DataFrame:
    """Return the mean F1 [value, system] along one factor, with the others as usual."""
    others = pd.Series(USUAL).drop(factor)
    along = records[(records[others.index] == others).all(axis=1)]
    return along.pivot_table("F1", factor, "system", sort=False).sort_index()


def behind(records: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """List the cells in which the other records have the clearly higher mean F1."""
    both = records.merge(other, on=["system", *USUAL, "seed"], suffixes=("", " of the other"))
    means = both.drop(columns="seed").groupby(["system", *USUAL]).mean()
    return means[means["F1 of the other"] - means["F1"] > TOLERANCE]


def draw(records: pd.DataFrame) -> Figure:
    """Draw a panel for each factor, with a line for each system."""
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots(1, len(FACTORS), sharey=True)
    for ax, (factor, values) in zip(axes, FACTORS.items(), strict=True):
        for (system, f1), marker in zip(curves(records, factor).items(), "osD^v", strict=False):
            ax.plot(f1, marker=marker, markersize=4, label=system)
        if factor == "noise":
            ax.set_xscale("symlog", linthresh=values[1], linscale=0.5)
        else:
            ax.set_xscale("log")
        ax.set_xticks(values, map(str, values))
        ax.minorticks_off()
        ax.set_xlabel(LABELS[factor])
    axes[0].set(ylabel="F1", ylim=(0, 1.03))
    handles = axes[0].get_lines()
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    """Print the curves, and save the records."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    parser.add_argument("--runs", type=int, default=10, help="simulations of each cell")
    parser.add_argument("--records", type=Path, default=Path(__file__).parent / "results/sweep.csv")
    parser.add_argument("--figure", type=Path, help="where to save the figure")
    parser.add_argument("--against", type=Path, help="another version's records")
    args = parser.parse_args(argv)
    if args.runs < 1:
        parser.error("--runs must be at least 1.")
    other = pd.read_csv(args.against) if args.against else None

    records = sweep(args.systems, args.runs)
    args.records.parent.mkdir(parents=True, exist_ok=True)
    records.to_csv(args.records, index=False)
    print(pd.concat({factor: curves(records, factor) for factor in FACTORS}).round(2).to_string())
    if args.figure:
        draw(records).savefig(args.figure, dpi=110)
    if other is not None:
        print(f"\nMore than {TOLERANCE} behind\n{behind(records, other).round(2).to_string()}")


if __name__ == "__main__":
    main()
