"""Run one method on one series, and score it at each of its settings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import GridSearchCV

import sklgvar
from benchmarks import neural_peers, peers
from benchmarks.data import Experiment
from sklgvar import metrics

Scores = dict[str, dict[str, float]]  # setting -> metric -> value
Settings = dict[str, Any]

_NEURAL_PEERS = {"cmlp": neural_peers.cmlp, "clstm": neural_peers.clstm}
_LINEAR_PEERS = {"var": peers.var_f_test, "pcmci": peers.pcmci}


def score_graph(
    method: str, settings: Settings, X: pd.DataFrame, truth: pd.DataFrame, experiment: Experiment
) -> Scores:
    """Compare the method's graph with the truth."""
    functions = _metrics_for(truth, experiment.signed)
    if method == "gvar":
        scoring = {name: sklgvar.make_graph_scorer(truth, name) for name in functions}
        scoring["balanced_accuracy"] = sklgvar.make_ba_scorer(truth)
        return _search(settings, X, scoring)
    return {
        setting: {
            name: function(truth, getattr(graph, field))
            for name, (function, field) in functions.items()
            if getattr(graph, field) is not None
        }
        for setting, graph in _graphs(method, settings, X).items()
    }


def score_forecast(method: str, settings: Settings, X: pd.DataFrame) -> Scores:
    """Fit on the first 80% of the rows, and average each variable's one-step RMSE on the rest."""
    n_train = int(0.8 * len(X))
    if method == "var":
        predicted = peers.var_forecast(X.to_numpy(), settings["order"], n_train)
    else:
        model = sklgvar.GVARGrangerEstimator(**settings).fit(X.iloc[:n_train])
        predicted = np.asarray(model.predict(X))[n_train:]
    errors = predicted - X.to_numpy()[n_train:]
    return {"": {"rmse": float(np.sqrt(np.mean(errors**2, axis=0)).mean())}}


def _metrics_for(truth: pd.DataFrame, signed: bool) -> dict[str, tuple[Callable, str]]:
    """Return the metrics that this truth defines, each with the field of `Graph` it judges."""
    functions: dict[str, tuple[Callable, str]] = {
        "accuracy": (metrics.accuracy, "adjacency"),
        "balanced_accuracy": (metrics.balanced_accuracy, "adjacency"),
        "auroc": (metrics.auroc, "strengths"),
        "auprc": (metrics.auprc, "strengths"),
    }
    if signed and (truth.to_numpy() > 0).any():
        functions["balanced_accuracy_pos"] = (metrics.balanced_accuracy_pos, "signs")
    if signed and (truth.to_numpy() < 0).any():
        functions["balanced_accuracy_neg"] = (metrics.balanced_accuracy_neg, "signs")
    return functions


def _search(settings: Settings, X: pd.DataFrame, scoring: dict[str, Callable]) -> Scores:
    search = GridSearchCV(
        sklgvar.GVARGrangerEstimator(**settings["fixed"]),
        settings["grid"],
        scoring=scoring,
        cv=sklgvar.WholeSeries(),
        refit=False,
        error_score="raise",
    )
    results = search.fit(X).cv_results_
    return {
        " ".join(f"{key}={value}" for key, value in point.items()): {
            name: float(results[f"mean_test_{name}"][i]) for name in scoring
        }
        for i, point in enumerate(results["params"])
    }


def _graphs(method: str, settings: Settings, X: pd.DataFrame) -> dict[str, peers.Graph]:
    if method == "sklgvar":
        model = sklgvar.GVARGrangerEstimator(**settings).fit(X)
        return {"": peers.Graph(model.strength_matrix_, model.adjacency_, model.signs_)}
    if method in _LINEAR_PEERS:
        return {"": _LINEAR_PEERS[method](X.to_numpy(), **settings)}
    fixed = settings["fixed"]
    by_lam = _NEURAL_PEERS[method](X.to_numpy(), **fixed)
    return {
        f"lam={lam} cutoff={cutoff}": peers.Graph(strengths, _above(strengths, cutoff))
        for lam, strengths in zip(fixed["lams"], by_lam, strict=True)
        for cutoff in settings["cutoffs"]
    }


def _above(strengths: NDArray, cutoff: float) -> NDArray:
    """Keep the pairs above a share of the largest strength off the diagonal."""
    largest = strengths[~np.eye(len(strengths), dtype=bool)].max()
    return (strengths > cutoff * largest).astype(int)
