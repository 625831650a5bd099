"""A GVAR as plain arrays, and what can be read from it without training.

Axes: S copies (one per fold), p variables, T terms, n windows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn import get_config

from sklgvar._networks import PADDING, Networks
from sklgvar._problem import Series
from sklgvar._statistics.intervals import activity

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
        """Return the constant coefficients of one lag, (effect, cause). Each term has an entry."""
        some = self.lag == lag
        pairs = self.effect[some], self.cause[some]
        return sparse.csr_matrix((self._constants()[some], pairs), shape=self.faint.shape)

    def _constants(self) -> np.ndarray:
        """Return the copies' mean of each term, or 0 if it is on only for an interval, (T,)."""
        constants = self.constant.mean(axis=1, dtype=float)
        constants[self.timed] = 0
        return constants

    def varying(
        self, lag: int, state: np.ndarray, clock: np.ndarray, effects: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield (effect, causes, additions (m, n)) for one lag, from its rows (p, n) and times.

        Each of the `effects` comes once at most.
        """
        nets, timed = self.networks, self.timed[self.lag[self.timed] == lag]
        varying = np.r_[nets.effect[nets.lag == lag], self.effect[timed]]
        for i in np.intersect1d(varying, effects).tolist():
            paths: dict[int, np.ndarray] = {}
            for b in nets.of(i, lag):
                causes = nets.causes(b)
                paths = dict(zip(causes.tolist(), nets.coefficients(b, state[causes]), strict=True))
            for _, cause, path in self._timed(lag, clock, i):
                paths[cause] = paths.get(cause, 0) + path
            yield i, np.array(list(paths)), np.array(list(paths.values()))

    def _timed(
        self, lag: int, clock: np.ndarray, effect: int | None = None
    ) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield the effect, the cause and the path (n,) of each term that is on for an interval."""
        for term, interval in zip(self.timed, self.intervals, strict=True):
            if self.lag[term] == lag and effect in (None, self.effect[term]):
                path = self.constant[term].mean() * activity(interval[None], clock)[0]
                yield self.effect[term], self.cause[term], path

    def matrices(self, lag: int, state: np.ndarray, clock: np.ndarray, out: np.ndarray) -> None:
        """Write one lag's matrices into `out` (n, effect, cause), from its rows (p, n)."""
        out[:] = self.steady(lag).toarray() + self.faint * (self.faint_lag == lag)
        for effect, causes, added in self.varying(lag, state, clock, np.arange(len(state))):
            out[:, effect, causes] += added.T

    def path(
        self, effect: int, cause: int, lag: int, state: np.ndarray, clock: np.ndarray
    ) -> np.ndarray:
        """Return one entry of `matrices`, (n,)."""
        faint = self.faint[effect, cause] * (self.faint_lag[effect, cause] == lag)
        path = np.full(state.shape[1], self.steady(lag)[effect, cause] + faint)
        for _, causes, added in self.varying(lag, state, clock, np.array([effect])):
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
        # All lags in one product, with a column for each cause at each lag.
        shape = self.n_variables, self.n_variables * (self.order + 1)
        places = self.effect, self.cause * (self.order + 1) + self.lag
        steady = sparse.csr_matrix((self._constants(), places), shape)
        deviations, levels = (x[:, : self.order + 1] for x in (values, states))
        out += steady @ deviations.reshape(shape[1], -1)
        if self.recorded.any():
            backgrounds = (levels - deviations).reshape(shape[1], -1)
            out[self.recorded] += steady[self.recorded] @ backgrounds
        for lag in set(self.lag[self.timed].tolist()):
            for i, cause, path in self._timed(lag, clocks[lag]):
                out[i] += path * (states if self.recorded[i] else values)[cause, lag]
        for b, inputs in nets.batches(out.shape[1]):
            at, effects = (inputs, nets.lag[b, None]), nets.effect[b]
            state = states[at]
            read, recorded = values[at], self.recorded[effects]
            read[recorded], read[inputs == PADDING] = state[recorded], 0
            sums = np.einsum("bmn,bmn->bn", nets.outputs(b, state), read)
            for i, added in zip(effects, sums, strict=True):
                out[i] += added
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
        slopes = self.steady(lag).tolil()
        for i, cause, added in self._varying_slopes(lag, values, states, clocks):
            slopes[i, cause] += added.mean()
        return slopes.tocsr()

    def slope(
        self, effect: int, cause: int, lag: int, series: Series, windows: np.ndarray
    ) -> np.ndarray:
        """Return the derivative of one effect's `output` by one cause in some windows, (n,)."""
        steady = np.full(len(windows), self.steady(lag)[effect, cause])
        arrays = series.lagged, series.states, series.clocks
        varying = self._varying_slopes(lag, *arrays, effect, windows)
        return steady + sum(added for _, j, added in varying if j == cause)

    def _varying_slopes(
        self,
        lag: int,
        values: np.ndarray,
        states: np.ndarray,
        clocks: np.ndarray,
        effect: int | None = None,
        windows: np.ndarray | slice = slice(None),
    ) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield an effect, a cause, and what an interval or a network adds to their derivative."""
        yield from self._timed(lag, clocks[lag, windows], effect)
        nets = self.networks
        for b in nets.of(effect, lag):
            i, causes = nets.effect[b], nets.causes(b)
            read = states if self.recorded[i] else values
            slopes = nets.slopes(b, states[causes, lag][:, windows], read[causes, lag][:, windows])
            yield from zip(repeat(i), causes, slopes)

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
