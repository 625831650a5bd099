"""Store a model with its results. Run this with the oldest libraries, once for each new format.

Files of earlier formats stay: they show that what users have saved still loads.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from sklgvar import GVARGrangerEstimator
from sklgvar._storage import FORMAT

if __name__ == "__main__":
    x = np.random.default_rng(0).normal(size=(200, 3))
    x[1:, 1] = x[:-1, 0] ** 2 + 0.3 * x[1:, 1]
    x[2:, 2] = x[2:, 2] > 2 * x[:-2, 0]
    x[:2, 2] = 0
    X = pd.DataFrame(x, pd.date_range("2020", periods=200), ["a", "b", "on"])
    model = GVARGrangerEstimator(order=2, random_state=0).fit(X)
    stored = {
        "model": model,
        "X": X[:6],
        "edges": model.edges(),
        "transform": model.transform(X[:6]),
        "predict": model.predict(X[:6]),
        "forecast": model.forecast(X[:6], 2),
    }
    Path(__file__).with_name(f"format_{FORMAT}.pkl").write_bytes(pickle.dumps(stored, protocol=4))
