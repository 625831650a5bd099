"""Rounds of scanning and stepwise selection, until no effect finds anything new."""

from collections.abc import Iterator

import numpy as np

from sklgvar._problem import Problem
from sklgvar._statistics import features as feature
from sklgvar._statistics.features import Dictionary, Shape
from sklgvar._statistics.least_squares import whitener
from sklgvar._statistics.regression import Regression
from sklgvar._terms.flow import follows_a_flow, is_smooth
from sklgvar._terms.neighbours import completions, like_spells
from sklgvar._terms.prior import plain_prior
from sklgvar._terms.scan import NOMINEES, Scanner, top
from sklgvar._terms.stepwise import Choice, stepwise
from sklgvar._terms.volatility import volatility_weights

MAX_ROUNDS = 8
# A variable's own past starts with one lag for this many windows, at most.
WINDOWS_PER_OWN_LAG = 20
# An effect gives up the windows in which its causes are missing, but keeps this share.
MIN_SHARE_OF_WINDOWS = 0.3
# After the first rounds, an effect goes on only if it gains a strong feature or several causes.
FIRST_ROUNDS, STRONG, SEVERAL = 2, 100.0, 4
# Stormy spells are weighed at the start, and again once the residuals are mostly noise.
WEIGHING_ROUNDS = 0, 2
# An effect that needs this many lags of its own has been through a filter.
SMOOTHED, MAX_OWN_LAGS = 7, 30
LAG_MATTERS = 10.8  # a chi-square that chance reaches once in a thousand
# The lengths of the spells that are scanned, in bins. Their neighbours fill in the rest.
SPELL_LENGTHS = 1, 2, 3, 5, 8, 12, 16, 20, 26, 32


class Search:
    """Each effect's features so far, and the weights of its windows."""

    def __init__(self, dictionary: Dictionary, order: int, time_varying: bool) -> None:
        self.dictionary, self.problem = dictionary, dictionary.problem
        self.prior = plain_prior(order)
        self.time_varying = time_varying
        p = self.problem.n_variables
        self.choices = [Choice(feature.make(Shape.LEVEL, [], 1), np.zeros(0))] * p
        self.volatility = np.ones((p, self.problem.n_windows), dtype=np.float32)
        for effect in np.flatnonzero(self.problem.allowed.diagonal()).tolist():
            self.choices[effect] = Choice(feature.make(Shape.LEVEL, effect, [1]), np.ones(1))
        self.scanner = Scanner(dictionary)

    def run(self, everyone: np.ndarray, n_rounds: int = MAX_ROUNDS) -> None:
        """Choose the features of some effects."""
        filtered = [i for i in everyone.tolist() if self._undo_filter(i)]
        if filtered:
            self.scanner = Scanner(self.dictionary)
        active = everyone
        for number in range(n_rounds):
            if number in WEIGHING_ROUNDS and len(everyone):
                active = np.union1d(active, self._weigh_storms(everyone))
            gained = [i for some in self.pieces(active) for i in self._improve(some, number)]
            active = np.array(gained, dtype=int)

    def settle_flows(self, effects: np.ndarray) -> np.ndarray:
        """Try the smooth effects on the last step alone, and return those that need no more."""
        prior, start = self.prior, list(self.choices)
        if prior.order == 1:
            return effects[:0]
        smooth = np.array([i for i in effects.tolist() if is_smooth(self.regression(i, 1))], int)
        self.prior = plain_prior(1)
        self.run(smooth, FIRST_ROUNDS)
        self.prior = prior
        flows = np.array([i for i in smooth.tolist() if follows_a_flow(self.regression(i))], int)
        for i in np.setdiff1d(smooth, flows).tolist():
            self.choices[i], self.volatility[i] = start[i], 1
        return flows

    def regression(self, effect: int, spare_lags: int = 0) -> Regression:
        """Regress an effect on its features, where it and its main causes were really read.

        The windows leave room for `spare_lags` more lags after its first ones.
        """
        problem, choice = self.problem, self.choices[effect]
        features, last = choice.features, feature.last_lag(choice.features)
        room = min(feature.depth(features) + spare_lags, self.prior.order)
        windows = problem.usable & problem.seen[effect, 0] & (problem.age >= last.max(initial=room))
        read = problem.seen[features["cause"], features["lag"]]
        read &= problem.seen[features["partner"], last]
        # What a filled value gets wrong, other series could put right, and would pass for causes.
        harm = choice.chi2 @ ~read
        if harm[windows].any():
            windows &= harm <= np.quantile(harm[windows], MIN_SHARE_OF_WINDOWS)
        weights = windows * self.volatility[effect].astype(float)
        return Regression(self.dictionary, effect, features, weights)

    def pieces(self, effects: np.ndarray) -> Iterator[np.ndarray]:
        """Cut effects into groups that are scanned together within some tens of megabytes."""
        size = max(1, 2**20 // max(self.problem.n_windows, self.problem.n_variables))
        return (effects[start : start + size] for start in range(0, len(effects), size))

    def _undo_filter(self, effect: int) -> bool:
        """Begin a variable that has been through a filter with all the lags that undo it.

        What those leave is its news, by which it is then tried as a cause (prewhitening). Any
        other begins with its last value, since a longer past can hide its causes.
        """
        affordable = int(self.problem.usable.sum()) // WINDOWS_PER_OWN_LAG
        most = (
            min(self.prior.order, MAX_OWN_LAGS, affordable) * self.problem.allowed[effect, effect]
        )
        if most < SMOOTHED or not _long_memory(self.problem, effect):
            return False
        own = feature.make(Shape.LEVEL, effect, np.arange(1, most + 1))
        found = stepwise(self.regression(effect, most - 1), own, self.prior)
        if len(found.features) < SMOOTHED:
            return False
        self.choices[effect] = found
        news = self.regression(effect).residual
        self.dictionary.prewhiten(effect, news, found.features["lag"].max())
        return True

    def _weigh_storms(self, effects: np.ndarray) -> np.ndarray:
        """Weigh down stormy spells, and return the effects that have any."""
        self.volatility[effects] = 1
        weights = volatility_weights(np.stack([unit_residual(self.regression(i)) for i in effects]))
        stormy = (weights != 1).any(axis=1) & ~self.problem.binary[effects]
        stormy &= ~self.problem.events[effects].any(axis=1)
        self.volatility[effects[stormy]] = weights[stormy]
        return effects[stormy]

    def _improve(self, effects: np.ndarray, number: int) -> Iterator[int]:
        """Run a round for some effects, and yield those that need another."""
        order, allowed = self.prior.order, self.problem.allowed
        fits = [self.regression(i, spare_lags=2) for i in effects.tolist()]
        residuals = np.stack([unit_residual(fit) for fit in fits])
        nominees = self.scanner.nominate(effects, residuals, [fit.features for fit in fits], order)
        if self.time_varying:
            chi2, found = self.scanner.best_spells(residuals, range(1, order + 1), SPELL_LENGTHS)
            found = np.take_along_axis(found, top(chi2 * allowed[effects], NOMINEES // 2), axis=1)
            nominees = [
                feature.join(some, like_spells(fit, more))
                for fit, some, more in zip(fits, nominees, found, strict=True)
            ]
        for fit, some in zip(fits, nominees, strict=True):
            pool = feature.join(some, *completions(fit, some, order))
            pool = pool[allowed[fit.effect, pool["cause"]] & allowed[fit.effect, pool["partner"]]]
            pool = pool[(pool["shape"] != Shape.CHANGE) | (pool["cause"] != fit.effect)]
            self.choices[fit.effect] = stepwise(fit, pool, self.prior)
            if _promises_more(fit.features, self.choices[fit.effect], number):
                yield fit.effect


def _promises_more(before: np.ndarray, after: Choice, number: int) -> bool:
    """Tell whether what an effect gained in a round calls for another."""
    known = set(before.tolist())
    gains = after.chi2[[some not in known for some in after.features.tolist()]]
    new_causes = set(feature.variables(after.features)) - set(feature.variables(before))
    return bool((gains > STRONG * (number >= FIRST_ROUNDS)).any() or len(new_causes) >= SEVERAL)


def _long_memory(problem: Problem, effect: int) -> bool:
    """Tell quickly whether each of a variable's last lags up to `SMOOTHED` adds to those before."""
    windows = problem.usable & (problem.age >= SMOOTHED)
    rows = problem.lagged[effect, [*range(1, SMOOTHED + 1), 0]].compress(windows, axis=1)
    # The target's row of a Cholesky factor holds what each lag adds, and then what is left.
    *added, left = np.linalg.inv(whitener(rows @ rows.T))[-1] ** 2
    return bool(rows.shape[1] * min(added[-3:]) > LAG_MATTERS * left)


def unit_residual(fit: Regression) -> np.ndarray:
    """Return the weighted residual at length 1, with 0 in the windows that do not count."""
    residual = fit.residual * fit.root_weights
    return (residual / (np.linalg.norm(residual) + 1e-100)).astype(np.float32)
