"""Measure time and peak memory against rows and variables. Needs Linux.

OMP_NUM_THREADS=1 python -m benchmarks.scaling [FIGURE.png]
"""

from __future__ import annotations

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import f1_score

from sklgvar import GVARGrangerEstimator
from sklgvar.datasets import make_sparse_var

# (rows, variables, order)
SIZES = {
    "rows": [(10**power, 20, 2) for power in (3, 4, 5, 6)],
    "variables": [(2000, p, 1) for p in (10, 30, 100, 300, 1000)],
}


def measure(rows: int, variables: int, order: int) -> dict[str, float]:
    """Fit a sparse nonlinear VAR. The peak is the whole process's, libraries and data included."""
    model = GVARGrangerEstimator(order, random_state=0)
    model.fit(make_sparse_var(100, 3, random_state=0)[0])  # so that imports are not timed
    X, truth = make_sparse_var(rows, variables, order=order, nonlinear=True, random_state=0)
    start = time.perf_counter()
    model.fit(X)
    seconds, off = time.perf_counter() - start, ~np.eye(variables, dtype=bool)
    return {
        "rows": rows,
        "variables": variables,
        "seconds": seconds,
        "GiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        "f1": f1_score(truth.to_numpy()[off] != 0, model.adjacency_[off]),
    }


def main(figure_path: str = "scaling.png") -> None:
    figure, axes = plt.subplots(2, 2, figsize=(7, 4.5), sharex="col", sharey="row", layout="tight")
    for column, (axis, sizes) in zip(axes.T, SIZES.items(), strict=True):
        records = []
        for size in sizes:  # each in a new process, which has a peak of its own
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                records.append(pool.submit(measure, *size).result())
            print({name: round(value, 3) for name, value in records[-1].items()}, flush=True)
        table = pd.DataFrame(records)
        column[0].loglog(table[axis], table.seconds, "o-")
        column[1].semilogx(table[axis], table.GiB, "o-")
        column[1].set_xlabel(axis)
    axes[0, 0].set(ylabel="seconds to fit", title="20 variables, order 2")
    axes[0, 1].set(title="2,000 rows, order 1")
    axes[1, 0].set(ylabel="peak memory (GiB)", ylim=(0, None))
    figure.savefig(figure_path, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:2])
