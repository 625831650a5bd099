"""Join fields such as year and month into one time axis, and split such an axis again."""

from typing import Any

import numpy as np
import pandas as pd

from sklgvar._input.dates import as_dates

_SYNONYMS = {"yr": "year", "qtr": "quarter", "mon": "month", "hr": "hour"}
_SYNONYMS |= {"doy": "day_of_year", "dayofyear": "day_of_year"}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WORDS = {
    "month": {name: k + 1 for k, name in enumerate(_MONTHS)},
    "quarter": {f"q{k}": k for k in range(1, 5)},
}
_RANGES = {"year": (1, 9999), "quarter": (1, 4), "month": (1, 12), "week": (1, 53)}
_RANGES |= {"day_of_year": (1, 366), "day": (0, 10**5)}
_RANGES |= {"hour": (0, 24), "minute": (0, 59), "second": (0, 59)}
# The ways to name a day or a longer period, the finest first.
_FORMS = [
    ("date",),
    ("year", "month", "day"),
    ("year", "day_of_year"),
    ("year", "week"),
    ("year", "month"),
    ("year", "quarter"),
    ("day",),
]
_CLOCK = "hour", "minute", "second"


def calendar_field(name: Any) -> str:
    """Return the field of the calendar that a name stands for, or an empty string."""
    word = str(name).lower().replace("_", "")
    word = _SYNONYMS.get(word, word)
    return word if word in _RANGES or word == "date" else ""


def join_calendar(levels: dict[int, pd.Index]) -> tuple[pd.Index, tuple[int, ...]] | None:
    """Join the levels that together spell a time; return it and the keys of those levels."""
    keys = {calendar_field(level.name): key for key, level in levels.items()}
    keys.pop("", None)
    if len(keys) < 2:
        return None
    fields = {field: _read_field(field, levels[key]) for field, key in keys.items()}
    fields = {field: values for field, values in fields.items() if values is not None}
    form = next((form for form in _FORMS if set(form) <= set(fields)), None)
    if form is None:
        return None
    try:
        time = _join(form, fields)
    except ValueError:  # no such day, as with weeks that are not ISO weeks
        return None
    used = set(form)
    for field in _CLOCK:
        if field not in fields or isinstance(time, pd.PeriodIndex) or "week" in form:
            break
        time = time + pd.to_timedelta(fields[field], unit=field)
        used.add(field)
    if len(used) < 2:
        return None
    if "month" in used and "quarter" in fields:  # it adds nothing, but marks no recording
        used.add("quarter")
    return time.rename(None), tuple(sorted(keys[field] for field in used))


def split_calendar(time: Any, levels: list[pd.Index]) -> list[pd.Index]:
    """Write times as the calendar `levels` do, in their words where they use words."""
    fields = [calendar_field(level.name) for level in levels]
    if isinstance(time, pd.TimedeltaIndex):
        numbers = {field: time.components[f"{field}s"] for field in fields}
    elif "week" in fields:
        numbers = time.isocalendar()
    else:
        numbers = {f: time.normalize() if f == "date" else getattr(time, f) for f in fields}
    written = []
    for field, level in zip(fields, levels, strict=True):
        labels = pd.Index(numbers[field] if field == "date" else np.asarray(numbers[field], int))
        if field in _WORDS and level.dtype.kind not in "iuf":
            seen = level.unique()
            words = dict(zip(_read_field(field, seen), seen, strict=True))
            labels = pd.Index([words.get(number, number) for number in labels])
        written.append(labels.rename(level.name))
    return written


def _read_field(field: str, level: pd.Index) -> Any:
    """Return a level as days or as whole numbers, or None if it cannot be that field."""
    if field == "date":
        days = as_dates(level)
        whole = isinstance(days, pd.DatetimeIndex) and (days == days.normalize()).all()
        return days if whole else None
    if level.dtype.kind not in "iuf":
        words = _WORDS.get(field, {})
        level = level.astype(object).map(lambda label: words.get(str(label)[:3].lower(), label))
    numbers = pd.to_numeric(level, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    low, high = _RANGES[field]
    valid = (numbers >= low) & (numbers <= high) & (numbers == np.rint(numbers))
    return numbers.astype(np.int64) if valid.all() else None


def _join(form: tuple[str, ...], fields: dict[str, Any]) -> pd.Index:
    if form == ("date",):
        return fields["date"]
    if form == ("day",):
        return pd.to_timedelta(fields["day"], unit="D")
    year, last = fields["year"], form[-1]
    if last in ("month", "quarter"):
        return pd.PeriodIndex.from_fields(year=year, **{last: fields[last]}, freq=last[0].upper())
    if last == "day":
        return pd.DatetimeIndex(pd.to_datetime({field: fields[field] for field in form}))
    text = pd.Index(year).astype(str) + " " + pd.Index(fields[last]).astype(str)
    if last == "week":
        return pd.to_datetime(text + " 1", format="%G %V %u")
    return pd.to_datetime(text, format="%Y %j")
