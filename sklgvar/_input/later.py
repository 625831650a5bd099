"""Read the tables that come after fit as the one in fit was read."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sklgvar._input.columns import read_frame
from sklgvar._input.table import Table, check_columns, read_table
from sklgvar.exceptions import DataWarning, _warn


@dataclass(frozen=True, eq=False)
class Form:
    """What fit learnt about the form of X. All but the last are fields of its `Table`."""

    columns: pd.Index | None
    step: Any
    categories: dict[Any, list]
    series_name: Any
    needs_ids: bool  # whether to warn if nothing marks the recordings


def read_later(
    estimator: Any, form: Form, X: Any, series_ids: Any, *, need_order: bool = True
) -> Table:
    """Read `X` for a fitted estimator or transformer, and check that its columns are the same."""
    table = read_table(
        X,
        series_ids,
        step=form.step,
        categories=form.categories,
        series_name=form.series_name,
        need_order=need_order,
    )
    check_columns(estimator, table, reset=False)
    if form.columns is not None and table.columns is not None:
        if table.columns.tolist() != form.columns.tolist():  # scikit-learn checks only text
            raise ValueError(
                "The feature names should match those that were passed during fit, in the same "
                "order."
            )
    elif form.columns is not None and form.categories:  # an array: find them by position
        frame = pd.DataFrame(table.values, columns=form.columns)
        table = replace(table, values=read_frame(frame, form.categories)[0])
    if form.needs_ids and not table.labelled and len(table.series_labels) == 1:
        _warn(
            "fit was given series_ids but this call was not, so X is read as one recording. "
            "Pass series_ids; in a search or Pipeline, turn on metadata routing or give X a "
            "(series, time) MultiIndex.",
            DataWarning,
        )
    return table


def variable_features(table: Table, input_features: Any) -> Any:
    """Drop the columns of times and recordings from the names that an earlier step hands on."""
    if input_features is None or table.columns is None:
        return input_features
    layout = {table.time.name, table.series_name}.difference(table.columns)
    return [name for name in input_features if name not in layout]
