"""Read the tables that come after fit as the one in fit was read."""

from typing import Any

import pandas as pd
from sklearn.utils.validation import validate_data

from sklgvar._input.table import Form, Table, read_table
from sklgvar.exceptions import DataWarning, _warn


def check_columns(estimator: Any, table: Table, *, reset: bool) -> None:
    """Set or check `n_features_in_` and `feature_names_in_`."""
    header: Any = table.values[:1]
    if table.columns is not None and any(isinstance(name, str) for name in table.columns):
        # scikit-learn refuses names of mixed types, so it is shown them all as text.
        header = pd.DataFrame(header, columns=[str(name) for name in table.columns])
    validate_data(estimator, header, reset=reset, skip_check_array=True)


def read_later(
    estimator: Any, form: Form, X: Any, series_ids: Any, needs_ids: bool, need_order: bool = True
) -> Table:
    """Read `X` for a fitted estimator or transformer, and check that its columns are the same."""
    table = read_table(X, series_ids, form, need_order=need_order)
    check_columns(estimator, table, reset=False)
    # scikit-learn compares only names that are text.
    if (
        form.columns is not None
        and table.columns is not None
        and [*table.columns] != [*form.columns]
    ):
        raise ValueError(
            "The feature names should match those that were passed during fit, in the same order."
        )
    if needs_ids and not table.labelled and len(table.series_labels) == 1:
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
