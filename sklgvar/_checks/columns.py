"""Warnings about columns that add up or copy each other."""

from collections.abc import Iterator

import numpy as np

from sklgvar._checks.sums import Tie, find_ties
from sklgvar._input.labels import first_few, listing
from sklgvar._input.table import Table

# A long table is judged on stretches spread over its length.
_STRETCHES, _STRETCH_ROWS = 50, 100


def column_problems(table: Table) -> Iterator[str]:
    """Yield one message for each kind of problem. Missing-value codes must be masked first."""
    sample = _sample(table)
    ties = [tie for tie in find_ties(sample) if not _are_dummies(tie, sample)]
    # A sample may lack the rare events that break an equation.
    ties = [tie for tie in ties if tie.holds(table.values)]
    ties.sort(key=lambda tie: tie.columns.tolist())
    yield from _about_ties(table, ties)


def _sample(table: Table) -> np.ndarray:
    """Return some rows in time order."""
    n_rows = len(table.sort)
    if n_rows <= _STRETCHES * _STRETCH_ROWS:
        return table.in_order(table.values)
    starts = np.linspace(0, n_rows - _STRETCH_ROWS, _STRETCHES).astype(int)
    rows = (starts[:, None] + np.arange(_STRETCH_ROWS)).ravel()
    return table.values[table.sort[rows]]


def _are_dummies(tie: Tie, sample: np.ndarray) -> bool:
    """Tell whether the columns are two-valued, and one goes up only as another goes down."""
    if np.ptp(np.sign(tie.weights)) > 0:
        return False
    x = sample[:, tie.columns]
    return not ((x > np.fmin.reduce(x, axis=0)) & (x < np.fmax.reduce(x, axis=0))).any()


def _about_ties(table: Table, ties: list[Tie]) -> Iterator[str]:
    pairs, totals, constants = [], [], []
    for tie in ties:
        names, positive = table.names[tie.columns], tie.weights > 0
        minority = positive if 2 * positive.sum() < len(positive) else ~positive
        if len(names) == 2:
            pairs.append(f"({listing(names)})")
        elif minority.any():
            total = np.flatnonzero(minority)[-1] if minority.sum() == 1 else len(names) - 1
            verb = "add up to" if tie.is_sum and minority.sum() == 1 else "add up, with weights, to"
            totals.append(f"{listing(names.delete(total))} {verb} {listing(names[[total]])}")
        else:
            constants.append(f"({listing(names)})")
    if pairs:
        yield (
            f"Columns that are a multiple of each other, up to a shift: {first_few(pairs, ', ')}. "
            "Their edges cannot be told apart and may be missed; keep one of each pair."
        )
    if totals:
        yield (
            f"The columns {first_few(totals, '; ')}. Any one of them can stand in for the others, "
            "so edges may be false or missed. Drop the column that was computed from the rest."
        )
    if constants:
        yield (
            f"Columns that add up to a constant: {first_few(constants, ', ')}. As with shares or "
            "an average reference, each then holds part of all the others, which creates false "
            "edges that dropping one column does not remove. Fit the amounts as they were before "
            "the total was divided out or the mean subtracted; without them, the graph is in doubt."
        )
