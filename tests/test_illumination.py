import numpy as np
import pylops
import pytest
from contract import assert_contract, relative_error
from hypothesis import given
from hypothesis import strategies as st

import pylops_seismic_lsm as lsm


def fading(shape):
    return np.broadcast_to(np.geomspace(1, 0.1, shape[-1]), shape).copy()


def small_kirchhoff(**options):
    positions = np.c_[np.linspace(0, 200, 11), np.zeros(11)]
    survey = lsm.Survey(positions[::3], positions, 0.004, 90)
    grid = lsm.Grid((21, 25), (10.0, 0.008))
    return lsm.KirchhoffTime(grid, 2000.0, survey, lsm.ricker(20.0), **options)


def test_contract():
    assert_contract(lambda dtype: lsm.Illumination(small_kirchhoff(dtype=dtype)))


def test_estimates_the_diagonal_of_the_hessian():
    operator = small_kirchhoff(dtype="float64")
    exact = np.sum(operator.todense() ** 2, axis=0).reshape(operator.dims)
    assert (
        relative_error(lsm.Illumination(operator, probes=200, smoothing=0).diagonal, exact) < 0.15
    )


@given(st.sampled_from([(9, 40), (5, 6, 40)]), st.integers(-15, 15))
def test_evens_out_2d_and_3d_images_at_any_scale(shape, exponent):
    operator = pylops.Diagonal((10.0**exponent * fading(shape)).astype("f4"), dtype="float32")
    lit = fading(shape) * lsm.Illumination(operator, smoothing=1).weights
    np.testing.assert_allclose(lit, np.sqrt(np.mean(fading(shape) ** 2)), rtol=0.05)


def test_parameters_of_any_strength_are_balanced():
    strength = fading((2, 9, 40)) * np.array([1, 1e-6])[:, None, None]
    lit = strength * lsm.Illumination(pylops.Diagonal(strength)).weights
    np.testing.assert_allclose(lit[1], lit[0], rtol=1e-6)


def test_an_empty_offset_class_is_not_raised_to_the_others():
    operator = small_kirchhoff(offsets=[0.0, 100.0, 200.0])
    far = np.abs(np.subtract(*operator.survey.trace_positions())[:, 0]) > 150
    weight = pylops.Diagonal(np.repeat(np.where(far, 1e-6, 1), 90))
    assert lsm.Illumination(weight @ operator, stabilization=1e-2).weights.max() <= 10.001


def test_unlit_zones_are_not_blown_up():
    strength = fading((30, 80)) * (np.arange(80) < 40)
    weights = lsm.Illumination(pylops.Diagonal(strength), stabilization=1e-4).weights
    assert weights.max() == pytest.approx(100)


def test_bad_input():
    with pytest.raises(TypeError, match="LinearOperator"):
        lsm.Illumination(np.eye(3))
    with pytest.raises(ValueError, match="lights nothing"):
        lsm.Illumination(pylops.Diagonal(np.zeros((5, 6))))
    with pytest.raises(ValueError, match="no source wavefield"):
        lsm.Illumination(small_kirchhoff(), method="source")
    with pytest.raises(ValueError, match="each of 2 axes"):
        lsm.Illumination(small_kirchhoff(), smoothing=(1, 2, 3))
