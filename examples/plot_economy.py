"""
Real data: the US economy
=========================

Which quarterly series help to predict which? The data cover 1959 to 2009. They come from the
Federal Reserve Bank of St. Louis (FRED) and the US Bureau of Labor Statistics, and were compiled
for statsmodels by Skipper Seabold.
"""

# %%
# The amounts go in as log levels and the rates as they are. Nothing is differenced or detrended.
import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from sklgvar import GVARGrangerEstimator, edge_confidence
from sklgvar.plot import plot_graph, plot_response

data = macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
amounts = {"realgdp": "GDP", "realcons": "consumption", "realinv": "investment"}
rates = {"unemp": "unemployment", "tbilrate": "interest rate", "infl": "inflation"}
X = np.log(data[list(amounts)]).join(data[list(rates)]).rename(columns=amounts | rates)

model = GVARGrangerEstimator(random_state=0).fit(X)
ax = plot_graph(model)

# %%
# Levels predict themselves so well that R² says little. ``error_removed`` shows how much the other
# series help on rows that were held out.
model.summary()

# %%
# Each edge's slopes, with 95% intervals. Between two log levels, a slope is an elasticity.
model.edges(by_lag=True).round(4)

# %%
# What follows if consumption alone rises by 1%? For a log level, 0.01 is 1%; rates are in points.
ax = plot_response(model, "consumption", 12, size=0.01)

# %%
# Two hundred quarters are few. Refits on random halves find each edge only now and then, so the
# graph needs all of them.
confidence = edge_confidence(model, X, n_resamples=20, random_state=0)
model.edges()[["cause", "effect", "error_removed"]].merge(confidence).round(2)
