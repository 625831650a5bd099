"""Run one method on one series, and score it at each of its settings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.metrics import f1_score
from sklearn.model_selection import GridSearchCV

import sklgvar
from benchmarks import neural_peers, peers
from benchmarks.data import Experiment
from benchmarks.dbn import dbn
from benchmarks.esru import esru
from benchmarks.pcmci_plus import pcmci_plus
from benchmarks.plain_gvar import plain_gvar
from benchmarks.tcdf import tcdf
from sklgvar import metrics

Scores = dict[str, dict[str, float]]  # setting -> metric -> value
Settings = dict[str, Any]

_NEURAL_PEERS = {"cmlp": neural_peers.cmlp, "clstm": neural_peers.clstm, "esru": esru}
_UNTUNED_PEERS: dict[str, Callable[..., peers.Graph]] = {
    "var": peers.var_f_test,
    "pcmci": peers.pcmci,
    "pcmci+": pcmci_plus,
    "plain": plain_gvar,
}


def score_graph(
    method: str, settings: Settings, X: pd.DataFrame, truth: pd.DataFrame, experiment: Experiment
) -> Scores:
    """Compare the method's graph with the truth."""
    functions = _metrics_for(truth, experiment.signed)
    if method == "gvar":
        scoring = {name: sklgvar.make_graph_scorer(truth, name) for name in functions}
        scoring["balanced_accuracy"] = sklgvar.make_ba_scorer(truth)
        return _search(settings, X, scoring)
    if experiment.same_step:
        functions["same_step_f1"] = (same_step_f1, "same_step")
    return {
        setting: {
            name: function(truth, getattr(graph, field))
            for name, (function, field) in functions.items()
            if getattr(graph, field) is not None
        }
        for setting, graph in _graphs(method, settings, X, experiment).items()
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


def same_step_f1(truth: pd.DataFrame, links: NDArray) -> float:
    """Return F1 over unordered pairs: a pair is real if the truth has an edge either way."""
    real, found = np.asarray(truth) != 0, np.asarray(links) != 0
    upper = np.triu_indices(len(real), 1)
    return float(f1_score((real | real.T)[upper], (found | found.T)[upper]))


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


def _graphs(
    method: str, settings: Settings, X: pd.DataFrame, experiment: Experiment
) -> dict[str, peers.Graph]:
    if method == "sklgvar":
        model = sklgvar.GVARGrangerEstimator(**settings).fit(X)
        links = _link_matrix(model.same_step_links(), X.columns) if experiment.same_step else None
        return {"": peers.Graph(model.strength_matrix_, model.adjacency_, model.signs_, links)}
    if method in _UNTUNED_PEERS:
        return {"": _UNTUNED_PEERS[method](X.to_numpy(), **settings)}
    if method == "dbn":
        return {
            f"order={order} alpha={alpha}": dbn(X.to_numpy(), order, alpha)
            for order in settings["orders"]
            for alpha in settings["alphas"]
        }
    fixed = settings["fixed"]
    if method == "tcdf":
        return {
            f"kernel={kernel} hidden={n_hidden} significance={significance}": graph
            for kernel, n_hidden in settings["shapes"]
            for significance, graph in tcdf(X.to_numpy(), kernel, n_hidden, **fixed).items()
        }
    by_lam = _NEURAL_PEERS[method](X.to_numpy(), **fixed)
    return {
        f"lam={lam} cutoff={cutoff}": peers.Graph(strengths, _above(strengths, cutoff))
        for lam, strengths in zip(fixed["lams"], by_lam, strict=True)
        for cutoff in settings["cutoffs"]
    }


def _link_matrix(links: pd.DataFrame, names: pd.Index) -> NDArray:
    matrix = np.zeros((len(names), len(names)), dtype=int)
    matrix[names.get_indexer(links["effect"]), names.get_indexer(links["cause"])] = 1
    return matrix | matrix.T


def _above(strengths: NDArray, cutoff: float) -> NDArray:
    """Keep the pairs above a share of the largest strength off the diagonal."""
    largest = strengths[~np.eye(len(strengths), dtype=bool)].max()
    return (strengths > cutoff * largest).astype(int)
