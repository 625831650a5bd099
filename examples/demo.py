"""Print the graph of a real data set, run a small search, and save a figure of both."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.model_selection import GridSearchCV
from statsmodels.datasets import macrodata

from sklgvar import GVARGrangerEstimator, WholeSeries, make_ba_scorer
from sklgvar.datasets import make_lorenz96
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

print("\nLorenz 96, whose graph is known: balanced accuracy for each lam and gamma.\n")
X, truth = make_lorenz96(n_features=10, forcing=40, random_state=0)
search = GridSearchCV(
    GVARGrangerEstimator(order=2, random_state=0),
    {"lam": [0.03, 0.1, 0.3], "gamma": [0.0, 1.0]},
    scoring=make_ba_scorer(truth),
    cv=WholeSeries(),
).fit(X)
scores = pd.DataFrame(search.cv_results_["params"]).assign(BA=search.cv_results_["mean_test_score"])
print(scores.pivot(index="lam", columns="gamma", values="BA").round(3))

figure = Figure(figsize=(11, 4.5), layout="constrained")
left, right = figure.subplots(ncols=2, width_ratios=[2, 1])
plot_graph(model, ax=left).set_title("US economy")
plot_search(search, ax=right).set_title("Lorenz 96: balanced accuracy")
path = Path("build", "demo.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=150)
print(f"\nSaved {path}")
