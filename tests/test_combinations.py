"""Features combined at random: what must not change, whichever of them meet."""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray
from conftest import chain, fit, signed_edges
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")
seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=12, phases=[Phase.generate]
)

N_STEPS = 150
DAYS = pd.date_range("2021-03-01", periods=N_STEPS)
AXES = {
    "dates": DAYS,
    "local dates": DAYS.tz_localize("Europe/Rome"),
    "periods": DAYS.to_period("D"),
    "YYYYMMDD": DAYS.strftime("%Y%m%d").astype(int),
    "model dates": xarray.date_range("2021", periods=N_STEPS, calendar="360_day", use_cftime=True),
}


@dataclass(frozen=True)
class Case:
    """What the readings hold, and how they are fitted."""

    seed: int
    n_recordings: int
    season: bool
    two_valued: bool
    holes: bool
    gaps: bool
    params: dict

    def table(self):
        """Return the chain's rows under a (site, time) index that counts steps."""
        rng, parts = np.random.default_rng(self.seed), []
        for site in range(self.n_recordings):
            X = chain(N_STEPS, self.seed + site) + site
            X = X.add(3 * self.season * np.sin(2 * np.pi * X.index.to_numpy() / 12), axis=0)
            parts.append(X.assign(d=1.0 * (X.d > site)) if self.two_valued else X)
        X = pd.concat(parts, keys=range(self.n_recordings), names=["site", "time"])
        early = X.index.get_level_values("time") < N_STEPS - 20
        X = X.mask(self.holes & early[:, None] & (rng.random(X.shape) < 0.05))
        return X[~(self.gaps & early & (rng.random(len(X)) < 0.03))]


cases = st.builds(
    Case,
    seed=st.integers(0, 1000),
    n_recordings=st.sampled_from([2, 1, 6]),
    season=st.booleans(),
    two_valued=st.booleans(),
    holes=st.booleans(),
    gaps=st.booleans(),
    params=st.fixed_dictionaries(
        {
            "order": st.sampled_from([2, "auto"]),
            "forbidden": st.sampled_from([None, {"a": "all"}]),
            "time_varying": st.booleans(),
            "gamma": st.sampled_from([0.0, 1.0]),
            "standardize": st.sampled_from(["pooled", "series"]),
        }
    ),
)


def dated(X, axis):
    site, step = (X.index.get_level_values(k) for k in range(2))
    return X.set_axis(pd.MultiIndex.from_arrays([site, AXES[axis][step]], names=X.index.names))


@seeded
@given(cases, st.sampled_from(list(AXES)), st.booleans(), st.booleans(), st.booleans())
def test_the_form_of_a_table_changes_nothing(case, axis, shuffled, coded, long):
    X = case.table()
    model = fit(dated(X, "dates"), **case.params)

    rows = np.random.default_rng(0).permutation(len(X)) if shuffled else np.arange(len(X))
    other = dated(X, axis).iloc[rows, ::-1] * [1, 0.01, 1, 10]
    other = other.fillna(-999) if coded else other
    other, ids = (other.reset_index("site"), "site") if long else (other, None)
    before = other.copy()
    same = fit(other, ids, **case.params)

    assert signed_edges(same) == signed_edges(model)
    assert sorted(same.background_.kind) == sorted(model.background_.kind)
    expected = model.predict(dated(X, "dates")).iloc[rows]
    assert_allclose(same.predict(other, ids).b, expected.b, atol=0.1)
    pd.testing.assert_frame_equal(other, before)


@seeded
@given(cases, st.sampled_from(list(AXES)))
def test_predictions_read_only_what_they_may(case, axis):
    X = case.table()
    step, X = X.index.get_level_values("time"), dated(X, axis)
    past, last = step < N_STEPS - 10, step == N_STEPS - 1
    model = fit(X[past], **case.params)
    predicted = model.predict(X)
    known = predicted[last].notna()  # a long lag may fall into a hole
    assert known.mean(axis=None) > 0.7

    # Not a row's own readings, and not those of a forbidden cause.
    assert_allclose(model.predict(X.mask(np.outer(last, [1, 1, 1, 0]) > 0, 0.5)), predicted)
    if case.params["forbidden"]:
        changed = X.assign(b=X.b.where(past, 0.5), c=X.c.where(past, np.nan))
        assert_allclose(model.predict(changed).a, predicted.a, atol=1e-6)

    # A forecast is the prediction of the next row, and so is that of a stored model.
    ahead = model.forecast(X[~last], 1)
    assert list(ahead.index) == list(X.index[last])
    assert_allclose(ahead.where(known), predicted[last], atol=1e-4)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), predicted)
