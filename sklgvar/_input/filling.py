"""Stand-ins for missing causes, made from each variable's own past alone."""

import numpy as np

from sklgvar._parallel import blocks

# A reading is extreme beyond this many deviations, and twice as far out as all but a handful.
EXTREME, HANDFUL = 5.0, 5


def persistence(cells: np.ndarray) -> np.ndarray:
    """Return each variable's correlation with its last value, (p,), from cells (p, n) with NaN."""
    found = np.zeros(len(cells))
    for block in blocks(cells):
        now, before = cells[block, 1:].copy(), cells[block, :-1].copy()
        unpaired = np.isnan(now + before)
        now[unpaired] = before[unpaired] = 0
        # Burg's estimate, which cannot leave [-1, 1].
        squares = np.einsum("ij,ij->i", now, now) + np.einsum("ij,ij->i", before, before)
        found[block] = 2 * np.einsum("ij,ij->i", now, before) / np.maximum(squares, 1e-300)
    return found


def fill(cells: np.ndarray, memory: np.ndarray, reach: int) -> np.ndarray:
    """Replace each NaN, in place, by its AR(1) forecast from the last reading.

    A reading more than `reach` cells back may be another recording's, and is not used.
    """
    for block in blocks(cells):
        holes = np.flatnonzero(np.isnan(cells[block]))
        row, cell = np.divmod(holes + block.start * cells.shape[1], cells.shape[1])
        # `wait` counts the steps since the last reading, from the hole that opens each run.
        opens = (np.diff(holes, prepend=-2) > 1) | (cell == 0)
        wait = 1 + holes - np.maximum.accumulate(holes * opens)
        forecast = cells[row, cell - wait] * memory[row] ** wait
        cells[row, cell] = np.where(wait <= np.minimum(reach, cell), forecast, 0.0)
    return cells


def mask_extremes(cells: np.ndarray, judged: np.ndarray) -> None:
    """Replace by NaN, in place, the few readings whose leverage could decide a regression."""
    largest = np.fmax(np.fmax.reduce(cells, axis=1), -np.fmin.reduce(cells, axis=1))
    for j in np.flatnonzero(judged & (largest > EXTREME)).tolist():
        sizes = np.abs(cells[j])
        far = sizes[sizes > EXTREME / 2]
        usual = np.sort(far)[-HANDFUL] if len(far) >= HANDFUL else 0
        extreme = sizes > max(EXTREME, 2 * usual)
        if extreme.any() and not _mostly_one_value(cells[j]):  # there, far readings are the signal
            cells[j, extreme] = np.nan


def _mostly_one_value(row: np.ndarray) -> bool:
    readings = row[~np.isnan(row)]
    return bool(np.count_nonzero(readings == np.median(readings)) > len(readings) / 2)
