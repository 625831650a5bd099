"""Find angles that wrap round. Their jumps dwarf every real move, and so hide their causes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sklgvar._input.table import Table

_TURNS = {"360": 360.0, "2 * numpy.pi": 2 * np.pi}
_SLACK = 0.05  # of a turn: an angle that wraps comes this close to both ends of its range
_FEWEST_WRAPS = 3


def angle_problems(table: Table) -> Iterator[str]:
    """Warn of columns that span one turn, and jump across it far more often than halfway."""
    spans = np.fmax.reduce(table.values) - np.fmin.reduce(table.values)
    for words, turn in _TURNS.items():
        columns = np.flatnonzero((spans > (1 - _SLACK) * turn) & (spans < 1.001 * turn))
        values = table.values[:, columns][table.sort]
        moves = np.abs(np.diff(values, axis=0))[table.follows[1:]] / turn
        wraps, halfway = (moves > 0.75).sum(axis=0), (np.abs(moves - 0.5) < 0.125).sum(axis=0)
        # A switch or a day of the week jumps too, but has too few values to come so near a turn.
        fine = pd.DataFrame(values).nunique().to_numpy() > 1 / _SLACK
        # A skewed column's highest spike may span a turn by chance, but it stands alone.
        ends = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
        near = np.min([(np.abs(values - end) < _SLACK * turn).sum(axis=0) for end in ends], axis=0)
        if len(found := columns[fine & (np.minimum(wraps - 2 * halfway, near) >= _FEWEST_WRAPS)]):
            yield (
                f"Columns that seem to be angles, and wrap round: {table.quote(found)}. Their "
                "jumps can hide the edges into them. To find those, fit "
                f"numpy.unwrap(x, period={words}) of each one's readings, without its NaN."
            )
