"""Standardise columns in float64, over all rows or within each recording."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sklgvar._input.labels import positions_in
from sklgvar._input.table import Table

Transforms = dict[int, tuple[float, float]]

_DOMINANT = 0.3  # one reading's share of the root sum of squares, above which outliers are sought
_TRIMMED = 200  # the bulk leaves out one reading in so many at each end
_FEWEST_IN_BULK = 20
_SQUEEZED = 0.25  # the bulk's share of the whole deviation, below which the bulk's is used


@dataclass(frozen=True, eq=False)
class Scaling:
    """Centres and scales learnt in fit."""

    constant: np.ndarray  # (p,) nothing is left of the column once it is centred
    binary: np.ndarray  # (p,) exactly two distinct values
    levels: np.ndarray  # (p, 2) lowest and highest value
    center: np.ndarray  # (p,) over all rows
    scale: np.ndarray  # (p,) over all rows, 1 for a constant column
    per_series: bool
    series_labels: pd.Index  # the recordings that can be recognised again by name
    series_center: np.ndarray  # (n_labels, p), or (1, p) for one recording without a name
    series_scale: np.ndarray  # (n_labels, p)
    # By column: the origin and the width of `asinh((x - origin) / width)`. The other fields
    # describe the columns after this transform.
    transforms: Transforms = field(default_factory=dict)

    def transformed(self, values: np.ndarray) -> np.ndarray:
        """Put values (..., p) in the data's units on the scale that is fitted."""
        return _transformed(values, self.transforms)

    def in_units(self, values: np.ndarray) -> np.ndarray:
        """Undo `transformed`."""
        values = values.copy() if self.transforms else values
        for j, (origin, width) in self.transforms.items():
            values[..., j] = origin + width * np.sinh(values[..., j])
        return values

    def derivative(self, values: np.ndarray) -> np.ndarray:
        """Return the derivative of `transformed` at values (..., p) in the data's units."""
        slopes = np.ones(values.shape)
        for j, (origin, width) in self.transforms.items():
            slopes[..., j] = 1 / np.hypot(values[..., j] - origin, width)
        return slopes

    def center_scale(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """Return the centre and the scale of each recording, both (n_series, p)."""
        if not self.per_series:
            repeats = len(table.series_labels), 1
            return np.tile(self.center, repeats), np.tile(self.scale, repeats)
        center, scale = moments(self.transformed(table.in_order(table.values)), table.starts)[:2]
        if table.labelled and len(self.series_labels):
            known = positions_in(self.series_labels, table.series_labels)
            center[known >= 0] = self.series_center[known[known >= 0]]
            scale[known >= 0] = self.series_scale[known[known >= 0]]
        elif len(self.series_center) == len(center) == 1 and not len(self.series_labels):
            # The one recording of the fit goes on.
            center, scale = self.series_center, self.series_scale
        center = np.where(self.binary | np.isnan(center), self.center, center)
        return center, np.where(self.binary | ~(scale > 0), self.scale, scale)

    def apply(self, table: Table) -> np.ndarray:
        """Return the standardised values, (n, p) float64, with constant columns at 0."""
        center, scale = self._per_row(table)
        z = self.transformed(table.values) - center
        z /= scale
        z[:, self.constant] = np.where(np.isnan(z[:, self.constant]), np.nan, 0.0)
        return z

    def invert(self, z: np.ndarray, table: Table) -> np.ndarray:
        """Return standardised rows, one for each row of the table, in the data's units."""
        center, scale = self._per_row(table)
        scale = np.where(self.constant, 0.0, scale)
        return self.in_units(center + np.asarray(z, dtype=np.float64) * scale)

    def _per_row(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        if not self.per_series:
            return self.center, self.scale
        center, scale = self.center_scale(table)
        return center[table.series], scale[table.series]


def fit_scaling(table: Table, per_series: bool, transforms: Transforms | None = None) -> Scaling:
    """Learn the scaling of a table in which every column has a reading."""
    # Summing in time order makes the rounding independent of how the rows were given.
    values = _transformed(table.in_order(table.values), transforms or {})
    center, scale, low, high = (row[0] for row in moments(values, np.array([0])))
    constant = ~(scale > 0)
    binary = ~constant & ~((values > low) & (values < high)).any(axis=0)
    far = np.maximum(high - center, center - low) > _DOMINANT * np.sqrt(len(values)) * scale
    for j in np.flatnonzero(far & ~binary & ~constant):
        center[j], scale[j] = _despite_outliers(values[:, j], center[j], scale[j])
    labels = table.series_labels[:0]
    series_center = series_scale = np.empty((0, len(center)))
    if per_series:
        centers, scales = moments(values, table.starts)[:2]
        constant |= ~binary & ~(scales > 0).any(axis=0)
        if table.labelled:
            labels, series_center, series_scale = table.series_labels, centers, scales
        elif len(centers) == 1:
            series_center, series_scale = centers, scales
    return Scaling(
        constant, binary, np.c_[low, high], center, np.where(constant, 1.0, scale),
        bool(per_series), labels, series_center, series_scale, transforms or {},
    )  # fmt: skip


def _transformed(values: np.ndarray, transforms: Transforms) -> np.ndarray:
    values = values.copy() if transforms else values
    for j, (origin, width) in transforms.items():
        values[..., j] = np.arcsinh((values[..., j] - origin) / width)
    return values


def _despite_outliers(column: np.ndarray, center: float, scale: float) -> tuple[float, float]:
    """Use the bulk's mean and deviation if a few outliers would squeeze it to nothing."""
    z = np.sort((column[~np.isnan(column)] - center) / scale)
    trim = max(1, len(z) // _TRIMMED)
    bulk = z[trim:-trim]
    if len(bulk) < _FEWEST_IN_BULK or not 1e-9 < bulk.std() < _SQUEEZED:
        return center, scale
    return center + scale * bulk.mean(), scale * bulk.std()


def moments(values: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the mean, deviation, minimum and maximum of the rows from each start, without NaN."""

    def reduce(function: np.ufunc, array: np.ndarray) -> np.ndarray:
        if len(starts) == 1:  # several times faster
            return function.reduce(array, axis=0, keepdims=True, dtype=np.float64)
        return function.reduceat(array, starts, axis=0, dtype=np.float64)

    def spread(array: np.ndarray) -> np.ndarray:
        if len(starts) == 1:
            return array
        return np.repeat(array, np.diff(starts, append=len(values)), axis=0)

    low, high = reduce(np.fmin, values), reduce(np.fmax, values)
    middle, half = low / 2 + high / 2, high / 2 - low / 2
    varies = half > np.finfo(np.float64).eps * np.abs(middle)  # by more than rounding
    # Mapped to [-1, 1] first, the squares can neither overflow nor vanish.
    unit = values - spread(middle)
    unit /= spread(np.where(varies, half, np.inf))
    missing = np.isnan(unit)
    count = np.maximum(reduce(np.add, ~missing), 1)
    unit[missing] = 0
    mean = reduce(np.add, unit) / count
    unit -= spread(mean)
    unit[missing] = 0
    deviation = np.sqrt(reduce(np.add, np.square(unit, out=unit)) / count)
    return middle + half * mean, half * deviation, low, high
