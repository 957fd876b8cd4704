"""Removal of the direct arrival, and the acoustic wavelet of an explosion."""

import numpy as np
import pytest
from contract import relative_error

import pylops_seismic_lsm as lsm

GRID = lsm.Grid((61, 45), 10.0, origin=(0, -5))
WAVELET = lsm.ricker(12)
RECEIVERS = [(x, 20.0) for x in (250, 400, 550)]
SURVEY = lsm.Survey([(50, 20)], RECEIVERS, dt=0.004, nt=150)


def layered(upper, lower):
    return np.broadcast_to(np.where(GRID.axes[1] > 300, lower, upper), GRID.shape)


def test_what_is_left_is_the_wave_of_a_mirrored_source():
    """A step in density alone reflects equally at all angles."""
    density = layered(2000, 2400)
    data = lsm.model_acoustic(GRID, 2000, SURVEY, WAVELET, density=density, dtype="float64")
    before = data.copy()
    left = lsm.remove_direct_arrival(data, GRID, 2000, SURVEY, WAVELET, density=density)
    mirrored = lsm.Survey([(50, 580)], RECEIVERS, SURVEY.dt, SURVEY.nt)
    mirror = lsm.model_acoustic(lsm.Grid((61, 61), 10.0), 2000, mirrored, WAVELET)
    assert relative_error(left, mirror * 400 / 4400) < 0.05
    assert left.dtype == np.float64
    np.testing.assert_array_equal(data, before)


def test_depth_keeps_the_shallow_model():
    shallow = np.broadcast_to(1800 + 2 * np.minimum(GRID.axes[1], 105), GRID.shape)
    data = lsm.model_acoustic(GRID, shallow, SURVEY, WAVELET, free_surface=True).ravel()
    arguments = data, GRID, shallow + layered(0, 500), SURVEY, WAVELET
    assert not lsm.remove_direct_arrival(*arguments, depth=105, free_surface=True).any()
    wrong = lsm.remove_direct_arrival(*arguments, free_surface=True)
    assert wrong.shape == data.shape
    assert np.linalg.norm(wrong) > 0.3 * np.linalg.norm(data)


@pytest.mark.parametrize("options", [{}, {"source": "explosive", "components": ("p",)}])
def test_elastic_data_are_silent_until_the_reflection(options):
    vp, vs, density = layered(2000, 3000), layered(1200, 1700), layered(2000, 2200)
    data = lsm.model_elastic(GRID, vp, vs, density, SURVEY, WAVELET, **options)
    for given in (data, data[:, :, 0]) if options else (data,):
        left = lsm.remove_direct_arrival(
            given, GRID, vp, SURVEY, WAVELET, vs=vs, density=density, **options
        )
        assert (left.shape, left.dtype) == (given.shape, np.float32)
        early = SURVEY.times < 0.19
        assert np.abs(left[..., early]).max() < 1e-3 * np.abs(data[..., early]).max()
        assert np.abs(left).max() > 0.03 * np.abs(data).max()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": np.ones((3, 149))}, "shape"),
        ({"vs": 1000}, "Give density too"),
        ({"source": "explosive"}, "for elastic data"),
        ({"depth": 500}, "depth is 500"),
        ({"velocity": -1}, "positive"),
    ],
)
def test_bad_input_is_refused(changes, message):
    arguments = {"data": np.ones(SURVEY.shape), "velocity": 2000} | changes
    with pytest.raises(ValueError, match=message):
        lsm.remove_direct_arrival(grid=GRID, survey=SURVEY, wavelet=WAVELET, **arguments)


@pytest.mark.parametrize("vs", [0, 1200])
def test_an_explosion_has_the_pressure_of_its_acoustic_wavelet(vs):
    elastic = lsm.model_elastic(
        GRID, 2000, vs, 2300, SURVEY, WAVELET, source="explosive", components=("p",)
    )
    acoustic = lsm.model_acoustic(GRID, 2000, SURVEY, lsm.explosion_wavelet(WAVELET, 2000, vs))
    assert relative_error(acoustic, elastic[:, :, 0]) < 0.01


def test_swapped_velocities_are_refused():
    with pytest.raises(ValueError, match="swapped"):
        lsm.explosion_wavelet(WAVELET, 1000, 2000)
