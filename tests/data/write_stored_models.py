"""Store fitted models with their results. Run this once for each new format.

Files of earlier formats stay: they show that what users have saved still loads.
"""

import gzip
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklgvar import Differencer, GVARGrangerEstimator, WholeSeries, make_ba_scorer


def cases():
    """Return each case's unfitted model, its data, and the other arguments of fit."""
    x = np.random.default_rng(0).normal(size=(150, 3))
    x[1:, 1] = x[:-1, 0] ** 2 + 0.3 * x[1:, 1]
    x[2:, 2] += x[:-2, 0]
    frame = pd.DataFrame(x, columns=pd.Index(["a", "b", "c"], dtype=object))
    hours = pd.date_range("2021-03-26", periods=150, freq="h", tz="Europe/Berlin")
    dated = frame.set_axis(hours).drop(hours[70:74])
    dated.iloc[30, 1] = np.nan
    ids = np.repeat([7, 8, 9], 50)
    truth = np.array([[0, 0, 0], [1, 0, 0], [1, 0, 0]])

    def gvar(**params):
        return GVARGrangerEstimator(**{"order": 2, "random_state": 0} | params)

    search = GridSearchCV(
        make_pipeline(Differencer(), gvar()),
        {"gvargrangerestimator__gamma": [0.0, 0.1]},
        scoring=make_ba_scorer(truth),
        cv=WholeSeries(),
    )
    return {
        "array": (gvar(order="auto"), x, {}),
        "dated": (gvar(forbidden={"a": "all"}), dated, {}),
        "panel": (gvar(standardize="series"), frame.add(ids, axis=0), {"series_ids": ids}),
        "two-valued": (gvar(hidden_layer_sizes=(4, 3)), frame.assign(c=frame.c > 0), {}),
        "paper": (gvar(penalty="elastic_net", selection="stability"), frame, {}),
        "search": (search, frame.cumsum(), {}),
    }


def results(model, X, extra):
    """Return what a fitted model says, as arrays and lists."""
    gvar = model.best_estimator_[-1] if isinstance(model, GridSearchCV) else model
    names = ["adjacency_", "signs_", "strength_matrix_", "coef_paths_", "held_out_r2_"]
    names += ["nonlinear_", "order_", "lam_", "n_iter_", "X_fit_"]
    found = {name: np.asarray(getattr(gvar, name), dtype=float) for name in names}
    found["predict"] = np.asarray(model.predict(X, **extra))
    found["transform"] = np.asarray(model.transform(X, **extra))
    found["score"] = np.asarray(model.score(X, **extra))
    ahead = gvar.forecast(X, 3, **extra)
    found["forecast"] = np.asarray(ahead)
    found["forecast index"] = [str(label) for label in getattr(ahead, "index", [])]
    tables = {"edges": gvar.edges(), "windows": gvar.windows_, "path": gvar.coef_path(0, 1)}
    for name, table in tables.items():
        for column, values in table.items():
            numeric = values.dtype.kind in "if"
            found[f"{name} {column}"] = values.to_numpy() if numeric else list(map(str, values))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    stored = {}
    for name, (model, X, extra) in cases().items():
        model.fit(X, **extra)
        # Pickled one by one, so that a case can fail by itself.
        stored[name] = pickle.dumps(model, protocol=4), results(model, X, extra)
    number = GVARGrangerEstimator().__getstate__()["format"]
    path = Path(__file__).with_name(f"models_{number}.pkl.gz")
    path.write_bytes(gzip.compress(pickle.dumps(stored, protocol=4)))
