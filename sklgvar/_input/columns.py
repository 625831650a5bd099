"""Turn the cells of a frame or an array into numbers, or say why that cannot be done."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from sklearn.utils import check_array

from sklgvar._input.dates import DATE_REMEDY, as_dates, is_date_text
from sklgvar._input.labels import default_names, listing

_ENCODER = "OneHotEncoder(drop='first', sparse_output=False)"


def read_array(X: np.ndarray, columns: pd.Index | None, known: dict) -> np.ndarray:
    """Return the values of a 2-D array. The fit's `columns` find its categories by position."""
    if known and columns is not None and X.shape[1] == len(columns):
        return read_frame(pd.DataFrame(X, columns=columns), known)[0]
    names = default_names(X.shape[1])
    if X.dtype.kind not in "biuf":
        X = np.column_stack(
            [_read_column(name, pd.Series(X[:, j])) for j, name in enumerate(names)]
        )
    return _finite_floats(X, names)


def read_frame(
    frame: pd.DataFrame, known: dict[Any, list] | None
) -> tuple[np.ndarray, pd.Index, pd.Index | None, dict[Any, list]]:
    """Return the values, their labels, the time column, and what 0 and 1 stand for.

    `known` holds the categories found in fit, and is None in fit itself.
    """
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"X has duplicate column names: {listing(repeated)}. Rename or drop them.")
    header = str(frame.columns[0] if frame.shape[1] else frame.index.name)
    if frame.shape[1] < 2 and frame.select_dtypes(["number", "bool"]).empty:
        for separator in {";", "\t"}.intersection(header):
            raise ValueError(f"X has the one column {header!r}. Read it with sep={separator!r}.")
    times, converted, categories = {}, {}, dict(known or {})
    for j, (name, dtype) in enumerate(frame.dtypes.items()):
        if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and name not in categories:
            continue
        column = frame.iloc[:, j]
        # A duration may be a variable as well as a time axis, so it is not guessed at.
        if (dates := as_dates(column)) is not None and dates.dtype.kind != "m":
            times[j] = dates.rename(name)
            continue
        if known is not None:
            column = _as_in_fit(name, column, known.get(name))
        elif isinstance(dtype, pd.CategoricalDtype):
            categories[name] = list(dtype.categories)
        converted[j] = _read_column(name, column)
    if len(times) > 1:
        raise ValueError(
            f"X has several columns of dates: {listing(frame.columns[list(times)])}. Keep only "
            "the one that is the time axis."
        )
    frame = frame.copy(deep=False)
    for j, column in converted.items():
        frame.isetitem(j, column)
    if times:
        frame = frame.iloc[:, [j for j in range(frame.shape[1]) if j not in times]]
    values = _finite_floats(frame.to_numpy(np.float64), frame.columns)
    return values, frame.columns, next(iter(times.values()), None), categories


def _finite_floats(values: np.ndarray, names: pd.Index) -> np.ndarray:
    """Return a read-only view, so that nothing can change the caller's data."""
    values = check_array(values, dtype=np.float64, order="C", ensure_all_finite=False).view()
    infinite = np.isinf(values).any(axis=0)
    if infinite.any():
        raise ValueError(
            f"X contains infinity in {listing(names[infinite])}. Replace it with NaN to leave "
            "those readings out."
        )
    values.flags.writeable = False
    return values


def _as_in_fit(name: Any, column: pd.Series, categories: list | None) -> pd.Series:
    """Number a column's values as in fit, where it had `categories` or else held numbers."""
    if categories is None:
        own = getattr(column.dtype, "categories", None)
        if own is None or len(own) > 2:  # more than two are refused when read, as in fit
            return column
        if own.dtype.kind in "biuf":
            return column.astype(np.float64)
        raise ValueError(
            f"Column {name!r} has the categories {listing(own)}, but held numbers in fit. Map the "
            "categories to those numbers."
        )
    values = column.astype(object)
    codes = values.map({category: code for code, category in enumerate(categories)})
    unseen = values[values.notna() & codes.isna()]
    if not len(unseen):
        return codes.astype(np.float64)
    if all(isinstance(v, str) for v in categories) and values.dropna().isin([0, 1]).all():
        return values  # already numbered
    raise ValueError(
        f"Column {name!r} holds {listing(unseen[:1])}, but had only the categories "
        f"{listing(categories)} in fit. Rename it, or replace it with NaN."
    )


def _read_column(name: Any, column: pd.Series) -> np.ndarray:
    problem = None
    if isinstance(column.dtype, pd.CategoricalDtype):
        if len(column.cat.categories) <= 2:
            return np.where(column.isna(), np.nan, column.cat.codes)
        problem = (
            f"has {len(column.cat.categories)} categories, and only two can be one variable. "
            f"Encode it with {_ENCODER}, or pass series_ids={name!r} if it marks recordings"
        )
    elif column.dtype.kind == "c" or infer_dtype(column) == "complex":
        problem = "is complex. Complex data not supported: split it into two real columns"
    elif as_dates(column) is not None:
        problem = "holds times. Make it the index of a DataFrame, or convert it to numbers"
    elif column.dtype.kind not in "biuf":
        text = column[[isinstance(value, str | bytes) for value in column]]
        if len(text):
            problem = _text_problem(name, text.astype(str))
    if problem:
        raise ValueError(f"Column {name!r} {problem}.")
    try:
        if column.dtype.kind in "biuf":
            return column.to_numpy(np.float64, na_value=np.nan)
        return np.where(column.isna(), np.nan, column.to_numpy(object)).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"Column {name!r} must hold numbers: {error}") from error


def _text_problem(name: Any, text: pd.Series) -> str:
    # One bad cell makes a whole column text, so the cell to quote is one that is no number.
    odd = text[pd.to_numeric(text, errors="coerce").isna().to_numpy()]
    example = (odd if len(odd) else text).iloc[0]
    signs = [sign for sign in example if sign in "%‰" or unicodedata.category(sign) == "Sc"]
    if signs and re.fullmatch(r"[-+−(\s]*[\d.,\s]*\d[.)\s]*", example.replace(signs[0], "")):
        remedy = (
            f"Convert it to numbers: strip the sign, as in X[{name!r}].str.replace({signs[0]!r}, "
            "'').astype(float)"
        )
        if "," in example:
            remedy += ", after removing thousands separators or making a decimal comma a point"
    elif re.fullmatch(r"\s*[-+]?[\d. ]*(,\d+)+(\.\d*)?([eE][-+]?\d+)?\s*", example):
        remedy = 'Read the file with thousands=","'
        if not re.search(r",\d+[.,]", example):  # one comma, last, may be either
            remedy = 'Read the file with decimal="," (or thousands=",")'
    elif re.fullmatch(r"[−–][\d.,]+|\([\d.,]+\)|[\d.,]+-", example.strip()):
        # Coercing such a column would blank every negative reading.
        remedy = "Write negative numbers with a leading '-', then convert it with astype(float)"
    elif len(odd) < len(text):
        remedy = (
            "Convert it with pandas.to_numeric (errors='coerce' turns such cells into NaN), or "
            "read the file with na_values or skiprows"
        )
    elif is_date_text(text):
        remedy = DATE_REMEDY
    else:
        remedy = (
            f"Drop it, encode it with {_ENCODER} (or astype('category') if it has two values), "
            f"or pass series_ids={name!r} if it marks recordings"
        )
    return f"holds text, such as {example!r}. {remedy}"
