"""Measure the defaults beyond the paper's experiments.

python -m benchmarks.defaults [STUDY ...]

The studies are systems, fdr, missing, background, bends, sizes, steady, periods, lorenz, order,
scorers and caveats. Together they take about ten minutes on one core.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks.peers import var_f_test
from benchmarks.systems import BACKGROUNDS, BENDS, HOLES, SYSTEMS, chain, mixed_bends, simulate
from sklgvar import GVARGrangerEstimator, WholeSeries, make_ba_scorer, reversal_agreement_scorer
from sklgvar.datasets import make_lorenz96, make_sparse_var
from sklgvar.exceptions import GVARWarning
from sklgvar.metrics import auroc, balanced_accuracy

Rows = Iterator[dict[str, Any]]


def fit(X: Any, order: int | str = "auto", **params: Any) -> GVARGrangerEstimator:
    return GVARGrangerEstimator(order, random_state=0, **params).fit(X)


def fit_and_listen(X: Any, order: int | str = "auto") -> tuple[GVARGrangerEstimator, dict]:
    """Fit, and say whether a background was found and whether there was a warning."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", GVARWarning)
        model = fit(X, order)
    return model, {"background": len(model.background_) > 0, "warning": len(heard) > 0}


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
        if system.n_parents and system.lag <= 3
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
        # Without edges a fit's proportion is 0 or 1, so its mean needs more fits.
        for seed in range(30 if name in noisy else 100):
            X, truth = simulate(name, seed)
            model, heard = fit_and_listen(X, 2)
            absent = off_diagonal(model.pvalues_)[off_diagonal(truth) == 0]
            tails = {f"p<{level}": (absent < level).mean() for level in (0.05, 0.01)}
            yield {"case": name} | rates(truth, model.adjacency_) | tails | heard


def _recorded(ways: dict[str, Any], counts: dict[str, int]) -> Rows:
    """Fit each system, so many times, as each of the `ways` records it."""
    for way, record in ways.items():
        for name, count in counts.items():
            for seed in range(count):
                X, truth = simulate(name, seed)
                model, heard = fit_and_listen(record(X, np.random.default_rng([seed, 1])))
                yield {"case": f"{way}: {name}"} | rates(truth, model.adjacency_) | heard


def missing() -> Rows:
    """With readings missing. For unrelated series, fdp is the share of fits with any edge."""
    return _recorded(HOLES, {"unrelated": 50, "linear": 20, "saturating": 20})


def background() -> Rows:
    """Under each background. For unrelated series, fdp is the share of fits with any edge."""
    return _recorded(BACKGROUNDS, {"unrelated": 50, "linear": 15})


def bends() -> Rows:
    """Squares, products and gates among few and many variables: 2,000 rows, order 1."""
    for p, count in ((10, 10), (200, 1), (1000, 1)):
        for seed in range(count):
            X, truth, kinds = mixed_bends(seed, 2000, p)
            graph = fit(X, 1).adjacency_
            found = {k: graph[kinds == k][truth[kinds == k] > 0].mean() for k in BENDS}
            yield {"case": f"{p} variables"} | found | {"fdp": rates(truth, graph)["fdp"]}


def sizes() -> Rows:
    """A selected coefficient over its true value, in 100 linear chains of 250 rows."""
    weights = np.array([0.3, -0.5, 0.8])
    for seed in range(100):
        X = chain(np.tile(weights, (250, 1)), seed)
        model, scale = fit(X), X.std(axis=0)
        for j, weight in enumerate(weights):
            size = model.coef_path(j, j + 1, 1).coefficient.mean() * scale[j + 1] / scale[j]
            found = model.adjacency_[j + 1, j]
            ratio = size / weight if found else np.nan
            yield {"case": f"weight {weight}", "found": found, "ratio": ratio}


def steady() -> Rows:
    """The share of steady real edges with a small change_pvalue, in 15 simulations."""
    for name in ("linear", "saturating", "even", "product"):
        for seed in range(15):
            X, truth = simulate(name, seed)
            edges = fit(X, 2, time_varying=True).edges()
            for pvalue in edges.change_pvalue[_is_real(edges, truth)]:
                yield {"case": name} | {f"p<{level}": pvalue < level for level in (0.05, 0.01)}


def periods() -> Rows:
    """An edge of 0.6 that changes, in 20 chains of 1,000 rows.

    `wrong` is the share of steps to which edge_periods gives another sign than the true one.
    """
    t = np.linspace(0, 1, 1000)
    courses = {
        "turns round": np.where(t < 0.43, 1, -1),
        "switches on": 1 * (t > 0.62),
        "brief": 1 * ((t > 0.31) & (t < 0.46)),
    }
    for name, course in courses.items():
        for seed in range(20):
            X = chain(np.c_[0.6 * course, np.full((len(t), 2), 0.5)], seed)
            model = fit(X, time_varying=True)
            signs = np.zeros(len(t))
            for period in model.edge_periods().query("cause == 'x0' and effect == 'x1'").values:
                start, end, sign = period[2:]
                signs[start : end + 1] = sign
            wrong = (signs != course)[model.windows_.row].mean()
            yield {
                "case": name,
                "found": model.adjacency_[1, 0],
                "wrong": wrong,
                "within 5%": wrong <= 0.05,
                "default warns": fit_and_listen(X)[1]["warning"],
            }


def lorenz() -> Rows:
    """Lorenz 96 at F=40 with 10 variables and 500 rows, in 10 simulations."""
    for given in (5, "auto"):
        for seed in range(10):
            X, truth = make_lorenz96(500, 10, forcing=40, random_state=seed)
            model = fit(X, given)  # type: ignore[arg-type]
            yield {
                "case": f"order={given}",
                "ba": balanced_accuracy(truth, model.adjacency_),
                "auroc": auroc(truth, model.strength_matrix_),
            } | rates(truth, model.adjacency_)


def _is_real(edges: pd.DataFrame, truth: NDArray) -> NDArray:
    return truth[edges.effect.str[1:].astype(int), edges.cause.str[1:].astype(int)] > 0


def order() -> Rows:
    """The right order, the chosen one and a generous one, on 5 simulations."""
    for name in ("linear", "even at lag 3", "linear at lag 60"):
        lag = SYSTEMS[name].lag
        for given in (lag, "auto", lag + 9):
            for seed in range(5):
                X, truth = simulate(name, seed)
                model = fit(X, given)  # type: ignore[arg-type]
                edges = model.edges()
                yield {
                    "case": f"{name}, order={given}",
                    "order": model.order_,
                    "ba": balanced_accuracy(truth, model.adjacency_),
                    "right_lag": (edges.lag[_is_real(edges, truth)] == lag).mean(),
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


STUDIES = (
    *(systems, fdr, missing, background, bends, sizes),
    *(steady, periods, lorenz, order, scorers, caveats),
)


def main(names: list[str]) -> None:
    """Print each study's means and standard deviations."""
    studies = {study.__name__: study for study in STUDIES}
    if set(names) - set(studies):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", GVARWarning)
    for name in names or studies:
        rows = pd.DataFrame(studies[name]()).set_index("case").astype(float)
        groups = rows.groupby("case", sort=False)
        table = groups.mean().map("{:.3f}".format) + groups.std().map(" ± {:.3f}".format)
        table.insert(0, "n", groups.size())
        print(f"{name}: {studies[name].__doc__}\n{table.to_string()}\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
