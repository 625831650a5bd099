"""Put skewed columns on a scale that suits them, mask outliers, and record both."""

from dataclasses import replace

import numpy as np

from sklgvar._checks.outliers import find_outliers
from sklgvar._checks.preparation import Action
from sklgvar._checks.scale import find_transforms
from sklgvar._input.data import Data
from sklgvar._input.scaling import fit_scaling


def prepare(data: Data) -> Data:
    """Return the data as they are to be fitted."""
    rescaled = _rescaled(data)
    table, binary = data.table, data.scaling.binary
    # An outlier is judged on the fitted scale, and the scale is chosen again without it.
    outliers = find_outliers(table.in_order(rescaled.z()), table.follows)
    outliers = {j: table.sort[rows] for j, rows in outliers.items() if not binary[j]}
    if not outliers:
        return rescaled
    values, actions = table.values.copy(), list(data.preparation)
    for j, rows in outliers.items():
        values[rows, j] = np.nan
        words = (
            f"lone outliers to which no other column responds, the first at {table.time[rows[0]]}"
        )
        actions.append(Action(j, "masked", len(rows), words))
    values.flags.writeable = False
    table = replace(table, values=values)
    scaling = fit_scaling(table, data.scaling.per_series)
    return _rescaled(replace(data, table=table, scaling=scaling, preparation=actions))


def _rescaled(data: Data) -> Data:
    table, actions = data.table, list(data.preparation)
    transforms = find_transforms(table)
    if not transforms:
        return data
    for j, (origin, width) in transforms.items():
        sign = "+" if origin < 0 else "-"
        words = f"skewed, and fitted on the scale asinh((x {sign} {abs(origin):.3g}) / {width:.3g})"
        actions.append(Action(j, "rescaled", int(np.isfinite(table.values[:, j]).sum()), words))
    scaling = fit_scaling(table, data.scaling.per_series, transforms)
    return replace(data, scaling=scaling, preparation=actions)
