import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from plotting import Given, figures, texts  # noqa: F401

from sklgvar import plot

A, B, C = NAMES = ["_a", r"$\bad{$", "c"]


def given(gains, deviations=1, names=NAMES):
    """Variable k responds by gains[k] times the shock, which halves each step, ± 10%."""

    def impulse_response(cause, steps, *, size=None, shock="alone"):
        rows = [
            (step, name, gain * (size or 1) / 2**step)
            for step in range(steps + 1)
            for name, gain in zip(names, gains, strict=True)
        ]
        table = pd.DataFrame(rows, columns=["step", "variable", "response"])
        margin = 0.1 * table.response.abs()
        return table.assign(low=table.response - margin, high=table.response + margin)

    model = Given(names=names)
    model.X_fit_ = np.outer([-1, 0, np.nan, 1], np.ones(len(names)) * deviations)
    model.impulse_response = impulse_response
    return model


def curves(ax):
    return {line.get_label(): list(line.get_ydata()) for line in ax.lines[1:]}


def test_lines_and_bands_are_those_of_the_table():
    _, own = plt.subplots()
    ax = plot.plot_response(given([0.5, 1, -0.25]), B, 2, size=-4, ax=own)
    ax.figure.canvas.draw()  # fails if B is read as mathtext
    assert ax is own and ax.get_title() == f"{B} lowered by 4"
    assert curves(ax) == {B: [-4, -2, -1], A: [-2, -1, -0.5], C: [1, 0.5, 0.25]}
    assert texts(ax.get_legend().texts) == [B, A, C] and not ax.get_legend().get_title().get_text()
    corners = np.unique(ax.collections[2].get_paths()[0].vertices, axis=0)
    np.testing.assert_allclose(corners[:4], [[0, 0.9], [0, 1.1], [1, 0.45], [1, 0.55]])


def test_the_most_moved_are_chosen_whatever_their_units():
    gains, deviations = np.r_[1, np.arange(1, 9) / 10], np.r_[1, 3, 3, np.ones(6)]
    ax = plot.plot_response(given(gains * deviations, deviations, list("abcdefghi")), 0)
    assert list(curves(ax)) == list("aihgfe") and len(curves(ax)["a"]) == 21
    assert ax.get_legend().get_title().get_text() == "3 of 9 not shown:\nsmaller responses"


def test_variables_that_do_not_respond_are_drawn_only_on_request():
    model = given([1, 0.5, 0], deviations=[1, 1, 0])
    ax = plot.plot_response(model, A)
    assert ax.get_legend().get_title().get_text() == "1 of 3 not shown:\nno response"
    assert curves(plot.plot_response(model, A, 1, variables=[C, 1])) == {C: [0, 0], B: [0.5, 0.25]}
    assert list(curves(plot.plot_response(model, A, variables=C))) == [C]


def test_small_units_are_magnified_and_the_legend_says_so():
    model = given([1, 0.5, 0.002], deviations=[1, 0.5, 0.004])
    assert curves(plot.plot_response(model, A, 1))["c (drawn × 100)"] == [0.2, 0.1]
    assert curves(plot.plot_response(model, A, 1, variables=C)) == {C: [0.002, 0.001]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cause": "d"}, "cause names 'd'"),
        ({"cause": A, "variables": ["d"]}, "variables names 'd'"),
        ({"cause": A, "variables": []}, "variables is empty"),
    ],
)
def test_refusals_come_before_the_work_and_leave_no_figure(arguments, message):
    model = given([1, 1, 1])
    model.impulse_response = pytest.fail
    with pytest.raises(ValueError, match=message):
        plot.plot_response(model, **arguments)
    assert plt.get_fignums() == []
