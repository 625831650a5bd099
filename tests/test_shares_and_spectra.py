"""Correlated shocks, variance shares and causality by frequency, against their formulas."""

import numpy as np
import pandas as pd
import pytest
from conftest import chain, fit
from scipy.integrate import trapezoid
from simulators import hourly
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import var_acf

from benchmarks.questions import fit as quiet_fit
from sklgvar._prediction.spectra import geweke

# Every coefficient is large, so our fit and statsmodels' have the same terms.
DENSE = np.array([[[0.5, 0.3, -0.3], [-0.3, 0.4, 0.3], [0.3, -0.3, 0.4]]])
CORRELATED = np.array([[1, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 1]])


def simulate(coefs, covariance, n_rows=4000):
    p = len(covariance)
    x = np.random.default_rng(0).multivariate_normal(np.zeros(p), covariance, n_rows)
    for t in range(len(coefs), n_rows):
        x[t] += np.einsum("kij,kj->i", coefs, x[t - len(coefs) : t][::-1])
    return x


@pytest.fixture(scope="module")
def correlated():
    x = simulate(DENSE, CORRELATED) * [1, 10, 0.1] + 50
    return fit(x, order=1), VAR(x).fit(1), x


def test_a_correlated_shock_is_pesaran_and_shins(correlated):
    model, var, x = correlated
    table = model.impulse_response(1, 5, shock="correlated")
    expected = var.ma_rep(5) @ var.sigma_u[:, 1] / np.sqrt(var.sigma_u[1, 1])
    response, low, high = table[["response", "low", "high"]].to_numpy().T.reshape(3, 6, 3)
    assert response / x.std(axis=0) == pytest.approx(expected / x.std(axis=0), abs=0.015)
    assert high[0, 0] - low[0, 0] == pytest.approx(2 * 1.96 * np.sqrt(0.75 / 4000), rel=0.2)


@pytest.mark.parametrize("steps", [1, 2, 10])
def test_shares_are_the_generalised_ones(correlated, steps):
    model, var, _ = correlated
    parts = ((var.ma_rep(steps)[:steps] @ var.sigma_u) ** 2).sum(axis=0) / var.sigma_u.diagonal()
    expected = parts / parts.sum(axis=1, keepdims=True)
    assert model.variance_decomposition(steps).to_numpy() == pytest.approx(expected, abs=0.012)


def test_shares_of_uncorrelated_errors_agree_with_statsmodels():
    x = simulate(DENSE, np.diag([1, 4, 0.5]))
    shares, fevd = fit(x, order=1).variance_decomposition(6), VAR(x).fit(1).fevd(6)
    assert shares.to_numpy() == pytest.approx(fevd.decomp[:, -1], abs=0.025)
    assert (shares.index.name, shares.columns.name) == ("effect", "cause")


def test_shares_do_not_depend_on_the_order_of_the_columns(correlated):
    model, _, x = correlated
    turned = fit(x[:, ::-1], order=1).variance_decomposition(4).to_numpy()[::-1, ::-1]
    assert model.variance_decomposition(4).to_numpy() == pytest.approx(turned, abs=0.005)


def test_a_square_has_its_share(square_model):
    shares = square_model.variance_decomposition(2)
    assert shares.loc[["b", "c"], "a"].tolist() == pytest.approx([2 / 2.09, 0.8], abs=0.06)


def test_shares_are_those_of_the_logs_of_skewed_columns():
    logs = chain(1000)
    shares = [quiet_fit(X).variance_decomposition(4).to_numpy() for X in (logs, np.exp(logs))]
    assert shares[1] == pytest.approx(shares[0], abs=0.04)


def test_chance_correlations_and_constants_get_no_share():
    x = np.random.default_rng(0).normal(size=(150, 60))
    x[:, 0] = 7
    own = np.diag(quiet_fit(x).variance_decomposition(3))
    assert own[0] == 1
    assert own.mean() > 0.95


@pytest.mark.parametrize("steps", [0, 1.5, None, 10**12])
def test_bad_steps(chain_model, steps):
    with pytest.raises(ValueError, match="steps must"):
        chain_model.variance_decomposition(steps)


def test_bad_shock(chain_model):
    with pytest.raises(ValueError, match="shock must"):
        chain_model.impulse_response("a", 2, shock="cholesky")


def two_variable_spectrum(coefs, covariance, frequencies):
    """Geweke's (1982) measure from variable 0 to variable 1."""
    waves = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(1, len(coefs) + 1)))
    transfer = np.linalg.inv(np.eye(2) - np.einsum("fk,kij->fij", waves, coefs))[:, 1]
    power = np.einsum("fi,ij,fj->f", transfer, covariance, transfer.conj()).real
    partial = covariance[0, 0] - covariance[0, 1] ** 2 / covariance[1, 1]
    return -np.log(1 - partial * np.abs(transfer[:, 0]) ** 2 / power)


def test_two_variables_have_the_closed_form():
    coefs = np.array([[[0.9, 0.2], [0.4, 0.3]], [[-0.6, 0], [-0.3, 0]]])
    covariance, frequencies = np.array([[1, 0.4], [0.4, 1]]), np.linspace(0, 0.5, 129)
    expected = two_variable_spectrum(coefs, covariance, frequencies)
    exact = geweke(coefs[..., 0].T, np.linalg.inv(covariance), 0, np.array([1]), frequencies)
    assert exact[0] == pytest.approx(expected, abs=1e-9)
    spectra = fit(simulate(coefs, covariance, 10_000) * [100, 1]).edge_spectra()
    assert list(spectra) == ["cause", "effect", "frequency", "strength", "period"]
    assert spectra.query("cause == 'x0'").strength.to_numpy() == pytest.approx(expected, abs=0.06)


def test_three_variables_agree_with_gewekes_two_regressions():
    coefs, frequencies = DENSE * [[[1]], [[-0.4]]], np.linspace(0, 0.5, 33)
    # The long VAR without variable 0, from the Yule-Walker equations.
    lags, acf = range(40), var_acf(coefs, CORRELATED, 40)[:, 1:, 1:]
    gram = np.block([[acf[j - i] if j >= i else acf[i - j].T for j in lags] for i in lags])
    solution = np.linalg.solve(gram, np.hstack(acf[1:]).T).T
    variance = (acf[0] - solution @ np.hstack(acf[1:]).T)[0, 0]

    def filters(coefs):
        waves = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(1, len(coefs) + 1)))
        return np.eye(len(coefs[0])) - np.einsum("fk,kij->fij", waves, coefs)

    # Variable 1's error in that VAR, as a filter of the full model's errors.
    passed = (filters(np.hsplit(solution, 40)) @ np.linalg.inv(filters(coefs))[:, 1:])[:, 0]
    expected = np.log(variance / np.abs(passed @ CORRELATED[:, 1]) ** 2)
    found = geweke(coefs[..., 0].T, np.linalg.inv(CORRELATED), 0, np.array([1]), frequencies)
    assert np.ptp(expected) > 0.05
    assert found[0] == pytest.approx(expected, abs=1e-8)


def test_the_mean_is_the_measure_in_time(correlated):
    model, var, x = correlated
    for (cause, effect), lines in model.edge_spectra().groupby(["cause", "effect"]):
        j, i = int(cause[1]), int(effect[1])
        without = VAR(np.delete(x, j, axis=1)).fit(10).sigma_u.diagonal()[i - (i > j)]
        mean = 2 * trapezoid(lines.strength, lines.frequency)
        assert mean == pytest.approx(np.log(without / var.sigma_u[i, i]), abs=0.015)


def test_a_square_is_left_out(square_model):
    means = square_model.edge_spectra().groupby("effect").strength.mean()
    assert means["b"] < means["c"] / 2


@pytest.mark.parametrize(
    ("label", "shortest"),
    [
        (lambda X: X, 2),
        (lambda X: X.set_axis(np.arange(300) / 4), 0.5),
        (hourly, pd.Timedelta(hours=2)),
        (lambda X: X.set_axis(pd.date_range("2000", periods=300, freq="QS")), 6),
        (lambda X: X.set_axis(pd.period_range("2000", periods=300, freq="Q")), 2),
    ],
)
def test_periods_are_in_the_units_of_the_time_axis(label, shortest):
    periods = fit(label(chain())).edge_spectra().groupby("frequency").period.first()
    assert (periods[0.5], periods[0.25]) == (shortest, 2 * shortest)


def test_no_edges_have_no_spectra():
    assert fit(np.random.default_rng(0).normal(size=(100, 2))).edge_spectra().shape == (0, 5)


def test_a_cause_that_repeats_itself_exactly_has_a_spectrum():
    # The cause is its own value 12 steps earlier, and the effect shows only its changes.
    columns = np.array([np.eye(12)[-1], np.eye(12)[0] - np.eye(12)[1]])
    strength = geweke(columns, np.eye(2), 0, np.array([1]), np.linspace(0, 0.5, 50))
    assert np.isfinite(strength).all() and strength.max() > 1
