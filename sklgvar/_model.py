"""A GVAR as plain arrays, and what can be read from it without training.

Axes are named throughout: S copies (one per fold), K lags, p variables, T terms, B networks,
M inputs of a network, H hidden units, n windows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn import get_config

from sklgvar._problem import Series
from sklgvar._statistics.spells import activity

# The networks see values clipped to this many deviations, so coefficients stay bounded.
CLIP = 5.0
PADDING = -1


@dataclass(frozen=True, eq=False)
class Networks:
    """One small network for each effect and lag whose coefficients vary with the state."""

    effect: np.ndarray  # (B,)
    lag: np.ndarray  # (B,)
    inputs: np.ndarray  # (B, M) the variables that it reads and gives coefficients to, or PADDING
    weights: list[np.ndarray]  # one per layer: (B, S, units, inputs)
    biases: list[np.ndarray]  # one per layer: (B, S, units, 1)
    offset: np.ndarray  # (B, S, H, 1) the last layer's usual output
    readout: np.ndarray  # (B, S, H, M)

    def hidden(self, b: int, state: np.ndarray, copy: int | slice = slice(None)) -> np.ndarray:
        """Map the inputs (M, n) of network `b` to its last layer: (S, H, n), or one copy's."""
        hidden = np.clip(state, -CLIP, CLIP)
        for weight, bias in zip(self.weights, self.biases, strict=True):
            hidden = np.abs(weight[b, copy] @ hidden + bias[b, copy])
        return hidden - self.offset[b, copy]

    def coefficients(self, b: int, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the causes of network `b`, and what it adds to their coefficients at (p, n)."""
        real = self.inputs[b] != PADDING
        hidden = self.hidden(b, np.where(real[:, None], state[self.inputs[b]], 0))
        # Side by side, the copies are one wider network.
        wide = np.concatenate(self.readout[b]).T[real] @ np.concatenate(hidden)
        return self.inputs[b, real], wide / len(hidden)


@dataclass(frozen=True, eq=False)
class Model:
    """S copies of a GVAR, of which the model proper is the mean.

    A coefficient is the sum of its terms, each constant or on for a spell, and of what a network
    adds. An effect is predicted by ``intercept + sum of coefficient * cause + hidden drivers``.
    """

    order: int
    binary: np.ndarray  # (p,) the output is a logit
    intercept: np.ndarray  # (p, S)
    driver_slopes: np.ndarray  # (p, n_drivers)
    effect: np.ndarray  # (T,)
    cause: np.ndarray  # (T,)
    lag: np.ndarray  # (T,)
    constant: np.ndarray  # (T, S)
    timed: np.ndarray  # (n_spells,) the terms that are on only for a spell
    spells: np.ndarray  # (n_spells, 3) their start, end and softness
    networks: Networks
    # Pairs without a term keep a coefficient too faint to matter, by which they are ranked.
    faint: np.ndarray  # (effect, cause)
    faint_lag: np.ndarray  # (effect, cause)

    @property
    def n_variables(self) -> int:
        return len(self.binary)

    @property
    def nonlinear(self) -> np.ndarray:
        """Which effects have coefficients that vary with the state, (p,)."""
        return np.isin(np.arange(self.n_variables), self.networks.effect)

    def copy(self, s: int) -> "Model":
        """Return one copy as a model of its own."""
        nets, one = self.networks, np.s_[:, s : s + 1]
        nets = replace(
            nets,
            weights=[weight[one] for weight in nets.weights],
            biases=[bias[one] for bias in nets.biases],
            offset=nets.offset[one],
            readout=nets.readout[one],
        )
        return replace(
            self, intercept=self.intercept[one], constant=self.constant[one], networks=nets
        )

    def steady(self, lag: int) -> sparse.csr_matrix:
        """Return the constant coefficients of one lag, (effect, cause)."""
        some = self.lag == lag
        some[self.timed] = False
        entries = (
            self.constant[some].mean(axis=1, dtype=float),
            (self.effect[some], self.cause[some]),
        )
        return sparse.csr_matrix(entries, shape=self.faint.shape)

    def varying(
        self, lag: int, state: np.ndarray, clock: np.ndarray, effect: int | None = None
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield (effect, causes, additions (m, n)) for one lag, from its rows (p, n) and times."""
        nets = self.networks
        wanted = (nets.lag == lag) & ((nets.effect == effect) | (effect is None))
        for b in np.flatnonzero(wanted).tolist():
            yield nets.effect[b], *nets.coefficients(b, state)
        for term, spell in zip(self.timed, self.spells, strict=True):
            if self.lag[term] == lag and effect in (None, self.effect[term]):
                path = self.constant[term].mean() * activity(spell[None], clock)
                yield self.effect[term], self.cause[[term]], path

    def varying_effects(self, lag: int) -> np.ndarray:
        """Return the effects for which `varying` yields anything."""
        timed = self.effect[self.timed][self.lag[self.timed] == lag]
        return np.union1d(self.networks.effect[self.networks.lag == lag], timed)

    def fixed(self, lag: int) -> np.ndarray:
        """Return the part of one lag's matrix that never varies, faint pairs included."""
        return self.steady(lag).toarray() + self.faint * (self.faint_lag == lag)

    def matrices(self, lag: int, state: np.ndarray, clock: np.ndarray, out: np.ndarray) -> None:
        """Write one lag's matrices into `out` (n, effect, cause), from its rows (p, n)."""
        out[:] = self.fixed(lag)
        for part in self.pieces(len(out)):
            for effect, causes, added in self.varying(lag, state[:, part], clock[part]):
                out[part, effect, causes] += added.T

    def path(
        self, effect: int, cause: int, lag: int, state: np.ndarray, clock: np.ndarray
    ) -> np.ndarray:
        """Return one entry of `matrices`, (n,)."""
        path = np.full(state.shape[1], self.fixed(lag)[effect, cause])
        for part in self.pieces(len(path)):
            for _, causes, added in self.varying(lag, state[:, part], clock[part], effect):
                path[part] += added[causes == cause].sum(axis=0)
        return path

    def step(
        self, values: np.ndarray, states: np.ndarray, clocks: np.ndarray, drivers: np.ndarray
    ) -> np.ndarray:
        """Predict (p, n) from arrays laid out as [variable, lag, window]; lag 0 is not read.

        The result is a deviation from the background, or the probability of the higher value.
        """
        out = self.intercept.mean(axis=1, dtype=float)[:, None] + self.driver_slopes @ drivers
        for lag in np.unique(self.lag).tolist():
            out += self.steady(lag) @ values[:, lag]
            for effect, causes, added in self.varying(lag, states[:, lag], clocks[lag]):
                out[effect] += np.einsum("mn,mn->n", added, values[causes, lag])
        out[self.binary] = expit(out[self.binary])
        return out

    def predict(self, series: Series, windows: np.ndarray) -> np.ndarray:
        """Apply `step` to some windows of a series: (p, len(windows))."""
        out = np.empty((self.n_variables, len(windows)))
        for part in self.pieces(len(windows)):
            arrays = series.lagged, series.states, series.clocks
            some = windows[part]
            values, states, clocks = (a[..., : self.order + 1, :][..., some] for a in arrays)
            out[:, part] = self.step(values, states, clocks, series.drivers[:, some])
        return out

    def pieces(self, n: int) -> Iterator[slice]:
        """Cut `n` windows into slices within scikit-learn's working memory, and a cache's."""
        units = self.intercept.shape[1] * max(bias.shape[2] for bias in self.networks.biases)
        room = min(int(get_config()["working_memory"] * 2**20), 2**25)
        size = max(1, room // (32 * ((self.order + 1) * self.n_variables + units)))
        return (slice(start, start + size) for start in range(0, n, size))
