"""Turn the screen's features into an untrained model: its terms and its networks' inputs."""

from itertools import pairwise

import numpy as np

from sklgvar._model import Model
from sklgvar._networks import PADDING, Networks
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics import intervals
from sklgvar._statistics.features import is_linear, terms_of, variables

# A background below this, in deviations, is rounding.
_NO_BACKGROUND = 1e-9


def sparse_layout(
    problem: Problem,
    features: list[np.ndarray],
    order: int,
    sizes: tuple[int, ...],
) -> Model:
    """Give each effect a term for every cause and lag that its features read.

    At each lag, the variables that act nonlinearly share one network.
    """
    terms, networks = [], []
    for effect, some in enumerate(features):
        terms += [(effect, *term) for term in sorted(terms_of(some))]
        networks += [(effect, lag, sorted(read)) for lag, read in nonlinear_inputs(some).items()]
    table = np.array(terms, dtype=int).reshape(-1, 4)
    return blank_model(problem, order, table, _blank_networks(problem, networks, sizes))


def nonlinear_inputs(features: np.ndarray) -> dict[int, list[int]]:
    """Return, by lag, the variables that act nonlinearly in some features."""
    some = features[~is_linear(features)]
    return {lag: variables(some[some["lag"] == lag]) for lag in sorted(set(some["lag"].tolist()))}


def blank_model(problem: Problem, order: int, terms: np.ndarray, networks: Networks) -> Model:
    """Return a model whose coefficients are 0. Each term is (effect, lag, cause, interval)."""
    p, (effect, lag, cause, interval) = problem.n_variables, terms.T
    return Model(
        order=order,
        binary=problem.binary,
        recorded=problem.recorded,
        intercept=np.zeros((p, N_FOLDS)),
        driver_slopes=np.zeros((p, len(problem.drivers), N_FOLDS)),
        background_slopes=np.zeros((p, N_FOLDS)),
        effect=effect,
        cause=cause,
        lag=lag,
        constant=np.zeros((len(terms), N_FOLDS)),
        timed=np.flatnonzero(interval),
        intervals=intervals.outlines(interval[interval != 0]),
        networks=networks,
        faint=np.broadcast_to(np.float32(0), (p, p)),
        faint_lag=np.broadcast_to(np.int32(1), (p, p)),
    )


def _blank_networks(problem: Problem, networks: list, sizes: tuple[int, ...]) -> Networks:
    """Build a network of zeros for each (effect, lag, inputs)."""
    count, width = len(networks), max((len(read) for _, _, read in networks), default=1)
    effect, lag = (np.array([network[k] for network in networks], dtype=int) for k in (0, 1))
    inputs = np.full((count, width), PADDING)
    for row, (_, _, read) in zip(inputs, networks, strict=True):
        row[: len(read)] = read

    # Beyond the range that the networks saw, coefficients stay as they are at its ends.
    lowest = problem.state.min(axis=1, where=problem.observed, initial=np.inf)
    highest = problem.state.max(axis=1, where=problem.observed, initial=-np.inf)
    backgrounds = (state - x for state, x in zip(problem.state, problem.values, strict=True))
    plain = np.array([np.abs(background).max() < _NO_BACKGROUND for background in backgrounds])
    return Networks(
        effect=effect,
        lag=lag,
        inputs=inputs,
        weights=[np.zeros((count, N_FOLDS, n, m)) for m, n in pairwise((width, *sizes))],
        biases=[np.zeros((count, N_FOLDS, n, 1)) for n in sizes],
        offset=np.zeros((count, N_FOLDS, sizes[-1], 1)),
        readout=np.zeros((count, N_FOLDS, sizes[-1], width)),
        limits=np.c_[lowest, highest][inputs],
        averaged=plain[inputs] | problem.recorded[effect, None],
        smooth=True,
    )
