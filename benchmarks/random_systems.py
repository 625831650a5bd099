"""Score sklgvar's defaults, the F-test and PCMCI on random systems with random faults.

    python -m benchmarks.random_systems [--systems 100] [--first-seed 0]

A seed decides the size, the graph, the laws and the traits of a system. Each cell is the mean F1
and the mean share of false edges, over the systems that have the line's trait, among others.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.stats import zscore

from benchmarks.comparison import Problem, make_parser, recorded_count

TRAITS = (
    *("nonlinear", "volatility", "hidden driver"),  # of the dynamics
    *("trend", "season", "noisy sensors", "skew", "outliers", "gaps"),  # of the readings
)
TRAIT_CHANCE, NONLINEAR_CHANCE = 0.15, 0.5
BURN_IN = 200
LAG_CHANCES = {1: 0.5, 2: 0.2, 3: 0.15, 5: 0.1, 8: 0.05}
PERIODS = (7, 12, 24, 52)
# No cycle of edges may bring the linear part closer to a unit root than this.
MAX_RADIUS = 0.97

# What a cause adds, given its value and a partner's, both of about unit size. All are bounded.
LAWS: dict[str, Callable[[NDArray, NDArray], NDArray]] = {
    "saturating": lambda cause, _: 1.3 * np.tanh(1.5 * cause),
    "threshold": lambda cause, _: 2 * np.clip(cause - 0.3, 0, 3) - 0.5,
    "even": lambda cause, _: 1.6 * np.minimum(np.abs(cause), 3) - 1.3,
    "wave": lambda cause, _: 1.4 * np.sin(2 * cause),
    "product": lambda cause, partner: 2 * np.tanh(cause) * np.tanh(partner),
}


def draw_traits(seed: int) -> list[str]:
    """Return the traits that a seed's system has."""
    chances = [NONLINEAR_CHANCE if trait == "nonlinear" else TRAIT_CHANCE for trait in TRAITS]
    present = np.random.default_rng([seed, 0]).random(len(TRAITS)) < chances
    return [trait for trait, has in zip(TRAITS, present, strict=True) if has]


def make_system(
    seed: int, traits: Collection[str] | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return 200 to 2,000 rows of 4 to 12 variables, and their graph as [effect, cause].

    The traits are the seed's own unless they are given.
    """
    problem = make_problem(seed, traits)
    return problem.X, problem.truth


def make_problem(seed: int, traits: Collection[str] | None = None) -> Problem:
    """Return a system together with its season's period, which the prepared peers are told."""
    traits = draw_traits(seed) if traits is None else traits
    if unknown := set(traits) - set(TRAITS):
        raise ValueError(f"traits must be among {TRAITS}, got {sorted(unknown)}.")
    rng = np.random.default_rng([seed, 1])
    n_rows, p = round(200 * 10 ** rng.random()), int(rng.integers(4, 13))
    period = int(rng.choice(PERIODS))
    weights, lags, memory = _draw_graph(rng, p)
    x = _innovations(rng, BURN_IN + n_rows, p, traits)
    x, truth = _evolve(rng, x, weights, lags, memory, "nonlinear" in traits)
    X = _measure(rng, zscore(x[BURN_IN:]), period, traits)
    names = [f"x{i}" for i in range(p)]
    return Problem(
        pd.DataFrame(X, columns=names),
        pd.DataFrame(truth.astype(int), names, names),
        period if "season" in traits else None,
    )


def _draw_graph(rng: Generator, p: int) -> tuple[NDArray, NDArray, NDArray]:
    """Return the weights and lags [effect, cause], and the share of itself that each keeps."""
    memory = rng.uniform(0, 0.9, p)
    effects, causes = np.nonzero(~np.eye(p, dtype=bool))
    edges = rng.choice(len(effects), round(p * rng.uniform(0.7, 1.5)), replace=False)
    weights = np.zeros((p, p))
    sizes = rng.uniform(0.2, 0.6, len(edges)) * rng.choice([-1, 1], len(edges))
    weights[effects[edges], causes[edges]] = sizes
    weights *= np.sqrt(1 - memory**2)  # so that a persistent cause is no stronger than another
    lags = rng.choice(list(LAG_CHANCES), (p, p), p=list(LAG_CHANCES.values()))
    # Whichever edges turn out nonlinear, the others are stable if the absolute weights are.
    while np.abs(np.linalg.eigvals(np.abs(weights) + np.diag(memory))).max() > MAX_RADIUS:
        weights, memory = 0.97 * weights, 0.97 * memory
    return weights, lags, memory


def _innovations(rng: Generator, n: int, p: int, traits: Collection[str]) -> NDArray:
    noise = rng.normal(size=(n, p))
    if "volatility" in traits:
        shared, own = autoregression(rng, (n, 1), 0.97), autoregression(rng, (n, p), 0.97)
        noise *= np.exp(0.5 * shared + 0.3 * own - 0.34)
    if "hidden driver" in traits:
        driver = autoregression(rng, (n + 2,), rng.uniform(0.5, 0.95))
        delayed = driver[np.arange(n)[:, None] + rng.integers(3, size=p)]
        noise += delayed * draw_sizes(rng, p, 0.4, 1)
    return noise


def _evolve(
    rng: Generator, x: NDArray, weights: NDArray, lags: NDArray, memory: NDArray, nonlinear: bool
) -> tuple[NDArray, NDArray]:
    """Turn innovations into series, and return them with the graph."""
    p, (effects, causes) = len(memory), np.nonzero(weights)
    law = rng.integers(len(LAWS), size=len(effects))
    by_law = nonlinear & (rng.random(len(effects)) < 0.6)
    partners = np.array(
        [rng.choice(np.delete(np.arange(p), edge)) for edge in np.argwhere(weights)]
    )
    lag, deviation = lags[effects, causes], 1 / np.sqrt(1 - memory**2)
    for t in range(max(LAG_CHANCES), len(x)):
        cause, partner = (x[t - lag, each] / deviation[each] for each in (causes, partners))
        if nonlinear:
            cause = np.where(
                by_law, np.choose(law, [f(cause, partner) for f in LAWS.values()]), cause
            )
        added = weights[effects, causes] * deviation[causes] * cause
        x[t] += memory * x[t - 1] + np.bincount(effects, added, p)
    truth, product = weights != 0, by_law & (law == list(LAWS).index("product"))
    truth[effects[product], partners[product]] = True
    return x, truth


def _measure(rng: Generator, x: NDArray, period: int, traits: Collection[str]) -> NDArray:
    """Return what the sensors record of standardised series."""
    (n, p), time = x.shape, np.arange(len(x))[:, None]
    if "trend" in traits:
        x = x + (time / n) ** rng.uniform(0.5, 2.5, p) * draw_sizes(rng, p, 2, 6)
    if "season" in traits:
        angle = 2 * np.pi * (time / period + rng.random(p))
        x = x + np.exp(np.cos(angle)) * draw_sizes(rng, p, 0.7, 2)
    if "noisy sensors" in traits:
        x = x + rng.normal(size=x.shape) * draw_sizes(rng, p, 0.2, 0.6)
    if "skew" in traits:
        rate = np.abs(draw_sizes(rng, p, 0.5, 1.2))
        x = np.where(rate > 0, np.exp(rate * zscore(x)), x)
    if "outliers" in traits:
        sizes = rng.uniform(5, 15, x.shape) * rng.choice([-1, 1], x.shape) * x.std(axis=0)
        x = x + (rng.random(x.shape) < 0.005) * sizes
    if "gaps" in traits:
        since_outage = time - rng.integers(n, size=p)
        lost = (rng.random(x.shape) < 0.05) | ((since_outage >= 0) & (since_outage < n / 25))
        x = np.where(lost, np.nan, x)
    return x


def autoregression(rng: Generator, shape: tuple[int, ...], memory: float) -> NDArray:
    """Return AR(1) series of unit variance."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=0)


def draw_sizes(rng: Generator, p: int, low: float, high: float) -> NDArray:
    """Return how strongly a trait shows in each variable, of either sign. A quarter are spared."""
    return rng.uniform(low, high, p) * rng.choice([-1, 1], p) * (rng.permutation(p) >= p // 4)


def by_trait(counts: pd.DataFrame) -> pd.DataFrame:
    """Average F1 and the share of false edges, from the counts of each seed in the index."""
    scores = pd.DataFrame(
        {
            "F1": 2 * counts.hits / (counts.found + counts.real),
            "FDR": (counts.found - counts.hits) / counts.found.clip(lower=1),
        }
    )
    traits = [set(draw_traits(seed)) for seed in counts.index]
    groups = {"all": [True] * len(traits), "no fault": [each <= {"nonlinear"} for each in traits]}
    groups |= {trait: [trait in each for each in traits] for trait in TRAITS}
    lines = {(name, sum(has)): scores[has].mean() for name, has in groups.items() if any(has)}
    return pd.DataFrame(lines).T.rename_axis(["trait", "systems"])


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table."""
    parser = make_parser("random_systems", __doc__)
    parser.add_argument("--systems", type=int, default=100, metavar="N")
    parser.add_argument("--first-seed", type=int, default=0, metavar="SEED")
    args = parser.parse_args(argv)
    if args.systems < 1 or args.first_seed < 0:
        parser.error("--systems must be at least 1, and --first-seed at least 0.")
    seeds = range(args.first_seed, args.first_seed + args.systems)
    problems, columns = [make_problem(seed) for seed in seeds], {}
    for method in args.methods:
        counts = [recorded_count(method, "random", problem, args.output) for problem in problems]
        table = by_trait(pd.DataFrame(counts, seeds))
        columns[method] = table.apply(lambda pair: "{:.2f} / {:.2f}".format(*pair), axis=1)
    print(pd.DataFrame(columns).rename_axis(columns="F1 / FDR").to_string())


if __name__ == "__main__":
    main()
