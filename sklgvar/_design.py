"""One effect of a model as a regression, which it is once the hidden layers are given."""

import numpy as np

from sklgvar._model import Model
from sklgvar._statistics.least_squares import dot, whitener
from sklgvar._statistics.spells import activity

# As in training: network weights and logits count this many windows as showing them to be 0.
RIDGE = 0.05
# A window that a term fits alone would otherwise count without bound.
MAX_LEVERAGE = 0.9


class Design:
    """The regressors: the constant, hidden drivers, the background, terms, and units times causes.

    The model's copies count as one wider network. Only the coefficients of `causes`, a mask (p,),
    are taken as estimated; by default, all.
    """

    def __init__(self, model: Model, effect: int, causes: np.ndarray | None = None) -> None:
        causes = np.ones(model.n_variables, dtype=bool) if causes is None else causes
        nets, terms = model.networks, model.terms(effect)
        self.model, self.effect = model, effect
        self.terms = terms[causes[model.cause[terms]]]
        # For each of the effect's networks, the inputs that count.
        own = np.flatnonzero(nets.effect == effect).tolist()
        self.networks = {b: causes[nets.causes(b)] for b in own}
        self.n_free = model.driver_slopes.shape[1] + 2
        n_copies, n_units = nets.readout.shape[1:3]
        n_weights = n_copies * n_units * sum(kept.sum() for kept in self.networks.values())
        # Each copy gives a share of the mean, so the prior of its weights is that much narrower.
        self.ridge = RIDGE * np.repeat(
            [model.binary[effect], n_copies], [self.n_free + len(self.terms), n_weights]
        )

    def rows(
        self, values: np.ndarray, states: np.ndarray, clocks: np.ndarray, drivers: np.ndarray
    ) -> np.ndarray:
        """Return the derivatives (d, n) of the effect's `Model.output` by its parameters."""
        model, nets, i = self.model, self.model.networks, self.effect
        read = states if model.recorded[i] else values
        background = states[i, 0] - values[i, 0]
        rows = [
            np.ones(len(background)),
            drivers * model.driver_slopes[i].any(),
            background if model.binary[i] else np.zeros(len(background)),
            term_rows(model, self.terms, read, clocks),
        ]
        for b, kept in self.networks.items():
            causes, lag = nets.causes(b), nets.lag[b]
            hidden = np.concatenate(nets.hidden(b, states[causes, lag]))
            rows.append((hidden[:, None] * read[causes[kept], lag]).reshape(-1, len(background)))
        return np.vstack(rows)

    def influence(self, rows: np.ndarray, curvature: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Return how far leaving out each window would move each parameter, (d, n), as in HC3."""
        root = whitener(rows * curvature @ rows.T + np.diag(self.ridge))
        basis = root @ rows
        leverage = np.minimum(dot(basis.T, basis.T) * curvature, MAX_LEVERAGE)
        return root.T @ basis * (scores / (1 - leverage))


def term_rows(model: Model, terms: np.ndarray, read: np.ndarray, clocks: np.ndarray) -> np.ndarray:
    """Return what the constants of some terms multiply, (len(terms), n)."""
    rows = read[model.cause[terms], model.lag[terms]]
    for k in np.flatnonzero(np.isin(model.timed, terms)):
        term = model.timed[k]
        rows[terms == term] *= activity(model.spells[[k]], clocks[model.lag[term]])
    return rows
