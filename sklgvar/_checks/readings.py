"""Replace values that are no real readings by NaN, and say what was found."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sklgvar._checks.codes import find_codes, is_customary
from sklgvar._checks.piles import find_piles
from sklgvar._checks.preparation import Action
from sklgvar._checks.repeats import Repeats, on_a_line, repeated_moves, repeated_readings
from sklgvar._checks.smoothing import smoothing_widths
from sklgvar._input.filling import blocks
from sklgvar._input.labels import first_few, listing
from sklgvar._input.table import Table

# Filling forward is far more usual, so filling backward needs this many standard errors.
_BACKWARD = 2
_CODES = "codes for a missing reading"
_FILLERS = "stand-ins for readings that were not taken (such as zero or the mean)"


@dataclass(eq=False)
class Readings:
    """A table without its false readings."""

    table: Table
    codes: dict[int, list[float]] = field(default_factory=dict)  # by column: what means "missing"
    actions: list[Action] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Finding:
    """Some readings of one column that are to be masked."""

    column: int
    rows: np.ndarray | range  # in time order
    kind: str
    detail: str = ""


def doubt_readings(table: Table, mask: bool = True) -> Readings:
    """Mask codes, fillers, stuck runs and filled holes; name limits and smoothed columns."""
    findings, codes, limits, repeats, lines = [], {}, [], {}, {}
    for j, x in _suspects(table):
        own_codes = find_codes(x)
        piles = find_piles(np.where(np.isin(x, own_codes), np.nan, x))
        limits += [f"{_name(table, j)} on {pile.value:.10g}" for pile in piles if not pile.filler]
        fillers = [pile.value for pile in piles if pile.filler]
        for kind, values in (_CODES, own_codes), (_FILLERS, fillers):
            if values:
                rows, quoted = np.flatnonzero(np.isin(x, values)), (f"{v:.10g}" for v in values)
                findings.append(_Finding(j, rows, kind, f"at {', '.join(quoted)}"))
                codes[j] = own_codes + fillers
                x[rows] = np.nan
        moves = np.where(table.follows[1:], np.diff(x), np.nan)
        repeats[j] = repeated_readings(x, moves)
        lines[j] = Repeats() if repeats[j].period else repeated_moves(x, moves)
    findings += _false_runs(table, repeats, lines)

    found = _apply(table, findings, codes) if mask else Readings(table)
    if limits:
        found.messages.append(
            f"Readings pile up on one value: {first_few(limits, ', ')}. If that is a sensor's "
            "limit or stands for no reading, it hides the true values and can create false "
            "edges: replace it with NaN. If it is a real state, the graph holds."
        )
    widths = smoothing_widths(found.table.in_order(found.table.values), table.follows)
    widths |= {j: period for j in repeats if (period := repeats[j].period or lines[j].period)}
    found.messages += _about_smoothing(table, widths)
    return found


def mask_codes(table: Table, codes: dict[int, list[float]]) -> Table:
    """Replace the codes found in an earlier table by NaN. Each row is read by itself."""
    return table.masked([(np.flatnonzero(np.isin(table.values[:, j], codes[j])), j) for j in codes])


def _suspects(table: Table) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the columns that may hold false readings, each with a copy of its values in order.

    Every kind repeats a value, puts three on a line, or is a customary code.
    """
    for block in blocks(table.values.T):
        x = np.ascontiguousarray(table.values[table.sort, block].T)
        suspect = (np.diff(np.sort(x)) == 0).any(axis=1) | on_a_line(x, np.diff(x))[0].any(axis=1)
        for ends in np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1):
            suspect |= [is_customary(end) for end in ends.tolist()]
        yield from ((block.start + k, x[k]) for k in np.flatnonzero(suspect).tolist())


def _false_runs(
    table: Table, repeats: dict[int, Repeats], lines: dict[int, Repeats]
) -> Iterator[_Finding]:
    # One call usually fills a whole table, so the columns' evidence is pooled (Stouffer's method).
    scores = [found.backward for found in repeats.values() if len(found.filled)]
    backward = bool(sum(scores) > _BACKWARD * np.sqrt(len(scores)))
    for j, found in repeats.items():
        for run in found.stuck:
            where = f"in rows {table.sort[run[0]]} to {table.sort[run[-1]]}"
            yield _Finding(j, run, "readings that are stuck on one value", where)
        if len(found.filled):
            way = "backward" if backward else "forward"
            yield _Finding(j, found.filled - backward, f"holes that were filled {way}")
        if len(rows := np.concatenate([lines[j].filled, *(run[1:] for run in lines[j].stuck)])):
            yield _Finding(j, rows, "holes that were filled along a straight line")


def _apply(table: Table, findings: list[_Finding], codes: dict[int, list[float]]) -> Readings:
    """Mask and record the findings, with one message for each kind."""
    found = Readings(table.masked([(table.sort[f.rows], f.column) for f in findings]), codes)
    for each in findings:
        words = f"{each.kind} {each.detail}".strip()
        found.actions.append(Action(each.column, "masked", len(each.rows), words))
    for kind in dict.fromkeys(each.kind for each in findings):
        same = [each for each in findings if each.kind == kind]
        places = [f"{_name(table, each.column)} {each.detail}".strip() for each in same]
        found.messages.append(
            f"{sum(len(each.rows) for each in same)} values look like {kind}, and are taken as "
            f"missing: {first_few(places, '; ')}. See preparation_. Replace them with NaN to "
            "silence this warning, or set prepare=None if they are real."
        )
    return found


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
