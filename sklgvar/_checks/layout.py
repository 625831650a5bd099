"""Warnings about tables whose time or recordings may have been read the wrong way."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from sklgvar._input.calendar_levels import calendar_field, join_calendar
from sklgvar._input.index import name_levels
from sklgvar._input.labels import listing, suggests_series, suggests_time
from sklgvar._input.table import Table
from sklgvar._input.time import LATE, ticks

_HEAD = 2000  # rows that are enough to tell a counter from a reading
_MIN_STEPS = 8  # fewer may all go one way by chance
_EVEN_SHARE = 0.75  # of a counter's steps; four in five business days follow the day before
_STEP_LENGTHS = 6  # months in decimal years have three lengths, and three more in leap years
_JITTER = 0.01  # of a step, for a clock that is read a little late
_MIN_COLLISIONS = 15  # repeated pairs expected by chance; to see none then has odds of 3e-7
_MAX_KEYS = 5  # sorted columns to try as a panel's key; more would be readings
_RISING = 1.5  # rises for each fall of a counter that starts again; a reading has as many of each
_MIN_TRIAL = 20  # with fewer variables, short and wide recordings are likelier than a mix-up


def layout_problems(table: Table, exogenous: np.ndarray | None = None) -> Iterator[str]:
    """Yield a message for each doubt. An `exogenous` column may count up on purpose."""
    yield from _transposed(table)
    yield from _rival_level(table)
    wanted = np.zeros(len(table.names), dtype=bool) if exogenous is None else exogenous
    keys = table.numeric_time and (_calendar_columns(table, wanted) or _key_columns(table, wanted))
    if keys:
        yield keys
    else:
        yield from _counting_columns(table, wanted)


def _transposed(table: Table) -> Iterator[str]:
    n_rows, p = table.values.shape
    longest = np.bincount(table.series).max()
    if p > n_rows:
        yield (
            f"X has more variables ({p}) than rows ({n_rows}). Rows must be time steps: if X is "
            "transposed, pass X.T."
        )
    elif table.columns is None and not table.labelled and p > longest and p >= _MIN_TRIAL:
        yield (
            f"Each recording has more variables ({p}) than rows ({longest}), so X may be "
            "transposed. The axes must be (series, time, variable): for (trial, channel, time), "
            "pass numpy.swapaxes(X, 1, 2)."
        )


def _rival_level(table: Table) -> Iterator[str]:
    index, rival = table.index, table.rival_level
    if index is None or rival is None:
        return
    (taken,) = table.time_levels

    def naming(time: int) -> list:
        names = {taken: "series", rival: "series", time: "time"}
        return [names.get(k, name) for k, name in enumerate(index.names)]

    yield (
        f"The {name_levels(index, [taken])} was taken as time, and {name_levels(index, [rival])} "
        "as marking recordings, but it could be the other way round. If so, pass "
        f"X.rename_axis({naming(rival)}); if not, X.rename_axis({naming(taken)}) silences this "
        "warning."
    )


def _calendar_columns(table: Table, wanted: np.ndarray) -> str | None:
    columns = {
        j: pd.Index(table.values[:, j], name=name)
        for j, name in enumerate(table.names)
        if calendar_field(name) and not wanted[j]
    }
    joined = join_calendar(columns)
    if joined is None:
        return None
    time, used = joined
    names = table.quote(list(used))
    moves = np.diff(ticks(time)[table.sort])[table.jumps[1:] > 0]
    backwards = (moves < 0).sum() > (moves > 0).sum()
    several = time.has_duplicates or len(table.series_labels) > 1
    return (
        f"The columns {names} spell the time, but were fitted as variables. "
        + ("They run backwards, so every arrow is reversed. " if backwards else "")
        + f"Pass X.set_index([{names}])"
        + (", and mark the recordings with series_ids." if several else ".")
    )


def _key_columns(table: Table, wanted: np.ndarray) -> str | None:
    """Look for columns that label the rows, as those of a long panel or a diary do."""
    names, series, head = table.names, table.series[table.sort], table.values[:_HEAD]
    whole = (head == np.rint(head)).all(axis=0) | [suggests_time(name) for name in names]
    codes = {}
    for j in np.flatnonzero(whole & ~wanted).tolist():
        column, labels = pd.factorize(table.values[table.sort, j])
        if 2 <= len(labels) <= len(series) / 2 and column.min() == 0:
            codes[j] = column
    ids = [j for j in codes if suggests_series(names[j])]

    for outer, groups in islice(_groupings(table, codes), _MAX_KEYS):
        keys = [[outer, j] for j in codes if _label_each_row(groups, codes[j])]
        if not keys:
            continue
        # If pairs of the two labels recur, as (day, prompt) does, look for a third: the person.
        frame = pd.DataFrame(codes).assign(series=series)
        choices = [keys[0], *([j, *keys[0]] for j in [*ids, *codes])]
        found = next((key for key in choices if not frame.duplicated(["series", *key]).any()), None)
        given, labels = _as_frame(table, found or keys[0])
        if len(table.starts) > 1 or found is None:
            labels.insert(0, "recordings" if table.series_name is None else repr(table.series_name))
        return (
            f"The columns {listing(names[found or keys[0]])} label the rows, like the recordings "
            "and times of a long panel or a diary, but were fitted as variables. If they are "
            f"labels, pass {given}.set_index([{', '.join(labels)}]), with the steps of time last. "
            "The other levels then mark the recordings, as series_ids would."
        )
    for j in ids:
        if len(table.starts) == 1 and codes[j].max() > 1:  # two values may be a switch
            return (
                f"The column {names[j]!r} looks like a label of recordings, but was fitted as a "
                f"variable. If it is one, pass series_ids={names[j]!r}."
            )
    return None


def _groupings(table: Table, codes: dict[int, np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the columns that could be an outer key, each with the group that it puts a row in.

    Such a column has one run for each value, or counts up and starts again, as a diary's day does.
    """
    within = table.jumps[1:] > 0
    for j, column in codes.items():
        moves = np.diff(table.values[table.sort, j])
        if not moves[within].any():  # it describes the recordings that are marked already
            continue
        runs = np.r_[0, np.cumsum((moves != 0) | ~within)]
        counts_up = np.sum(moves[within] > 0) > _RISING * np.sum(moves[within] < 0)
        if runs[-1] == column.max() or (counts_up and runs[-1] < len(runs) / 2):
            yield j, runs
    # A name gives a key away even if the table is not sorted by it.
    if len(table.starts) == 1:
        yield from ((j, codes[j]) for j in codes if suggests_time(table.names[j]))


def _label_each_row(first: np.ndarray, second: np.ndarray) -> bool:
    """Tell whether no pair of labels repeats, though by chance many would."""
    n_rows, width = len(first), int(second.max()) + 1
    cells = (int(first.max()) + 1) * width
    if cells < n_rows or n_rows**2 / (2 * cells) < _MIN_COLLISIONS:
        return False
    return pd.Index(first * width + second).is_unique


def _counting_columns(table: Table, wanted: np.ndarray) -> Iterator[str]:
    rows = table.sort[:_HEAD]
    moves = np.diff(table.values[rows], axis=0)[table.jumps[1:_HEAD] > 0]
    known = np.isfinite(moves).sum(axis=0)
    falls = (moves < 0).sum(axis=0) == known
    one_way = (known >= _MIN_STEPS) & (falls | (((moves > 0).sum(axis=0) == known) & ~wanted))
    counters = [
        j
        for j in np.flatnonzero(one_way).tolist()
        if suggests_time(table.names[j]) or _is_even(moves[np.isfinite(moves[:, j]), j])
    ]
    if not counters:
        return
    found = f"Columns that count the rows were fitted as variables: {table.quote(counters)}."
    if not table.numeric_time:
        yield f"{found} X already has dates, so set_index is not needed: drop them."
        return
    # A file's own row numbers may count up beside years that count down.
    j = max(counters, key=lambda j: (suggests_time(table.names[j]), falls[j]))
    name = table.quote(j)
    frame, (label,) = _as_frame(table, [j])
    if len(table.series_labels) > 1 and table.series_name is None:
        label = f"[recordings, {label}]"
    if falls[j]:
        found += f" {name} runs backwards: if it is time, every arrow is reversed."
    drop = ", and drop the others" if len(counters) > 1 else ""
    yield f"{found} Make {name} the time axis, with {frame}.set_index({label}).sort_index(){drop}."


def _is_even(moves: np.ndarray) -> bool:
    """Tell a clock from a running total, whose steps have many lengths."""
    ratio = moves / np.median(moves)
    near = ratio[np.abs(ratio - 1) <= LATE]
    few_lengths = len(np.unique(near.round(4))) <= min(_STEP_LENGTHS, len(near) / 4)
    steady = len(near) if few_lengths else np.count_nonzero(np.abs(ratio - 1) <= _JITTER)
    return bool(steady >= _EVEN_SHARE * len(moves))


def _as_frame(table: Table, columns: list[int]) -> tuple[str, list[str]]:
    """Write X as a frame, and the labels that the columns have in it."""
    if table.columns is None:
        return "pandas.DataFrame(X)", [str(j) for j in columns]
    return "X", [listing(table.columns[[j]]) for j in columns]
