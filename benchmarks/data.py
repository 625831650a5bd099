"""The paper's experiments, and their series: simulated, or read from a folder.

A data folder holds ``FAMILY/NAME.csv`` (a header, then one row per time step) beside
``FAMILY/NAME.truth.csv`` (the graph as [effect, cause], with labels in the first column).
A ``series`` column marks recordings, a ``datetime`` column gives the time, and an empty cell of a
truth is unknown.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from sklgvar.datasets import make_linear, make_lorenz96, make_lotka_volterra


@dataclass(frozen=True)
class Experiment:
    """What to fit, and how to judge it."""

    family: str  # names the subfolder of a data folder, and the grid to search
    order: int
    simulate: Callable[..., tuple[pd.DataFrame, pd.DataFrame]] | None
    n_simulated: int = 5
    signed: bool = False
    same_step: bool = False  # also judge same-step links, against the truth without directions
    has_files: bool = True
    forecast: bool = False  # judge held-out predictions instead of the graph


EXPERIMENTS = {
    "lorenz96-f10": Experiment("lorenz96-f10", 5, partial(make_lorenz96, forcing=10)),
    "lorenz96-f40": Experiment("lorenz96-f40", 5, partial(make_lorenz96, forcing=40)),
    "lotka-volterra": Experiment("lotka-volterra", 1, make_lotka_volterra, signed=True),
    "linear": Experiment("linear", 1, make_linear, n_simulated=10, signed=True),
    "netsim": Experiment("netsim", 1, None, same_step=True),
}
EXPERIMENTS |= {
    f"rmse-{name}": replace(experiment, forecast=True)
    for name, experiment in EXPERIMENTS.items()
    if name != "linear"
}
EXPERIMENTS |= {
    f"sweep-f{forcing}": Experiment(
        "sweep", 5, partial(make_lorenz96, forcing=forcing), has_files=False
    )
    for forcing in (0, 5, 10, 25, 50)
}

# Small enough for CI, yet they reach every method and every metric.
QUICK_EXPERIMENTS = {
    "lorenz96-f10": Experiment("lorenz96-f10", 2, partial(make_lorenz96, 200, 6), n_simulated=1),
    "lotka-volterra": Experiment(
        "lotka-volterra", 1, partial(make_lotka_volterra, 200, 8), n_simulated=1, signed=True
    ),
    "linear": Experiment("linear", 1, partial(make_linear, 200), n_simulated=1, signed=True),
    "rmse-linear": Experiment("linear", 1, partial(make_linear, 200), n_simulated=2, forecast=True),
}


def load(experiment: Experiment, folder: Path | None) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """Return each replicate's standardised series and its true graph."""
    if folder is not None and experiment.has_files:
        replicates = list(read_family(folder / experiment.family).values())
    elif experiment.simulate is not None:
        replicates = [experiment.simulate(random_state=i) for i in range(experiment.n_simulated)]
    else:
        raise FileNotFoundError(f"{experiment.family} has no simulator; pass --data FOLDER.")
    return [((X - X.mean()) / X.std(ddof=0), truth) for X, truth in replicates]


def read_family(folder: Path) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """Return each file's table, indexed by its time and recording if it has them, and its truth."""
    files = {}
    for truth_file in sorted(folder.glob("*.truth.csv")):
        name = truth_file.name.removesuffix(".truth.csv")
        X = pd.read_csv(folder / f"{name}.csv")
        if "datetime" in X:
            X.index = pd.to_datetime(X.pop("datetime"))
        if "series" in X:
            recording = X.pop("series")
            time = X.index if X.index.name else recording.groupby(recording).cumcount()
            X.index = pd.MultiIndex.from_arrays([recording, time], names=["series", "time"])
        truth = pd.read_csv(truth_file, dtype={0: str})
        truth = truth.set_index(truth.columns[0]).rename_axis(None)
        # The peers return bare arrays, which are matched to the truth by position.
        files[name] = X, truth.loc[X.columns, X.columns]
    if not files:
        raise FileNotFoundError(f"{folder} holds no NAME.truth.csv. Check the folder and family.")
    return files
