"""Work is done in chunks, and work that cannot fit is refused before it starts."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from conftest import ROOT, estimator, fit, square
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context

from sklgvar._checks import memory
from sklgvar._input.parameters import read_settings

pytestmark = pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")


@pytest.mark.skipif(sys.platform == "win32", reason="the size of the memory is not read there")
def test_a_model_too_large_for_any_machine():
    with pytest.raises(ValueError, match="100,000 variables.* GiB.*fewer variables"):
        fit(np.zeros((12, 100_000)))


@pytest.mark.parametrize(("n_rows", "p", "gib"), [(2000, 10_000, 8), (1_000_000, 20, 2)])
def test_fits_that_are_known_to_fit_are_not_refused(n_rows, p, gib, monkeypatch):
    settings = read_settings(estimator().get_params())
    monkeypatch.setattr(memory, "memory_limit", lambda: gib * 2**30)
    memory.require_memory_to_fit(n_rows, p, 2, settings)
    monkeypatch.setattr(memory, "memory_limit", lambda: gib * 2**28)
    with pytest.raises(ValueError, match="GiB"):
        memory.require_memory_to_fit(n_rows, p, 2, settings)


CAPPED = """
import resource
import numpy as np
from sklgvar import GVARGrangerEstimator

X = np.random.default_rng(0).normal(size=(4000, 80))
model = GVARGrangerEstimator(order=4, forbidden=1 - np.eye(80), max_iter=1).fit(X)
wide = GVARGrangerEstimator(order=1, selection=0.1, max_iter=1).fit(X[:20])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
for call in (
    lambda: GVARGrangerEstimator().fit(X.reshape(32, 10_000)),
    lambda: model.coef_paths_,
    lambda: model.transform(X),
    lambda: wide.get_feature_names_out([f"{j:50000}" for j in range(80)]),
):
    try:
        call()
    except ValueError as error:
        print(error)
print(model.transform(X[:5]).shape, len(model.coef_path(0, 1)), "edges" in dir(model))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_refusals_under_a_memory_cap():
    run = subprocess.run([sys.executable, "-c", CAPPED], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    model, paths, transform, names, smaller = run.stdout.splitlines()
    assert "10,000 variables" in model
    assert "(3996, 4, 80, 80), needs about 0.8 GiB" in paths
    assert "coef_path(" in paths
    assert "fewer rows" in transform
    assert "6,400 coefficients needs about 0.6 GiB" in names
    assert smaller == "(5, 25600) 3996 True"


def test_results_do_not_depend_on_working_memory(square_model):
    def results(model):
        path = model.coef_path("a", "b").coefficient
        numbers = model.edges()[["strength", "sign_share", "pvalue"]]
        return model.coef_paths_, model.transform(X), model.predict(X), path, numbers

    X = square()
    with config_context(working_memory=0.01):
        model = fit(X)
        chunked = results(model)
    assert_array_equal(model.signs_, square_model.signs_)
    for found, expected in zip(chunked, results(square_model), strict=True):
        assert_allclose(found, expected, atol=1e-12)


@pytest.mark.usefixtures("chain_model")  # a first fit imports modules, which would be counted
def test_the_whole_array_of_coefficients_is_never_held():
    X = np.random.default_rng(0).normal(size=(3000, 60))
    X[1:, :2] += X[:-1, 2:4] ** 2
    tracemalloc.start()
    try:
        with config_context(working_memory=4):
            model = fit(X)
            model.predict(X), model.score(X), model.edges(), model.coef_path(2, 0)
            model.summary(), model._repr_html_(), dir(model)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert model.nonlinear_[:2].all()
    assert X.nbytes < peak < 4 * 3000 * 2 * 60**2  # not even in single precision
