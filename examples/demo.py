"""Print the graph of a real data set, run a small search, and save a figure of both."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from statsmodels.datasets import macrodata

from sklgvar import GVARGrangerEstimator
from sklgvar.plot import plot_graph, plot_search

print("US economy, 1959-2009: quarterly log levels of spending and income, and three rates.")
print("Data: Federal Reserve Bank of St. Louis (FRED) and US Bureau of Labor Statistics,")
print("compiled for statsmodels by Skipper Seabold.\n")
data = macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
amounts = {
    "realgdp": "GDP",
    "realcons": "consumption",
    "realinv": "investment",
    "realgovt": "government",
    "realdpi": "income",
}
rates = {"unemp": "unemployment", "tbilrate": "interest rate", "infl": "inflation"}
levels = np.log(data[list(amounts)]).join(data[list(rates)]).rename(columns=amounts | rates)
model = GVARGrangerEstimator(random_state=0).fit(levels)
print(model.summary())

print("\nA slow state decides how three causes act. With 150 rows: R² for each lam and gamma.\n")
rng = np.random.default_rng(1)
state = lfilter([0.3], [1, -0.95], rng.normal(size=1150))
causes, effects = rng.normal(size=(1150, 3)), 0.5 * rng.normal(size=(1150, 3))
effects[1:] += np.tanh(2 * state[:-1, None]) * causes[:-1]
few, later = np.split(np.c_[state, causes, effects], [150])
default = GVARGrangerEstimator(order=1, random_state=0).fit(few)
folds = TimeSeriesSplit(3, test_size=25)
search = GridSearchCV(default, {"lam": [0.01, 0.1, 0.3], "gamma": [0, 0.3]}, cv=folds).fit(few)
scores = pd.DataFrame(search.cv_results_["params"]).assign(R2=search.cv_results_["mean_test_score"])
print(scores.pivot(index="lam", columns="gamma", values="R2").round(3))
print(f"\nOn 1,000 later rows: default {default.score(later):.3f}, best {search.score(later):.3f}")

figure = Figure(figsize=(11, 4.5), layout="constrained")
left, right = figure.subplots(ncols=2, width_ratios=[2, 1])
plot_graph(model, ax=left).set_title("US economy")
plot_search(search, ax=right).set_title("A slow gate: cross-validated R²")
path = Path("build", "demo.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=150)
print(f"\nSaved {path}")
