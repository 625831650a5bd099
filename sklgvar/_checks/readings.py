"""Replace values that are no real readings by NaN, and say what was found."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from sklgvar._checks.codes import find_codes, is_customary
from sklgvar._checks.piles import find_piles
from sklgvar._checks.preparation import Action
from sklgvar._checks.repeats import Repeats, on_a_line, repeated_moves, repeated_readings
from sklgvar._checks.smoothing import smoothing_widths
from sklgvar._input.labels import first_few
from sklgvar._input.table import Table
from sklgvar._parallel import blocks, in_threads

# Filling forward is far more usual, so filling backward needs this many standard errors.
_BACKWARD = 2
_CODES = "codes for a missing reading"
_FILLERS = "stand-ins for readings that were not taken (such as zero or the mean)"

# By kind of false reading: the column, its rows in time order, and any detail in words.
_Findings = dict[str, list[tuple[int, Any, str]]]


@dataclass(eq=False)
class Readings:
    """A table without its false readings."""

    table: Table
    codes: dict[int, list[float]] = field(default_factory=dict)  # by column: what means "missing"
    actions: list[Action] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)


def doubt_readings(table: Table, mask: bool = True) -> Readings:
    """Mask codes, fillers, stuck runs and filled holes; name limits and smoothed columns."""
    findings: _Findings = defaultdict(list)
    missing, limited, repeats, lines = {}, [], {}, {}
    for j, x in suspect_columns(table):
        codes = find_codes(x)
        fillers, limits = find_piles(x, codes)
        limited += [f"{table.quote(j)} on {limit:.10g}" for limit in limits]
        for kind, values in (_CODES, codes), (_FILLERS, fillers):
            if values:
                rows, quoted = np.flatnonzero(np.isin(x, values)), (f"{v:.10g}" for v in values)
                findings[kind].append((j, rows, f" at {', '.join(quoted)}"))
                missing[j] = codes + fillers
                x[rows] = np.nan
        moves = np.where(table.follows[1:], np.diff(x), np.nan)
        repeats[j] = repeated_readings(x, moves)
        lines[j] = Repeats() if repeats[j].period else repeated_moves(x, moves)
    _add_runs(findings, table, repeats, lines)

    found = _apply(table, findings, missing) if mask else Readings(table)
    if limited:
        found.messages.append(
            f"Readings pile up on one value: {first_few(limited, ', ')}. If that is a sensor's "
            "limit or stands for no reading, it hides the true values and can create false "
            "edges: replace it with NaN. If it is a real state, the graph holds."
        )
    widths = smoothing_widths(table.in_order(found.table.values), table.follows)
    widths |= {j: period for j in repeats if (period := repeats[j].period or lines[j].period)}
    for width in sorted(set(widths.values())):
        found.messages.append(
            f"Columns that seem to be smoothed over {width} steps, or read less often than the "
            f"rows (every {width} steps) and repeated or interpolated in between: "
            f"{table.quote(sorted(j for j in widths if widths[j] == width))}. Unless they really "
            "move so, edges may be false or missed, since smoothing can turn arrows round. Fit the "
            f"raw readings, or keep one row a period, with X.iloc[first::{width}]. The graph is "
            "then that of the longer step: brief effects are lost, and indirect ones can look "
            "direct."
        )
    return found


def mask_codes(table: Table, codes: dict[int, list[float]]) -> Table:
    """Replace the codes found in an earlier table by NaN. Each row is read by itself."""
    return table.masked([(np.flatnonzero(np.isin(table.values[:, j], codes[j])), j) for j in codes])


def suspect_columns(table: Table) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the columns that may hold false readings, each with a copy of its values in order.

    Every kind repeats a value, puts three on a line, or is a customary code.
    """

    def suspects(block: slice) -> list[int]:
        x = np.ascontiguousarray(table.values[table.sort, block].T)
        suspect = (np.diff(np.sort(x)) == 0).any(axis=1) | on_a_line(x, np.diff(x))[0].any(axis=1)
        for ends in np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1):
            suspect |= [is_customary(end) for end in ends.tolist()]
        return (block.start + np.flatnonzero(suspect)).tolist()

    for j in chain(*in_threads(suspects, blocks(table.values.T))):
        yield j, table.values[table.sort, j]


def _add_runs(
    findings: _Findings, table: Table, repeats: dict[int, Repeats], lines: dict[int, Repeats]
) -> None:
    # One call usually fills a whole table, so the columns' evidence is pooled (Stouffer's method).
    scores = [found.backward for found in repeats.values() if len(found.filled)]
    backward = bool(sum(scores) > _BACKWARD * np.sqrt(len(scores)))
    for j, found in repeats.items():
        for run in found.stuck:
            where = f" in rows {table.sort[run[0]]} to {table.sort[run[-1]]}"
            findings["readings that are stuck on one value"].append((j, run, where))
        if len(found.filled):
            way = "backward" if backward else "forward"
            findings[f"holes that were filled {way}"].append((j, found.filled - backward, ""))
        if len(rows := np.concatenate([lines[j].filled, *(run[1:] for run in lines[j].stuck)])):
            findings["holes that were filled along a straight line"].append((j, rows, ""))


def _apply(table: Table, findings: _Findings, codes: dict[int, list[float]]) -> Readings:
    """Mask and record the findings, with one message for each kind."""
    cells, actions, messages = [], [], []
    for kind, same in findings.items():
        cells += [(table.sort[rows], j) for j, rows, _ in same]
        actions += [Action(j, "masked", len(rows), kind + detail) for j, rows, detail in same]
        places = [table.quote(j) + detail for j, _, detail in same]
        messages.append(
            f"{sum(len(rows) for _, rows, _ in same)} values look like {kind}, and are taken as "
            f"missing: {first_few(places, '; ')}. See preparation_. Replace them with NaN to "
            "silence this warning, or set prepare=None if they are real."
        )
    return Readings(table.masked(cells), codes, actions, messages)
