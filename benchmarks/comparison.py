"""Score sklgvar with no arguments against the F-test and PCMCI, on tables as people bring them.

Each peer runs twice: on the table as it is, and after the preparation that its users would make.
Both times its order is chosen by AIC. Only the peers are told a season or a longest lag.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks import peers, records
from benchmarks.preparation import aic_order, joined, prepared
from sklgvar import GVARGrangerEstimator
from sklgvar.exceptions import GVARWarning

PEERS = {"var": peers.var_f_test, "pcmci": peers.pcmci}
METHODS = ("sklgvar", "var", "var-prepared", "pcmci", "pcmci-prepared")


@dataclass(frozen=True)
class Problem:
    """A table, its graph, and what a careful user would know of it."""

    X: pd.DataFrame  # with several recordings, indexed by (series, time)
    truth: pd.DataFrame  # [effect, cause]; NaN is unknown
    period: float | None = None  # of the season, in rows
    longest_lag: int | None = None


def find_graph(method: str, problem: Problem) -> NDArray:
    """Return the method's adjacency matrix."""
    if method == "sklgvar":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GVARWarning)
            return GVARGrangerEstimator(random_state=0).fit(problem.X).adjacency_
    peer, _, preparation = method.partition("-")
    X = joined(prepared(problem.X, problem.period) if preparation else problem.X)
    order = problem.longest_lag if preparation and problem.longest_lag else aic_order(X)
    return PEERS[peer](X, order).adjacency


def count(method: str, problem: Problem) -> dict[str, int]:
    """Count the edges found, the real ones and the hits, among pairs whose truth is known."""
    truth = problem.truth.to_numpy(dtype=float, copy=True)
    np.fill_diagonal(truth, np.nan)
    known = ~np.isnan(truth)
    real, found = truth[known] != 0, find_graph(method, problem)[known] != 0
    return {"hits": int((real & found).sum()), "found": int(found.sum()), "real": int(real.sum())}


def pooled_figures(counts: Sequence[dict[str, int]]) -> dict[str, float]:
    """Return F1 and precision over all of a family's edges; finding nothing scores 0."""
    hits, found, real = (sum(c[name] for c in counts) for name in ("hits", "found", "real"))
    return {"F1": 2 * hits / max(found + real, 1), "precision": hits / max(found, 1)}


def compare(
    families: Mapping[str, Sequence[Problem]], methods: Sequence[str], output: Path
) -> pd.DataFrame:
    """Return "F1 / precision" for each family and method, and their means over the families."""
    columns = {}
    for method in methods:
        figures = pd.DataFrame(
            {
                family: pooled_figures(
                    [recorded_count(method, family, p, output) for p in problems]
                )
                for family, problems in families.items()
            }
        )
        figures["mean"] = figures.mean(axis=1)
        columns[method] = figures.apply(lambda pair: "{:.2f} / {:.2f}".format(*pair))
    return pd.DataFrame(columns).rename_axis(columns="F1 / precision")


def make_parser(name: str, description: str | None) -> argparse.ArgumentParser:
    """Describe the options that the commands share."""
    parser = argparse.ArgumentParser(
        prog=f"python -m benchmarks.{name}",
        description=description,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--output", type=Path, default=records.FOLDER, help="the peers' records")
    return parser


def recorded_count(method: str, family: str, problem: Problem, output: Path) -> dict[str, int]:
    """Return `count`, which for a peer is kept under `output` and reused."""
    if method == "sklgvar":
        return count(method, problem)
    told = {"period": problem.period, "longest_lag": problem.longest_lag}
    path = output / method / f"{family}.{records.fingerprint(told, problem.X, problem.truth)}.json"
    return records.read_or_run(path, partial(count, method, problem))["scores"]
