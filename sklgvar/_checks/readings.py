"""Replace values that are no real readings by NaN, and say what was found."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from sklgvar._checks.codes import find_codes
from sklgvar._checks.piles import find_piles
from sklgvar._checks.preparation import Action
from sklgvar._checks.repeats import Repeats, repeated_moves, repeated_readings
from sklgvar._checks.smoothing import smoothing_widths
from sklgvar._input.labels import first_few, listing
from sklgvar._input.table import Table

# Filling forward is far more usual, so filling backward needs this many standard errors.
_BACKWARD = 2
_FILLERS = "stand-ins for readings that were not taken (such as zero or the mean)"


@dataclass(eq=False)
class Readings:
    """A table without its false readings."""

    table: Table
    codes: dict[int, list[float]] = field(default_factory=dict)  # by column: what means "missing"
    actions: list[Action] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _False:
    """Some readings of one column that are to be masked."""

    column: int
    rows: np.ndarray | range  # in time order
    kind: str
    detail: str = ""


def doubt_readings(table: Table, mask: bool = True) -> Readings:
    """Mask codes, fillers, stuck runs and filled holes; name limits and smoothed columns."""
    found, false, limits = Readings(table), [], []
    copies, lines = {}, {}
    for j, column in enumerate(table.values.T):
        x = column[table.sort]
        levels, counts = np.unique(x[~np.isnan(x)], return_counts=True)
        codes = find_codes(levels, counts)
        piles = find_piles(np.where(np.isin(x, codes), np.nan, x)) if (counts > 1).any() else []
        limits += [f"{_name(table, j)} on {pile.value:.10g}" for pile in piles if not pile.filler]
        fillers = [pile.value for pile in piles if pile.filler]
        for kind, marks in ("codes for a missing reading", codes), (_FILLERS, fillers):
            if marks:
                rows = np.flatnonzero(np.isin(x, marks))
                false.append(_False(j, rows, kind, "at " + ", ".join(f"{v:.10g}" for v in marks)))
                found.codes.setdefault(j, []).extend(marks)
                x[rows] = np.nan
        moves = np.where(table.follows[1:], np.diff(x), np.nan)
        copies[j] = repeated_readings(x, moves)
        lines[j] = Repeats() if copies[j].period else repeated_moves(x, moves)
    false += _false_runs(table, copies, lines)

    if not mask:
        found = Readings(table)
    elif false:
        values = table.values.copy()
        for each in false:
            values[table.sort[each.rows], each.column] = np.nan
        found.table = _with_values(table, values)
        found.actions = [
            Action(each.column, "masked", len(each.rows), f"{each.kind} {each.detail}".strip())
            for each in false
        ]
        found.messages += _about_false(table, false)
    if limits:
        found.messages.append(
            f"Readings pile up on one value: {first_few(limits, ', ')}. If that is a sensor's "
            "limit or stands for no reading, it hides the true values and can create false "
            "edges: replace it with NaN. If it is a real state, the graph holds."
        )
    widths = smoothing_widths(found.table.in_order(found.table.values), table.follows)
    widths |= {j: period for j in copies if (period := copies[j].period or lines[j].period)}
    found.messages += _about_smoothing(table, widths)
    return found


def mask_codes(table: Table, codes: dict[int, list[float]]) -> Table:
    """Replace the codes found in an earlier table by NaN. Each row is read by itself."""
    coded = {j: np.isin(table.values[:, j], found) for j, found in codes.items()}
    if not any(rows.any() for rows in coded.values()):
        return table
    values = table.values.copy()
    for j, rows in coded.items():
        values[rows, j] = np.nan
    return _with_values(table, values)


def _false_runs(
    table: Table, copies: dict[int, Repeats], lines: dict[int, Repeats]
) -> Iterator[_False]:
    # One call usually fills a whole table, so the columns' evidence is pooled (Stouffer's method).
    scores = [found.backward for found in copies.values() if len(found.filled)]
    backward = bool(sum(scores) > _BACKWARD * np.sqrt(len(scores)))
    for j in copies:
        for run in copies[j].stuck:
            where = f"in rows {table.sort[run[0]]} to {table.sort[run[-1]]}"
            yield _False(j, run, "readings that are stuck on one value", where)
        if len(copies[j].filled):
            way = "backward" if backward else "forward"
            yield _False(j, copies[j].filled - backward, f"holes that were filled {way}")
        if len(rows := np.concatenate([lines[j].filled, *(run[1:] for run in lines[j].stuck)])):
            yield _False(j, rows, "holes that were filled along a straight line")


def _with_values(table: Table, values: np.ndarray) -> Table:
    values.flags.writeable = False
    return replace(table, values=values)


def _about_false(table: Table, false: list[_False]) -> Iterator[str]:
    for kind in dict.fromkeys(each.kind for each in false):
        same = [each for each in false if each.kind == kind]
        places = [f"{_name(table, each.column)} {each.detail}".strip() for each in same]
        yield (
            f"{sum(len(each.rows) for each in same)} values look like {kind}, and are taken as "
            f"missing: {first_few(places, '; ')}. See preparation_. Replace them with NaN to "
            "silence this warning, or set prepare=None if they are real."
        )


def _about_smoothing(table: Table, widths: dict[int, int]) -> Iterator[str]:
    for width in sorted(set(widths.values())):
        names = table.names[sorted(j for j in widths if widths[j] == width)]
        yield (
            f"Columns that seem to be smoothed over {width} steps, or read less often than the "
            f"rows (every {width} steps) and repeated or interpolated in between: "
            f"{listing(names)}. Unless they really move so, edges may be false or missed, since "
            "smoothing can turn arrows round. Fit the raw readings, or keep one row a period, with "
            f"X.iloc[first::{width}]. The graph is then that of the longer step: brief effects are "
            "lost, and indirect ones can look direct."
        )


def _name(table: Table, column: int) -> str:
    return listing(table.names[[column]])
