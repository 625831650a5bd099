"""Find the numbers, such as -999, that stand for a missing reading."""

import re
from itertools import product, takewhile

import numpy as np

MANY_LEVELS = 20  # a column with fewer distinct values is a switch, a rating or a small count
_MOST_CODES = 4  # at each end of a column: surveys use up to four, such as 996 to 999
# Nines, the limits of 16-bit integers, and fill values of file formats such as 1e20.
_CUSTOMARY = re.compile(r"-?(9{2,}[5-9]?|7{3,}|8{3,}|3276[78]|65535|.*e\+[2-9]\d)(\.9+)?|-9(\.9+)?")
_WIDE_GAP = 3  # ranges of the readings: more than a tail leaves before a value that occurs twice


def find_codes(x: np.ndarray) -> list[float]:
    """Return the outermost of a column's values, if they lie far apart from the rest.

    A code must also recur, or be a customary one.
    """
    levels, counts = np.unique(x[~np.isnan(x)], return_counts=True)

    def suspect(k: int) -> bool:
        return levels[k] != 0 and (counts[k] > 1 or is_customary(levels[k]))

    def apart(k: int, first: int, last: int) -> bool:
        """Tell whether level `k` lies far outside the readings, levels `first` to `last`."""
        edge, middle = levels[first if k < first else last], levels[(first + last) // 2]
        gap, customary = abs(levels[k] - edge), is_customary(levels[k])
        recurs = counts[k] > 1 and last - first + 1 >= MANY_LEVELS
        if recurs and customary:  # a long upper tail must not hide a -999 below
            return gap > abs(edge - middle)
        return (recurs or customary) and gap > _WIDE_GAP * (levels[last] - levels[first])

    positions = range(len(levels))
    below = len([*takewhile(suspect, positions[:_MOST_CODES])])
    above = len([*takewhile(suspect, positions[::-1][:_MOST_CODES])])
    # Take as many suspects off the two ends as leave a gap at each cut.
    for low, high in sorted(product(range(below + 1), range(above + 1)), key=sum, reverse=True):
        first, last = low, len(levels) - 1 - high
        innermost = [k for k in (first - 1, last + 1) if k in positions]
        if first < last and all(apart(k, first, last) for k in innermost):
            return [*levels[:first].tolist(), *levels[last + 1 :].tolist()]
    return []


def is_customary(value: float) -> bool:
    """Tell whether a value is one that is often used as a code."""
    # Seven digits are what float32 keeps of a code such as -999.9.
    return bool(_CUSTOMARY.fullmatch(f"{value:.7g}"))
