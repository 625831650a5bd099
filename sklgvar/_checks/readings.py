"""Replace values that are no real readings by NaN, and say what was found."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sklgvar._checks.codes import find_codes, shared_extremes
from sklgvar._checks.copies import find_copies
from sklgvar._checks.fills import Fills
from sklgvar._checks.lines import find_lines
from sklgvar._checks.preparation import Action
from sklgvar._input.labels import first_few, listing
from sklgvar._input.table import Table

# Filling forward is far more usual, so filling backward needs this many standard errors.
_BACKWARD = 2


@dataclass(frozen=True, eq=False)
class Readings:
    """A table without its false readings."""

    table: Table
    codes: dict[int, list[float]]  # by column position: the values that mean "missing"
    messages: list[str]
    actions: list[Action]


def doubt_readings(table: Table) -> Readings:
    """Mask missing-value codes, stuck runs and filled holes.

    A column that is read less often than the rest is named but kept as it is. Masked, it would
    have no two readings in a row, and it may be an input that is really held between updates.
    """
    shared = shared_extremes(table.values)
    in_order = bool((np.diff(table.sort) > 0).all())
    breaks = np.flatnonzero(~table.follows[1:])
    codes, copies, lines = {}, {}, {}
    for j, column in enumerate(table.values.T):
        x = column.copy() if in_order else column[table.sort]
        if found := find_codes(x, shared):
            codes[j] = found
            x[np.isin(x, found)] = np.nan
        moves = np.diff(x)
        moves[breaks] = np.nan
        copies[j] = find_copies(x, moves)
        lines[j] = Fills() if copies[j].period else find_lines(x, moves)

    # One call usually fills a whole table, so the columns' evidence is pooled (Stouffer's method).
    scores = [fills.backward for fills in copies.values() if len(fills.filled)]
    backward = bool(sum(scores) > _BACKWARD * np.sqrt(len(scores)))
    false = {}
    for j in copies:
        if copies[j].stuck or len(copies[j].filled) or len(lines[j].filled):
            parts = [copies[j].filled - backward, lines[j].filled, *copies[j].stuck]
            false[j] = table.sort[np.concatenate(parts)]
    messages = [
        *_about_codes(table, codes),
        *_about_stuck(table, copies),
        *_about_filled(table, copies, "backward" if backward else "forward"),
        *_about_filled(table, lines, "along a straight line"),
        *_about_periods(table, copies, "repeated"),
        *_about_periods(table, lines, "interpolated"),
    ]
    coded = _coded_rows(table, codes)
    actions = [
        Action(j, "masked", len(rows), description)
        for found, description in ((coded, "codes for a missing reading"), (false, "filled holes"))
        for j, rows in found.items()
    ]
    return Readings(_mask(table, coded, false), codes, messages, actions)


def mask_codes(table: Table, codes: dict[int, list[float]]) -> Table:
    """Replace the codes found in an earlier table by NaN. Each row is read by itself."""
    return _mask(table, _coded_rows(table, codes))


def _coded_rows(table: Table, codes: dict[int, list[float]]) -> dict[int, np.ndarray]:
    return {j: np.flatnonzero(np.isin(table.values[:, j], found)) for j, found in codes.items()}


def _mask(table: Table, *rows_by_column: dict[int, np.ndarray]) -> Table:
    cells = [(rows, j) for found in rows_by_column for j, rows in found.items() if len(rows)]
    if not cells:
        return table
    values = table.values.copy()
    for cell in cells:
        values[cell] = np.nan
    values.flags.writeable = False
    return replace(table, values=values)


def _about_codes(table: Table, codes: dict[int, list[float]]) -> Iterator[str]:
    if codes:
        values = sorted({value for found in codes.values() for value in found})
        quoted = first_few([f"{value:.10g}" for value in values], ", ")
        yield (
            f"Values far outside the other readings of {listing(table.names[list(codes)])} are "
            f"taken as codes for a missing reading: {quoted}. "
            "Replace them with NaN to silence this warning."
        )


def _about_stuck(table: Table, copies: dict[int, Fills]) -> Iterator[str]:
    places = [
        f"{listing(table.names[[j]])} in rows {table.sort[run[0]]} to {table.sort[run[-1]]}"
        for j, fills in copies.items()
        for run in fills.stuck
    ]
    if places:
        yield (
            f"Readings that are stuck on one value are taken as missing: {first_few(places, '; ')} "
            "(counting from 0). Replace them with NaN to silence this warning."
        )


def _about_filled(table: Table, found: dict[int, Fills], how: str) -> Iterator[str]:
    counts = {j: len(fills.filled) for j, fills in found.items() if len(fills.filled)}
    if counts:
        yield (
            f"{sum(counts.values())} values of {listing(table.names[list(counts)])} look like "
            f"holes that were filled {how}. Filling creates false edges, so they are taken as "
            "missing. Pass the data with NaN in the holes to silence this warning."
        )


def _about_periods(table: Table, found: dict[int, Fills], how: str) -> Iterator[str]:
    for period in sorted({fills.period for fills in found.values()} - {0}):
        names = table.names[[j for j, fills in found.items() if fills.period == period]]
        yield (
            f"Columns that seem to be read less often than the rows, every {period} steps, and "
            f"{how} in between: {listing(names)}. Unless they are inputs that really move so, "
            "their edges may be false or missed. If they cannot be read at every step, resample to "
            f"the rows in which they are read, as in X.iloc[first::{period}]. The graph is then "
            "that of the longer step: brief effects are lost, and indirect ones can look direct."
        )
