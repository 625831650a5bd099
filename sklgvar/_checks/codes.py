"""Find the numbers, such as -999, that stand for a missing reading."""

import re
from itertools import product

import numpy as np

_MOST_CODES = 4  # at each end of a column: surveys use up to four, such as 996 to 999
_NINES = re.compile(r"-?(9{2,}[5-9]?|7{3,}|8{3,})(\.9+)?|-9(\.9+)?")
_INTEGER_LIMITS = {-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 1 - 2**31, 2**31 - 1}
# Fill values of file formats, such as 1e20 and netCDF's 9.97e36, dwarf any heavy tail.
_HUGE, _HUGE_GAP = 1e15, 1e6
# A gap of three ranges is more than a tail leaves before a value that occurs twice.
_WIDE_GAP = 3
# Beside fewer levels than this, a distant value may be just another setting of a switch.
_MANY_LEVELS = 20


def shared_extremes(values: np.ndarray) -> set[float]:
    """Return the values that are the least or the greatest of more than one column."""
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    extremes, counts = np.unique(np.r_[low, high[high > low]], return_counts=True)
    return set(extremes[counts > 1].tolist())


def find_codes(x: np.ndarray, shared: set[float]) -> list[float]:
    """Return the codes in one column: its outermost values, if a wide gap sets them apart.

    A value in `shared` counts as repeated, even if this column holds it only once.
    """
    if not any(
        end != 0 and (end in shared or _customary(end) or abs(end) > _HUGE or (x == end).sum() > 1)
        for end in (float(np.fmin.reduce(x)), float(np.fmax.reduce(x)))
    ):
        return []
    levels, counts = np.unique(x[~np.isnan(x)], return_counts=True)

    def repeated(k: int) -> bool:
        return counts[k] > 1 or levels[k] in shared

    def count_candidates(positions: range) -> int:
        for count, k in enumerate(positions[:_MOST_CODES]):
            suspect = repeated(k) or _customary(levels[k]) or abs(levels[k]) > _HUGE
            if levels[k] == 0 or not suspect:  # zero is what a machine reads when it is off
                return count
        return len(positions[:_MOST_CODES])

    def apart(k: int, first: int, last: int) -> bool:
        """Tell whether level `k` lies far outside the readings, levels `first` to `last`."""
        edge = levels[first if k < first else last]
        gap, span = abs(levels[k] - edge), levels[last] - levels[first]
        many = last - first + 1 >= _MANY_LEVELS
        if abs(levels[k]) > _HUGE and gap > _HUGE_GAP * span:
            return True
        if not _customary(levels[k]):
            return repeated(k) and many and gap > _WIDE_GAP * span
        if repeated(k) and many:
            # Only the nearer half counts, or a long upper tail would hide a -999 below.
            return gap > abs(edge - levels[(first + last) // 2])
        return gap > _WIDE_GAP * span

    positions = range(len(levels))
    below, above = count_candidates(positions), count_candidates(positions[::-1])
    for low, high in sorted(product(range(below + 1), range(above + 1)), key=sum, reverse=True):
        first, last = low, len(levels) - 1 - high
        innermost = [k for k in (first - 1, last + 1) if k in positions]
        if first < last and all(apart(k, first, last) for k in innermost):
            return [*levels[:first].tolist(), *levels[last + 1 :].tolist()]
    return []


def _customary(value: float) -> bool:
    # Seven digits are what float32 keeps of a code such as -999.9.
    return value in _INTEGER_LIMITS or bool(_NINES.fullmatch(f"{value:.7g}"))
