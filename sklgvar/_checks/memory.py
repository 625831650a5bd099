"""Refuse work that cannot fit in memory, before any of it is done."""

from itertools import pairwise

from sklgvar._checks.memory_limit import memory_limit
from sklgvar._input.problem import N_FOLDS


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise a ValueError if `what` needs more memory than this process can have."""
    limit = memory_limit()
    if n_bytes > limit:
        raise ValueError(
            f"{what} needs about {n_bytes / 2**30:,.1f} GiB of memory, and at most "
            f"{limit / 2**30:,.1f} GiB is available. {remedy}"
        )


def require_memory_to_fit(
    n_rows: int, p: int, order: int, hidden_layer_sizes: tuple[int, ...], penalty: str
) -> None:
    """Estimate a fit's peak from the sizes of its largest arrays, and refuse it if too large."""
    first, last = hidden_layer_sizes[0], hidden_layer_sizes[-1]
    deeper = sum(a * b for a, b in pairwise(hidden_layer_sizes))
    weights = N_FOLDS * order * p * (p * (1 + first + last) + deeper)
    # Weights, gradients, two moments and temporaries come to ten float32 copies.
    needed = 40 * weights + 8 * n_rows * (5 * p + 2 * order)
    remedy = "Use fewer variables or rows, a lower order or smaller hidden_layer_sizes"
    if penalty != "edge":  # the paper's penalties read every coefficient of a batch
        needed += 24 * 16 * N_FOLDS * order * p**2
        remedy += ', or penalty="edge"'
    what = f"A model of {p:,} variables and order {order} on {n_rows:,} rows"
    require_memory(needed, what, remedy + ".")
