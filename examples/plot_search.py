"""
A Pipeline in GridSearchCV
==========================

With a simulation, whose graph is known, a search can score the graph itself. Here the Lorenz 96
series are seen only as running totals. It is their changes that act on each other, nonlinearly, so
the pipeline differences them first.
"""

# %%
# ``make_ba_scorer`` gives the balanced accuracy of the edges. It needs no test rows, so
# ``WholeSeries`` fits each candidate once, on all of them. ``lam`` is the partial correlation that
# a cause must exceed, so a large one loses edges.
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from sklgvar import Differencer, GVARGrangerEstimator, WholeSeries, make_ba_scorer
from sklgvar.datasets import make_lorenz96
from sklgvar.plot import plot_matrix, plot_search

X, truth = make_lorenz96(n_samples=300, n_features=10, forcing=40, random_state=0)
totals = X.cumsum()

pipeline = Pipeline(
    [("difference", Differencer()), ("gvar", GVARGrangerEstimator(order=2, random_state=0))]
)
grid = {"gvar__lam": [0.03, 0.1, 0.3], "gvar__gamma": [0.0, 0.1, 1.0]}
search = GridSearchCV(pipeline, grid, scoring=make_ba_scorer(truth), cv=WholeSeries())
ax = plot_search(search.fit(totals))

# %%
# The plots find the best estimator inside the search. Its score is optimistic, since the same
# truth chose it.
ax = plot_matrix(search, truth)
