"""The remedies for false edges really remove them, and two-valued variables work."""

import numpy as np
import pandas as pd
import pytest
from conftest import CHAIN, caught, chain, estimator, fit, signed_edges, square
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.pipeline import make_pipeline

from sklgvar import Differencer, reversal_agreement_scorer
from sklgvar.exceptions import NonStationarityWarning, PoolingWarning

pytestmark = pytest.mark.filterwarnings("error")


def false_edges(model):
    return set(signed_edges(model)) - set(CHAIN)


def test_standardising_by_recording():
    ids, rng = np.arange(600) // 100, np.random.default_rng(1)
    levels = 3.0 * ids[:, None] + rng.normal(size=(6, 4))[ids]
    X = chain(600) + levels
    with pytest.warns(PoolingWarning, match='standardize="series"'):
        assert false_edges(fit(X, ids, fdr=0.01, background=None))
    assert signed_edges(fit(X, ids)) == CHAIN
    model = fit(X, ids, standardize="series", fdr=0.01)
    assert signed_edges(model) == CHAIN

    # A new recording is standardised by itself, and a known one as in the fit.
    new = chain(seed=1)
    assert_allclose(model.predict(5 * new + 50, [9] * 300), 5 * model.predict(new, [9] * 300) + 50)
    assert_allclose(model.predict(X[100:110], ids[100:110]), model.predict(X, ids)[100:110])


def test_differencing_in_a_pipeline():
    X = (chain(400) + np.arange(400)[:, None] / 20).set_axis(pd.date_range("2020", periods=400))
    with pytest.warns(NonStationarityWarning, match="trend"):
        fit(X, order="auto", background=None)
    pipe = make_pipeline(Differencer(), estimator(order="auto")).fit(X)
    assert set(signed_edges(pipe[-1])) == set(CHAIN)
    assert pipe.predict(X).index.equals(X.index)


def test_a_season_as_an_outside_driver():
    phase = 2 * np.pi * np.arange(400) / 12
    X = chain(400) + 3 * np.sin(phase[:, None] + np.arange(4))
    with pytest.warns(NonStationarityWarning, match="season"):
        assert false_edges(fit(X, order="auto", fdr=0.01, background=None))
    X = X.assign(sin=np.sin(phase), cos=np.cos(phase))
    edges = signed_edges(fit(X, order="auto", forbidden={"sin": "all", "cos": "all"}))
    assert {pair: sign for pair, sign in edges.items() if pair[0] in "abcd"} == CHAIN
    assert not {"sin", "cos"} & {effect for _, effect in edges}


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.WeakFitWarning")
@pytest.mark.parametrize(
    "params",
    [
        {"order": "auto"},
        {"selection": "stability"},
        {"selection": 0.0, "hidden_layer_sizes": (4, 4)},
        {"selection": 0.0, "penalty": "elastic_net"},
    ],
)
def test_forbidden_pairs_are_exactly_zero(params):
    X, mask = square(), np.array([[0, 1, 1], [0, 1, 0], [1, 0, 0]], dtype=bool)
    model = fit(X, forbidden={"a": "all", "b": "b", "c": ["a"]}, **params)
    assert not model.coef_paths_[:, :, mask].any()
    assert not (model.strength_matrix_[mask].any() or model.adjacency_[mask].any())
    assert (getattr(model, "pvalues_", mask)[mask] == 1).all()
    listed = model.edges(include_rejected=True)
    assert set(listed.cause + listed.effect) == {"ab", "cb", "bc"}
    # Nor may a forbidden cause act through the hidden units.
    assert_allclose(model.predict(X.assign(a=-X.a)).c, model.predict(X).c)
    assert 0 <= reversal_agreement_scorer(model) <= 1


def test_a_mask_is_effect_by_cause():
    mask = np.zeros((4, 4), dtype=bool)
    mask[2, 1] = mask[0, 1] = True
    edges = signed_edges(fit(chain(), forbidden=mask))
    assert edges["a", "b"] == 1
    assert ("b", "c") not in edges


@pytest.mark.parametrize("selection", ["test", "stability", 0.0])
def test_everything_forbidden(selection):
    model = fit(chain(), order="auto", forbidden=np.ones((4, 4)), selection=selection)
    assert not (model.adjacency_.any() or model.coef_paths_.any())
    assert model.score(chain()) == pytest.approx(0, abs=0.02)


def valve(n_rows=500):
    """Heat closes a valve, which raises the flow. Also return the chance that it is open."""
    rng = np.random.default_rng(0)
    heat, noise, flow = rng.normal(size=(3, n_rows))
    chance = expit(-1 - 2.5 * np.roll(heat, 1))
    is_open = rng.random(n_rows) < chance
    flow += 2 * np.roll(is_open, 1)
    return pd.DataFrame({"heat": heat, "open": is_open, "flow": flow, "noise": noise}), chance


@pytest.fixture(scope="module")
def valve_model():
    return fit(valve()[0], order="auto")


def test_edges_into_and_out_of_a_two_valued_variable(valve_model):
    X, chance = valve()
    assert signed_edges(valve_model) == {("heat", "open"): -1, ("open", "flow"): 1}
    predicted = valve_model.predict(X)["open"].dropna()
    assert predicted.between(0, 1).all()
    assert np.abs(predicted - chance[predicted.index]).mean() < 0.1  # a constant is 0.27 off

    ahead = valve_model.forecast(X, 2)
    extended = pd.concat([X.astype(float), ahead])
    assert_allclose(ahead, valve_model.predict(extended)[-2:])


@pytest.mark.parametrize(
    "code",
    [lambda on: 3 + 4 * on, lambda on: pd.Categorical.from_codes(on.astype(int), ["shut", "open"])],
)
def test_any_two_values_will_do(code, valve_model):
    X = valve()[0]
    coded = X.assign(open=code(X["open"]))
    with caught() as records:
        model = fit(coded, order="auto")
    assert not records
    assert_array_equal(model.signs_, valve_model.signs_)
    assert_allclose(model.predict(coded), valve_model.predict(X), atol=1e-3)
    assert model.score(coded) == pytest.approx(valve_model.score(X), abs=1e-3)


def test_categories_are_matched_by_name_after_the_fit():
    X = valve()[0]
    X["open"] = X["open"].map({False: "off", True: "on"}).astype("category")
    model, rows = fit(X, order=1), X[X["open"] == "on"].reset_index(drop=True)
    for other in (["on"], ["on", "off"]):
        recoded = rows.assign(open=rows["open"].cat.set_categories(other))
        assert_allclose(model.predict(recoded), model.predict(rows))
    with pytest.raises(ValueError, match="'open'.*'ajar'"):
        model.predict(rows.assign(open=pd.Categorical(["ajar"] * len(rows))))
