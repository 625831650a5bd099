"""
Classifying recordings by their edges
=====================================

Forty simulated subjects each have a recording of four brain regions. In patients, the frontal
region drives the motor one less than in controls, and the sensory region's effect on the parietal
one has the opposite sign. ``EdgeFeatures`` turns each recording into one row for a classifier.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklgvar import EdgeFeatures

rng = np.random.default_rng(0)


def record(patient):
    coefficients = 0.3 * np.eye(4)  # [effect, cause]
    coefficients[1, 0] = 0.2 if patient else 0.5
    coefficients[2, 1] = 0.4
    coefficients[3, 2] = -0.25 if patient else 0.25
    x = rng.normal(size=(rng.integers(150, 250), 4))
    for t in range(1, len(x)):
        x[t] += coefficients @ x[t - 1]
    return pd.DataFrame(x, columns=["frontal", "motor", "sensory", "parietal"])


patient = np.arange(40) % 2 == 1
recordings = [record(each) for each in patient]

# %%
# The edges are found anew in each fold, from its training recordings alone.
pipeline = make_pipeline(EdgeFeatures(), StandardScaler(), LogisticRegression())
cross_val_score(pipeline, recordings, patient, cv=4)

# %%
# The classifier's weights show which edges tell the groups apart. The edge with opposite signs is
# found although it cancels in a fit to all subjects together.
pipeline.set_output(transform="pandas").fit(recordings, patient)
features = pipeline[0].transform(recordings)
weights = pd.Series(pipeline[-1].coef_[0], features.columns)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.8), sharey=True, layout="constrained")
for label, group, shift in ("controls", ~patient, -0.1), ("patients", patient, 0.1):
    places = np.tile(np.arange(len(weights)) + shift, group.sum())
    left.scatter(features[group].to_numpy().ravel(), places, s=12, label=label)
left.set(xlabel="each subject's coefficient")
figure.legend(loc="outside upper center", ncols=2, frameon=False)
right.barh(weights.index, weights, color="0.5")
right.set(xlabel="weight towards patient")
plt.show()
