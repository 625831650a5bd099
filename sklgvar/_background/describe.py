"""The background as a table for people."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sklgvar._background.parts import Background, Timeline
from sklgvar._background.seasons import Season
from sklgvar._input.description import describe_steps
from sklgvar._input.placement import Times
from sklgvar._input.table import Table

COLUMNS = ["kind", "period", "time", "series", "variables", "description"]
# Shifts this close together are one event, dated a little differently in each column.
_SAME_EVENT = 3
_NAMES_SHOWN = 8
# A ratio of periods this near a whole number is one. From five on, as with the days of a working
# week, the shorter may be a cycle of its own: if its power is so many times that of the two
# harmonics before it, and at least this share of all before it.
_WHOLE, _FAR_SHORTER, _STANDING_OUT, _FAINT = 0.02, 5, 4, 0.01


def background_table(background: Background, table: Table, times: Times) -> pd.DataFrame:
    """Return a line for each thing found."""
    lines: list[dict[str, Any]] = []
    labels, course = table.series_labels.to_flat_index(), background.course
    if background.levels is not None:
        lines.append({"kind": "recording levels", "touched": background.levels.any(axis=0)})
    if course is not None:
        if course.values.any():
            lines.append({"kind": "shared course", "touched": course.values.any(axis=1)})
        lines += _timeline_lines(
            course.timeline, table, np.arange(len(times.date)), times.date - course.first
        )
    for recording, timeline in background.timelines.items():
        rows = np.flatnonzero(table.series == recording)
        which = {"series": labels[recording]} if len(labels) > 1 else {}
        lines += [
            line | which for line in _timeline_lines(timeline, table, rows, times.steps[rows])
        ]
    lines += [
        {"kind": "hidden driver", "touched": touched} for touched in background.drivers.touched
    ]

    for line in lines:
        line["variables"] = table.names[line.pop("touched")].tolist()
        line["description"] = _in_words(line, table)
    columns = {
        name: pd.Series([line.get(name) for line in lines], dtype=object) for name in COLUMNS
    }
    return pd.DataFrame(columns).astype({"period": float})


def _timeline_lines(
    timeline: Timeline, table: Table, rows: np.ndarray, steps: np.ndarray
) -> Iterator[dict[str, Any]]:
    for period, touched in _periods(timeline.seasons):
        yield {"kind": "season", "period": period, "touched": touched}
    if (trend := timeline.trend) is None:
        return
    if trend.polynomial[:, 1:].any():
        yield {"kind": "trend", "touched": trend.polynomial[:, 1:].any(axis=1)}
    breaks = np.flatnonzero(np.diff(trend.shift_steps) > _SAME_EVENT) + 1
    for event in filter(len, np.split(np.arange(len(trend.shift_steps)), breaks)):
        sizes = trend.shift_sizes[:, event]
        step = trend.shift_steps[event][np.count_nonzero(sizes, axis=0).argmax()]
        time = table.time[rows[np.abs(steps - step).argmin()]]
        yield {"kind": "level shift", "time": time, "touched": sizes.any(axis=1)}


def _periods(seasons: list[Season]) -> list[tuple[float, np.ndarray]]:
    """Name the cycles that people would: a wave is part of a longer one whose harmonic it is,
    unless it stands out from that one's other waves, as a day does within a week.
    """
    waves = [
        (season.period / harmonic, np.abs(amplitudes) ** 2)
        for season in seasons
        for harmonic, amplitudes in zip(season.harmonics.tolist(), season.amplitudes.T, strict=True)
    ]
    # A season names its harmonics even if its own first wave was dropped.
    waves += [(season.period, np.zeros(len(season.amplitudes))) for season in seasons]
    touched: dict[float, np.ndarray] = {}
    powers: dict[float, Counter] = defaultdict(Counter)  # by period, and then by harmonic
    for period, power in sorted(waves, key=lambda wave: -wave[0]):
        whole = (each for each in touched if abs(each / period - round(each / period)) < _WHOLE)
        parent = min(whole, default=period)
        h, known = round(parent / period), powers[parent]
        least = max(_STANDING_OUT * max(known[h - 1], known[h - 2]), _FAINT * known.total())
        if h >= _FAR_SHORTER and 0 < least < power.sum():
            parent, h = period, 1
        powers[parent][h] += power.sum()
        touched[parent] = touched.get(parent, False) | (power > 0)
    return [(period, touched[period]) for period in sorted(touched) if touched[period].any()]


def _in_words(line: dict[str, Any], table: Table) -> str:
    words, names = line["kind"], [str(name) for name in line["variables"]]
    if "period" in line:
        words += f" of {describe_steps(line['period'], table)}"
    if "time" in line:
        words += f" at {line['time']}"
    words += " in " + ", ".join(names[:_NAMES_SHOWN])
    words += f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return words + (f" (recording {line['series']})" if "series" in line else "")
