"""Measure the defaults beyond the paper's experiments.

python -m benchmarks.defaults [systems] [fdr] [seeds] [order] [scorers] [caveats]
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks.peers import var_f_test
from benchmarks.systems import SYSTEMS, simulate
from sklgvar import GVARGrangerEstimator, WholeSeries, make_ba_scorer, reversal_agreement_scorer
from sklgvar.datasets import make_lorenz96, make_lotka_volterra, make_sparse_var
from sklgvar.exceptions import GVARWarning
from sklgvar.metrics import balanced_accuracy

Rows = Iterator[dict[str, Any]]


def fit(X: Any, order: int | str, seed: int = 0) -> GVARGrangerEstimator:
    return GVARGrangerEstimator(order, random_state=seed).fit(X)


def off_diagonal(matrix: Any) -> NDArray:
    return np.asarray(matrix)[~np.eye(len(matrix), dtype=bool)]


def rates(truth: Any, graph: NDArray) -> dict[str, float]:
    """Return the share of real edges found, of absent pairs selected, and of selections false."""
    real, found = off_diagonal(truth) != 0, off_diagonal(graph) != 0
    return {
        "found": found[real].mean() if real.any() else np.nan,
        "false": found[~real].mean(),
        "fdp": (found & ~real).sum() / max(found.sum(), 1),
    }


def systems() -> Rows:
    """Every system with an edge, at order 3, beside the VAR F-test: 5 simulations each."""
    cases: list[tuple[str, Iterable]] = [
        (f"{name}, {n}", [simulate(name, seed, n) for seed in range(5)])
        for name, system in SYSTEMS.items()
        for n in {
            "saturating": (100, 500, 10_000),
            "weak beside strong": (500, 3000),
            "rare events": (2000, 10_000),
        }.get(name, (500,))
        if system.n_parents
    ]
    dense = [make_sparse_var(1000, 10, n_parents=5, random_state=seed) for seed in range(5)]
    for name, simulations in [*cases, ("dense linear, 1000", dense)]:
        for X, truth in simulations:
            ours, var = rates(truth, fit(X, 3).adjacency_), var_f_test(np.asarray(X), 3).adjacency
            yield {"case": name} | ours | {f"var_{k}": v for k, v in rates(truth, var).items()}


def fdr() -> Rows:
    """The false discovery proportion, and the share of absent pairs with p below 0.05 and 0.01."""
    noisy = ["linear", "saturating", "product"]
    for name in [name for name in SYSTEMS if name.startswith("unrelated")] + noisy:
        for seed in range(200 if name == "unrelated" else 100):
            X, truth = simulate(name, seed)
            model = fit(X, 2)
            absent = off_diagonal(model.pvalues_)[off_diagonal(truth) == 0]
            tails = {f"p<{level}": (absent < level).mean() for level in (0.05, 0.01)}
            yield {"case": name} | rates(truth, model.adjacency_) | tails


def seeds() -> Rows:
    """The Jaccard index of the edge sets from five seeds, on three simulations."""
    for make, order in ((make_lorenz96, 5), (make_lotka_volterra, 1)):
        for simulation in range(3):
            X = make(random_state=simulation)[0]
            graphs = [off_diagonal(fit(X, order, seed).adjacency_) > 0 for seed in range(5)]
            for a, b in combinations(graphs, 2):
                yield {"case": make.__name__, "jaccard": (a & b).sum() / (a | b).sum()}


def order() -> Rows:
    """The right order, the chosen one and a generous one, on 10 simulations."""
    for name in ("linear", "saturating", "even at lag 3"):
        lag = SYSTEMS[name].lag
        for given in (lag, "auto", 10):
            for seed in range(10):
                X, truth = simulate(name, seed)
                model = fit(X, given)  # type: ignore[arg-type]
                edges = model.edges()
                real = truth[edges.effect.str[1:].astype(int), edges.cause.str[1:].astype(int)] > 0
                yield {
                    "case": f"{name}, order={given}",
                    "order": model.order_,
                    "ba": balanced_accuracy(truth, model.adjacency_),
                    "right_lag": (edges.lag[real] == lag).mean(),
                }


def scorers() -> Rows:
    """The balanced accuracy of the graph whose lam each scorer picks, on 5 simulations."""
    cases: dict[str, Any] = {
        name: [simulate(name, seed) for seed in range(5)] for name in ("linear", "product", "even")
    }
    cases["lorenz, F=40"] = [make_lorenz96(500, 10, forcing=40, random_state=s) for s in range(5)]
    grid = {"lam": [0.01, 0.03, 0.1, 0.3, 1.0]}
    model = GVARGrangerEstimator(2, random_state=0)
    for name, simulations in cases.items():
        for X, truth in simulations:
            scoring = {"ba": make_ba_scorer(truth), "reversal": reversal_agreement_scorer}
            whole = GridSearchCV(model, grid, scoring=scoring, cv=WholeSeries(), refit=False).fit(X)
            ahead = GridSearchCV(model, grid, cv=TimeSeriesSplit(3), refit=False).fit(X)
            ba = whole.cv_results_["mean_test_ba"]
            yield {
                "case": name,
                "default": balanced_accuracy(truth, fit(X, 2).adjacency_),
                "r2": ba[ahead.best_index_],
                "reversal": ba[whole.cv_results_["mean_test_reversal"].argmax()],
                "truth": ba.max(),
            }


def caveats() -> Rows:
    """How often column 0 is found to drive column 1, in 50 simulations of 500 rows."""
    for seed in range(50):
        rng = np.random.default_rng(seed)
        hidden, fast, modulated, pure = rng.normal(size=(4, 500, 3))
        hidden[2:, 0] += hidden[1:-1, 2]
        hidden[2:, 1] += hidden[:-2, 2]
        for t in range(1, 500):
            fast[t, 1] += 0.8 * fast[t - 1, 1]
            modulated[t, 1] += 0.8 * np.tanh(2 * modulated[t - 1, 0] ** 2 - 2) * modulated[t - 1, 1]
        fast[:, 0] += fast[:, 1]
        pure[:, 1] += pure[:, 0]
        cases = {
            "hidden driver": hidden[:, :2],
            "hidden driver, measured": hidden,
            "instant effect of 0 on 1": pure,
            "instant effect of 1 on 0, 1 seen with noise": fast + [0, 1.5, 0] * pure[:, 2:],
            "modulator": modulated,
        }
        for name, X in cases.items():
            model = fit(X, 2)
            found = {"selected": model.adjacency_[1, 0], "strength": model.strength_matrix_[1, 0]}
            yield {"case": name} | found | {"own_strength": model.strength_matrix_[1, 1]}


def main(names: list[str]) -> None:
    """Print each study's means and standard deviations."""
    studies = {study.__name__: study for study in (systems, fdr, seeds, order, scorers, caveats)}
    if set(names) - set(studies):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", GVARWarning)
    for name in names or studies:
        groups = pd.DataFrame(studies[name]()).groupby("case", sort=False)
        table = groups.mean().map("{:.3f}".format) + groups.std().map(" ± {:.3f}".format)
        print(f"{name}: {studies[name].__doc__}\n{table.to_string()}\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
