"""One effect of a model, written as a regression on its terms and its networks' hidden units."""

from dataclasses import dataclass

import numpy as np

from sklgvar._model import PADDING, Model
from sklgvar._problem import Problem
from sklgvar._statistics.spells import activity


@dataclass(frozen=True, eq=False)
class Design:
    """The regressors in order: the constant, hidden drivers, terms, then units times causes."""

    effect: int
    rows: np.ndarray  # (d, n)
    cause: np.ndarray  # (d,) whose coefficient each one is part of, or -1
    roughness: np.ndarray  # (d, d) the smoothness penalty, as a quadratic form
    terms: np.ndarray
    lags: np.ndarray  # of the terms
    networks: np.ndarray

    @property
    def of_drivers(self) -> slice:
        return slice(1, self.of_terms.start)

    @property
    def of_terms(self) -> slice:
        n_free = np.count_nonzero(self.cause < 0)
        return slice(n_free, n_free + len(self.terms))

    @property
    def of_networks(self) -> slice:
        return slice(self.of_terms.stop, None)

    def write(self, slopes: np.ndarray, model: Model) -> None:
        """Put each copy's slopes (S, d) into the model."""
        start = self.of_networks.start
        model.intercept[self.effect] = slopes[:, 0]
        model.driver_slopes[self.effect] = slopes[:, self.of_drivers].mean(axis=0)
        model.constant[self.terms] = slopes[:, self.of_terms].T
        for b in self.networks.tolist():
            n_inputs = np.count_nonzero(model.networks.inputs[b] != PADDING)
            readout = model.networks.readout[b, :, :, :n_inputs]
            readout[:] = slopes[:, start : start + readout[0].size].reshape(readout.shape)
            start += readout[0].size


def make_design(model: Model, problem: Problem, effect: int, smooth: bool) -> Design:
    """Build an effect's design. Its `roughness` is filled in only if `smooth`."""
    nets, terms = model.networks, terms_of(model, effect)
    networks = np.flatnonzero(nets.effect == effect)
    free = np.vstack([np.ones(problem.n_windows), problem.drivers])
    rows = [free, problem.lagged[model.cause[terms], model.lag[terms]]]
    causes = [np.full(len(free), -1), model.cause[terms]]
    varying = []  # (first row, what the coefficients follow, the number of causes)
    for k in np.flatnonzero(model.effect[model.timed] == effect):
        place = model.timed[k] - terms[0]
        on = activity(model.spells[[k]], problem.clocks[model.lag[model.timed[k]]])
        rows[1][place] *= on[0]
        varying.append((len(free) + place, on, 1))
    for b in networks.tolist():
        real = nets.inputs[b] != PADDING
        hidden = nets.hidden(b, problem.states[nets.inputs[b], nets.lag[b]], copy=0)
        values = problem.lagged[nets.inputs[b, real], nets.lag[b]]
        varying.append((sum(map(len, rows)), hidden, len(values)))
        rows.append((hidden[:, None] * values).reshape(-1, problem.n_windows))
        causes.append(np.tile(nets.inputs[b, real], len(hidden)))

    cause, paired = np.concatenate(causes), problem.usable[1:] & problem.usable[:-1]
    roughness = np.zeros((len(cause), len(cause)))
    for start, followed, n_causes in varying if smooth else []:
        change = np.diff(followed) * paired
        block = np.kron(change @ change.T / max(paired.sum(), 1), np.eye(n_causes))
        roughness[start : start + len(block), start : start + len(block)] = block
    return Design(effect, np.vstack(rows), cause, roughness, terms, model.lag[terms], networks)


def target_of(problem: Problem, effect: int) -> np.ndarray:
    """Return what an effect's output is fitted to: its deviation, or 0 and 1 if two-valued."""
    if problem.binary[effect]:
        return 1.0 * (problem.states[effect, 0] > 0)
    return problem.lagged[effect, 0]


def terms_of(model: Model, effect: int) -> np.ndarray:
    """Return the positions of an effect's terms."""
    return np.arange(*np.searchsorted(model.effect, [effect, effect + 1]))
