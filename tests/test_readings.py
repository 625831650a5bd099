"""False readings are masked, and real ones that look like them are left alone."""

import numpy as np
import pandas as pd
import pytest
from conftest import CHAIN, caught, chain, fit, signed_edges
from scipy import interpolate, signal

from sklgvar._checks.readings import doubt_readings, mask_codes
from sklgvar._input.table import read_table
from sklgvar.datasets import make_lorenz96, make_lotka_volterra
from sklgvar.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error")
N = 1200
X = chain(N)
T = np.arange(N)


def doubt(data, series_ids=None):
    found = doubt_readings(read_table(data, series_ids))
    return np.isnan(found.table.values), " ".join(found.messages)


def holes(share, shape=X.shape, seed=1):
    missing = np.random.default_rng(seed).random(shape) < share
    missing[[0, -1]] = False
    return missing


@pytest.mark.parametrize("code", [-999, 9999, -99.9, 1e20, 9.96921e36, -32768, 500])
@pytest.mark.parametrize("share", [0.01, 0.7])
def test_a_code_is_masked_and_quoted(code, share):
    masked, said = doubt(X.mask(holes(share), code))
    np.testing.assert_array_equal(masked, holes(share))
    assert f"{code:.10g}" in said


def test_several_codes_on_both_sides():
    data = X.copy()
    data.loc[:7, "b"] = [-999, -998, -9999, 9999] * 2
    assert doubt_readings(read_table(data)).codes == {1: [-9999, -999, -998, 9999]}


@pytest.mark.parametrize("data", [X > 0, 1000 * np.exp(X), 1000 + 100 * X])
def test_codes_among_switches_and_large_readings(data):
    masked, _ = doubt(data.astype(float).mask(holes(0.05), -999))
    np.testing.assert_array_equal(masked, holes(0.05))


def test_codes_are_masked_again_in_later_rows():
    data = X.assign(a=X.a.mask(holes(0.05)[:, 0], -999))
    before = data.copy()
    codes = doubt_readings(read_table(data)).codes
    later = mask_codes(read_table([[-999, -999, 0, 1]]), codes)
    np.testing.assert_array_equal(later.values, [[np.nan, -999, 0, 1]])
    clean = read_table(X)
    assert mask_codes(clean, codes) is clean
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize("stop", [430, 700, N])
@pytest.mark.parametrize("decimals", [12, 1])
@pytest.mark.parametrize("value", [0.35, 0.0])
def test_a_stuck_sensor(stop, decimals, value):
    data = X.round(decimals)
    data.loc[400 : stop - 1, "b"] = value
    data.loc[399, "b"] = 1.0
    masked, said = doubt(data)
    assert np.argwhere(masked).tolist() == [[row, 1] for row in range(400, stop)]
    assert "stuck" in said and f"'b' in rows 400 to {stop - 1}" in said


FILLS = {
    "forward": pd.DataFrame.ffill,
    "backward": pd.DataFrame.bfill,
    "straight line": pd.DataFrame.interpolate,
}
STORAGE = {
    "exact": lambda data: data,
    "float32": lambda data: (data + 300).astype("float32"),
    "rounded": lambda data: data.round(2),
    "rescaled": lambda data: data.round(3) * 1.7e-6 + 1,
}


@pytest.mark.parametrize("how", FILLS)
@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("share", [0.1, 0.33, 0.5])
def test_filled_holes_are_opened_again(how, storage, share):
    missing = holes(share)
    masked, said = doubt(STORAGE[storage](FILLS[how](X.mask(missing))))
    assert masked[missing].mean() > 0.98
    assert masked[~missing].mean() < 0.02
    assert how in said and "stuck" not in said


@pytest.mark.parametrize("how", FILLS)
def test_filled_holes_in_a_smooth_system(how):
    data = make_lorenz96(500, 10, random_state=0)[0][50:]
    missing = holes(0.2, data.shape)
    masked, _ = doubt(FILLS[how](data.mask(missing)))
    # A fifth are holes. A chaotic path differs between processors, and so do the few misses.
    assert (masked != missing).mean() < 0.005


@pytest.mark.parametrize("how", ["forward", "backward"])
@pytest.mark.parametrize("memory", [-0.9, -0.6, 0.6, 0.9])
def test_the_way_of_filling_is_told_whether_a_series_persists_or_zigzags(how, memory):
    data = pd.DataFrame(signal.lfilter([1], [1, -memory], X, axis=0))
    missing = holes(0.15)
    masked, said = doubt(FILLS[how](data.mask(missing)))
    assert how in said and (masked != missing).mean() < 0.005


@pytest.mark.parametrize("band", [0.05, 0.2, 0.5, 1])
@pytest.mark.parametrize("memory", [0, 0.7, 0.95])
def test_readings_held_by_a_dead_band_are_kept(band, memory):
    logged = slow(np.random.default_rng(0), memory)
    for t in range(1, N):
        if abs(logged[t] - logged[t - 1]) < band:
            logged[t] = logged[t - 1]
    masked, said = doubt(X.assign(c=logged))
    assert not masked.any() and not said


def test_one_long_interpolated_hole():
    masked, _ = doubt(X.assign(c=X.c.mask((T >= 300) & (T < 360)).interpolate()))
    assert np.argwhere(masked).tolist() == [[row, 2] for row in range(300, 360)]


def test_time_order_and_recordings_are_respected():
    missing = holes(0.3)
    data = X.mask(missing).ffill().set_axis(pd.date_range("2020", periods=N, freq="h"))
    shuffle = np.random.default_rng(0).permutation(N)
    np.testing.assert_array_equal(doubt(data.iloc[shuffle])[0], doubt(data)[0][shuffle])
    # Each recording begins on the value on which the last one ended.
    rows = (4 * np.arange(200)[:, None] + np.arange(5)).ravel()
    assert doubt(X.to_numpy()[rows])[0].any()
    assert not doubt(X.to_numpy()[rows], np.repeat(np.arange(200), 5))[0].any()


@pytest.mark.parametrize("how", FILLS)
@pytest.mark.parametrize("period", [2, 4, 24])
def test_slower_columns_are_named_and_kept(how, period):
    data = X.assign(b=FILLS[how](X[["b"]].mask(pd.Series(T % period != 1), axis=0))).round(3)
    data = data[: N - period]
    masked, said = doubt(data)
    np.testing.assert_array_equal(masked, data.isna())
    assert f"every {period} steps" in said and "less often" in said and "'b'" in said
    assert doubt(data.iloc[1::period])[1] == ""


def test_monthly_readings_in_daily_rows():
    days = pd.date_range("2020", periods=N)
    data = X.assign(b=X.b.where(days.day == 1).ffill()).set_axis(days)
    assert "less often" in doubt(data)[1]


FILLERS = {
    "mean": lambda data: data.fillna(data.mean()),
    "median": lambda data: data.fillna(data.median()),
    "median, rounded": lambda data: data.round(2).fillna(data.round(2).median()) + 1,
    "mean, rescaled": lambda data: (data.fillna(data.mean()) / 3 + 2).astype("float32"),
    "closed days": lambda data: (100 + 8 * data).round().fillna(0),
}


@pytest.mark.parametrize("how", FILLERS)
@pytest.mark.parametrize("share", [0.07, 0.2])
def test_holes_filled_with_one_value_are_opened_again(how, share):
    missing = holes(share)
    masked, said = doubt(FILLERS[how](X.mask(missing)))
    assert masked[missing].all() and masked[~missing].mean() < 0.01
    assert "stand-ins" in said


def test_zeros_that_a_slow_series_jumps_to():
    x, missing = slow(np.random.default_rng(0), 0.9), holes(0.1)[:, :1]
    np.testing.assert_array_equal(doubt(np.where(missing, 0, x[:, None] + 0.5))[0], missing)
    masked, said = doubt(np.where(missing, 0, np.exp(x[:, None])))
    assert not masked.any() and "'x0' on 0." in said


@pytest.mark.parametrize("limits", [(None, 1.5), (-1.5, None)])
def test_a_sensor_limit_is_named_and_kept(limits):
    masked, said = doubt(X.assign(b=X.b.clip(*limits)))
    assert not masked.any()
    assert f"'b' on {limits[0] or limits[1]}" in said and "limit" in said


SMOOTHERS = {
    "trailing mean": lambda x, w: x.rolling(w).mean(),
    "centred, rounded": lambda x, w: x.rolling(w, center=True).mean().round(2),
    "mean of a walk": lambda x, w: x.cumsum().rolling(w).mean(),
    "spline": lambda x, w: interpolate.CubicSpline(T[::w], x[::w])(T),
}


@pytest.mark.parametrize("how", SMOOTHERS)
@pytest.mark.parametrize("width", [2, 3, 4, 7])
def test_a_smoothed_column_is_named_beside_raw_ones(how, width):
    said = doubt(X.assign(b=SMOOTHERS[how](X.b, width)))[1]
    assert f"smoothed over {width} steps" in said and "between: 'b'." in said
    assert doubt(X.apply(SMOOTHERS[how], args=(width,)))[1] == ""


@pytest.mark.parametrize("column", [0, 63, 199])
def test_one_false_reading_is_found_anywhere_in_a_wide_table(column):
    data = np.random.default_rng(0).normal(size=(400, 200))
    data[17, column] = -999
    assert np.argwhere(doubt(data)[0]).tolist() == [[17, column]]


def test_exponential_smoothing_keeps_the_graph():
    assert signed_edges(fit(X.assign(b=X.b.ewm(alpha=0.3).mean()), order="auto")) == CHAIN


def test_what_is_masked_is_listed_and_can_be_kept():
    data = X.assign(b=X.b.mask(holes(0.05)[:, 0], -999), d=X.d.mask((T > 9) & (T < 50)).ffill())
    with pytest.warns(DataWarning, match="preparation_"):
        model = fit(data)
    listed = model.preparation_.query("action == 'masked'")
    assert listed.variable.tolist() == ["b", "d"]
    assert listed["count"].tolist() == [holes(0.05)[:, 0].sum(), 41]
    found = doubt_readings(read_table(data), mask=False)
    np.testing.assert_array_equal(found.table.values, data)
    assert (found.codes, found.actions, found.messages) == ({}, [], [])


def held(rng, levels, shortest, longest):
    return np.repeat(levels, rng.integers(shortest, longest + 1, len(levels)))[:N]


def slow(rng, memory=0.98):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=N))


LOOK_ALIKES = {
    "clean": lambda rng: rng.normal(size=N),
    "rising count": lambda rng: rng.poisson(0.7, N).cumsum(),
    "rising total": lambda rng: (rng.exponential(size=N) * (rng.random(N) < 0.7)).cumsum(),
    "counts": lambda rng: rng.poisson(np.exp(1 + slow(rng))),
    "heavy counts": lambda rng: rng.zipf(2, N),
    "floor": lambda rng: np.maximum(slow(rng), 0),
    "zeros of a count": lambda rng: rng.poisson(20, N) * (rng.random(N) < 0.7),
    "ticks": lambda rng: (8 * rng.normal(size=N)).round() * (rng.random(N) < 0.6),
    "round numbers": lambda rng: np.where(
        T % 2, (25 * slow(rng)).round(), 5 * (5 * slow(rng)).round()
    ),
    "coloured noise": lambda rng: signal.lfilter([1, rng.uniform(0.3, 0.7)], [1], slow(rng, 0.5)),
    "rhythm": lambda rng: signal.lfilter([1], [1, -rng.uniform(0, 1.8), 0.9], rng.normal(size=N)),
    "pulses": lambda rng: np.convolve(rng.random(N) < 0.02, [1] * 7, "same"),
    "off at zero": lambda rng: (230 + rng.normal(size=N)) * (slow(rng) > 0),
    "rain": lambda rng: (rng.exponential(5, N) * (slow(rng, 0.8) > 1)).round(1),
    "signed events": lambda rng: rng.normal(size=N) * (rng.random(N) < 0.5),
    "coarse": lambda rng: (4 * slow(rng)).round(),
    "very coarse": lambda rng: (8 * slow(rng, 0.999)).round(),
    "one decimal": lambda rng: slow(rng, 0.5).round(1),
    "uneven scale": lambda rng: np.exp((8 * slow(rng)).round() / 10),
    "blurred scale": lambda rng: (8 * slow(rng)).round() + 1e-7 * rng.integers(3, size=N),
    "on and off": lambda rng: held(rng, rng.choice([0, 999], N), 1, 30),
    "set-point": lambda rng: held(rng, rng.choice([1, 2, 5, 100], N), 8, 8),
    "held input": lambda rng: held(rng, rng.normal(size=N), 3, 20),
    "briefly held": lambda rng: held(rng, rng.normal(size=N), 2, 4),
    "switched at random": lambda rng: np.repeat(rng.normal(size=N), rng.geometric(0.25, N))[:N],
    "ramped input": lambda rng: np.convolve(held(rng, rng.normal(size=N), 9, 30), [1] * 4, "same"),
    "ramp": lambda rng: T / 7,
    "year": lambda rng: 1900 + T // 12,
    "hour": lambda rng: T // 4 % 24,
    "sawtooth": lambda rng: T % 24,
    "sine": lambda rng: np.sin(T / rng.uniform(5, 300)),
    "rounded sine": lambda rng: np.sin(T / rng.uniform(5, 300)).round(3),
    "low-pass": lambda rng: signal.filtfilt(*signal.butter(4, 0.02), rng.normal(size=N)).round(4),
    "decays": lambda rng: signal.lfilter([1], [1, -0.8], rng.random(N) < 0.02),
    "comes to rest": lambda rng: (1 + np.cos(T / 3) * 0.98**T).round(6),
    "heavy tails": lambda rng: rng.standard_cauchy(N),
    "constant": lambda rng: np.ones(N),
    "empty": lambda rng: np.full(N, np.nan),
}


@pytest.mark.parametrize("kind", LOOK_ALIKES)
def test_look_alikes_are_left_alone(kind):
    columns = [LOOK_ALIKES[kind](np.random.default_rng(seed)) for seed in range(10)]
    table = read_table(np.column_stack([*columns, X.d]))
    found = doubt_readings(table)
    assert found.messages == []
    assert found.table is table and found.codes == {}


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_smooth_system_is_left_alone(noise):
    data = make_lorenz96(N, 10, random_state=0)[0]
    assert doubt(data.add(noise * X.d, axis=0).assign(raw=X.a))[1] == ""


def test_short_runs_of_a_smooth_system_are_left_alone():
    for seed in range(6):
        assert doubt(make_lorenz96(500, 20, random_state=seed)[0].assign(raw=X.a))[1] == ""


def test_populations_clipped_at_zero_are_left_alone():
    assert doubt(make_lotka_volterra(500, 4, random_state=0)[0])[1] == ""


@pytest.mark.parametrize("n_rows", [1, 2, 3, 11, 12])
def test_very_short_tables(n_rows):
    assert doubt(X[:n_rows].round(1))[1] == ""


ANGLE = np.random.default_rng(0).normal(0.3, 0.2, 600).cumsum()
SPIKES = np.random.default_rng(0).lognormal(size=600)
SPIKES[[100, 400]] = 355, 300


@pytest.mark.parametrize(
    ("column", "wraps"),
    [
        pytest.param(np.degrees(ANGLE) % 360, True, id="degrees"),
        pytest.param(np.angle(np.exp(1j * ANGLE)), True, id="radians around zero"),
        pytest.param(np.random.default_rng(0).uniform(0, 360, 600), False, id="no memory"),
        pytest.param(180 * np.sin(ANGLE), False, id="a swing over one turn"),
        pytest.param(360.0 * (np.sin(ANGLE) > 0), False, id="a switch"),
        pytest.param(SPIKES, False, id="spikes, of which the highest spans a turn"),
        pytest.param(np.arange(600) % 7, False, id="the day of the week"),
    ],
)
def test_an_angle_that_wraps_is_named(column, wraps):
    with caught() as records:
        fit(chain(600).assign(wind=column))
    named = [str(each.message) for each in records if "angles" in str(each.message)]
    assert ["'wind'" in message for message in named] == [True] * wraps
