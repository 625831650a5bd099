"""The one test of a pair: does the cause predict what everything else leaves of the effect?

A false edge is usually a stand-in for something that the effect's model left out. So the test also
holds fixed a list of controls. What no control can hold fixed, because readings are imperfect, is
allowed for in the statistic's variance.
"""

from dataclasses import dataclass

import numpy as np

from sklgvar._problem import RARE
from sklgvar._statistics import features as feature
from sklgvar._statistics.features import Shape
from sklgvar._statistics.least_squares import dot
from sklgvar._statistics.significance import event_chi2, n_looks, robust_chi2, tail
from sklgvar._terms.controls import control_features
from sklgvar._terms.partial import Partial, one_hot
from sklgvar._terms.regression import Batch, Fit, Regressions
from sklgvar._terms.score import Prior
from sklgvar._terms.search import Search
from sklgvar._terms.time_controls import TimeControls

# A second reading of the effect's causes makes up for the errors of the first, and so gains up to
# about this partial correlation. Few windows cannot make so little significant, so the allowance
# grows with them, up to this many.
SECOND_READING, MANY_WINDOWS = 0.055, 1000
# It also needs further lags to explain this much of the effect's errors: with perfect readings of a
# short past, they explain nothing. Lags beyond the order count, as the controls show them.
IMPERFECT = 0.01
# A cause is a second reading as far as other variables drive it. What it merely shares with the
# effect's other causes counts less, since true causes often move together.
OVERLAP = 1 / 3


@dataclass(frozen=True, eq=False)
class Nuisances:
    """What the tests allow for in each variable."""

    explained: np.ndarray  # (p,) the share of its innovations that the others' past explains
    leverage: np.ndarray  # (p,) the mean weight of a reading in the background that was taken out
    in_time: TimeControls | None  # None if no background is wanted


# A line for each tested feature. Those of a pair stand together, strongest first.
TEST = np.dtype(
    [
        *((name, "i4") for name in ("effect", "variable", "rank", "shape", "lag")),
        ("chi2", "f8"),  # what it adds to all before it
        ("odds", "f8"),  # the prior's share of the error rate for these, over their p-value
        ("squares", "f8"),  # the sum of squares that only the pair's features explain
    ]
)


def pair_tests(
    search: Search, fits: list[Fit], nuisances: Nuisances, timed: bool = False
) -> np.ndarray:
    """Test each variable that an effect reads, or only its features in an interval if `timed`."""
    problem, regressions = search.dictionary.problem, Regressions(search.dictionary, fits)
    pool = feature.join(*(fit.features for fit in fits), control_features(search, fits))
    pools = feature.split(pool, [fit.effect for fit in fits])
    controls, recorded = nuisances.in_time, search.dictionary.recorded
    in_time = [controls(fit, recorded) if controls and fit.causes else [] for fit in fits]
    batches, prior = regressions.tables(pools, in_time), Prior(problem.order)
    found = [_test(regressions, batch, nuisances, prior, timed) for batch in batches]
    return np.concatenate(found)


def _test(
    regressions: Regressions, batch: Batch, nuisances: Nuisances, prior: Prior, timed: bool
) -> np.ndarray:
    """Test the P pairs of a batch, whose effects have the places `b` in it, and the causes `j`."""
    fits = [regressions.fits[k] for k in batch.places]
    if not (pairs := [(b, j) for b, fit in enumerate(fits) for j in fit.reads]):
        return np.zeros(0, TEST)
    (b, j), effects = np.transpose(pairs), regressions.effects[batch.places]
    # The background has used up some of the windows.
    n_windows = regressions.n_windows[batch.places] * (1 - nuisances.leverage[effects])
    partial, table, effect = Partial(batch, fits, n_windows), batch.features[b], effects[b]
    reads = feature.involves(table, j[:, None])  # (P, m), as are all masks of rows
    tested = partial.chosen[b] & reads & ((table["interval"] != 0) | (not timed))
    others, picked = partial.chosen[b] & ~tested, one_hot(1 * tested)
    # Only a stronger cause counts as a mediator, or two causes would explain each other.
    weaker = partial.strength[b] < dot(partial.deviance[b], reads)[:, None] + 1e-6
    controls = partial.controls[b] & ~reads & ~(weaker & (table["lag"] == 0))
    # The effect's own past needs neither controls nor allowances.
    sums = partial.left(b, picked, others | (controls & (j != effect)[:, None]))
    overlap, squares = partial.beside_features(b, picked)
    beyond = (batch.features["shape"] == Shape.LEVEL) & (batch.features["lag"] > prior.order)
    further = [_further_lags(fit) for fit in fits] + partial.missed.sum(axis=1, where=beyond)
    share = (further / partial.dof / IMPERFECT).clip(0, 1)
    share *= np.minimum(partial.dof / MANY_WINDOWS, 1)
    bias = SECOND_READING**2 * share[b, None] * (nuisances.explained[j, None] + OVERLAP * overlap)

    pair, rank = real = np.nonzero(picked.any(axis=2))
    chi2, causes = np.zeros(bias.shape), (j != effect)[pair]
    contrasts = b[pair], sums[real], sums[pair, -1]
    chi2[real] = _statistics(regressions, batch, partial, *contrasts, causes, bias[real])

    # A product's other factor was chosen among the variables that are in anyway, or among all.
    features = np.take_along_axis(table, picked.argmax(axis=2), axis=1)
    other = features["cause"] + features["partner"] - j[:, None]
    known = (feature.involves(table[:, None], other[..., None]) & others[:, None]).any(axis=2)
    n_read = np.array([len(fit.causes) + 1 for fit in fits])[b, None]
    rivals = np.where(known | (other == effect[:, None]), n_read, len(nuisances.explained))
    shares = prior.of(features) / np.where(other == j[:, None], 1, rivals)
    odds = shares.cumprod(axis=1)[real] / tail(chi2.cumsum(axis=1)[real], rank + 1)
    kinds = features["shape"][real], features["lag"][real]
    fields = effect[pair], j[pair], rank, *kinds, chi2[real], odds, squares[pair]
    return np.rec.fromarrays(fields, TEST).view(TEST, np.ndarray)


def _statistics(
    regressions: Regressions,
    batch: Batch,
    partial: Partial,
    b: np.ndarray,
    sums: np.ndarray,
    null: np.ndarray,
    causes: np.ndarray,
    bias: np.ndarray,
) -> np.ndarray:
    """Return the chi-squares of some `sums` (F, m) of the rows of the effects `b` (F,).

    `null` are their effects' errors without them. Allowances are made only for other `causes`.
    """
    problem, rows, used = regressions.dictionary.problem, batch.rows, regressions.used[batch.places]

    def values(sums: np.ndarray) -> np.ndarray:
        return np.vstack([sums[b == k].astype(rows.dtype) @ each for k, each in enumerate(rows)])

    # Leave-one-out errors (HC3): a reading cannot vouch for its own fit.
    model = np.hstack([partial.basis, partial.errors[:, None]]).astype(rows.dtype) @ rows
    leverage = np.einsum("bdn,bdn->bn", model[:, :-1], model[:, :-1])
    leverage += 1 / used.sum(axis=1, keepdims=True).clip(min=1)
    left, errors = values(sums), (model[:, -1] / np.maximum(1 - leverage, 1e-6))[b]
    effects = regressions.effects[batch.places]
    events = _rare_events(np.where(used, problem.states[effects, 0], np.nan))
    if (discrete := causes & (events.any(axis=1) | problem.binary[effects])[b]).any():
        # A few events can be fitted exactly by chance, so errors are taken under the null.
        errors[discrete] = values(null)[discrete]
    slopes = np.array([regressions.fits[k].slope for k in batch.places])
    scores, dof = dot(sums, batch.grams[b, -1]) * slopes[b], partial.dof[b]
    looks = np.where(causes, n_looks(left), np.inf)
    chi2 = robust_chi2(scores, left, errors, partial.squares[b] / dof, dof, bias * causes, looks)
    for k in np.flatnonzero(events.any(axis=1)).tolist():
        sizes, mine = events[k, used[k]], causes & (b == k)
        happened, predicted = sizes != 0, (rows[k, -1] - errors[mine])[:, used[k]]
        chance = ((sizes.mean() + predicted) / sizes[happened].mean()).clip(happened.mean(), 1)
        chi2[mine] = np.maximum(chi2[mine], event_chi2(left[mine][:, used[k]], happened, chance))
    return chi2


def _further_lags(fit: Fit) -> float:
    """Return the deviance of the linear features after the strongest of each variable."""
    causes, chi2 = fit.features["cause"].tolist(), fit.chi2 * feature.is_linear(fit.features)
    return sum(each for k, each in enumerate(chi2.tolist()) if causes[k] in causes[:k])


def _rare_events(readings: np.ndarray) -> np.ndarray:
    """Return the departures (B, n) of rows that nearly always have one value, and otherwise 0."""
    counts = np.count_nonzero(~np.isnan(readings), axis=1)
    away = readings - np.sort(readings)[np.arange(len(readings)), counts // 2, None]
    events = np.abs(away) > 1e-9
    return np.where(events & (events.sum(axis=1) < RARE * counts)[:, None], away, 0)
