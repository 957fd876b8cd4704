import numpy as np
import pytest
from blurs import plane
from contract import assert_contract, relative_error
from hypothesis import given
from hypothesis import strategies as st

import pylops_seismic_lsm as lsm


@pytest.mark.parametrize(
    ("dims", "options"), [((37, 21), {}), ((45, 33), {"scales": 3, "wedges": 6}), ((9, 7, 11), {})]
)
def test_contract(dims, options):
    assert_contract(lambda dtype: lsm.Curvelet(dims, dtype=dtype, **options))


def assert_tight(transform):
    image = np.random.default_rng(0).standard_normal(transform.dims)
    coefficients = transform @ image
    assert np.linalg.norm(coefficients) == pytest.approx(np.linalg.norm(image), rel=1e-12)
    assert relative_error(transform.H @ coefficients, image) < 1e-12


@given(st.tuples(st.integers(1, 70), st.integers(1, 70)), st.sampled_from([3, 6, 12]))
def test_frame_is_tight_on_any_shape(dims, wedges):
    assert_tight(lsm.Curvelet(dims, wedges=wedges, dtype="float64"))


@pytest.mark.parametrize(
    ("dims", "scales"), [((301, 117), 5), ((130, 67), 6), ((31, 18), 2), ((17, 5, 12), 3)]
)
def test_frame_is_tight_at_any_scale(dims, scales):
    assert_tight(lsm.Curvelet(dims, scales=scales, dtype="float64"))


def test_wedges_part_crossing_events():
    shape = (96, 96)
    transform = lsm.Curvelet(shape, dtype="float64")
    taper = np.outer(np.hanning(96), np.hanning(96))
    events = [taper * plane(shape, 48, dip, 6) for dip in (30, -30)]
    both = transform @ sum(events)
    scales = [transform.wedges(c) for c in (both, *(transform @ event for event in events))]
    for wedges in zip(*scales, strict=True):
        for mixed, first, second in zip(*wedges, strict=True):
            mixed *= np.linalg.norm(first) > np.linalg.norm(second)
    assert relative_error(transform.H @ both, events[0]) < 0.2


@pytest.mark.parametrize("axis", [0, 1])
def test_thresholding_does_not_wrap_around(axis):
    image = np.moveaxis(plane((128, 128), 126, 0), 1, axis)
    transform = lsm.Curvelet(image.shape)
    coefficients = transform @ image
    kept = transform.H @ np.where(
        abs(coefficients) > 0.2 * abs(coefficients).max(), coefficients, 0
    )
    assert abs(kept.take(range(8), axis)).max() < 0.02 * abs(kept).max()


@pytest.mark.parametrize(
    ("dims", "options", "message"),
    [
        ((40,), {}, r"Give \(nx, nz\)"),
        ((40, 0), {}, "size in dims is 0"),
        ((40, 30), {"scales": 9}, "at most 5"),
        ((40, 30), {"wedges": 4}, "3, 6 or 12"),
    ],
)
def test_bad_input(dims, options, message):
    with pytest.raises(ValueError, match=message):
        lsm.Curvelet(dims, **options)
