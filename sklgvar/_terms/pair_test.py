"""The one test of a pair: does the cause predict what everything else leaves of the effect?

A false edge is usually a stand-in for something that the effect's model left out. So the test also
holds fixed a list of controls. What no control can hold fixed, because readings are imperfect, is
allowed for in the statistic's variance.
"""

from dataclasses import dataclass

import numpy as np

from sklgvar._problem import RARE
from sklgvar._statistics import features as feature
from sklgvar._statistics.least_squares import dot, padded
from sklgvar._statistics.significance import SMALLEST_PVALUE, event_chi2, n_looks, robust_chi2, tail
from sklgvar._terms.controls import control_features, time_controls
from sklgvar._terms.partial import Partial
from sklgvar._terms.regression import RIDGE, Fit, following
from sklgvar._terms.score import Prior
from sklgvar._terms.search import Search

# A second reading of the effect's causes makes up for the errors of the first, and so gains up to
# about this partial correlation. Few windows cannot make so little significant, so the allowance
# grows with them, up to this many.
SECOND_READING, MANY_WINDOWS = 0.065, 1000
# It also needs further lags to explain this much of the effect's errors: with perfect readings of a
# short past, they explain nothing.
IMPERFECT = 0.01
# A cause is a second reading as far as other variables drive it. What it merely shares with the
# effect's other causes counts less, since true causes often move together.
OVERLAP = 1 / 3


@dataclass(frozen=True, eq=False)
class Nuisances:
    """What the tests allow for in each variable."""

    explained: np.ndarray  # (p,) the share of its innovations that the others' past explains
    background: np.ndarray  # (p,) a background was taken out of it


@dataclass(frozen=True, eq=False)
class PairTest:
    """The test of some features that read one variable."""

    variable: int
    chi2: np.ndarray  # what each feature adds to all before it
    squares: float  # the sum of squares that only they explain


def pair_tests(
    search: Search, fits: list[Fit], tested: list[dict[int, list[int]]], nuisances: Nuisances
) -> list[list[PairTest]]:
    """Test, for each fit and each of its `tested` variables, the features at some places."""
    problem, regressions = search.dictionary.problem, following(search.dictionary, fits)
    controls = control_features(search, fits)
    pool = feature.join(*(fit.features for fit in fits), controls)
    pools = feature.split(pool, [fit.effect for fit in fits])
    in_time = [
        time_controls(problem, [j for j in [fit.effect, *fit.causes] if nuisances.background[j]])
        for fit in fits
    ]
    found = {}
    for some, rows, grams in regressions.tables(pools, in_time):
        batch, rounding = [], RIDGE[rows.dtype.name]
        for k, gram in zip(some.tolist(), grams, strict=True):
            size = len(pools[k]) + len(in_time[k]) + 1
            gram = gram[-size:, -size:]
            partial = Partial(fits[k], pools[k], gram, regressions.n_windows[k], rounding)
            batch.append(_contrasts(partial, tested[k], nuisances.explained))
        effects = regressions.effects[some]
        readings = np.where(regressions.used[some], problem.states[effects, 0], np.nan)
        chi2 = _statistics(batch, rows, readings, problem.binary[effects])
        for k, each, line in zip(some.tolist(), batch, chi2, strict=True):
            line = line[len(line) - len(each.variables) :]
            found[k] = [PairTest(j, line[each.variables == j], each.squares[j]) for j in tested[k]]
    return [found[k] for k in range(len(fits))]


def pair_pvalue(fit: Fit, test: PairTest, prior: Prior, p: int) -> float:
    """Test a variable's first k features together, for each k.

    Each of these tests has the share of the error rate that the prior gives those features, so the
    search among `p` variables is paid for.
    """
    mine = fit.reads[test.variable]
    features = fit.features.take(mine)
    shares = prior.of(features)
    for k, (_, _, cause, _, partner, _, _) in enumerate(features.tolist()):
        if cause != partner:  # it was chosen among the variables that are in anyway, or among all
            known = {fit.effect} | {j for j, its in fit.reads.items() if set(its) - set(mine)}
            shares[k] /= len(known) + 1 if cause + partner - test.variable in known else p
    odds = (shares.cumprod() / tail(test.chi2.cumsum(), np.arange(1, len(mine) + 1))).sum()
    return min(max(1 / odds, SMALLEST_PVALUE), 1.0)


@dataclass(frozen=True, eq=False)
class _Contrasts:
    """A line for each tested feature of one effect. Sums are weights on the m rows of a table."""

    partial: Partial
    variables: np.ndarray  # (k,) for which it is tested
    left: np.ndarray  # (k, m) what is left of it
    null: np.ndarray  # (k, m) what is left of the effect without that variable
    bias: np.ndarray  # (k,) the squared partial correlation that it may have without an edge
    squares: dict[int, float]


def _contrasts(partial: Partial, tested: dict[int, list[int]], explained: np.ndarray) -> _Contrasts:
    variables = np.array([j for j, places in tested.items() for _ in places], dtype=int)
    left, null = np.zeros((2, len(variables), len(partial.gram)))
    overlap, squares = np.zeros(len(variables)), {}
    for j, places in tested.items():
        mine = variables == j
        left[mine], null[mine] = partial.left(j, places)
        overlap[mine], squares[j] = partial.beside_features(places)
    share = min(partial.share_of_further_lags() / IMPERFECT, 1) * min(partial.dof / MANY_WINDOWS, 1)
    bias = share * SECOND_READING**2 * (explained[variables] + OVERLAP * overlap)
    return _Contrasts(partial, variables, left, null, bias, squares)


def _statistics(
    batch: list[_Contrasts], rows: np.ndarray, readings: np.ndarray, binary: np.ndarray
) -> np.ndarray:
    """Return the chi-squares (B, k) of a batch of effects, filled up as their `rows` are.

    The effects' `readings` (B, n) are NaN in the windows that do not count.
    """

    def sums(weights: list[np.ndarray]) -> np.ndarray:
        return padded(weights).astype(rows.dtype, copy=False) @ rows

    partials, left = [each.partial for each in batch], sums([each.left for each in batch])
    variance = np.array([[each.variance] for each in partials])
    dof = np.array([[each.dof] for each in partials])
    # Leave-one-out errors (HC3): a reading cannot vouch for its own fit.
    basis = sums([each.basis for each in partials])
    leverage = np.einsum("bdn,bdn->bn", basis, basis) + 1 / (dof + basis.shape[1] + 1)
    errors = sums([each.residual for each in partials])
    errors /= np.maximum(1 - leverage, 1e-6)[:, None]

    # The allowances are for other variables, and not for the effect's own past.
    causes = padded([each.variables != each.partial.fit.effect for each in batch])
    bias = causes * padded([each.bias for each in batch])
    looks, events = np.where(causes, n_looks(left), np.inf), _rare_events(readings)
    if (under_null := causes & (events.any(axis=1) | binary)[:, None]).any():
        # A few events can be fitted exactly by chance, so errors are taken under the null.
        errors = np.where(under_null[..., None], sums([each.null for each in batch]), errors)
    chi2 = robust_chi2(dot(left, rows[:, -1:]), left, errors, variance, dof, bias, looks)
    for b in np.flatnonzero(events.sum(axis=1)).tolist():
        used = ~np.isnan(readings[b])
        sizes, predicted = events[b, used], (rows[b, -1] - errors[b])[:, used]
        happened = sizes != 0
        chance = ((sizes.mean() + predicted) / sizes[happened].mean()).clip(happened.mean(), 1)
        chi2[b] = np.maximum(chi2[b], causes[b] * event_chi2(left[b][:, used], happened, chance))
    return chi2


def _rare_events(readings: np.ndarray) -> np.ndarray:
    """Return the departures (B, n) of rows that nearly always have one value, and otherwise 0."""
    counts = np.count_nonzero(~np.isnan(readings), axis=1)
    away = readings - np.sort(readings)[np.arange(len(readings)), counts // 2, None]
    events = np.abs(away) > 1e-9
    return np.where(events & (events.sum(axis=1) < RARE * counts)[:, None], away, 0)
