"""Refuse work that cannot fit in memory, before any of it is done."""

from itertools import pairwise

from sklgvar._checks.memory_limit import memory_limit
from sklgvar._input.parameters import Settings
from sklgvar._problem import N_FOLDS, SAMPLE_LIMIT

# Bytes for each pair and for each variable's window, as measured by benchmarks.against. The search
# holds forms, weights and residuals, and the result holds matrices of strengths, lags and signs.
_IN_SEARCH, _IN_RESULT = (30, 212), (66, 40)
_PER_READING = 24  # copies of the table
_PER_WEIGHT = 120  # with its gradient, and the steps that L-BFGS remembers
_PER_UNIT = 12  # in each window, with its gradient
_PER_PAPER_WEIGHT = 56  # the start, the weight, its gradient, Adam's moments and temporaries
_PER_PAPER_UNIT = 1200  # in a batch, with its gradient
_USUAL_INPUTS = 8


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise a ValueError if `what` needs more memory than this process can have."""
    limit = memory_limit()
    if n_bytes > limit:
        raise ValueError(
            f"{what} needs about {n_bytes / 2**30:,.1f} GiB of memory, and at most "
            f"{limit / 2**30:,.1f} GiB is available. {remedy}"
        )


def require_memory_to_fit(n_rows: int, p: int, reach: int, settings: Settings) -> None:
    """Estimate a fit's peak from the sizes of its largest arrays, and refuse it if too large."""
    n_windows = min(n_rows + reach, 1.2 * SAMPLE_LIMIT)
    needed = max(pair * p**2 + window * p * n_windows for pair, window in (_IN_SEARCH, _IN_RESULT))
    needed += _PER_READING * p * n_rows
    remedy, sizes = "Use fewer variables or rows", settings.hidden_layer_sizes
    if settings.penalty == "edge":
        # Each effect may have a network with a few inputs, and few of them are at work at once.
        needed += N_FOLDS * p * _PER_WEIGHT * _n_weights(min(p, _USUAL_INPUTS), sizes)
        needed += N_FOLDS * _PER_UNIT * sum(sizes) * n_windows
    else:
        # The paper's networks read all variables, at every lag.
        each = _PER_PAPER_WEIGHT * _n_weights(p, sizes) + _PER_PAPER_UNIT * (p + sum(sizes))
        needed += p * (settings.order or 1) * (N_FOLDS * each + 8 * 3 * n_windows)
        remedy += ', a lower order, or penalty="edge"'
    remedy += ", or smaller hidden_layer_sizes" if max(sizes) > _USUAL_INPUTS else ""
    what = f"A model of {p:,} variables and order {settings.order or 'auto'} on {n_rows:,} rows"
    require_memory(needed, what, remedy + ".")


def _n_weights(n_inputs: int, sizes: tuple[int, ...]) -> int:
    return n_inputs * (1 + sizes[0] + sizes[-1]) + sum(a * b for a, b in pairwise(sizes))
