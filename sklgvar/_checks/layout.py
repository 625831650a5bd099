"""Warnings about tables whose time or recordings may have been read the wrong way."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sklgvar._input.calendar_levels import calendar_field, join_calendar
from sklgvar._input.index import name_levels
from sklgvar._input.labels import listing, says_time, suggests_series, suggests_time
from sklgvar._input.table import Table
from sklgvar._input.time import LATE, on_calendar, ticks

_HEAD = 2000  # rows that are enough to tell a counter from a reading
_MIN_STEPS = 8  # fewer may all go one way by chance
_EVEN_SHARE = 0.75  # of a counter's steps; four in five business days follow the day before
_STEP_LENGTHS = 6  # months in decimal years have three lengths, and three more in leap years
_JITTER = 0.01  # of a step, for a clock that is read a little late
_MIN_COLLISIONS = 15  # if so many are expected, unrelated columns have none once in a million
_MAX_KEYS = 5  # sorted columns to try as a panel's key; more would be readings
_MIN_TRIAL = 20  # with fewer variables, short and wide recordings are likelier than a mix-up
_BLOCK = 200  # labels of each level that are enough to measure a correlation
_STANDARD_ERRORS = 4  # by which a correlation must exceed 0


def layout_problems(table: Table, exogenous: np.ndarray | None = None) -> Iterator[str]:
    """Yield a message for each doubt. An `exogenous` column may count up on purpose."""
    yield from _transposed_trials(table)
    yield from _rival_level(table)
    wanted = np.zeros(len(table.names), dtype=bool) if exogenous is None else exogenous
    keys = None if _has_dates(table) else _calendar_columns(table, wanted) or _long_panel(table)
    if keys:
        yield keys
    else:
        yield from _counting_columns(table, wanted)


def _has_dates(table: Table) -> bool:
    return on_calendar(table.time, table.step).dtype.kind not in "iuf"


def _transposed_trials(table: Table) -> Iterator[str]:
    n_rows, p = table.values.shape
    longest = np.bincount(table.series).max()
    if table.columns is None and not table.labelled and max(longest, _MIN_TRIAL - 1) < p <= n_rows:
        yield (
            f"Each recording has more variables ({p}) than rows ({longest}), so X may be "
            "transposed. The axes must be (series, time, variable): for (trial, channel, time), "
            "pass numpy.swapaxes(X, 1, 2)."
        )


def _rival_level(table: Table) -> Iterator[str]:
    """Doubt the time level if the other is named like time, or the readings run along it."""
    index, rival = table.index, table.rival_level
    if index is None or rival is None:
        return
    name = index.names[rival]
    if not (suggests_time(name) or str(name).lower() == "sample" or _runs_along_rival(table)):
        return
    names = ["time", "series"] if rival == 0 else ["series", "time"]
    taken, other = name_levels(index, [1 - rival]), name_levels(index, [rival])
    yield (
        f"The {taken} was taken as time, and {other} as the recordings, but it could be the "
        f"other way round. If so, pass X.rename_axis({names}); if not, "
        f"X.rename_axis({names[::-1]}) silences this warning."
    )


def _runs_along_rival(table: Table) -> bool:
    """Tell whether neighbours in the other level are more alike than neighbours in time."""
    moment = pd.factorize(ticks(table.time), sort=True)[0]
    rank = table.series_labels.argsort().argsort()[table.series]
    kept = (moment < _BLOCK) & (rank < _BLOCK)
    rest, moment, rank = pd.DataFrame(table.values[kept]), moment[kept], rank[kept]
    for groups in moment, rank:  # shared shocks and each recording's level say nothing of order
        rest = rest - rest.groupby(groups).transform("mean")
    z = (rest / rest.std()).fillna(0).to_numpy()

    def likeness(order: np.ndarray, groups: np.ndarray) -> tuple[float, int]:
        same = np.diff(groups[order]) == 0
        products = z[order[1:][same]] * z[order[:-1][same]]
        return products.sum() / max(products.size, 1), len(products)

    in_time, _ = likeness(np.lexsort((moment, rank)), rank)
    across, n_pairs = likeness(np.lexsort((rank, moment)), moment)
    return across > in_time and across * np.sqrt(n_pairs) > _STANDARD_ERRORS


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
    names = listing(table.names[list(used)])
    moves = np.diff(ticks(time)[table.sort])[table.jumps[1:] > 0]
    backwards = (moves < 0).sum() > (moves > 0).sum()
    several = time.has_duplicates or len(table.series_labels) > 1
    return (
        f"The columns {names} spell the time, but were fitted as variables. "
        + ("They run backwards, so every arrow is reversed. " if backwards else "")
        + f"Pass X.set_index([{names}])"
        + (", and mark the recordings with series_ids." if several else ".")
    )


def _long_panel(table: Table) -> str | None:
    """Look for a column that names recordings, in a table that was read as one."""
    if len(table.series_labels) > 1:
        return None
    n_rows, names = len(table.values), table.names
    head = table.values[:_HEAD]
    whole = (head == np.rint(head)).all(axis=0)
    keys = {}
    for j in np.flatnonzero(whole | [suggests_time(name) for name in names]).tolist():
        codes, labels = pd.factorize(table.values[:, j])
        if 2 <= len(labels) <= n_rows / 2 and codes.min() == 0:
            keys[j] = codes
    # A panel is sorted by one of its two keys, or else a name gives that key away.
    sorted_by = [j for j in keys if suggests_time(names[j]) or (np.diff(keys[j]) >= 0).all()]
    for first in sorted_by[:_MAX_KEYS]:
        for second in keys:
            if _label_each_row(keys[first], keys[second]):
                ids, time = sorted((first, second), key=lambda j: _time_signs(names[j], keys[j]))
                frame, (id_label, time_label) = _as_frame(table, [ids, time])
                return (
                    f"The columns {listing(names[[ids, time]])} label each row once, like the "
                    "recordings and times of a long panel, but were fitted as variables of one "
                    f"recording. If they are, pass {frame}.set_index({time_label}).sort_index() "
                    f"with series_ids={id_label}."
                )
    for j in keys:
        if suggests_series(names[j]) and keys[j].max() > 1:  # two values may be a switch
            return (
                f"The column {names[j]!r} looks like a label of recordings, but was fitted as a "
                f"variable. If it is one, pass series_ids={names[j]!r}."
            )
    return None


def _label_each_row(first: np.ndarray, second: np.ndarray) -> bool:
    """Tell whether no pair of codes repeats, where by chance many would."""
    n_rows, width = len(first), int(second.max()) + 1
    cells = (int(first.max()) + 1) * width
    if cells < n_rows or n_rows**2 / (2 * cells) < _MIN_COLLISIONS:
        return False
    return pd.Index(first * width + second).is_unique


def _time_signs(name: object, codes: np.ndarray) -> tuple:
    return not suggests_series(name), says_time(name), suggests_time(name), codes.max()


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
    found = (
        f"Columns that count the rows were fitted as variables: {listing(table.names[counters])}."
    )
    if _has_dates(table):
        yield f"{found} X already has dates, so set_index is not needed: drop them."
        return
    # A file's own row numbers may count up beside years that count down.
    j = max(counters, key=lambda j: (suggests_time(table.names[j]), falls[j]))
    name = listing(table.names[[j]])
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
