"""Simulated time series whose Granger graph is known.

Every simulator returns ``(X, truth)``. Rows of ``X`` are time steps. ``truth`` is an integer
table laid out as [effect, cause] with a zero diagonal, signed where the effects have one sign.
"""

from __future__ import annotations

from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from sklearn.utils import check_random_state, check_scalar

__all__ = ["make_linear", "make_lorenz96", "make_lotka_volterra", "make_sparse_var"]

_Seed: TypeAlias = int | np.random.RandomState | None


def make_lorenz96(
    n_samples: int = 500,
    n_features: int = 20,
    *,
    forcing: float = 10.0,
    random_state: _Seed = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the Lorenz 96 system.

    ``dx[i]/dt = (x[i+1] - x[i-2]) * x[i-1] - x[i] + forcing`` with cyclic indices and no noise,
    started uniformly in (0, 1) and sampled every 0.1 time units.

    Parameters
    ----------
    n_samples : int, default=500
        Number of time steps.
    n_features : int, default=20
        Number of variables, at least 4.
    forcing : float, default=10.0
        The constant F, at least 0. The system is chaotic at 10, and more so at 40.
    random_state : int, RandomState instance or None, default=None
        Draws the starting point.

    Returns
    -------
    X : DataFrame of shape (n_samples, n_features)
        The series, with columns ``x0, x1, ...``.
    truth : DataFrame of shape (n_features, n_features)
        The graph as [effect, cause]. Entries are 0 or 1: the signs change with the state.

    Examples
    --------
    >>> from sklgvar.datasets import make_lorenz96
    >>> X, truth = make_lorenz96(random_state=0)
    >>> X.shape
    (500, 20)
    >>> truth.columns[truth.loc["x5"] == 1].tolist()
    ['x3', 'x4', 'x6']
    """
    check_scalar(n_samples, "n_samples", Integral, min_val=2)
    check_scalar(n_features, "n_features", Integral, min_val=4)
    check_scalar(forcing, "forcing", Real, min_val=0)
    if not np.isfinite(forcing):
        raise ValueError(f"forcing == {forcing}, must be finite.")
    rng = check_random_state(random_state)

    index = np.arange(n_features)
    ahead, behind, two_behind = ((index + shift) % n_features for shift in (1, -1, -2))

    def slope(_: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return (x[ahead] - x[two_behind]) * x[behind] - x + forcing

    times = 0.1 * np.arange(n_samples)
    start = rng.uniform(size=n_features)
    path = solve_ivp(slope, (0, times[-1]), start, "DOP853", times, rtol=1e-8, atol=1e-10)

    truth = np.zeros((n_features, n_features), dtype=int)
    for causes in (ahead, behind, two_behind):
        truth[index, causes] = 1
    return _label(path.y.T, truth, [f"x{i}" for i in index])


def make_lotka_volterra(
    n_samples: int = 2000, n_features: int = 20, *, random_state: _Seed = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate predators and prey in separate groups of two and two.

    Each prey ``x`` and predator ``y`` follows::

        dx/dt = 1.1 x - 0.2 x (sum of its two predators) - 2.75e-5 x**2
        dy/dt = 0.2 y (sum of its two prey) - 1.1 y

    Populations start uniformly in (10, 100). After each Runge-Kutta step of 0.01 time units they
    receive Gaussian noise of deviation 0.1 and are clipped at 0. Every tenth step is kept.

    Parameters
    ----------
    n_samples : int, default=2000
        Number of time steps kept.
    n_features : int, default=20
        Number of species, a multiple of 4. The first half are prey.
    random_state : int, RandomState instance or None, default=None
        Draws the starting point and the noise.

    Returns
    -------
    X : DataFrame of shape (n_samples, n_features)
        The populations, with columns ``prey0, prey1, ..., predator0, predator1, ...``.
    truth : DataFrame of shape (n_features, n_features)
        The graph as [effect, cause]: 1 from prey to predator, -1 from predator to prey.

    Examples
    --------
    >>> from sklgvar.datasets import make_lotka_volterra
    >>> X, truth = make_lotka_volterra(100, 4, random_state=0)
    >>> truth
    cause      prey0  prey1  predator0  predator1
    effect
    prey0          0      0         -1         -1
    prey1          0      0         -1         -1
    predator0      1      1          0          0
    predator1      1      1          0          0
    """
    check_scalar(n_samples, "n_samples", Integral, min_val=2)
    check_scalar(n_features, "n_features", Integral, min_val=4)
    if n_features % 4:
        raise ValueError(
            f"n_features == {n_features}, must be a multiple of 4: "
            "species live in groups of two prey and two predators."
        )
    rng = check_random_state(random_state)

    n_prey = n_features // 2
    same_group = np.kron(np.eye(n_prey // 2, dtype=int), np.ones((2, 2), dtype=int))
    truth = np.kron([[0, -1], [1, 0]], same_group)
    growth = np.repeat([1.1, -1.1], n_prey)
    interaction = 0.2 * truth - np.diag(np.repeat([2.75e-5, 0], n_prey))

    def slope(x: NDArray[np.float64]) -> NDArray[np.float64]:
        return x * (growth + interaction @ x)

    step = 0.01
    X = np.empty((n_samples, n_features))
    X[0] = x = rng.uniform(10, 100, n_features)
    for t in range(1, n_samples):
        for noise in rng.normal(scale=0.1, size=(10, n_features)):
            k1 = slope(x)
            k2 = slope(x + step / 2 * k1)
            k3 = slope(x + step / 2 * k2)
            k4 = slope(x + step * k3)
            x = np.maximum(x + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4) + noise, 0)
        X[t] = x
    names = [f"{kind}{i}" for kind in ("prey", "predator") for i in range(n_prey)]
    return _label(X, truth, names)


def make_linear(
    n_samples: int = 500, *, random_state: _Seed = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the four-variable linear system of the GVAR paper.

    A VAR(1) in which each variable depends on its own past, with the edges x → w, w → y, w → z
    and y → z. Coefficients are uniform in ±(0.2, 0.8) and the noise has variance 0.16.

    Parameters
    ----------
    n_samples : int, default=500
        Number of time steps.
    random_state : int, RandomState instance or None, default=None
        Draws the coefficients and the noise.

    Returns
    -------
    X : DataFrame of shape (n_samples, 4)
        The series, with columns ``x, w, y, z``.
    truth : DataFrame of shape (4, 4)
        The signs of the coefficients as [effect, cause].

    Examples
    --------
    >>> from sklgvar.datasets import make_linear
    >>> X, truth = make_linear(random_state=0)
    >>> truth.abs()
    cause   x  w  y  z
    effect
    x       0  0  0  0
    w       1  0  0  0
    y       0  1  0  0
    z       0  1  1  0
    """
    check_scalar(n_samples, "n_samples", Integral, min_val=2)
    rng = check_random_state(random_state)

    support = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [0, 1, 1, 0], [0, 1, 1, 1]])
    signs = support * rng.choice([-1, 1], size=support.shape)
    coef = signs * rng.uniform(0.2, 0.8, size=support.shape)
    X = rng.normal(scale=0.4, size=(n_samples, 4))
    for t in range(1, n_samples):
        X[t] += coef @ X[t - 1]
    np.fill_diagonal(signs, 0)
    return _label(X, signs, ["x", "w", "y", "z"])


def make_sparse_var(
    n_samples: int = 1000,
    n_features: int = 10,
    *,
    order: int = 1,
    n_parents: int = 2,
    nonlinear: bool = False,
    random_state: _Seed = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate a random sparse, stable vector autoregression of any size.

    Each variable is 0.2 times its last value, plus the effects of ``n_parents`` other variables,
    plus standard normal noise. Each parent acts at one random lag, with a weight uniform in
    ``±(0.55, 0.75) / n_parents``. A variable's absolute weights thus sum to less than 1, which
    makes every draw stable. So more parents mean weaker edges.

    Parameters
    ----------
    n_samples : int, default=1000
        Number of time steps.
    n_features : int, default=10
        Number of variables.
    order : int, default=1
        The longest lag at which a parent can act.
    n_parents : int, default=2
        Number of causes of each variable, itself not counted. 0 gives unrelated series.
    nonlinear : bool, default=False
        If True, a parent ``x`` acts through ``tanh(2 * x)``: it saturates, but keeps its sign.
    random_state : int, RandomState instance or None, default=None
        Draws the graph, the weights and the noise.

    Returns
    -------
    X : DataFrame of shape (n_samples, n_features)
        The series, with columns ``x0, x1, ...``.
    truth : DataFrame of shape (n_features, n_features)
        The signs of the weights as [effect, cause].

    Examples
    --------
    >>> from sklgvar.datasets import make_sparse_var
    >>> X, truth = make_sparse_var(200, 5, order=3, nonlinear=True, random_state=0)
    >>> truth.abs().sum(axis="columns").tolist()
    [2, 2, 2, 2, 2]
    """
    check_scalar(n_samples, "n_samples", Integral, min_val=2)
    check_scalar(n_features, "n_features", Integral, min_val=1)
    check_scalar(order, "order", Integral, min_val=1)
    check_scalar(n_parents, "n_parents", Integral, min_val=0, max_val=n_features - 1)
    check_scalar(nonlinear, "nonlinear", (bool, np.bool_))
    rng = check_random_state(random_state)

    # Axes: (effect, parent). A step costs one term per edge, not one per pair of variables.
    effects = np.arange(n_features)[:, None]
    offsets = np.array([1 + rng.permutation(n_features - 1)[:n_parents] for _ in effects])
    parents = (effects + offsets) % n_features
    lags = rng.randint(1, order + 1, size=parents.shape)
    signs = rng.choice([-1, 1], size=parents.shape)
    weights = signs * rng.uniform(0.55, 0.75, size=parents.shape) / max(n_parents, 1)

    burn_in = 100 * order
    X = rng.standard_normal((burn_in + n_samples, n_features))
    cells = (order - lags) * n_features + parents  # positions in the flattened lag window
    for t in range(order, len(X)):
        causes = X[t - order : t].take(cells)
        if nonlinear:
            causes = np.tanh(2 * causes)
        X[t] += 0.2 * X[t - 1] + (weights * causes).sum(axis=1)

    truth = np.zeros((n_features, n_features), dtype=int)
    truth[effects, parents] = signs
    return _label(X[burn_in:], truth, [f"x{i}" for i in range(n_features)])


def _label(X: NDArray, truth: NDArray, names: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    effects, causes = pd.Index(names, name="effect"), pd.Index(names, name="cause")
    return pd.DataFrame(X, columns=names, copy=False), pd.DataFrame(truth, effects, causes)
