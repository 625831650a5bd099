"""Turn the screen's features into an untrained model: its terms, and its networks' first gates."""

import numpy as np

from sklgvar._model import PADDING, Model, Networks
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics import spells
from sklgvar._statistics.features import Shape, is_linear, variables

Gate = tuple[int, float]  # a unit |x + bias| on one variable

# A unit with this bias makes products. One nearer zero makes kinks and saturation.
_NEARLY_LINEAR = 3.0
# For each shape, the gates that express it, most needed first, as (on the partner, bias).
_GATES = {
    Shape.PRODUCT: [(True, _NEARLY_LINEAR), (False, _NEARLY_LINEAR), (False, 0.0)],
    Shape.SOFT_PRODUCT: [(True, 1.5), (False, 1.5), (True, -1.5)],
    Shape.GATE: [(False, 0.0), (False, 1.5), (False, -1.5)],
    Shape.SIZE: [(False, 1.0), (False, -1.0), (False, _NEARLY_LINEAR)],
    Shape.SATURATION: [(False, 0.0), (False, 1.0), (False, -1.0)],
}
_SPARE_BIASES = 1.5, 0.0, -1.5


def sparse_layout(
    problem: Problem,
    features: list[np.ndarray],
    spans: np.ndarray,
    order: int,
    sizes: tuple[int, ...],
    rng: np.random.Generator,
) -> Model:
    """Give each effect a term for every cause and lag that its features read."""
    terms, networks = [], []
    for effect, some in enumerate(features):
        terms += [(effect, *term) for term in sorted(_terms_of(some, spans)) if term[0] <= order]
        bends = some[~is_linear(some)]
        for lag in np.unique(bends["lag"]).tolist():
            here = bends[bends["lag"] == lag]
            inputs = np.union1d(here["cause"], here["partner"]).tolist()
            networks.append((effect, lag, inputs, _units(_gates(here), inputs, sizes[0])))
    return _model(problem, order, np.array(terms, dtype=int).reshape(-1, 4), networks, sizes, rng)


def dense_layout(
    problem: Problem,
    features: list[np.ndarray],
    evidence: np.ndarray,
    order: int,
    sizes: tuple[int, ...],
    rng: np.random.Generator,
) -> Model:
    """Give each effect every cause at every lag, as the paper does. The features pick the gates.

    The gates lie on different variables, so that each factor of a product gets a coefficient.
    Spare ones go to the causes with the most `evidence` (effect, cause).
    """
    p, networks = problem.n_variables, []
    for effect, some in enumerate(features):
        causes = np.flatnonzero(problem.allowed[effect])
        spare = causes[np.argsort(-evidence[effect, causes], kind="stable")][: sizes[0]].tolist()
        for lag in range(1, order + 1):
            bends = some[~is_linear(some) & (some["lag"] == lag)]
            gated = [*variables(bends), *variables(some), *spare] or [effect]
            gates = [(variable, _NEARLY_LINEAR) for variable in gated]
            networks.append((effect, lag, list(range(p)), _units(gates, gated, sizes[0])))
    effects, lags, causes = np.indices((p, order, p)).reshape(3, -1)
    return _model(problem, order, np.c_[effects, lags + 1, causes, 0 * lags], networks, sizes, rng)


def _terms_of(features: np.ndarray, spans: np.ndarray) -> set[tuple[int, int, int]]:
    """Return the (lag, cause, spell) of each term that some features need."""
    terms = set()
    for shape, cause, lag, partner, spell in features.tolist():
        lags = {
            Shape.CHANGE: range(lag, lag + spans[cause] + 1),
            Shape.LASTING: range(1, lag + 1),
        }.get(shape, [lag])
        terms |= {(k, j, when) for k in lags for j in (cause, partner) for when in (0, spell)}
    return terms


def _gates(features: np.ndarray) -> list[Gate]:
    """Return the gates that express some features, most needed first."""
    wishes = [
        [(partner if on_partner else cause, bias) for on_partner, bias in _GATES[shape]]
        for shape, cause, _, partner, _ in features.tolist()
    ]
    return [gate for rank in zip(*wishes, strict=True) for gate in rank]


def _units(wanted: list[Gate], spare: list[int], count: int) -> list[Gate]:
    """Return `count` distinct gates: those wanted, then others on `spare` variables."""
    gates = wanted + [(variable, bias) for bias in _SPARE_BIASES for variable in spare]
    distinct: list[Gate] = []
    for variable, bias in gates:
        # Two units on one variable that bend on the same side would do the same work.
        if not any(
            variable == other and np.sign(bias) == np.sign(known) for other, known in distinct
        ):
            distinct.append((variable, bias))
        if len(distinct) == count:
            return distinct
    # Further units repeat these, with their kinks spread out.
    extra = np.linspace(-2, 2, count - len(distinct) + 2)[1:-1] + 0.4
    return distinct + [(distinct[k % len(distinct)][0], bias) for k, bias in enumerate(extra)]


def _model(
    problem: Problem,
    order: int,
    terms: np.ndarray,
    networks: list,
    sizes: tuple[int, ...],
    rng: np.random.Generator,
) -> Model:
    p, (effect, lag, cause, spell) = problem.n_variables, terms.T
    return Model(
        order=order,
        binary=problem.binary,
        intercept=np.zeros((p, N_FOLDS)),
        driver_slopes=np.zeros((p, len(problem.drivers))),
        effect=effect,
        cause=cause,
        lag=lag,
        constant=np.zeros((len(terms), N_FOLDS)),
        timed=np.flatnonzero(spell),
        spells=spells.outlines(spell[spell != 0]),
        networks=_networks(problem, networks, sizes, rng),
        faint=np.zeros((p, p), dtype=np.float32),
        faint_lag=np.ones((p, p), dtype=np.int32),
    )


def _networks(
    problem: Problem, networks: list, sizes: tuple[int, ...], rng: np.random.Generator
) -> Networks:
    """Build networks that begin as their gates, and add nothing yet."""
    count, width = len(networks), sizes[0]
    inputs = np.full((count, max((len(net[2]) for net in networks), default=1)), PADDING)
    weights = [np.zeros((count, N_FOLDS, width, inputs.shape[1]))]
    biases = [np.zeros((count, N_FOLDS, width, 1))]
    for b, (_, _, read, gates) in enumerate(networks):
        inputs[b, : len(read)] = read
        for unit, (variable, bias) in enumerate(gates):
            weights[0][b, :, unit, read.index(variable)], biases[0][b, :, unit] = 1, bias
    for size in sizes[1:]:
        # Deeper layers begin by handing their inputs on, with noise to tell repeats apart.
        noise = rng.normal(size=(count, 1, size, width)) / (10 * width)
        weights.append(np.repeat(np.eye(width)[np.arange(size) % width] + noise, N_FOLDS, axis=1))
        biases.append(np.zeros((count, N_FOLDS, size, 1)))
        width = size
    effect, lag = (np.array([net[k] for net in networks], dtype=int) for k in (0, 1))
    readout = np.zeros((count, N_FOLDS, width, inputs.shape[1]))
    built = Networks(effect, lag, inputs, weights, biases, np.zeros_like(biases[-1]), readout)
    some = np.flatnonzero(problem.usable)[:: problem.n_windows // 1000 + 1]
    for b in range(count):
        state = problem.states[inputs[b], lag[b]][:, some]
        built.offset[b] = built.hidden(b, state, copy=0).mean(axis=1, keepdims=True)
    return built
