"""
Real data: the US economy
=========================

Which quarterly series help to predict which? The data cover 1959 to 2009. They come from the
Federal Reserve Bank of St. Louis (FRED) and the US Bureau of Labor Statistics, and were compiled
for statsmodels by Skipper Seabold.
"""

# %%
# The levels trend, which would link everything to everything. So we use the growth of the amounts
# and the changes of the rates.
import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from sklgvar import GVARGrangerEstimator, edge_confidence
from sklgvar.plot import plot_graph

data = macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
amounts = {"realgdp": "GDP", "realcons": "consumption", "realinv": "investment"}
rates = {"unemp": "unemployment", "tbilrate": "interest rate", "infl": "inflation"}
levels = np.log(data[list(amounts)]).join(data[list(rates)]).rename(columns=amounts | rates)
X = levels.diff().dropna()

model = GVARGrangerEstimator(random_state=0).fit(X)
ax = plot_graph(model)

# %%
# Where ``model`` beats ``own_past``, the other series help to predict rows that were held out.
model.summary()

# %%
# Two hundred quarters are few. Refitting on random halves shows which edges hold up.
confidence = edge_confidence(model, X, n_resamples=20, random_state=0)
model.edges()[["cause", "effect", "strength"]].merge(confidence).round(2)
