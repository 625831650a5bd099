"""Measure same-step links and impulse responses on systems whose answers are known.

    python -m benchmarks.questions [--only links|responses] [--runs 100] [--data FOLDER]

With ``--data``, also score the links of each subject in FOLDER/netsim, beside PCMCI+.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

from benchmarks.data import read_family
from sklgvar import GVARGrangerEstimator
from sklgvar.exceptions import GVARWarning

BURN_IN = 100
STEPS = 6


@dataclass(frozen=True)
class Linked:
    """A linear system with lagged edges and same-step links."""

    graph: str = "sparse"
    noise: str = "gaussian"
    shared: str = ""  # "shock" or "driver"
    n_shared: int = 1
    missing: float = 0.0
    n_rows: int = 2000
    p: int = 10

    def simulate(self, rng: Generator) -> tuple[NDArray, NDArray]:
        """Return the rows, and the weights of the links as [effect, cause]."""
        p, n = self.p, self.n_rows + BURN_IN
        links = _links(rng, self.graph, p)
        noise = _noise(rng, self.noise, (n, p))
        if self.shared:
            memory = 0.9 if self.shared == "driver" else 0.0
            shared = lfilter([1], [1, -memory], rng.normal(size=(n, self.n_shared)), axis=0)
            loadings = rng.uniform(0.5, 1.5, (self.n_shared, p))
            loadings[1:] *= rng.choice([-1, 1], loadings[1:].shape)
            noise += shared @ loadings
        x = noise @ np.linalg.inv(np.eye(p) - links).T
        lagged = 0.4 * np.eye(p) + 0.3 * np.diag(rng.random(p - 1) < 0.5, -1)
        for t in range(1, n):
            x[t] += lagged @ x[t - 1]
        x[rng.random(x.shape) < self.missing] = np.nan
        return x[BURN_IN:], links


def _links(rng: Generator, graph: str, p: int) -> NDArray:
    """Draw a graph without cycles, whose causal order is not the columns'."""
    effect, cause = np.indices((p, p))
    present = {
        "none": False,
        "sparse": rng.random((p, p)) < 2 / (p - 1),
        "dense": rng.random((p, p)) < 0.5,
        "chain": effect == cause + 1,
        "hub": cause == 0,
    }[graph] & (effect > cause)
    weights = present * rng.uniform(0.3, 0.8, (p, p)) * rng.choice([-1, 1], (p, p))
    order = rng.permutation(p)
    return weights[np.ix_(order, order)]


def _noise(rng: Generator, kind: str, shape: tuple[int, int]) -> NDArray:
    if kind == "skewed":
        return (rng.gamma(2, size=shape) - 2) / np.sqrt(2)
    if kind == "heavy":
        return rng.standard_t(3, shape) / np.sqrt(3)
    noise = rng.normal(size=shape)
    if kind == "volatile":  # the same volatility in all variables
        noise *= np.exp(lfilter([0.2], [1, -0.98], rng.normal(size=shape[0])))[:, None]
    return noise


LINKED = {
    "no links": Linked("none"),
    "no links, heavy tails": Linked("none", "heavy"),
    "no links, volatility": Linked("none", "volatile"),
    "no links, shared shock": Linked("none", shared="shock"),
    "no links, hidden driver": Linked("none", shared="driver"),
    "Gaussian": Linked(),
    "skewed": Linked(noise="skewed"),
    "heavy tails": Linked(noise="heavy"),
    "volatility": Linked(noise="volatile"),
    "shared shock": Linked(shared="shock"),
    "hidden driver, skewed": Linked(noise="skewed", shared="driver"),
    "two drivers, 30 variables": Linked(shared="driver", n_shared=2, p=30),
    "hub": Linked("hub"),
    "chain": Linked("chain"),
    "dense, skewed": Linked("dense", "skewed"),
    "a tenth missing": Linked(missing=0.1),
    "200 rows": Linked(n_rows=200),
    "150 variables, 150 rows, shock": Linked(shared="shock", n_rows=150, p=150),
}


def fit(X: Any, **params: Any) -> GVARGrangerEstimator:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GVARWarning)
        return GVARGrangerEstimator(random_state=0, **params).fit(X)


def count_links(model: GVARGrangerEstimator, truth: NDArray) -> dict[str, int]:
    """Compare a model's links with a matrix [effect, cause]."""
    links = model.same_step_links()
    cause, effect = (model.variable_names_.get_indexer(links[end]) for end in ("cause", "effect"))
    forward, backward = truth[effect, cause] != 0, truth[cause, effect] != 0
    return {
        "real": int(np.triu((truth != 0) | (truth.T != 0), 1).sum()),
        "listed": len(links),
        "found": int((forward | backward).sum()),
        "arrows": int((links.directed & (forward | backward)).sum()),
        "wrong": int((links.directed & ~forward).sum()),
    }


def score_links(system: Linked, n_runs: int) -> dict[str, float]:
    """Return the mean share of false links, and the other counts over all runs together."""
    runs = (system.simulate(np.random.default_rng(seed)) for seed in range(n_runs))
    counts = pd.DataFrame([count_links(fit(X), truth) for X, truth in runs])
    total = counts.sum()
    return {
        "FDR": ((counts.listed - counts.found) / counts.listed.clip(lower=1)).mean(),
        "recall": total.found / total.real if total.real else np.nan,
        "directed": total.arrows / total.found if total.found else np.nan,
        "wrong arrows": total.wrong,
        "links": total.listed,
    }


def score_netsim(folder: Path) -> pd.DataFrame:
    """Return each subject's F1 for the links without their directions."""
    from benchmarks.pcmci_plus import pcmci_plus

    lines = {}
    for name, (X, truth) in read_family(folder / "netsim").items():
        ours = count_links(fit(X), truth.to_numpy())
        real = np.triu((truth + truth.T).to_numpy() != 0, 1)
        lines[name] = {"sklgvar": 2 * ours["found"] / (ours["real"] + ours["listed"])}
        for alpha in (0.01, 0.05):
            peer = np.triu(np.asarray(pcmci_plus(X.to_numpy(), 1, alpha).same_step, dtype=bool), 1)
            lines[name][f"PCMCI+ {alpha}"] = 2 * (peer & real).sum() / (peer.sum() + real.sum())
        lines[name] |= {"false": ours["listed"] - ours["found"]}
        lines[name] |= {"arrows": ours["arrows"], "wrong": ours["wrong"]}
    table = pd.DataFrame(lines).T
    return pd.concat([table, table.mean().to_frame("mean").T])


@dataclass(frozen=True)
class Shocked:
    """A chain, 0 to 1 to 2 to 3, among variables that each keep half of their last value."""

    link: Callable[[NDArray], NDArray] = lambda x: 0.5 * x  # from 0 to 1
    noise: str = "gaussian"
    driver: bool = False
    n_rows: int = 500
    p: int = 5
    params: dict[str, Any] = field(default_factory=dict)  # the estimator's

    def mean(self, x: NDArray) -> NDArray:
        """Return the expected next rows (..., p)."""
        out = 0.5 * x
        out[..., 1] += self.link(x[..., 0])
        out[..., 2:4] += [-0.4, 0.4] * x[..., 1:3]
        return out

    def simulate(self, rng: Generator) -> NDArray:
        x = _noise(rng, self.noise, (self.n_rows + BURN_IN, self.p))
        if self.driver:
            driver = lfilter([0.5], [1, -0.9], rng.normal(size=len(x)))
            x += np.outer(driver, rng.uniform(0.5, 1.5, self.p))
        for t in range(1, len(x)):
            x[t] += self.mean(x[t - 1])
        return x[BURN_IN:]

    def response(self, size: float, steps: int, n_paths: int = 50_000) -> NDArray:
        """Return the system's own response to a shock to variable 0, (steps + 1, p)."""
        rng = np.random.default_rng(0)
        x = np.zeros((n_paths, self.p))
        for _ in range(20):
            x = self.mean(x) + rng.normal(size=x.shape)
        pair = np.stack([x, x + size * np.eye(self.p)[0]])
        found = []
        for _ in range(steps + 1):
            found.append((pair[1] - pair[0]).mean(axis=0))
            pair = self.mean(pair) + rng.normal(size=x.shape)
        return np.array(found)


SHOCKED = {
    "linear": Shocked(),
    "linear, 200 rows": Shocked(n_rows=200),
    "linear, heavy tails": Shocked(noise="heavy"),
    "linear, volatility": Shocked(noise="volatile"),
    "linear, weak edge": Shocked(lambda x: 0.1 * x),
    "linear, hidden driver": Shocked(driver=True, n_rows=1000, p=10),
    "linear, elastic net": Shocked(params={"penalty": "elastic_net", "order": 1}),
    "saturating": Shocked(lambda x: 1.5 * np.tanh(1.5 * x), n_rows=1000),
    "square": Shocked(lambda x: 0.4 * x**2, n_rows=1000),
    "threshold": Shocked(lambda x: np.maximum(x, 0), n_rows=1000),
}


def score_responses(system: Shocked, n_runs: int, size: float = 1.5) -> dict[str, float]:
    """Return how often the interval holds the truth, where there is a response and elsewhere."""
    truth = system.response(size, STEPS)[1:]
    moved, covered, misses, fitting, responding = np.abs(truth) > 1e-9, [], [], 0.0, 0.0
    for seed in range(n_runs):
        X = system.simulate(np.random.default_rng(seed))
        start = time.process_time()
        model = fit(X, **system.params)
        fitted = time.process_time()
        table = model.impulse_response(0, STEPS, size=size).query("step > 0")
        fitting, responding = fitting + fitted - start, responding + time.process_time() - fitted
        response, low, high = table[["response", "low", "high"]].to_numpy().T.reshape(3, STEPS, -1)
        covered.append((low - 1e-9 <= truth) & (truth <= high + 1e-9))
        misses.append(np.abs(response - truth).max())
    coverage = np.mean(covered, axis=0)
    return {
        "coverage": coverage[moved].mean(),
        "lowest": coverage[moved].min(),
        "of zeros": coverage[~moved].mean(),
        "largest error": float(np.mean(misses)),
        "time in fits": responding / fitting,
    }


def _show(title: str, table: pd.DataFrame) -> None:
    print(f"{title}\n{table.to_string(float_format='{:.3g}'.format, na_rep='-')}\n", flush=True)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["links", "responses"], help="run one half")
    parser.add_argument("--runs", type=int, default=100, help="simulations of each system")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="a folder that holds netsim")
    options = parser.parse_args(arguments)
    if options.data is not None:
        _show("F1 of the undirected links on NetSim", score_netsim(options.data))
    if options.only != "responses":
        lines = {name: score_links(system, options.runs) for name, system in LINKED.items()}
        _show(f"Same-step links, {options.runs} runs each", pd.DataFrame(lines).T)
    if options.only != "links":
        lines = {name: score_responses(system, options.runs) for name, system in SHOCKED.items()}
        _show(f"95% intervals of responses, {options.runs} runs each", pd.DataFrame(lines).T)


if __name__ == "__main__":
    main()
