"""One fit spread over several workers gives the result of one."""

import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skorch.callbacks import Callback

from sklgvar import GVARGrangerEstimator, _parallel
from sklgvar._training import groups
from sklgvar.datasets import make_sparse_var

X = make_sparse_var(300, 8, nonlinear=True, random_state=0)[0]


@pytest.fixture(autouse=True)
def small_groups(monkeypatch):
    monkeypatch.setattr(_parallel, "RESIDUALS", 2 * len(X))
    monkeypatch.setattr(_parallel, "_BLOCK", 2 * len(X))
    monkeypatch.setattr(groups, "_GROUP_SIZE", 100 * len(X))


def fit(**params):
    return GVARGrangerEstimator(2, random_state=0, **params).fit(X)


def assert_as_one_job(model):
    expected = fit()
    assert expected.adjacency_.sum() > len(X.columns)
    assert_array_equal(model.signs_, expected.signs_)
    assert_allclose(model.pvalues_, expected.pvalues_, rtol=1e-6)
    assert_allclose(model.strength_matrix_, expected.strength_matrix_, atol=1e-6)


@pytest.mark.parametrize("backend", [{}, {"backend": "loky"}], ids=["threads", "processes"])
def test_two_jobs_share_the_table_and_move_the_bar(backend, capsys):
    # Processes map the table, and cannot write to it.
    with joblib.parallel_config(**backend, max_nbytes=1000):
        model = fit(n_jobs=2, verbose=1)
    assert_as_one_job(model)
    bar = capsys.readouterr().err
    assert all(word in bar for word in ("search", "tests", "training", "100%"))


def test_threads_train_the_weights_that_one_job_does():
    one, two = fit(), fit(n_jobs=2)
    assert len(one.net_.module_.groups) > 2
    assert_array_equal(two.coef_paths_, one.coef_paths_)
    assert two.net_.history[:, "train_loss"] == one.net_.history[:, "train_loss"]


def test_a_callback_that_watches_batches_sees_them_in_turn_in_the_callers_thread():
    seen = []

    class Watcher(Callback):
        def on_grad_computed(self, net, named_parameters, batch, **kwargs):
            seen.append((threading.get_ident(), len(net.history), batch[0].number))

    model = fit(n_jobs=2, callbacks=[Watcher()])
    assert {thread for thread, *_ in seen} == {threading.get_ident()}
    assert seen == sorted(seen)
    assert_array_equal(model.coef_paths_, fit().coef_paths_)


def test_a_backend_that_cannot_stream_results():
    with joblib.parallel_config(backend="multiprocessing"):
        assert_as_one_job(fit())


def test_a_fit_inside_a_parallel_search_takes_no_further_cores(monkeypatch):
    asked = []

    def parallel(n_jobs, **options):
        asked.append(n_jobs)
        return joblib.Parallel(1, **options)

    def pool(n_threads):
        asked.append(n_threads)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr(_parallel, "Parallel", parallel)
    monkeypatch.setattr(_parallel, "ThreadPoolExecutor", pool)
    fit(n_jobs=2)
    assert max(asked) == 2
    asked.clear()
    joblib.Parallel(2, backend="threading")([joblib.delayed(fit)(n_jobs=2)])
    assert max(asked) == 1


def test_one_fit_spreads_over_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=False,  # which would take long to start; all is still sent over TCP
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        model = fit(n_jobs=-1)
        tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert np.count_nonzero(list(tasks.values())) == 2
    assert_as_one_job(model)
