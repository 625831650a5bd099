"""Compare this checkout's speed and memory with another version's, in one run. Needs Linux.

    git worktree add ../old 12c9646
    OMP_NUM_THREADS=1 python -m benchmarks.against ../old [--series LORENZ.csv] [--cases ...]

Each fit runs in a new process, once it has paid for the imports. Seconds are the
processor's, which a busy machine disturbs least. The peak is the whole process's. The case "jobs"
compares one job with two in this checkout, by the clock, and so needs two idle cores.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from sklgvar.datasets import make_lorenz96, make_sparse_var

# (rows, variables, order, rounds). The first is Lorenz 96; the rest are sparse nonlinear VARs.
CASES: dict[str, tuple[int, int, int | str, int]] = {
    "lorenz": (500, 20, "auto", 15),
    "wide": (2000, 1000, 1, 3),
    "auto": (2000, 500, "auto", 1),
    "long": (1_000_000, 20, 2, 1),
    "jobs": (2000, 2000, 1, 5),
    "widest": (2000, 10_000, 1, 1),  # in this checkout alone
}
WORKER = """
import json, sys, time, warnings
import numpy as np
start = time.process_time()
from sklgvar import GVARGrangerEstimator
imported = time.process_time()
warnings.simplefilter("ignore")
GVARGrangerEstimator(1, random_state=0).fit(np.random.default_rng(0).normal(size=(100, 3)))
found = {"import": imported - start, "first fit": time.process_time() - imported}
X, parameters = np.load(sys.argv[1] + "/X.npy"), json.loads(sys.argv[2])
try:
    start, clock = time.process_time(), time.perf_counter()
    model = GVARGrangerEstimator(**parameters, random_state=0).fit(X)
    found["seconds"], found["clock"] = time.process_time() - start, time.perf_counter() - clock
    found["GiB"] = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 2**20
    off = ~np.eye(X.shape[1], dtype=bool)
    real, edges = np.load(sys.argv[1] + "/truth.npy")[off], model.adjacency_[off] != 0
    found["edges"] = int(edges.sum())
    found["F1"] = 2 * (real & edges).sum() / (real.sum() + edges.sum())
except ValueError as error:
    print("refused:", error, file=sys.stderr)
print(json.dumps(found))
"""


def make_data(name: str, series: Path | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, variables, order, _ = CASES[name]
    if name != "lorenz":
        order = order if isinstance(order, int) else 1
        return make_sparse_var(rows, variables, order=order, nonlinear=True, random_state=0)
    if series is None:
        return make_lorenz96(rows, variables, random_state=0)
    return pd.read_csv(series), pd.read_csv(series.with_suffix(".truth.csv"), index_col=0)


def measure(checkout: Path, folder: str, parameters: dict) -> dict[str, float]:
    """Fit the data in `folder` with the package in `checkout`."""
    command = [sys.executable, "-c", WORKER, folder, json.dumps(parameters)]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    run = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(run.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("other", type=Path, help="a checkout of the other version")
    parser.add_argument("--series", type=Path, help="a Lorenz 96 file, beside NAME.truth.csv")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    this = Path(__file__).parents[1]
    special: dict[str, dict[str, tuple[Path, dict]]] = {
        "jobs": {"one job": (this, {}), "two jobs": (this, {"n_jobs": 2})},
        "widest": {"this": (this, {})},
    }
    for name in args.cases:
        X, truth = make_data(name, args.series)
        order, rounds = CASES[name][2:]
        sides = special.get(name, {"other": (args.other, {}), "this": (this, {})})
        with tempfile.TemporaryDirectory() as folder:
            np.save(f"{folder}/X.npy", X.to_numpy())
            np.save(f"{folder}/truth.npy", truth.to_numpy() != 0)
            runs = [
                {"side": side} | measure(checkout, folder, {"order": order} | more)
                for _ in range(rounds)
                for side, (checkout, more) in sides.items()
            ]
        table = pd.DataFrame(runs).groupby("side").median()
        if len(table) == 2:
            table.loc[" / ".join(table.index)] = table.iloc[0] / table.iloc[1]
        print(f"{name}: {X.shape}, order {order}\n{table.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
