"""Measure what the networks learn, and where `lam` and `gamma` help.

python -m benchmarks.learning [laws] [sensitivity] [tuning] [coverage]
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit
from sklearn.neural_network import MLPRegressor

from sklgvar import GVARGrangerEstimator
from sklgvar.datasets import make_lotka_volterra

# The mean of y, from x and z one step before.
LAWS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "linear": lambda x, z: 0.8 * x - 0.3 * z,
    "saturating": lambda x, z: np.tanh(2 * x),
    "bump": lambda x, z: 2 * np.exp(-2 * x**2),
    "product": lambda x, z: 0.8 * x * z,
    "gate": lambda x, z: np.tanh(2 * z) * x,
    "two-valued": lambda x, z: expit(1.5 * x),
}
N_NEW = 2000


def simulate(
    law: str, n_rows: int, seed: int, noise: float = 0.3, memory: float = 0.0
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table and the mean of its y. `memory` is the autocorrelation of z."""
    rng = np.random.default_rng(seed)
    x, z, errors = rng.normal(size=(3, n_rows + 200))
    z = lfilter([np.sqrt(1 - memory**2)], [1, -memory], z)
    mean = np.roll(LAWS[law](x, z), 1)
    y = 1.0 * (rng.random(len(x)) < mean) if law == "two-valued" else mean + noise * errors
    return pd.DataFrame({"x": x, "z": z, "y": y})[200:].reset_index(drop=True), mean[200:]


def _predicted(model: GVARGrangerEstimator, X: pd.DataFrame, n_rows: int) -> np.ndarray:
    """Fit the first rows, and predict y in all."""
    return np.asarray(model.fit(X[:n_rows]).predict(X))[:, -1]


def laws() -> pd.DataFrame:
    """Return the error on new rows as a share of the law's deviation, beside a stock regressor."""
    lines = []
    for law, n, seed in ((k, n, s) for k in LAWS for n in (100, 2000, 20_000) for s in range(3)):
        X, mean = simulate(law, n + N_NEW, seed)
        past = X[["x", "z"]].shift(fill_value=0)
        peer = MLPRegressor(learning_rate_init=0.01, early_stopping=True, random_state=0)
        guesses = {
            "sklgvar": _predicted(GVARGrangerEstimator(random_state=0), X, n),
            "MLPRegressor": peer.fit(past[1:n], X.y[1:n]).predict(past),
        }
        for method, guess in guesses.items():
            lines.append((law, method, n, np.sqrt(np.mean((guess - mean)[n:] ** 2)) / mean.std()))
    table = pd.DataFrame(lines, columns=["law", "method", "rows", "error"])
    return table.pivot_table("error", "law", ["method", "rows"], sort=False)


def sensitivity() -> pd.DataFrame:
    """Correlate the paths of Lotka-Volterra's true edges with the derivatives of its true step."""
    lines = {}
    for seed in range(3):
        X, truth = make_lotka_volterra(random_state=seed)
        model = GVARGrangerEstimator(random_state=seed).fit(X)
        found = []
        for effect, cause in np.argwhere(truth.to_numpy()).tolist():
            path = model.coef_path(cause, effect, 1)
            state, move = X.to_numpy()[path.lagged_row], 1e-4 * np.eye(len(truth))[cause]
            change = _step(state + move, truth.to_numpy()) - _step(state, truth.to_numpy())
            found.append(path[["coefficient", "slope"]].corrwith(pd.Series(change[:, effect])))
        table = pd.DataFrame(found).fillna(0)
        lines[seed] = pd.concat({"share above 0.8": (table > 0.8).mean(), "lowest": table.min()})
    return pd.DataFrame(lines).T


def _step(x: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Move populations (n, p) by one row of the table, without noise, by the midpoint rule."""
    growth = np.repeat([1.1, -1.1], len(truth) // 2)

    def rate(x: np.ndarray) -> np.ndarray:
        return x * (growth + 0.2 * x @ truth.T - 2.75e-5 * x * (growth > 0))

    for _ in range(10):
        x = x + 0.01 * rate(x + 0.005 * rate(x))
    return x


def tuning() -> pd.DataFrame:
    """Return the R² of a gate on new rows, for several values of `lam` and `gamma`."""
    grid: list[dict[str, Any]] = [{}, *({"lam": lam} for lam in (0.03, 0.1, 0.3))]
    grid += [{"gamma": gamma} for gamma in (0.1, 1, 10)]
    table = {}
    for n, memory in (100, 0.95), (100, 0), (1000, 0.95), (1000, 0):
        tables = [simulate("gate", n + N_NEW, seed, 0.5, memory)[0] for seed in range(10)]
        for params in grid:
            model = GVARGrangerEstimator(order=1, random_state=0, **params)
            errors = [(_predicted(model, X, n) - X.y)[n:].var() / X.y.var() for X in tables]
            table[n, memory, str(params)] = 1 - np.mean(errors)
    return pd.Series(table).unstack(sort=False)


def coverage() -> pd.DataFrame:
    """Return how often the 95% intervals hold the true slope at a step, and its true mean."""
    table = {
        (law, n): pd.DataFrame(_covered(law, n, seed) for seed in range(50)).mean()
        for law in LAWS
        for n in (200, 2000)
    }
    return pd.DataFrame(table).T


def _covered(law: str, n_rows: int, seed: int) -> dict[str, float]:
    X, function = simulate(law, n_rows, seed)[0], LAWS[law]
    model = GVARGrangerEstimator(order=1, random_state=seed).fit(X)
    path = model.coef_path("x", "y", 1)
    x, z = X[["x", "z"]].to_numpy()[path.lagged_row].T
    truth = (function(x + 1e-6, z) - function(x - 1e-6, z)) / 2e-6
    edge = model.edges(by_lag=True).query("cause == 'x' and effect == 'y'")
    return {
        "steps": ((path.slope_low <= truth) & (truth <= path.slope_high)).mean(),
        "mean": ((edge.slope_low <= truth.mean()) & (truth.mean() <= edge.slope_high)).any(),
        "width": (path.slope_high - path.slope_low).median(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in laws, sensitivity, tuning, coverage:
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(study().round(2).to_string(), end="\n\n", flush=True)
