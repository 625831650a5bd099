"""
Predators and prey: signs and coefficient paths
===============================================

Eight simulated species live in two separate groups. Prey should raise their predators, predators
should lower their prey, and no edge should join the groups. At a false discovery rate of 0.05, one
in twenty may all the same.
"""

# %%
import matplotlib.pyplot as plt

from sklgvar import GVARGrangerEstimator
from sklgvar.datasets import make_lotka_volterra
from sklgvar.plot import plot_coef_paths, plot_effect, plot_graph, plot_matrix

X, truth = make_lotka_volterra(n_features=8, random_state=0)
# The circle follows the order of the columns, so put each group's species side by side.
X = X[[f"{kind}{i}" for i in range(4) for kind in ("prey", "predator")]]
model = GVARGrangerEstimator(random_state=0).fit(X)

# %%
# The effects are not constant: they follow the cycles of the populations. A slope is the change of
# one population for each further animal of the other, a step earlier. Bands are 95% intervals.
figure, (left, right) = plt.subplots(ncols=2, figsize=(12, 3.6), layout="constrained")
plot_graph(model, ax=left)
edges = [("predator0", "prey0"), ("prey0", "predator0")]
ax = plot_coef_paths(model, edges, kind="slope", ax=right)

# %%
# The matrix compares the selected edges with the true ones, which it matches by name.
ax = plot_matrix(model, truth)

# %%
# In the simulation, predators eat in proportion to the prey there is. The model shows this when
# the predator's slope is drawn against the prey.
ax = plot_effect(model, "predator0", "prey0", against="prey0", kind="slope")
