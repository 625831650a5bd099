"""Doubt a later reading that jumps, in a column that the fit had to mask or rescale.

The model learnt without outliers and would follow one, and undoing a rescaling would magnify it.
"""

import numpy as np

from sklgvar._input.table import Table
from sklgvar._result.fitted import Fitted

# A jump is doubted at this many times the largest move among the readings that the fit kept. The
# margin spares a column that really moves in steps, such as a set-point.
UNHEARD_OF = 1.5
# Where outliers are many, a few escape the mask. So one of the largest moves is left out for each
# masked reading, up to this share of them.
ESCAPED = 0.02


def without_jumps(fitted: Fitted, table: Table) -> np.ndarray:
    """Standardise a table (n, p), with NaN for a reading far from both of the two before it.

    A prediction cannot wait to see whether a reading is lone. If the next stays near it, that one
    is believed.
    """
    z = fitted.scaling.apply(table)
    if not (columns := sorted({action.column for action in fitted.preparation})):
        return z
    for j, limit in zip(columns, UNHEARD_OF * _largest_moves(fitted, columns), strict=True):
        now = z[table.sort, j]
        last = np.where(table.follows, np.roll(now, 1), np.nan)
        before = np.where(table.follows, np.roll(last, 1), np.nan)
        z[table.sort[np.fmin(np.abs(now - last), np.abs(now - before)) > limit], j] = np.nan
    return z


def _largest_moves(fitted: Fitted, columns: list[int]) -> np.ndarray:
    if "largest_moves" not in fitted.cache:
        kept, found = fitted.table.in_order(fitted.scaling.apply(fitted.table)).T, []
        for j in columns:
            moves = np.sort(np.abs(np.diff(kept[j, ~np.isnan(kept[j])])))
            masked = (a.count for a in fitted.preparation if (a.column, a.action) == (j, "masked"))
            escaped = min(sum(masked), int(ESCAPED * len(moves)))
            found.append(moves[: len(moves) - escaped].max(initial=0))
        fitted.cache["largest_moves"] = np.array(found)
    return fitted.cache["largest_moves"]
