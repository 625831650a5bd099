"""Warnings about columns that add up or copy each other."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sklgvar._checks.sums import Tie, find_ties
from sklgvar._input.labels import first_few, listing
from sklgvar._input.table import Table

_SAMPLE_ROWS = 5000


def column_problems(table: Table) -> Iterator[str]:
    """Yield one message for each kind of problem. Missing-value codes must be masked first."""
    sample = table.values[np.random.default_rng(0).permutation(table.sort)[:_SAMPLE_ROWS]]
    ties = [tie for tie in find_ties(sample) if not _are_dummies(tie, sample)]
    # A sample may lack the rare events that break an equation.
    ties = [tie for tie in ties if tie.holds(table.values)]
    pairs, totals, constants = [], [], []
    for tie in sorted(ties, key=lambda tie: tie.columns.tolist()):
        names, positive = table.names[tie.columns], tie.weights > 0
        # In an equation such as a + b - total = 0, the total is the one column with the other sign.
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


def _are_dummies(tie: Tie, sample: np.ndarray) -> bool:
    """Tell whether the columns are two-valued, and one goes up only as another goes down."""
    one_sign = np.ptp(np.sign(tie.weights)) == 0
    return one_sign and pd.DataFrame(sample[:, tie.columns]).nunique().max() <= 2
