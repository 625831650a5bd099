"""Put skewed columns on a scale that suits them, mask outliers, and record both.

A column can be skewed, or spiky, because its causes make it so. So whatever its own past suggests
is checked against the errors of a quick search for those causes.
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
from sklgvar._terms.screen import quick_fits

# An outlier is left alone if the causes explain this share of its size.
EXPLAINED = 0.5
# The lags that are read to compare scales.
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
    gains = _log_likelihoods(rival, list(transforms)) - _log_likelihoods(data, list(transforms))
    # A column that may have no causes has no likelihood here, and its own past decides.
    transforms = {
        j: transforms[j] for j, gain in zip(transforms, gains, strict=True) if not gain < MIN_GAIN
    }
    actions = list(data.preparation)
    for j, (origin, width) in transforms.items():
        sign = "+" if origin < 0 else "-"
        words = f"skewed, and fitted on the scale asinh((x {sign} {abs(origin):.3g}) / {width:.3g})"
        actions.append(Action(j, "rescaled", int(np.isfinite(table.values[:, j]).sum()), words))
    return replace(data, scaling=fit_scaling(table, per_series, transforms), preparation=actions)


def _log_likelihoods(data: Data, columns: list[int]) -> np.ndarray:
    """Return that of one reading of each column, in the data's units."""
    table, scaling = data.table, data.scaling
    errors = _errors(replace(data, order=min(data.longest_lag, QUICK_ORDER)), columns)
    jacobian = scaling.derivative(table.values) / scaling.center_scale(table)[1][table.series]
    found = np.full(len(columns), np.nan)
    for k, j in enumerate(columns):
        x = table.values[:, j]
        # Readings piled on an end, such as dry days, have no density to compare.
        rows = ~np.isnan(errors[k]) & (x > np.nanmin(x)) & (x < np.nanmax(x))
        if rows.any():
            found[k] = np.log(jacobian[rows, j]).mean() + _log_density(errors[k, rows])
    return found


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
    for j, errors in zip(columns, _errors(data, columns), strict=True):
        rows, sizes = table.sort[found[j][0]], found[j][1]
        opening = data.times.steps[rows] < QUICK_ORDER  # a transient, whose causes are not known
        rows = rows[~(opening | (errors[rows] / sizes < 1 - EXPLAINED))]
        if len(rows):
            cells.append((rows, j))
            words = f"lone outliers with no cause or effect, the first at {table.time[rows[0]]}"
            actions.append(Action(j, "masked", len(rows), words))
    if not cells:
        return data
    table = table.masked(cells)
    scaling = fit_scaling(table, scaling.per_series, scaling.transforms)
    return replace(data, table=table, scaling=scaling, preparation=actions)


def _errors(data: Data, columns: list[int]) -> np.ndarray:
    """Return the standardised one-step errors (n_columns, n_rows), with NaN where there is none."""
    grid = data.grid.sample(SAMPLE_LIMIT)
    problem = make_problem(data, data.grid, no_background(len(data.allowed)))[0]
    errors = np.full((len(columns), len(data.table.values)), np.nan)
    for fit in quick_fits(problem, [j for j in columns if problem.allowed[j].any()]):
        used = fit.used
        errors[columns.index(fit.effect), grid.rows[grid.reach :][used]] = fit.residual[used]
    return errors
