from functools import partial

import numpy as np
import pytest
from contract import assert_adjoint, assert_contract
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter1d

from pylops_seismic_lsm.gathers.triangle import TriangleSmoothing

PRINTED = [
    [3, 4, 2, 0, 0, 0, 0, 0],
    [2, 3, 2, 2, 0, 0, 0, 0],
    [1, 2, 3, 2, 1, 0, 0, 0],
    [0, 1, 2, 3, 2, 1, 0, 0],
    [0, 0, 1, 2, 3, 2, 1, 0],
    [0, 0, 0, 1, 2, 3, 2, 1],
    [0, 0, 0, 0, 2, 2, 3, 2],
    [0, 0, 0, 0, 0, 2, 4, 3],
]


def test_equals_the_matrix_that_stanton_prints():
    smoothing = TriangleSmoothing(8, dtype="float64")
    np.testing.assert_allclose(9 * smoothing.todense(), PRINTED, atol=1e-14)
    np.testing.assert_allclose(9 * smoothing.H.todense(), np.transpose(PRINTED), atol=1e-14)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_contract(axis):
    assert_contract(partial(TriangleSmoothing, (3, 11, 6), axis=axis, length=7))


def test_is_two_running_means_away_from_the_ends():
    values = np.random.default_rng(0).standard_normal((2, 30, 3))
    smooth = TriangleSmoothing(values.shape, axis=1, length=9, dtype="float64") @ values
    expected = uniform_filter1d(uniform_filter1d(values, 5, axis=1), 5, axis=1)
    np.testing.assert_allclose(smooth[:, 4:-4], expected[:, 4:-4], atol=1e-14)


@given(size=st.integers(1, 9), half=st.integers(0, 12))
def test_keeps_constants_on_gathers_of_any_length(size, half):
    smoothing = TriangleSmoothing((size, 2), length=2 * half + 1, dtype="float64")
    np.testing.assert_allclose(smoothing @ np.ones((size, 2)), 1)
    assert_adjoint(smoothing)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": 4}, "odd"),
        ({"length": -1}, "length is -1"),
        ({"axis": 2}, "axis is 2"),
        ({"axis": -3}, "axis is -3"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        TriangleSmoothing((4, 5), **options)
