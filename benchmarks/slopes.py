"""Measure how often the 95% intervals of slopes hold the true derivative.

python -m benchmarks.slopes [seeds]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from sklgvar import GVARGrangerEstimator

# The mean of y, from x and z one step before. Each is drawn with normal noise but the last.
LAWS = {
    "linear": lambda x, z: 0.8 * x - 0.3 * z,
    "saturating": lambda x, z: np.tanh(2 * x),
    "bump": lambda x, z: 2 * np.exp(-2 * x**2),
    "product": lambda x, z: 0.8 * x * z,
    "gate": lambda x, z: np.tanh(2 * z) * x,
    "two-valued": lambda x, z: expit(1.5 * x),
}


def covered(name: str, n_rows: int, seed: int) -> dict[str, float]:
    """Return the share of steps that are covered, whether the mean is, and the median width."""
    law, rng = LAWS[name], np.random.default_rng(seed)
    x, z, noise = rng.normal(size=(3, n_rows + 1))
    mean = law(x[:-1], z[:-1])
    y = rng.random(n_rows) < mean if name == "two-valued" else mean + 0.3 * noise[1:]
    X = pd.DataFrame({"x": x[1:], "z": z[1:], "y": y})
    model = GVARGrangerEstimator(order=1, random_state=seed).fit(X)
    path = model.coef_path("x", "y", 1)
    x, z = x[1:][path.lagged_row], z[1:][path.lagged_row]
    truth = (law(x + 1e-6, z) - law(x - 1e-6, z)) / 2e-6
    edge = model.edges(by_lag=True).query("cause == 'x' and effect == 'y'")
    return {
        "steps": ((path.slope_low <= truth) & (truth <= path.slope_high)).mean(),
        "mean": ((edge.slope_low <= truth.mean()) & (truth.mean() <= edge.slope_high)).any(),
        "width": (path.slope_high - path.slope_low).median(),
    }


def main(n_seeds: int = 100) -> None:
    """Print the coverage of each law, with few rows and with many."""
    warnings.simplefilter("ignore")
    table = {
        (name, n_rows): pd.DataFrame(covered(name, n_rows, seed) for seed in range(n_seeds)).mean()
        for name in LAWS
        for n_rows in (200, 2000)
    }
    print(pd.DataFrame(table).T.round(2).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
