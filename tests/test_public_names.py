"""The public interface. Programs depend on it, so entries may be added but never changed."""

import inspect
import pkgutil

import pytest
from conftest import chain, fit

import sklgvar
from sklgvar import Differencer, GVARGrangerEstimator, datasets, exceptions, metrics, plot

SIGNATURES = {
    "Differencer": "(periods=1, columns=None)",
    "EdgeFeatures": "(estimator=None)",
    "GVARGrangerEstimator": (
        "(order='auto', *, lam='auto', gamma=0.0, penalty='edge', l1_ratio=0.5, "
        "selection='test', fdr=0.05, forbidden=None, standardize='pooled', "
        "prepare='auto', background='auto', time_varying=False, "
        "hidden_layer_sizes='auto', learning_rate=0.03, max_iter=100, callbacks=None, "
        "device='cpu', n_jobs=None, verbose=0, random_state=None)"
    ),
    "WholeSeries": "()",
    "edge_confidence": (
        "(estimator, X, *, series_ids=None, n_resamples=50, n_jobs=None, random_state=None)"
    ),
    "make_ba_scorer": "(truth)",
    "make_graph_scorer": "(truth, metric)",
    "reversal_agreement_scorer": "(estimator, X=None, y=None)",
    "make_linear": "(n_samples=500, *, random_state=None)",
    "make_lorenz96": "(n_samples=500, n_features=20, *, forcing=10.0, random_state=None)",
    "make_lotka_volterra": "(n_samples=2000, n_features=20, *, random_state=None)",
    "make_sparse_var": (
        "(n_samples=1000, n_features=10, *, order=1, n_parents=2, nonlinear=False, "
        "random_state=None)"
    ),
    "accuracy": "(truth, adjacency)",
    "auprc": "(truth, strengths)",
    "auroc": "(truth, strengths)",
    "balanced_accuracy": "(truth, adjacency)",
    "balanced_accuracy_neg": "(truth, signs)",
    "balanced_accuracy_pos": "(truth, signs)",
    "plot_background": "(estimator, variables=None, *, ax=None)",
    "plot_coef_paths": "(estimator, edges=None, *, kind='coefficient', ax=None)",
    "plot_effect": (
        "(estimator, cause=None, effect=None, *, lag=None, against=None, kind='contribution', "
        "ax=None)"
    ),
    "plot_forecast": (
        "(estimator, X, steps=20, *, coverage=0.9, known=None, variables=None, series=None, "
        "series_ids=None, ax=None)"
    ),
    "plot_graph": "(estimator, *, same_step=False, ax=None)",
    "plot_history": "(estimator, *, ax=None)",
    "plot_matrix": "(estimator, truth=None, *, ax=None)",
    "plot_periods": "(estimator, *, ax=None)",
    "plot_response": (
        "(estimator, cause, steps=20, *, size=None, shock='alone', variables=None, ax=None)"
    ),
    "plot_search": "(search, *, metric=None, ax=None)",
    "plot_spectra": "(estimator, edges=None, *, ax=None)",
    "plot_stability": "(estimator, *, ax=None)",
    "GVARGrangerEstimator.fit": "(X, y=None, series_ids=None)",
    "GVARGrangerEstimator.coef_path": "(cause, effect, lag=None)",
    "GVARGrangerEstimator.edges": "(*, include_rejected=False, by_lag=False)",
    "GVARGrangerEstimator.edge_periods": "()",
    "GVARGrangerEstimator.same_step_links": "()",
    "GVARGrangerEstimator.impulse_response": "(cause, steps, *, size=None, shock='alone')",
    "GVARGrangerEstimator.to_networkx": "()",
    "GVARGrangerEstimator.summary": "()",
    "GVARGrangerEstimator.transform": "(X, series_ids=None)",
    "GVARGrangerEstimator.fit_transform": "(X, y=None, series_ids=None)",
    "GVARGrangerEstimator.predict": "(X, series_ids=None)",
    "GVARGrangerEstimator.score": "(X, y=None, series_ids=None)",
    "GVARGrangerEstimator.forecast": "(X, steps, series_ids=None, *, known=None)",
    "GVARGrangerEstimator.forecast_interval": (
        "(X, steps, series_ids=None, *, coverage=0.9, known=None)"
    ),
    "GVARGrangerEstimator.variance_decomposition": "(steps)",
    "GVARGrangerEstimator.edge_spectra": "()",
    "GVARGrangerEstimator.get_feature_names_out": "(input_features=None)",
    "EdgeFeatures.fit": "(X, y=None)",
    "EdgeFeatures.transform": "(X)",
    "EdgeFeatures.get_feature_names_out": "(input_features=None)",
    "EdgeFeatures.set_params": "(**params)",
    "Differencer.fit": "(X, y=None, series_ids=None)",
    "Differencer.transform": "(X, series_ids=None)",
    "Differencer.fit_transform": "(X, y=None, series_ids=None)",
    "Differencer.get_feature_names_out": "(input_features=None)",
    "Differencer.set_output": "(*, transform=None)",
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def public_callables():
    for module in (sklgvar, datasets, metrics, plot):
        for name in module.__all__:
            if callable(getattr(module, name)):
                yield name, getattr(module, name)
    for kind in (GVARGrangerEstimator, Differencer, sklgvar.EdgeFeatures):
        for name, member in inspect.getmembers(kind, inspect.isfunction):
            if member.__module__.startswith("sklgvar") and not name.startswith("_"):
                yield f"{kind.__name__}.{name}", member


def test_signatures():
    assert {name: signature(function) for name, function in public_callables()} == SIGNATURES


def test_modules():
    found = {m.name for m in pkgutil.iter_modules(sklgvar.__path__) if not m.name.startswith("_")}
    assert found == {"datasets", "exceptions", "metrics", "plot"}


def test_warning_categories():
    kinds = ["Convergence", "Data", "GVAR", "NonStationarity", "Pooling", "WeakFit"]
    assert exceptions.__all__ == [f"{kind}Warning" for kind in kinds]


@pytest.mark.parametrize(
    ("selection", "extra"),
    [
        ("test", {"pvalues_"}),
        (0.1, {"threshold_"}),
        ("stability", {"threshold_", "agreement_", "reversed_strength_matrix_"}),
    ],
)
def test_fitted_attributes(selection, extra):
    model = fit(chain(), selection=selection)
    names = {*vars(model), *vars(type(model))}
    assert {name for name in names if name.endswith("_") and not name.startswith("_")} == extra | {
        "X_fit_",
        "preparation_",
        "background_paths_",
        "adjacency_",
        "background_",
        "coef_paths_",
        "feature_names_in_",
        "held_out_r2_",
        "lam_",
        "n_features_in_",
        "n_iter_",
        "net_",
        "nonlinear_",
        "order_",
        "signs_",
        "strength_matrix_",
        "variable_names_",
        "windows_",
    }
