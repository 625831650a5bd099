"""Published methods that the package computes itself, against statsmodels and SciPy."""

import re

import numpy as np
import pytest
import torch
from conftest import fit
from scipy import optimize, stats
from scipy.signal import lfilter
from statsmodels.api import OLS, tsa
from statsmodels.regression.linear_model import burg

from sklgvar._design import newton_step
from sklgvar._input.filling import persistence
from sklgvar._prediction.correction import kalman_forecasts
from sklgvar._prediction.draws import Bootstrap
from sklgvar._statistics.significance import robust_chi2, tail
from sklgvar._training.lbfgs import _two_loops


@pytest.mark.parametrize("dof", [5, 20, 200])
@pytest.mark.parametrize("t", [1.0, 3.0, 6.0])
def test_wallaces_bound_is_just_above_students_tail(t, dof):
    row = np.full((1, dof), dof**-0.5)
    found = tail(robust_chi2(np.array([t]), row, np.zeros(dof), 1.0, dof))[0]
    assert 1 <= found / (2 * stats.t.sf(t, dof)) < 1.15


def test_persistence_is_burgs():
    x = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=300))
    assert persistence(x[None]) == pytest.approx(burg(x, 1, demean=False)[0])


def test_the_influences_and_the_bootstrap_of_scores_have_the_hc3_covariance():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(3, 80))
    y = rows.sum(axis=0) + rows[0] * rng.normal(size=80)
    step, influence, _ = newton_step(rows, np.ones(80), 1.0, y, np.zeros(3))
    expected = OLS(y, rows.T).fit(cov_type="HC3")
    np.testing.assert_allclose(step, expected.params)
    np.testing.assert_allclose(influence @ influence.T, expected.cov_params())
    drawn = Bootstrap(80, 20_000, rng).draw(influence)
    np.testing.assert_allclose(drawn.std(axis=1), expected.bse, rtol=0.02)


def test_the_kalman_filter_is_that_of_a_local_level_with_a_wave():
    rng, t = np.random.default_rng(0), np.arange(60)
    design = np.c_[np.ones(60), np.cos(t), np.sin(t)]
    errors = design @ [2, 1, -1] + rng.normal(size=60)
    errors[[7, 58, 59]] = np.nan
    prior, drift = np.array([25.0, 2.0, 2.0]), 0.1
    mean, variance = kalman_forecasts(errors[None], design, prior, np.full(60, drift))

    model = tsa.UnobservedComponents(errors, "llevel", exog=design[:, 1:], mle_regression=False)
    model.ssm.initialize_known(np.zeros(3), np.diag(prior + np.array([drift, 0, 0])))
    expected = model.filter([1.0, drift]).filter_results
    np.testing.assert_allclose(mean, expected.forecasts, atol=1e-10)
    np.testing.assert_allclose(1 + variance, expected.forecasts_error_cov[0, 0])


def test_the_two_loops_are_scipys():
    rng = np.random.default_rng(0)
    steps, gradient = rng.normal(size=(4, 6)), rng.normal(size=6)
    changes = steps * np.arange(1, 7)

    def batch(x):
        return torch.tensor(x).view(1, 1, -1)

    pairs = [(batch(s), batch(y), batch(1 / (s @ y))) for s, y in zip(steps, changes, strict=True)]
    expected = -optimize.LbfgsInvHessProduct(steps, changes).matvec(gradient)
    direction = _two_loops(batch(gradient), pairs, batch(1.0), guess=lambda x: x)
    np.testing.assert_allclose(direction.ravel(), expected)


def test_the_summary_gives_spearmans_correlation():
    x = np.random.default_rng(0).standard_t(4, (2000, 2))
    x[:, 1] += x[:, 0] ** 3 / 9
    model = fit(x, prepare=None)
    expected = stats.spearmanr(x - model.predict(x), nan_policy="omit").statistic
    (found,) = re.findall(r"correlations of up to ([\d.]+)", repr(model.summary()))
    assert float(found) == pytest.approx(expected, abs=0.01)
    assert abs(expected - stats.pearsonr(*x.T).statistic) > 0.05
