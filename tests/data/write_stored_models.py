"""Store fitted models with their results. Run this once for each new format.

Files of earlier formats stay: they show that what users have saved still loads. Beside the
models, `later_<format>.pkl.gz` holds what they make of other rows, and the unfitted models;
`reasons_<format>.pkl.gz` holds more models, which reject pairs for every reason; and
`answers_<format>.pkl.gz` holds the rejected pairs, same-step links and responses of them all.
"""

import gzip
import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklgvar import Differencer, GVARGrangerEstimator, WholeSeries, make_ba_scorer
from sklgvar.datasets import make_lorenz96

FORMAT = GVARGrangerEstimator().__getstate__()["format"]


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
    found = {
        "array": (gvar(order="auto"), x, {}),
        "dated": (gvar(forbidden={"a": "all"}), dated, {}),
        "panel": (gvar(standardize="series"), frame.add(ids, axis=0), {"series_ids": ids}),
        "two-valued": (gvar(hidden_layer_sizes=(4, 3)), frame.assign(c=frame.c > 0), {}),
        "paper": (gvar(penalty="elastic_net", selection="stability"), frame, {}),
        "search": (search, frame.cumsum(), {}),
    }
    if FORMAT > 1:
        found |= {name: (gvar(), X, {}) for name, X in backgrounds().items()}
        turning = np.random.default_rng(1).normal(size=(400, 2))
        turning[1:, 1] += np.where(np.arange(399) < 200, 1, -1) * turning[:-1, 0]
        found["time-varying"] = gvar(time_varying=True), turning, {}
    if FORMAT > 2:
        t, (u, v, w) = np.arange(400), np.random.default_rng(2).normal(size=(3, 400))
        daily = u + 2 * np.sin(np.pi * t / 12)
        found |= {
            "product": (gvar(), np.c_[u, v, np.roll(u * v, 1) + 0.3 * w], {}),
            "rescaled": (gvar(), np.exp(1.5 * np.c_[u, np.roll(u, 1) + 0.5 * v]), {}),
            "recorded": (gvar(), np.c_[daily, np.roll(daily, 1) + 0.5 * v, w], {}),
            "seasonal logit": (gvar(), np.c_[v, daily + np.roll(v, 1) > 0], {}),
        }
    return found


def backgrounds():
    """Return a table for each kind of background. In each, the first column drives the second."""
    rng = np.random.default_rng(0)

    def series(n_rows, p=3):
        x = rng.normal(size=(n_rows, p))
        x[1:, 1] += 0.8 * x[:-1, 0]
        return pd.DataFrame(x, columns=[f"v{j}" for j in range(p)])

    t = np.arange(300)[:, None]
    hours = pd.date_range("2021-03-26", periods=300, freq="h", tz="Europe/Berlin")
    trials = pd.MultiIndex.from_product([list("pqrstu"), range(50)], names=["trial", "step"])
    hidden = lfilter([1], [1, -0.8], rng.normal(size=(500, 1)), axis=0)
    return {
        "season": (series(300) + 2 * np.sin(np.pi * t / 12 + np.arange(3))).set_axis(hours),
        "trend": (series(300) + t / 40).to_numpy(),
        "shift": series(300) + 4 * (t >= 170),
        "levels": (series(300) + 3 * rng.normal(size=(6, 3)).repeat(50, axis=0)).set_axis(trials),
        "course": (series(300) + 2 * np.tile(rng.normal(size=(50, 3)), (6, 1))).set_axis(trials),
        "driver": series(500, 10) + hidden * rng.uniform(0.7, 1.3, 10),
    }


def rejections():
    """Return unfitted models and tables in which pairs are rejected for different reasons."""

    def chain(seed, n_rows, p, own, weight, driver=0.0):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(n_rows, p))
        x += driver * lfilter([1], [1, -0.9], rng.normal(size=(n_rows, 1)), axis=0)
        for t in range(1, n_rows):
            x[t] += own * x[t - 1] + weight * np.r_[0, x[t - 1, :-1]]
        return x

    def noisy(x, share):
        return x + share * x.std(axis=0) * np.random.default_rng(9).normal(size=x.shape)

    def gvar(**params):
        return GVARGrangerEstimator(random_state=0, **params)

    return {
        "noisy sensors": (gvar(), noisy(chain(0, 1500, 5, 0.8, 0.4), 0.5).round(2)),
        "slow sampling": (gvar(), noisy(chain(0, 4500, 2, 0.9, 0.8)[::3], 0.6).round(1)),
        "confounded": (gvar(), noisy(chain(0, 1500, 10, 0.5, 0.85, 2), 0.15).round()),
        "penalised": (gvar(order=1, lam=0.5), chain(0, 200, 3, 0.3, 0.4)),
        "threshold": (gvar(order=1, selection=0.2), chain(0, 200, 3, 0.3, 0.4)),
        "lorenz": (gvar(order=2), make_lorenz96(200, 6, random_state=0)[0]),
    }


def answers(model):
    """Return the rejected pairs, the same-step links and the response to the first variable."""
    gvar = model.best_estimator_[-1] if isinstance(model, GridSearchCV) else model
    response = gvar.impulse_response(gvar.variable_names_[0], 4)[["response"]]
    pairs, links = gvar.edges(include_rejected=True), gvar.same_step_links()
    return columns({"pairs": pairs, "links": links, "impulse": response})


def columns(tables):
    """Return each column of some tables as an array of numbers, or as a list of text."""
    return {
        f"{name} {column}": values.to_numpy() if values.dtype.kind in "if" else [*map(str, values)]
        for name, table in tables.items()
        for column, values in table.items()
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
    if FORMAT > 1:
        tables |= {"background": gvar.background_, "periods": gvar.edge_periods()}
    if FORMAT > 2:
        tables |= {"lags": gvar.edges(by_lag=True), "preparation": gvar.preparation_}
    return found | columns(tables)


def later_results(model, X, extra):
    """Return what a fitted model makes of other values, with holes, gaps and new recordings."""
    rng = np.random.default_rng(1)
    later = pd.DataFrame(X)[-150:].astype(float)
    numbers = later.nunique().to_numpy() > 2
    later = later + numbers * (0.5 + rng.normal(size=later.shape))
    later.iloc[20, 0] = later.iloc[40, 1] = later.iloc[60] = np.nan
    kept = np.delete(np.arange(len(later)), [80, 90, 91, 92])
    later = later.iloc[kept]
    if isinstance(later.index, pd.DatetimeIndex):
        later.index += pd.Timedelta(days=9)
    if extra:
        extra = {"series_ids": np.array([8, 5, 7]).repeat(50)[kept]}
    later = later.to_numpy() if isinstance(X, np.ndarray) else later
    gvar = model.best_estimator_[-1] if isinstance(model, GridSearchCV) else model
    return {
        "predict": np.asarray(model.predict(later, **extra)),
        "transform": np.asarray(model.transform(later, **extra)),
        "score": np.asarray(gvar.score(later, **extra)),
        "forecast": np.asarray(gvar.forecast(later, 3, **extra)),
    }


def read(name):
    return pickle.loads(gzip.decompress(Path(__file__).with_name(name).read_bytes()))


def stored_models(number):
    """Return the pickle of every model that is stored in a format, by name."""
    found = {name: stored for name, (stored, _) in read(f"models_{number}.pkl.gz").items()}
    return found | (read(f"reasons_{number}.pkl.gz") if number > 1 else {})


def write(name, make):
    """Write what `make` returns, unless the file is there. Its entries can fail one by one."""
    path = Path(__file__).with_name(name)
    if not path.exists():
        path.write_bytes(gzip.compress(pickle.dumps(make(), protocol=4)))


def dumps(model):
    return pickle.dumps(model, protocol=4)


def make_models():
    return {
        name: (dumps(model.fit(X, **extra)), results(model, X, extra))
        for name, (model, X, extra) in cases().items()
    }


def make_later():
    stored = read(f"models_{FORMAT}.pkl.gz")
    return {
        name: (dumps(unfitted), later_results(pickle.loads(stored[name][0]), X, extra))
        for name, (unfitted, X, extra) in cases().items()
    }


def make_reasons():
    return {name: dumps(model.fit(X)) for name, (model, X) in rejections().items()}


def make_answers(number):
    return {name: answers(pickle.loads(stored)) for name, stored in stored_models(number).items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(f"models_{FORMAT}.pkl.gz", make_models)
    write(f"later_{FORMAT}.pkl.gz", make_later)
    write(f"reasons_{FORMAT}.pkl.gz", make_reasons)
    for number in range(1, FORMAT + 1):
        write(f"answers_{number}.pkl.gz", partial(make_answers, number))
