"""The pieces of the score and of the test, against statsmodels and plain formulas."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.api import GLS, OLS
from statsmodels.regression.linear_model import burg
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.ar_model import AutoReg

from sklgvar._statistics import features
from sklgvar._statistics.autoregression import log_variances, whiten, whitening_filters
from sklgvar._statistics.least_squares import regress
from sklgvar._statistics.significance import (
    effective_size,
    event_chi2,
    n_looks,
    robust_chi2,
    significant,
)
from sklgvar._statistics.sweep import Sweep
from sklgvar._terms.partial import CONTROL_SIZE, Partial, one_hot
from sklgvar._terms.regression import Batch, Fit
from sklgvar._terms.scan import find_predictors


def test_a_sweep_is_least_squares_whatever_came_and_went():
    rows = np.random.default_rng(0).normal(size=(6, 80))
    sweep = Sweep(np.array([rows @ rows.T] * 2))
    for step, row in enumerate([0, 3, 1, 3, 4]):
        sweep.toggle(np.array([row, row]), np.array([True, step == 0]))
    fit = OLS(rows[-1], rows[[0, 1, 4]].T).fit()
    np.testing.assert_allclose(sweep.products[0, [0, 1, 4]], fit.params)
    larger, smaller = (OLS(rows[-1], rows[some].T).fit().ssr for some in ([0, 1, 4, 2], [0, 4]))
    np.testing.assert_allclose(sweep.changes()[0, [2, 1]], np.log([larger, smaller] / fit.ssr))
    np.testing.assert_allclose(sweep.products[1, -1], OLS(rows[-1], rows[0]).fit().ssr)


def test_an_exact_fit_leaves_a_positive_sum_of_squares():
    rows = np.random.default_rng(0).normal(size=(50, 4, 30))
    rows[:, -1] = rows[:, :-1].sum(axis=1)
    sweep = Sweep(rows @ rows.swapaxes(1, 2))
    for row in range(3):
        sweep.toggle(np.full(50, row), np.ones(50, bool))
    assert ((sweep.products[:, -1] > 0) & (sweep.products[:, -1] < 1e-9)).all()


def test_what_is_left_of_a_cause_is_the_residual_of_a_ridge_regression():
    rng, n = np.random.default_rng(0), 400
    rows = (np.eye(7) + rng.normal(0, 0.4, (7, 7))) @ rng.normal(size=(7, n))
    # Of effect 0: its own last value, cause 1, two lags of cause 2, two controls, and itself.
    table = features.make(0, 0, [0, 1, 2, 2, 0, 1, 0], [1, 1, 1, 2, 2, 2, 0])
    parts = np.zeros(1, int), table[None], np.ones((1, 7), bool), rows[None], (rows @ rows.T)[None]
    fit = Fit(0, table[:4], np.ones(4), *np.ones((3, n)), 1.0)
    partial, b = Partial(Batch(*parts), [fit], np.array([n])), np.zeros(1, int)
    tested, held = one_hot(np.array([[0, 0, 1, 1, 0, 0, 0]])), np.isin([range(7)], [0, 1, 4, 5])

    def squares(row, given):
        return OLS(rows[row], rows[given].T).fit().ssr

    sizes = [squares(control, [0, 1, 2, 3]) / (n - 5) for control in (4, 5)]
    prior = np.zeros((7, 2))
    prior[[4, 5], [0, 1]] = np.sqrt(sizes) / CONTROL_SIZE  # a ridge, as two further windows
    longer, sums = np.c_[rows, prior], partial.left(b, tested, held)[0]
    for found, row, given in (sums[0], 2, [0, 1, 4, 5]), (sums[1], 3, [0, 1, 4, 5, 2]):
        left = OLS(longer[row], longer[given].T).fit().resid
        np.testing.assert_allclose(found @ rows, left[:n] / np.linalg.norm(left), atol=1e-9)
    overlap, explained = partial.beside_features(b, tested)
    assert overlap[0, 0] == pytest.approx(1 - squares(2, [0, 1]) / squares(2, [0]))
    assert explained[0] == pytest.approx(squares(6, [0, 1]) - squares(6, [0, 1, 2, 3]))


def test_the_predictors_of_a_variable_are_those_clearly_correlated_with_it():
    x = np.random.default_rng(0).normal(size=(8, 1000))
    x[1] += x[0]
    x[2] -= x[0]
    x[4] += 0.15 * x[3]
    found = [set(row) for row in find_predictors(stats.zscore(x, axis=1)).tolist()]
    assert found == [{0, 1, 2}] * 3 + [{j} for j in range(3, 8)]


def test_the_whitening_filter_is_burgs():
    x = lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=2000))
    x -= x.mean()
    found = whitening_filters(x[None], np.ones((1, 2000), bool), 10)[0]
    np.testing.assert_allclose(found, np.r_[1, -burg(x, 2)[0]], atol=1e-3)


def test_the_variance_of_each_order_is_that_of_an_autoregression():
    x = lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=200))
    expected = [AutoReg(x, order, trend="n", hold_back=4).fit().sigma2 for order in range(1, 5)]
    np.testing.assert_allclose(np.exp(log_variances(x[None], 4, 0))[0, 1:], expected)


def test_whitening_across_holes_gives_generalised_least_squares():
    rng = np.random.default_rng(0)
    steps, rows = np.flatnonzero(rng.random(90) < 0.7), rng.normal(size=(3, 90))
    white = whiten(rows[:, steps], steps, -0.8)[0]
    covariance = (-0.8) ** np.abs(steps - steps[:, None])
    expected = GLS(rows[2, steps], rows[:2, steps].T, covariance).fit().params
    np.testing.assert_allclose(regress(white[2:], white[:2])[0][0], expected)


def test_each_row_is_regressed_where_it_was_read():
    rows, design = np.random.default_rng(0).normal(size=(2, 3, 40))
    rows[0, :9] = rows[2, 30:] = np.nan
    expected = [OLS(row, design.T, missing="drop").fit().params for row in rows]
    np.testing.assert_allclose(regress(rows, design)[0], expected)


def test_the_statistic_is_newey_and_wests():
    x, noise = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(2, 5000)))
    y = 0.1 * x + np.abs(x) * noise
    fit, row = OLS(y, x).fit(cov_type="HAC", cov_kwds={"maxlags": None}), x / np.linalg.norm(x)
    found = robust_chi2(np.array([row @ y]), row[None], fit.resid, fit.scale, 4999)
    assert found[0] == pytest.approx(fit.tvalues[0] ** 2, rel=0.003)


@pytest.mark.parametrize("count", [2, 4, 10])
def test_a_few_spikes_give_students_tail(count):
    row = (np.arange(6000) % (6000 // count) == 0)[None] / np.sqrt(count)
    chi2 = robust_chi2(np.array([5.0]), row, np.zeros(6000), 1.0, 5999, looks=n_looks(row))
    assert stats.chi2.sf(chi2[0], 1) == pytest.approx(2 * stats.t.sf(5, 3 * count), rel=0.15)


@pytest.mark.parametrize("count", [3, 6, 12])
def test_the_deviance_of_events_is_near_the_binomial_tail(count):
    row, events = np.arange(5000) < 40, np.arange(5000) < count
    chi2 = event_chi2(row[None] - row.mean(), events, np.full(5000, 0.005))[0]
    exact = stats.binom.logsf(count - 1, 40, 0.005)
    assert exact < -chi2 / 2 < 0.6 * exact


def test_a_spike_or_a_wave_is_one_look():
    steps = np.arange(4096)
    spikes, noise = (
        1.0 * np.isin(steps, [7, 300, 1234, 2000, 4001]),
        np.random.default_rng(0).normal(size=4096),
    )
    waves = np.cos(np.pi * np.outer([3, 8, 20], steps + 0.5) / 4096).sum(axis=0)
    *few, many = n_looks(np.array([spikes, waves, noise]))
    np.testing.assert_allclose(few, [5, 3], rtol=0.01)
    assert many == pytest.approx(4096, rel=0.15)


def test_only_spiky_residuals_count_for_fewer_windows():
    assert effective_size(np.random.default_rng(0).normal(size=1000)) == 1000
    events = np.arange(5000) < 25
    # Twice the log-likelihood that perfect foresight of the events would gain.
    deviance = 2 * 5000 * stats.bernoulli(events.mean()).entropy()
    assert effective_size(events - events.mean()) == pytest.approx(deviance, rel=0.05)


def test_the_cut_is_benjamini_and_hochbergs():
    pvalues, off = np.random.default_rng(0).random((12, 12)) ** 4, ~np.eye(12, dtype=bool)
    expected = multipletests(pvalues[off], 0.05, "fdr_bh")[0]
    np.testing.assert_array_equal(significant(pvalues, off, 0.05)[off], expected)
