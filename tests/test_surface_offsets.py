"""SurfaceOffsetBorn, against AcousticBorn on the traces of each class."""

import numpy as np
import pytest
from blurs import peak_depths, plane
from contract import assert_adjoint, assert_contract, random_pair, relative_error
from hypothesis import given, settings
from hypothesis import strategies as st

import pylops_seismic_lsm as lsm

GRID = lsm.Grid((41, 27), (10.0, 8.0), origin=(-50.0, 0.0))
VELOCITY = np.broadcast_to(np.linspace(1900, 2300, 27), GRID.shape)
SOURCES = [(33.0, 11.0), (204.0, 17.0), (311.0, 9.0)]
SPREADS = [np.c_[np.linspace(-21, last, n), np.full(n, 13.0)] for last, n in ((150, 5), (340, 9))]
SURVEY = lsm.Survey(SOURCES, [SPREADS[0], SPREADS[1], SPREADS[1]], 0.004, 81)
WAVELET = lsm.ricker(18.0)
OFFSETS = [50.0, 150.0, 300.0]


def build(offsets=OFFSETS, dtype="float64", **options):
    return lsm.SurfaceOffsetBorn(GRID, VELOCITY, SURVEY, WAVELET, offsets, dtype=dtype, **options)


def stacking(**options):
    return lsm.AcousticBorn(GRID, VELOCITY, SURVEY, WAVELET, dtype="float64", **options)


def test_contract():
    options = {"density": 0.9 * VELOCITY, "free_surface": True, "aperture": 60.0}
    assert_contract(lambda **more: build([-250, -50, 50, 150], **options, **more), threaded=True)


def test_3d_classes_are_horizontal_distances():
    grid = lsm.Grid((15, 13, 11), 10.0)
    survey = lsm.Survey([(20, 20, 10)], [(30, 20, 10), (20, 110, 10), (40, 20, 90)], 0.004, 35)
    operator = lsm.SurfaceOffsetBorn(grid, 2000.0, survey, WAVELET, [0, 100], dtype="float64")
    assert_adjoint(operator)
    near = random_pair(operator)[0] * np.reshape([1, 0], (2, 1, 1, 1))
    assert (operator @ near)[0].any(axis=-1).tolist() == [True, False, True]


@pytest.mark.parametrize("offsets", [OFFSETS, [-300.0, -100.0, 100.0]])
def test_each_panel_is_the_born_operator_of_its_traces(offsets):
    operator, reference = build(offsets), stacking()
    sources, receivers = SURVEY.trace_positions()
    offset = (receivers - sources)[:, :1]
    nearest = abs((offset if offsets[0] < 0 else abs(offset)) - offsets).argmin(axis=1)
    masks = [(nearest == panel)[:, None] for panel in range(3)]
    assert all(mask.any() for mask in masks)
    gathers, data = random_pair(operator)
    modelled = sum(mask * (reference @ panel) for mask, panel in zip(masks, gathers, strict=True))
    assert relative_error(operator @ gathers, modelled) < 1e-10
    migrated = np.stack([reference.H @ (mask * data) for mask in masks])
    assert relative_error(operator.H @ data, migrated) < 1e-10


@settings(max_examples=4)
@given(st.integers(2, 7), st.sampled_from(["keep", "recompute", "checkpoint"]))
def test_any_classes_sum_to_the_stack(count, storage):
    operator = build(np.linspace(0, 340, count), storage=storage)
    data = random_pair(operator)[1]
    assert relative_error((operator.H @ data).sum(axis=0), stacking().H @ data) < 1e-10


def test_some_shots_keep_their_classes():
    operator = build()
    gathers = random_pair(operator)[0]
    whole = operator @ gathers
    expected = np.concatenate([whole[SURVEY.traces(2)], whole[SURVEY.traces(0)]])
    np.testing.assert_array_equal(operator[[2, 0]] @ gathers, expected)


def test_a_class_without_traces_is_zero_and_is_not_blown_up():
    operator = build([*OFFSETS, 500.0])
    gathers = operator.H @ random_pair(operator)[1]
    assert gathers.any(axis=(1, 2)).tolist() == [True, True, True, False]
    for method in ("probe", "source"):
        assert lsm.Illumination(operator, method=method).weights.max() < 32


def test_filtered_gathers_keep_the_moveout_of_a_wrong_velocity():
    grid, depth, true, wrong = lsm.Grid((141, 61), 10.0), 350.0, 2000.0, 2140.0
    sources, offsets = np.arange(150.0, 851, 50), np.arange(75.0, 600, 150)
    spreads = [np.c_[x + np.arange(15.0, 550, 30), np.zeros(18)] for x in sources]
    arguments = lsm.Survey(np.c_[sources, 0 * sources], spreads, 0.004, 150), lsm.ricker(15.0)
    data = lsm.AcousticBorn(grid, true, *arguments) @ plane(grid.shape, depth / 10, 0, 5)
    whole = lsm.AcousticBorn(grid, wrong, *arguments)
    classes = lsm.SurfaceOffsetBorn(grid, wrong, *arguments, offsets)
    stack, gathers = whole.H @ data, classes.H @ data
    even = lsm.CurveletFilter.fit(stack, classes.H @ whole @ stack) @ gathers

    before, after = (10 * peak_depths(g[:, 55:75]).mean(axis=1) for g in (gathers, even))
    ratio = wrong / true
    by_rays = np.sqrt((ratio * depth) ** 2 + (ratio**2 - 1) * (offsets / 2) ** 2)
    assert np.ptp(before) > 8
    np.testing.assert_allclose(before, by_rays, atol=2.5)
    np.testing.assert_allclose(after, before, atol=0.5)
    raw, filtered = (g[:, 55:75].max(axis=-1).mean(axis=1) for g in (gathers, even))
    assert np.ptp(np.log(filtered)) < 0.7 * np.ptp(np.log(raw))


@pytest.mark.parametrize(
    ("offsets", "message"),
    [
        ([50, 100], "fall in no class"),
        ([300, 100], "must increase"),
        ([], "list of distances"),
        ([0, np.nan], "not finite"),
    ],
)
def test_bad_offsets(offsets, message):
    with pytest.raises(ValueError, match=message):
        build(offsets)


def test_sources_cannot_fire_together():
    with pytest.raises(TypeError, match="cannot fire together"):
        lsm.SourceEncoding(build(), 2)
