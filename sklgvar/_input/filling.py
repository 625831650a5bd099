"""Stand-ins for missing causes, made from each variable's own past alone."""

import numpy as np

# A reading is extreme beyond this many deviations, and twice as far out as all but a handful.
EXTREME, HANDFUL = 5.0, 5


def persistence(cells: np.ndarray) -> np.ndarray:
    """Return each variable's correlation with its last value, (p,), from cells (p, n) with NaN."""
    found = np.zeros(len(cells))
    for j, row in enumerate(cells):
        both = ~np.isnan(row[1:] + row[:-1])
        now, before = row[1:][both], row[:-1][both]
        # Burg's estimate, which cannot leave [-1, 1].
        found[j] = 2 * now @ before / max(now @ now + before @ before, 1e-300)
    return found


def fill(cells: np.ndarray, memory: np.ndarray, reach: int) -> np.ndarray:
    """Replace each NaN, in place, by its AR(1) forecast from the last reading.

    A reading more than `reach` cells back may be another recording's, and is not used.
    """
    position = np.arange(cells.shape[1])
    for row, rho in zip(cells, memory, strict=True):
        missing = np.isnan(row)
        last = np.maximum.accumulate(np.where(missing, -reach - 1, position))[missing]
        wait = position[missing] - last
        row[missing] = np.where(wait <= reach, row[np.maximum(last, 0)] * rho**wait, 0.0)
    return cells


def mask_extremes(cells: np.ndarray, judged: np.ndarray) -> None:
    """Replace by NaN, in place, the few readings so far out that they could steer everything."""
    for j in np.flatnonzero(judged).tolist():
        sizes = np.abs(cells[j])
        far = sizes[sizes > EXTREME / 2]
        usual = np.sort(far)[-HANDFUL] if len(far) >= HANDFUL else 0
        extreme = sizes > max(EXTREME, 2 * usual)
        if extreme.any() and not _mostly_one_value(cells[j]):  # there, far readings are the signal
            cells[j, extreme] = np.nan


def _mostly_one_value(row: np.ndarray) -> bool:
    readings = row[~np.isnan(row)]
    return bool(np.count_nonzero(readings == np.median(readings)) > len(readings) / 2)
