"""Measure speed, as ratios taken in one run. Needs Linux or macOS.

OMP_NUM_THREADS=1 python -m benchmarks.speed [SERIES.csv]

The series default to a simulated Lorenz 96 system of 20 variables and 500 rows.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

import pandas as pd
import torch
from joblib import Parallel, delayed
from numpy.typing import NDArray
from sklearn.model_selection import GridSearchCV

from benchmarks.peers import pcmci
from benchmarks.plain_gvar import estimate_fit_seconds
from sklgvar import GVARGrangerEstimator, WholeSeries, make_ba_scorer
from sklgvar.datasets import make_lorenz96
from sklgvar.metrics import auroc

ORDER, ROUNDS = 5, 7


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def ratios(X: NDArray, truth: NDArray) -> None:
    """Time all sides in turn, several times over, since a shared machine's speed drifts."""
    default = GVARGrangerEstimator(ORDER, random_state=0)
    paper = GVARGrangerEstimator(
        ORDER, penalty="elastic_net", selection="stability", random_state=0
    )
    print(f"first fit: {seconds(lambda: default.fit(X)):.2f} s")
    times = pd.DataFrame(
        {
            "baseline": estimate_fit_seconds(X),
            "default": seconds(lambda: default.fit(X)),
            "paper": seconds(lambda: paper.fit(X)),
            "pcmci": seconds(lambda: pcmci(X, ORDER)),
        }
        for _ in range(ROUNDS)
    )
    print("median seconds:", times.median().round(2).to_dict())
    for slow, fast in (("baseline", "default"), ("pcmci", "default"), ("baseline", "paper")):
        ratio = times[slow] / times[fast]
        print(f"{slow} / {fast}: {ratio.median():.0f} ({ratio.min():.0f} to {ratio.max():.0f})")
    print(f"AUROC with the paper's penalty: {auroc(truth, paper.strength_matrix_):.4f}")


def search(X: NDArray, truth: NDArray) -> None:
    """Time a 5 x 5 grid in one process and in two, first with new workers, then with warm ones."""
    grid = {"lam": [0.03, 0.05, 0.1, 0.2, 0.3], "gamma": [0, 0.01, 0.03, 0.1, 0.3]}
    model = GVARGrangerEstimator(ORDER, random_state=0)

    def run(n_jobs: int) -> float:
        options = {"scoring": make_ba_scorer(truth), "cv": WholeSeries(), "refit": False}
        return seconds(lambda: GridSearchCV(model, grid, n_jobs=n_jobs, **options).fit(X))

    for workers in ("new", "warm", "warm", "warm"):
        print(f"n_jobs=1 / n_jobs=2, {workers} workers: {run(1) / run(2):.2f}", flush=True)
    # Without OMP_NUM_THREADS, this shows that joblib divides the cores among its workers.
    print("threads per worker:", Parallel(2)(delayed(_threads)() for _ in range(2)))


def _threads() -> int:
    return torch.get_num_threads()


def main(path: str | None = None) -> None:
    X, truth = (frame.to_numpy() for frame in make_lorenz96(random_state=0))
    if path:
        X = pd.read_csv(path).to_numpy()
        truth = pd.read_csv(path.removesuffix("csv") + "truth.csv", index_col=0).to_numpy()
    print("threads:", _threads())
    ratios(X, truth)
    search(X, truth)


if __name__ == "__main__":
    main(*sys.argv[1:2])
