"""Score sklgvar's defaults, the F-test and PCMCI on simulations that are untidy in one way each.

    python -m benchmarks.untidy

Edges are counted over a case's replicates together. The peers' results are kept and reused;
sklgvar always runs afresh.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.special import expit

from benchmarks.comparison import Problem, compare, make_parser

N_ROWS, N_VARIABLES, N_EDGES, BURN_IN = 800, 8, 9, 200
SHAPE = (N_ROWS, N_VARIABLES)
TIME = np.arange(N_ROWS)[:, None]


def draw_graph(rng: Generator) -> NDArray:
    """Return signed weights [effect, cause] without cycles, which keeps every system stable."""
    effects, causes = np.tril_indices(N_VARIABLES, -1)
    edges = rng.choice(len(effects), N_EDGES, replace=False)
    names = rng.permutation(N_VARIABLES)
    weights = np.zeros((N_VARIABLES, N_VARIABLES))
    sizes = rng.uniform(0.25, 0.5, N_EDGES) * rng.choice([-1, 1], N_EDGES)
    weights[names[effects[edges]], names[causes[edges]]] = sizes
    return weights


def simulate(
    rng: Generator, lags: tuple[int, int] = (1, 3), forcing: NDArray | float = 0.0
) -> tuple[NDArray, NDArray]:
    """Return a series and its weights. Each edge has a lag within `lags`; a third saturate."""
    weights = draw_graph(rng)
    lag = rng.integers(*lags, size=weights.shape, endpoint=True)
    saturates = rng.random(weights.shape) < 1 / 3
    memory = rng.uniform(0.2, 0.7, N_VARIABLES)
    x = rng.normal(size=(BURN_IN + N_ROWS, N_VARIABLES))
    x[BURN_IN:] += forcing
    for t in range(lags[1], len(x)):
        causes = x[t - lag, np.arange(N_VARIABLES)]  # [effect, cause]
        causes = np.where(saturates, 1.5 * np.tanh(causes), causes)
        x[t] += memory * x[t - 1] + (weights * causes).sum(axis=1)
    return x[BURN_IN:], weights


def tidy(rng: Generator) -> Problem:
    """Nothing is wrong, so this shows what each method and preparation costs."""
    return _problem(*simulate(rng))


def trends(rng: Generator) -> Problem:
    """Each reading rises or falls along its own curve, by several of its deviations."""
    x, weights = simulate(rng)
    curves = (TIME / N_ROWS) ** rng.uniform(0.5, 3, N_VARIABLES)
    return _problem(x + curves * rng.normal(0, 12, N_VARIABLES), weights)


def running_totals(rng: Generator) -> Problem:
    """Half of the columns are recorded as totals, so they have unit roots."""
    x, weights = simulate(rng)
    x[:, ::2] = x[:, ::2].cumsum(axis=0)
    return _problem(x, weights)


def seasons(rng: Generator) -> Problem:
    """A peaked cycle of 52 rows reaches each reading at its own phase."""
    x, weights = simulate(rng)
    cycle = np.exp(1.5 * np.cos(2 * np.pi * (TIME / 52 + rng.random(N_VARIABLES))))
    return _problem(x + cycle * rng.uniform(1, 2.5, N_VARIABLES), weights, period=52)


def hidden_driver(rng: Generator) -> Problem:
    """A slow unmeasured series drives every variable, some a step later than others."""
    driver = lfilter([1], [1, -0.9], rng.normal(size=N_ROWS + 1))
    delayed = driver[TIME + rng.integers(2, size=N_VARIABLES)]
    return _problem(*simulate(rng, forcing=delayed * rng.uniform(0.3, 0.8, N_VARIABLES)))


def gaps(rng: Generator) -> Problem:
    """Each sensor drops 8% of its readings at random, and is out once for 40 rows."""
    x, weights = simulate(rng)
    since_outage = TIME - rng.integers(N_ROWS - 40, size=N_VARIABLES)
    x[(rng.random(SHAPE) < 0.08) | ((since_outage >= 0) & (since_outage < 40))] = np.nan
    return _problem(x, weights)


def long_lags(rng: Generator) -> Problem:
    """Causes act after 8 to 20 steps."""
    return _problem(*simulate(rng, lags=(8, 20)), longest_lag=20)


def rare_events(rng: Generator) -> Problem:
    """In 3,000 rows of 0 or 1, an event has a chance of 2%, or of 30% just after a cause's."""
    edges = draw_graph(rng) != 0
    x = np.zeros((3000, N_VARIABLES))
    for t in range(1, len(x)):
        x[t] = rng.random(N_VARIABLES) < expit(-3.9 + 3.05 * (edges @ x[t - 1]))
    return _problem(x, edges)


CASES: dict[str, Callable[[Generator], Problem]] = {
    case.__name__: case
    for case in (tidy, trends, running_totals, seasons, hidden_driver, gaps, long_lags, rare_events)
}


def _problem(x: NDArray, weights: NDArray, **told: int) -> Problem:
    names = [f"x{i}" for i in range(N_VARIABLES)]
    truth = pd.DataFrame((weights != 0).astype(int), names, names)
    return Problem(pd.DataFrame(x, columns=names), truth, **told)


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table."""
    parser = make_parser("untidy", __doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--replicates", type=int, default=5, metavar="N")
    args = parser.parse_args(argv)
    if args.replicates < 1:
        parser.error("--replicates must be at least 1.")
    families = {
        name: [CASES[name](np.random.default_rng(seed)) for seed in range(args.replicates)]
        for name in args.cases
    }
    print(compare(families, args.methods, args.output).to_string())


if __name__ == "__main__":
    main()
