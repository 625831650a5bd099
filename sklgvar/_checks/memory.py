"""Refuse work that cannot fit in memory, before any of it is done."""

from itertools import pairwise

from sklgvar._checks.memory_limit import memory_limit
from sklgvar._input.parameters import Settings
from sklgvar._problem import N_FOLDS, SAMPLE_LIMIT

# Bytes at the peak of a fit, as measured by benchmarks.scaling.
_PER_PAIR = 75  # the matrices of evidence, strengths, lags and signs
_PER_READING = 32  # copies of the table
_PER_WINDOW = 140  # each variable's forms, weights and residuals
_PER_WEIGHT = 56  # the start, the weight, its gradient, two moments and temporaries
_PER_ACTIVATION = 1200  # a batch of inputs and units, with their gradients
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
    needed = _PER_PAIR * p**2 + p * (_PER_READING * n_rows + _PER_WINDOW * n_windows)
    remedy = "Use fewer variables or rows"
    # Each effect may have a network with a few inputs; the paper's have all, at every lag.
    n_networks, n_inputs, sizes = p, min(p, _USUAL_INPUTS), settings.hidden_layer_sizes
    if settings.penalty != "edge":
        n_networks, n_inputs = p * (settings.order or 1), p
        needed += 8 * n_windows * 3 * n_networks
        remedy += ', a lower order, or penalty="edge"'
    weights = n_inputs * (1 + sizes[0] + sizes[-1]) + sum(a * b for a, b in pairwise(sizes))
    needed += (
        N_FOLDS * n_networks * (_PER_WEIGHT * weights + _PER_ACTIVATION * (n_inputs + sum(sizes)))
    )
    remedy += ", or smaller hidden_layer_sizes" if max(sizes) > _USUAL_INPUTS else ""
    what = f"A model of {p:,} variables and order {settings.order or 'auto'} on {n_rows:,} rows"
    require_memory(needed, what, remedy + ".")
