"""Recognise an effect that follows a differential equation in the recorded variables.

Its errors are not noise but what the features miss of a smooth law. Its own longer past would
forecast those errors and hide its causes (Takens, 1981), and any lag of any variable could stand
in for them. So it keeps the features of the last step.
"""

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.features import Shape
from sklgvar._statistics.least_squares import whitener
from sklgvar._statistics.paths import N_PATHS, paths
from sklgvar._statistics.regression import NEARLY_NOISELESS, Regression

# A series is smooth if its second lag removes this share of the variance that the first leaves.
SMOOTH = 0.2
# The causes' paths must explain this share of the errors' variance. Of noise they explain none.
MISFIT = 0.9


def is_smooth(fit: Regression) -> bool:
    """Tell whether an effect tends to go on in the way that it was going."""
    own = feature.make(Shape.LEVEL, fit.effect, [1, 2])
    both = Regression(fit.dictionary, fit.effect, own, fit.weights)
    second = (both.basis[1] @ both.target) ** 2
    return bool(second > SMOOTH * (second + both.residual @ both.residual))


def follows_a_flow(fit: Regression) -> bool:
    """Tell whether a curved effect's errors vanish once its causes' paths are known."""
    if feature.is_linear(fit.features).all() or fit.variance > NEARLY_NOISELESS**2:
        return False
    causes = [j for j in feature.variables(fit.features) if j != fit.effect][:N_PATHS]
    rows = np.vstack([fit.basis, paths(fit, causes, curved=True)[0]])
    explained = whitener(rows @ rows.T) @ (rows @ fit.residual)
    left = fit.residual @ fit.residual - explained @ explained
    return bool(left < (1 - MISFIT) * fit.variance * (fit.n_windows - len(rows)))
