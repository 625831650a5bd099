"""
Searching over lam and gamma
============================

The penalties help where rows are few and the coefficients follow a slow state. Here one state
decides how strongly, and in which direction, ``a``, ``b`` and ``c`` act on ``A``, ``B`` and ``C``.
"""

# %%
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline

from sklgvar import Differencer, GVARGrangerEstimator, WholeSeries, make_ba_scorer
from sklgvar.datasets import make_lorenz96
from sklgvar.plot import plot_matrix, plot_search

rng = np.random.default_rng(1)
state = lfilter([0.3], [1, -0.95], rng.normal(size=1150))
causes, effects = rng.normal(size=(1150, 3)), 0.5 * rng.normal(size=(1150, 3))
effects[1:] += np.tanh(2 * state[:-1, None]) * causes[:-1]
X = pd.DataFrame(np.c_[state, causes, effects], columns=["state", *"abcABC"])
few, later = X[:150], X[150:]

model = GVARGrangerEstimator(order=1, random_state=0)
folds = TimeSeriesSplit(3, test_size=25)
search = GridSearchCV(model, {"lam": [0.01, 0.1, 0.3], "gamma": [0, 0.3, 3]}, cv=folds).fit(few)
ax = plot_search(search)

# %%
# The search saw 150 rows. This is the R² of the three effects on the thousand that follow.
guesses = {"default": model.fit(few).predict(later), "searched": search.predict(later)}
r2 = pd.DataFrame({name: 1 - (x - later).var() / later.var() for name, x in guesses.items()})
r2.loc[["A", "B", "C"]].round(2)

# %%
# A Pipeline, scored on the graph
# -------------------------------
# With a simulation, whose graph is known, a search can score the graph itself. That needs no test
# rows, so ``WholeSeries`` fits each candidate once. These Lorenz 96 series are seen only as running
# totals, so the pipeline differences them, and then applies the paper's method.
X, truth = make_lorenz96(n_features=10, forcing=40, random_state=0)
paper = GVARGrangerEstimator(order=2, penalty="elastic_net", selection="stability", random_state=0)
pipeline = Pipeline([("difference", Differencer()), ("gvar", paper)])
grid = {"gvar__lam": [0.1, 0.3], "gvar__gamma": [0, 0.3]}
search = GridSearchCV(pipeline, grid, scoring=make_ba_scorer(truth), cv=WholeSeries())
ax = plot_search(search.fit(X.cumsum()))

# %%
# The plots find the best estimator inside the search. Its score is optimistic, since the same
# truth chose it.
ax = plot_matrix(search, truth)
