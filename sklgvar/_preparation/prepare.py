"""Put skewed columns on a scale that suits them, mask outliers, and record both.

A column can be skewed, or spiky, because its causes make it so. So whatever its own past suggests
is checked against the errors of a quick search for every column's causes.
"""

from dataclasses import replace

import numpy as np

from sklgvar._background.parts import no_background
from sklgvar._background.remove import make_problem
from sklgvar._checks.data import Data
from sklgvar._checks.preparation import Action
from sklgvar._input.scaling import fit_scaling
from sklgvar._preparation.outliers import find_outliers
from sklgvar._preparation.scale import MIN_GAIN, find_transforms
from sklgvar._problem import SAMPLE_LIMIT
from sklgvar._terms.regression import Fit
from sklgvar._terms.screen import quick_fits

# A skewed cause may act in its own units, as rain does on a river. It keeps them if another scale
# costs one of its effects this much log-likelihood in each window.
MAX_LOSS = MIN_GAIN
# An outlier is left alone if the causes explain this share of its size.
EXPLAINED = 0.5
# The lags that the quick search reads.
QUICK_ORDER = 5


def prepare(data: Data) -> Data:
    """Return the data as they are to be fitted."""
    return _without_outliers(_rescaled(data))


def _rescaled(data: Data) -> Data:
    table, per_series = data.table, data.scaling.per_series
    transforms = find_transforms(table)
    if not transforms:
        return data
    rival = replace(data, scaling=fit_scaling(table, per_series, transforms))
    before, causes = _log_likelihoods(data, list(range(len(table.names))))
    touched = [i for i in causes if transforms.keys() & {i, *causes[i]}]
    gains = {i: after - before[i] for i, after in _log_likelihoods(rival, touched)[0].items()}
    # A column that may have no causes has no likelihood here, and its own past decides.
    refused = {j for j, gain in gains.items() if gain < MIN_GAIN}
    refused.update(*(causes[i] for i in gains if i not in transforms and gains[i] < -MAX_LOSS))
    transforms = {j: transforms[j] for j in transforms if j not in refused}
    actions = list(data.preparation)
    for j, (origin, width) in transforms.items():
        sign = "+" if origin < 0 else "-"
        words = f"skewed, and fitted on the scale asinh((x {sign} {abs(origin):.3g}) / {width:.3g})"
        actions.append(Action(j, "rescaled", int(np.isfinite(table.values[:, j]).sum()), words))
    return replace(data, scaling=fit_scaling(table, per_series, transforms), preparation=actions)


def _log_likelihoods(
    data: Data, columns: list[int]
) -> tuple[dict[int, float], dict[int, list[int]]]:
    """Return that of one reading of each column, in the data's units, and the column's causes."""
    table, scaling = data.table, data.scaling
    jacobian = scaling.derivative(table.values) / scaling.center_scale(table)[1][table.series]
    found, causes = {}, {}
    for fit, rows in _quick_search(data, columns):
        j, x = fit.effect, table.values[:, fit.effect]
        # Readings piled on an end, such as dry days, have no density to compare.
        counted = fit.used & (x[rows] > np.nanmin(x)) & (x[rows] < np.nanmax(x))
        found[j], causes[j] = np.nan, fit.causes
        if counted.any():
            density = _log_density(fit.residual[counted].astype(float))
            found[j] = np.log(jacobian[rows[counted], j]).mean() + density
    return found, causes


def _log_density(errors: np.ndarray) -> float:
    """Return the mean log-likelihood of the best asymmetric Laplace law, less a constant.

    Neither heavy tails nor skewed shocks sway it, and they are no reason to change the scale.
    """
    modes = np.sort(errors)
    below = (modes * np.arange(1, len(modes) + 1) - modes.cumsum()) / len(modes)
    above = below + modes.mean() - modes
    return float(-2 * np.log((np.sqrt(np.abs(below)) + np.sqrt(np.abs(above))).min() + 1e-5))


def _without_outliers(data: Data) -> Data:
    table, scaling = data.table, data.scaling
    found = find_outliers(table.in_order(data.z()), table.follows)
    columns = [j for j in found if not scaling.binary[j]]
    if not columns:
        return data
    cells, actions = [], list(data.preparation)
    errors = {j: np.full(len(table.values), np.nan) for j in columns}
    for fit, rows in _quick_search(data, columns):
        errors[fit.effect][rows[fit.used]] = fit.residual[fit.used]
    for j in columns:
        rows, sizes = table.sort[found[j][0]], found[j][1]
        opening = data.times.steps[rows] < QUICK_ORDER  # a transient, whose causes are not known
        rows = rows[~(opening | (errors[j][rows] / sizes < 1 - EXPLAINED))]
        if len(rows):
            cells.append((rows, j))
            words = f"lone outliers with no cause or effect, the first at {table.time[rows[0]]}"
            actions.append(Action(j, "masked", len(rows), words))
    if not cells:
        return data
    table = table.masked(cells)
    scaling = fit_scaling(table, scaling.per_series, scaling.transforms)
    return replace(data, table=table, scaling=scaling, preparation=actions)


def _quick_search(data: Data, columns: list[int]) -> list[tuple[Fit, np.ndarray]]:
    """Fit those of some columns that may have causes. Each comes with the row of each window."""
    data = replace(data, order=min(data.longest_lag, QUICK_ORDER))
    grid = data.grid.sample(SAMPLE_LIMIT)
    problem = make_problem(data, data.grid, no_background(len(data.allowed)))[0]
    fits = quick_fits(problem, [j for j in columns if problem.allowed[j].any()])
    return [(fit, grid.rows[grid.reach :]) for fit in fits]
