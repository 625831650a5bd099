"""Turn the screen's features into an untrained model: its terms and its networks' inputs."""

from itertools import pairwise

import numpy as np

from sklgvar._model import Model
from sklgvar._networks import PADDING, Networks
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics import intervals
from sklgvar._statistics.features import is_linear, terms_of

# A background below this, in deviations, is rounding.
_NO_BACKGROUND = 1e-9
# A coefficient needs this many units to rise and fall. With fewer, all inputs share all units.
_UNITS_PER_INPUT = 2


def sparse_layout(
    problem: Problem, features: list[np.ndarray], order: int, sizes: tuple[int, ...]
) -> tuple[Model, np.ndarray]:
    """Give each effect a term for every cause and lag that its features read.

    At each lag, the variables that act nonlinearly share one network. Also return a label for each
    network's inputs, (B, M): those with the same label interact, and the others merely add up.
    """
    terms, networks = [], []
    for effect, some in enumerate(features):
        terms += [(effect, *term) for term in sorted(terms_of(some))]
        curves = some[~is_linear(some)][["cause", "partner", "lag"]].tolist()
        for lag in sorted({lag for *_, lag in curves}):
            linked = _link([(j, partner) for j, partner, k in curves if k == lag])
            if _UNITS_PER_INPUT * len(linked) > min(sizes):
                linked = dict.fromkeys(linked, 0)
            networks.append((effect, lag, linked))
    blank, labels = _blank_networks(problem, networks, sizes)
    return blank_model(problem, order, np.array(terms, dtype=int).reshape(-1, 4), blank), labels


def _link(pairs: list[tuple[int, int]]) -> dict[int, int]:
    """Label the variables, in rising order, so that each pair has one label."""
    labels = {j: j for j in sorted({j for pair in pairs for j in pair})}
    for a, b in pairs:
        labels = {j: labels[a] if label == labels[b] else label for j, label in labels.items()}
    return labels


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


def _blank_networks(
    problem: Problem, networks: list, sizes: tuple[int, ...]
) -> tuple[Networks, np.ndarray]:
    """Build a network of zeros for each (effect, lag, labels by input)."""
    count, width = len(networks), max((len(read) for _, _, read in networks), default=1)
    effect, lag = (np.array([network[k] for network in networks], dtype=int) for k in (0, 1))
    inputs, labels = np.full((2, count, width), PADDING)
    for b, (_, _, read) in enumerate(networks):
        inputs[b, : len(read)], labels[b, : len(read)] = list(read), list(read.values())
    # The output for an input that acts alone is its mean slope already.
    interacts = ((labels[:, None] == labels[..., None]).sum(axis=2) > 1) & (inputs != PADDING)

    # Beyond the range that the networks saw, coefficients stay as they are at its ends.
    lowest = problem.state.min(axis=1, where=problem.observed, initial=np.inf)
    highest = problem.state.max(axis=1, where=problem.observed, initial=-np.inf)
    backgrounds = (state - x for state, x in zip(problem.state, problem.values, strict=True))
    plain = np.array([np.abs(background).max() < _NO_BACKGROUND for background in backgrounds])
    blank = Networks(
        effect=effect,
        lag=lag,
        inputs=inputs,
        weights=[np.zeros((count, N_FOLDS, n, m)) for m, n in pairwise((width, *sizes))],
        biases=[np.zeros((count, N_FOLDS, n, 1)) for n in sizes],
        offset=np.zeros((count, N_FOLDS, sizes[-1], 1)),
        readout=np.zeros((count, N_FOLDS, sizes[-1], width)),
        limits=np.c_[lowest, highest][inputs],
        averaged=interacts & (plain[inputs] | problem.recorded[effect, None]),
        smooth=True,
    )
    return blank, labels
