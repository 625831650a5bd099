"""A GVAR as plain arrays, and what can be read from it without training.

Axes: S copies (one per fold), p variables, T terms, n windows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn import get_config

from sklgvar._networks import Networks
from sklgvar._problem import Series
from sklgvar._statistics.intervals import activity
from sklgvar._statistics.least_squares import dot

# A network takes this many windows at a time, so that its units stay in a processor's cache.
_PIECE = 1024
# The arguments of `Model.step`: values and states as [variable, lag, window], clocks and drivers.
Windows = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Model:
    """S copies of a GVAR, of which the model proper is the mean.

    A coefficient is the sum of its terms, each constant or on for an interval of time, and of what
    a network adds. An effect is predicted by ``intercept + sum of coefficient * cause + hidden
    drivers``, where a cause is its deviation from the background unless the effect is `recorded`.
    """

    order: int
    binary: np.ndarray  # (p,) the output is a logit
    recorded: np.ndarray  # (p,) the effect and its causes are modelled with their background in
    intercept: np.ndarray  # (p, S)
    driver_slopes: np.ndarray  # (p, n_drivers, S)
    # (p, S) of the effect's own background: learnt for a logit, -1 if recorded, and otherwise 0.
    background_slopes: np.ndarray
    effect: np.ndarray  # (T,) in rising order
    cause: np.ndarray  # (T,)
    lag: np.ndarray  # (T,)
    constant: np.ndarray  # (T, S)
    timed: np.ndarray  # (n_timed,) the terms that are on only for an interval
    intervals: np.ndarray  # (n_timed, 3) their start, end and softness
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
            self,
            intercept=self.intercept[one],
            driver_slopes=self.driver_slopes[..., s : s + 1],
            background_slopes=self.background_slopes[one],
            constant=self.constant[one],
            networks=nets,
        )

    def terms(self, effect: int) -> np.ndarray:
        """Return the positions of an effect's terms."""
        return np.arange(*np.searchsorted(self.effect, [effect, effect + 1]))

    def intervals_of(self, terms: np.ndarray) -> list[int]:
        """Return the positions in `timed` of those of some terms that are on for an interval."""
        return np.nonzero(self.timed[:, None] == terms)[0].tolist()

    def with_term(self, effect: int, cause: int, lag: int) -> "Model":
        """Return the model with a term of 0 for this coefficient, if it has none."""
        terms, k = self.terms(effect), np.searchsorted(self.effect, effect)
        if ((self.cause[terms] == cause) & (self.lag[terms] == lag)).any():
            return self
        return replace(
            self,
            effect=np.insert(self.effect, k, effect),
            cause=np.insert(self.cause, k, cause),
            lag=np.insert(self.lag, k, lag),
            constant=np.insert(self.constant, k, 0, axis=0),
            timed=self.timed + (self.timed >= k),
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
            causes = nets.causes(b)
            parts = np.array_split(state[causes], state.shape[1] // _PIECE + 1, axis=1)
            yield nets.effect[b], causes, np.hstack([nets.coefficients(b, part) for part in parts])
        yield from self._timed(lag, clock, effect)

    def _timed(
        self, lag: int, clock: np.ndarray, effect: int | None = None
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        for term, interval in zip(self.timed, self.intervals, strict=True):
            if self.lag[term] == lag and effect in (None, self.effect[term]):
                path = self.constant[term].mean() * activity(interval[None], clock)
                yield self.effect[term], self.cause[[term]], path

    def varying_effects(self, lag: int) -> np.ndarray:
        """Return the effects for which `varying` yields anything."""
        timed = self.effect[self.timed][self.lag[self.timed] == lag]
        return np.union1d(self.networks.effect[self.networks.lag == lag], timed)

    def matrices(self, lag: int, state: np.ndarray, clock: np.ndarray, out: np.ndarray) -> None:
        """Write one lag's matrices into `out` (n, effect, cause), from its rows (p, n)."""
        out[:] = self.steady(lag).toarray() + self.faint * (self.faint_lag == lag)
        for effect, causes, added in self.varying(lag, state, clock):
            out[:, effect, causes] += added.T

    def path(
        self, effect: int, cause: int, lag: int, state: np.ndarray, clock: np.ndarray
    ) -> np.ndarray:
        """Return one entry of `matrices`, (n,)."""
        faint = self.faint[effect, cause] * (self.faint_lag[effect, cause] == lag)
        path = np.full(state.shape[1], self.steady(lag)[effect, cause] + faint)
        for _, causes, added in self.varying(lag, state, clock, effect):
            path += added[causes == cause].sum(axis=0)
        return path

    def step(
        self, values: np.ndarray, states: np.ndarray, clocks: np.ndarray, drivers: np.ndarray
    ) -> np.ndarray:
        """Predict (p, n): a deviation from the background, or the probability of the higher value.

        Of lag 0 this reads only ``states[:, 0] - values[:, 0]``, which must be the background.
        """
        out = self.output(values, states, clocks, drivers)
        out[self.binary] = expit(out[self.binary])
        return out

    def output(
        self, values: np.ndarray, states: np.ndarray, clocks: np.ndarray, drivers: np.ndarray
    ) -> np.ndarray:
        """Do as `step` does, but leave a two-valued effect's logit as it is."""
        nets, some = self.networks, self.background_slopes.any(axis=1)
        out = self.intercept.mean(axis=1, dtype=float)[:, None]
        out = out + self.driver_slopes.mean(axis=2) @ drivers
        background = states[some, 0] - values[some, 0]
        out[some] += self.background_slopes[some].mean(axis=1, keepdims=True) * background
        for lag in np.unique(self.lag).tolist():
            steady = self.steady(lag)
            out += steady @ values[:, lag]
            if self.recorded.any():
                out[self.recorded] += steady[self.recorded] @ (states[:, lag] - values[:, lag])
            for i, causes, added in self._timed(lag, clocks[lag]):
                out[i] += dot(added.T, (states if self.recorded[i] else values)[causes, lag].T)
        for b, (i, lag) in enumerate(zip(nets.effect, nets.lag, strict=True)):
            causes = nets.causes(b)
            added = nets.outputs(b, states[causes, lag])
            out[i] += dot(added.T, (states if self.recorded[i] else values)[causes, lag].T)
        return out

    def slopes(
        self,
        lag: int,
        values: np.ndarray,
        states: np.ndarray,
        clocks: np.ndarray,
        drivers: np.ndarray,
    ) -> sparse.csr_matrix:
        """Return the mean derivative of `output` by the variables at one lag, (effect, cause)."""
        nets, slopes = self.networks, self.steady(lag).tolil()
        varying = list(self._timed(lag, clocks[lag]))
        for b in np.flatnonzero(nets.lag == lag).tolist():
            i, causes = nets.effect[b], nets.causes(b)
            read = (states if self.recorded[i] else values)[causes, lag]
            varying.append((i, causes, nets.slopes(b, states[causes, lag], read)))
        for i, causes, added in varying:
            slopes[i, causes] = slopes[i, causes].toarray() + added.mean(axis=1)
        return slopes.tocsr()

    def slope(
        self, effect: int, cause: int, lag: int, series: Series, windows: np.ndarray
    ) -> np.ndarray:
        """Return the derivative of one effect's `output` by one cause in some windows, (n,)."""
        nets, slope = self.networks, np.full(len(windows), self.steady(lag)[effect, cause])
        for _, causes, added in self._timed(lag, series.clocks[lag, windows], effect):
            slope += added[causes == cause].sum(axis=0)
        read = series.states if self.recorded[effect] else series.lagged
        for b in np.flatnonzero((nets.effect == effect) & (nets.lag == lag)).tolist():
            at = nets.causes(b)[:, None], lag, windows
            slope += nets.slopes(b, series.states[at], read[at])[nets.causes(b) == cause].sum(
                axis=0
            )
        return slope

    def windows(self, series: Series, some: np.ndarray) -> Windows:
        """Cut some windows from a series, as `step` takes them."""
        arrays = series.lagged, series.states, series.clocks
        values, states, clocks = (a[..., : self.order + 1, :][..., some] for a in arrays)
        return values, states, clocks, series.drivers[:, some]

    def predict(self, series: Series, windows: np.ndarray) -> np.ndarray:
        """Apply `step` to some windows of a series: (p, len(windows))."""
        out = np.empty((self.n_variables, len(windows)))
        for part in self.pieces(len(windows)):
            out[:, part] = self.step(*self.windows(series, windows[part]))
        return out

    def pieces(self, n: int) -> Iterator[slice]:
        """Cut `n` windows into slices within scikit-learn's working memory, and a cache's."""
        units = self.intercept.shape[1] * max(bias.shape[2] for bias in self.networks.biases)
        room = min(int(get_config()["working_memory"] * 2**20), 2**25)
        size = max(1, room // (32 * ((self.order + 1) * self.n_variables + units)))
        return (slice(start, start + size) for start in range(0, n, size))
