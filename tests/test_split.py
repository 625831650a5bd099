import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklgvar._search.split import WholeSeries


@pytest.mark.parametrize(
    "X",
    [
        np.zeros((3, 2)),
        pd.DataFrame(np.zeros((3, 2)), index=[9, 4, 7]),
        [np.zeros((n_rows, 2)) for n_rows in (5, 8, 6)],
    ],
    ids=["array", "frame", "recordings"],
)
def test_one_split_holds_everything_in_order(X):
    ((train, test),) = WholeSeries().split(X)
    assert_array_equal(train, [0, 1, 2])
    assert_array_equal(test, [0, 1, 2])
    assert WholeSeries().get_n_splits() == 1


def test_groups_are_not_dropped_silently():
    with pytest.warns(UserWarning, match="series_ids"):
        list(WholeSeries().split(np.zeros((3, 2)), groups=[0, 0, 1]))
