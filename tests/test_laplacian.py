import numpy as np
import pytest
from blurs import plane
from contract import assert_contract, relative_error
from hypothesis import given
from hypothesis import strategies as st

import pylops_seismic_lsm as lsm

GRID = lsm.Grid((61, 81), (12.0, 8.0))


@pytest.mark.parametrize(
    ("grid", "options"),
    [
        (GRID, {"velocity": np.linspace(1500, 4000, GRID.size).reshape(GRID.shape), "panels": 3}),
        (lsm.Grid((7, 9, 11), 5.0), {"wavelength": np.linspace(20, 90, 693).reshape(7, 9, 11)}),
    ],
)
def test_contract(grid, options):
    assert_contract(lambda dtype: lsm.LaplacianFilter(grid, dtype=dtype, **options))


@given(st.floats(25, 45), st.floats(300, 6000))
def test_matches_the_laplacian_of_a_gaussian(width, velocity):
    x, z = np.meshgrid(*GRID.axes, indexing="ij")
    squares = ((x - 360) ** 2 + (z - 320) ** 2) / width**2
    bump = np.exp(-squares / 2)
    result = lsm.LaplacianFilter(GRID, velocity=velocity, dtype="float64") @ bump
    assert relative_error(result, velocity**2 * (2 - squares) / width**2 * bump) < 1e-6


def test_a_wavelength_removes_haze_and_keeps_reflectors():
    x, z = np.meshgrid(*GRID.axes, indexing="ij")
    haze = 5 + 10 * np.exp(-((x - 360) ** 2 + (z - 320) ** 2) / 200**2)
    reflector = plane(GRID.shape, 40, 10, 6)
    result = lsm.LaplacianFilter(GRID, wavelength=130.0) @ (reflector + haze)
    assert relative_error(result, reflector) < 0.2


def test_the_wavelength_can_follow_the_velocity():
    lengths = np.broadcast_to(np.geomspace(40, 400, 61)[:, None], GRID.shape)
    wave = np.broadcast_to(np.cos(np.pi * 10 * (np.arange(81) + 0.5) / 81), GRID.shape)
    passed = (lsm.LaplacianFilter(GRID, wavelength=lengths) @ wave)[:, 0] / wave[0, 0]
    np.testing.assert_allclose(passed, 1 / (1 + (81 * 8 / 5 / lengths[:, 0]) ** 4), atol=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelength": 100, "velocity": 2000}, "one of them"),
        ({"wavelength": 0.3}, "Give metres"),
        ({"velocity": -1}, "must be positive"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        lsm.LaplacianFilter(GRID, **options)
