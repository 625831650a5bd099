"""The record of what was done to the readings before the fit."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Action:
    """One thing that was done to one column."""

    column: int
    action: str  # "masked" or "rescaled"
    count: int  # the readings that it touched
    description: str


def preparation_table(actions: list[Action], names: pd.Index) -> pd.DataFrame:
    """Return a line for each action, in the order of the columns."""
    actions = sorted(actions, key=lambda each: each.column)
    return pd.DataFrame(
        {
            "variable": names.to_flat_index()[[each.column for each in actions]],
            "action": pd.Series([each.action for each in actions], dtype=object),
            "count": pd.Series([each.count for each in actions], dtype=int),
            "description": pd.Series([each.description for each in actions], dtype=object),
        }
    )
