"""Every way of ruling edges out gives the same [effect, cause] mask."""

import numpy as np
import pandas as pd
import pytest

from sklgvar._input.forbidden import allowed_edges

NAMES = pd.Index(["sun", "ice", "rain"])
MASK = np.array([[0, 1, 1], [0, 0, 1], [0, 0, 0]])


@pytest.mark.parametrize(
    "forbidden",
    [
        MASK,
        MASK.astype(bool).tolist(),
        pd.DataFrame(MASK, NAMES, NAMES).iloc[[1, 2, 0], [2, 0, 1]],
        {"sun": "all", "ice": "rain"},
        {"sun": ("ice", "rain"), "ice": ["rain"], "rain": []},
        {0: "all", 1: 2},
    ],
)
def test_forms_agree(forbidden):
    assert (allowed_edges(forbidden, NAMES) == (MASK == 0)).all()


def test_none_allows_all_and_integer_labels_beat_positions():
    assert allowed_edges(None, NAMES).all()
    assert allowed_edges({1: 0}, pd.Index([1, 0])).tolist() == [[True, False], [True, True]]


@pytest.mark.parametrize(
    ("forbidden", "message"),
    [
        ({"snow": "all"}, "'snow'"),
        ({"sun": ["ice", 3]}, "names 3"),
        ({"sun": True}, "names True"),
        (MASK[:2], r"shape \(3, 3\)"),
        ("sun", "dict"),
        (MASK * 0.5, "only True and False"),
        (pd.DataFrame(MASK, ["sun"] * 3, NAMES), "once"),
    ],
)
def test_refusals(forbidden, message):
    with pytest.raises(ValueError, match=message):
        allowed_edges(forbidden, NAMES)
