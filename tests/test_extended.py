"""Extended Born modelling, against plain Born modelling, analytic waves and ray theory."""

from functools import partial

import numpy as np
import pylops
import pytest
from contract import assert_adjoint, assert_contract, random_pair, relative_error
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert
from scipy.special import hankel2

import pylops_seismic_lsm as lsm

OFFSETS = [20, -40, 0, 10, 70]
OPTIONS = [
    {},
    {"density": True, "free_surface": True, "order": 4, "storage": "recompute"},
    {"density": True, "aperture": 90.0, "pml": 9, "storage": "checkpoint"},
    {"shape": (19, 9, 11), "free_surface": True, "aperture": 80.0, "pml": 6},
]


def small(offsets=OFFSETS, shape=(37, 19), density=False, **options):
    """An operator on a rough medium with ragged spreads. Without offsets it is not extended."""
    rng = np.random.default_rng(1)
    grid = lsm.Grid(shape, (*[10.0] * (len(shape) - 1), 8.0), origin=-30)
    sources, *spreads = (
        rng.uniform(np.add(grid.origin, 5), grid.end, (count, grid.ndim)) for count in (3, 4, 2, 5)
    )
    survey = lsm.Survey(sources, spreads, dt=0.005, nt=91 if grid.ndim == 2 else 31)
    wavelets = [lsm.ricker(frequency) for frequency in (14, 12, 15)]
    arguments = grid, rng.uniform(1900, 2400, shape), survey, wavelets
    options["density"] = rng.uniform(1800, 2200, shape) if density else None
    if offsets is None:
        return lsm.AcousticBorn(*arguments, **options)
    return lsm.ExtendedBorn(*arguments, offsets, **options)


@pytest.mark.parametrize("options", OPTIONS)
def test_contract(options):
    assert_contract(partial(small, **options), threaded=True)


@given(st.integers(15, 45), st.integers(5, 36), st.sets(st.integers(-7, 7), min_size=1))
def test_any_size_has_an_exact_adjoint(nx, nz, cells):
    assert_adjoint(small([10 * cell for cell in cells], (nx, nz), dtype="float64")[:1])


@pytest.mark.parametrize("options", OPTIONS)
def test_zero_offset_is_plain_born(options):
    extended, plain = (small(offsets, dtype="float64", **options) for offsets in (OFFSETS, None))
    model, data = random_pair(plain)
    image = np.zeros(extended.dims)
    image[OFFSETS.index(0)] = model
    assert relative_error(extended @ image, plain @ model) < 1e-5
    assert relative_error((extended.H @ data)[OFFSETS.index(0)], plain.H @ data) < 1e-5


def test_every_storage_gives_the_same_result():
    kept = small(storage="keep")
    model, data = random_pair(kept)
    for other in (small(storage="recompute"), small(storage="checkpoint")):
        np.testing.assert_array_equal(other @ model, kept @ model)
        np.testing.assert_array_equal(other.H @ data, kept.H @ data)


def test_shots_can_be_picked():
    operator = small()
    model = random_pair(operator)[0]
    traces = (operator @ model)[operator.survey.traces(1)]
    np.testing.assert_array_equal((operator[[1]] @ model)[0], traces)


@pytest.mark.parametrize("half", [-200.0, 0.0, 60.0, 250.0])
def test_a_point_scatters_as_two_green_functions(half):
    """Long offsets carry the wave to the receivers sooner than any path through the medium."""
    grid, wavelet = lsm.Grid((81, 41), 10.0), lsm.ricker(15)
    receivers = np.array([(795.0, 13.0), (410, 0), (30, 100)])
    survey = lsm.Survey([(52, 7)], receivers, dt=0.004, nt=200)
    operator = lsm.ExtendedBorn(grid, 2000, survey, wavelet, [half])
    image = np.zeros(operator.dims)
    image[0, 40, 25] = 1
    omega = 2 * np.pi * np.fft.rfftfreq(2048, survey.dt)[1:]

    def green(points, x):
        return -0.25j * hankel2(0, np.hypot(*(points - (x, 250)).T)[:, None] * omega / 2000)

    source = wavelet.spectrum(omega / (2 * np.pi)) * green(survey.sources, 400 - half)
    spectra = -2 * 10**2 * (omega / 2000) ** 2 * source * green(receivers, 400 + half)
    exact = np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0))))[:, : survey.nt] / survey.dt
    assert relative_error((operator @ image)[0], exact) < 0.005


@pytest.mark.parametrize(
    ("offsets", "message"),
    [
        ([0, 15], "first 15, are not multiples of the grid's x spacing of 10"),
        ([0, 190], "wider than the model"),
        ([], "list of half-offsets"),
        ([0, np.inf], "not finite"),
    ],
)
def test_bad_offsets_are_refused(offsets, message):
    with pytest.raises(ValueError, match=message):
        small(offsets)


def test_repr_and_a_plain_image():
    operator = small()
    assert "half-offsets -40 to 70" in repr(operator)
    with pytest.raises(ValueError, match=r"\(5, 37, 19\)"):
        operator @ np.ones(operator.grid.shape)


def test_both_penalties_are_one_line():
    """Equations 5 and 6, in PyLops's algebra and through invert."""
    L = small(10.0 * np.arange(-4, 5), dtype="float64")
    data = L @ random_pair(L)[0]
    A = lsm.AngleTransform(L.grid, L.offsets, np.arange(-45, 46, 3), dtype="float64")
    free = lsm.invert(L, data, 5, progress=False).model
    for R in (pylops.FirstDerivative(A.dimsd, 0) @ A, lsm.DSO(L.grid, L.offsets, dtype="float64")):
        eps = 3 * np.linalg.norm(L @ free) / np.linalg.norm(R @ free)
        system = pylops.VStack([L, eps * R])
        assert_adjoint(system)
        model = lsm.invert(L, data, 5, regularizer=R, eps=eps, progress=False).model
        stacked = lsm.invert(system, np.pad(data.ravel(), (0, R.shape[0])), 5, progress=False)
        assert relative_error(stacked.model.ravel(), model.ravel()) < 1e-6
        roughness = [np.linalg.norm(R @ m) / np.linalg.norm(m) for m in (model, free)]
        assert roughness[0] < 0.8 * roughness[1]


@pytest.fixture(scope="module")
def flat_reflection():
    """A survey over a weak density step at 600 m, and its fully modelled reflection."""
    fine = lsm.Grid((101, 140), (20.0, 5.0), origin=(0, 2.5))
    x = 20.0 * np.arange(101)
    receivers, wavelet = np.c_[x, 0 * x + 20], lsm.ricker(9)
    spread = lsm.Survey(receivers[:1], receivers, dt=0.012, nt=110)
    density = np.broadcast_to(np.where(fine.axes[1] > 600, 2200, 2000), fine.shape)
    shot = lsm.model_acoustic(fine, 2000, spread, wavelet, density=density)
    shot = lsm.remove_direct_arrival(shot, fine, 2000, spread, wavelet, density=density)[0]
    nodes = np.arange(x.size)
    survey = lsm.Survey(receivers[::5], receivers, spread.dt, spread.nt)
    return survey, wavelet, shot[np.abs(nodes - nodes[::5, None])]


def extended_operator(survey, wavelet, velocity):
    grid = lsm.Grid((101, 43), 20.0)
    return lsm.ExtendedBorn(grid, velocity, survey, wavelet, 20.0 * np.arange(-12, 13))


def test_gathers_focus_and_curve_as_rays_say(flat_reflection):
    survey, wavelet, data = flat_reflection
    angles, focus = np.array([0, 20, 30, 40]), {}
    for ratio in (0.95, 1, 1.05):
        L = extended_operator(survey, wavelet, 2000 * ratio)
        image = L.H @ data
        gather = (lsm.AngleTransform(L.grid, L.offsets, angles, weighting="none") @ image)[:, 50]
        gather = np.fft.irfft(np.fft.rfft(np.diff(gather), 128), 128 * 40)
        depths = 10 + 0.5 * np.abs(hilbert(gather)).argmax(axis=1)
        # The two-way intercept time is kept at each ray parameter.
        sines = np.sin(np.radians(angles))
        exact = 20 + 580 * np.sqrt((ratio**2 - sines**2) / (1 - sines**2))
        np.testing.assert_allclose(depths, exact, atol=4)
        energy = np.sum(image[:, 50, 20:] ** 2, axis=1)
        focus[ratio] = energy[11:14].sum() / energy.sum()
    assert focus[1] > 1.2 * max(focus[0.95], focus[1.05])


def test_inversion_gives_the_coefficient_in_few_iterations(flat_reflection):
    survey, wavelet, data = flat_reflection
    L = extended_operator(survey, wavelet, 2000)
    result = lsm.invert(L, data, 6, preconditioner=lsm.ExtendedPreconditioner(L), progress=False)
    assert result.residuals[-1] < lsm.invert(L, data, 18, progress=False).residuals[-1]
    coefficients = lsm.reflection_coefficients(
        result.model, L.grid, L.offsets, [0, 15, 30], velocity=2000, band=(5, 8, 13, 17)
    )
    np.testing.assert_allclose(coefficients[:, 50, 30], 200 / 4200, rtol=0.04)


@pytest.mark.parametrize("options", [OPTIONS[0], OPTIONS[3]])
def test_preconditioner_contract(options):
    operator = small(**options)
    assert_contract(partial(lsm.ExtendedPreconditioner, operator, rounds=1), tolerance=1e-3)


def test_preconditioner_ignores_scale_and_the_order_of_offsets():
    operator, order = small(), np.argsort(OFFSETS)
    model = random_pair(operator)[0]
    expected = lsm.ExtendedPreconditioner(operator) @ model
    assert relative_error(lsm.ExtendedPreconditioner(1e-20 * operator) @ model, expected) < 1e-3
    ordered = lsm.ExtendedPreconditioner(small(sorted(OFFSETS)))
    assert relative_error(ordered @ model[order], expected[order]) < 1e-3


def test_preconditioner_evens_out_a_known_gain():
    grid = lsm.Grid((41, 37), 10.0)
    offsets = 10.0 * np.arange(1, 25)
    operator = lsm.DSO(grid, offsets)
    product = operator @ lsm.ExtendedPreconditioner(operator, patch=8)
    gains = (product @ random_pair(operator)[0]).std(axis=(1, 2))[8:]
    assert gains.max() < 1.2 * gains.min()


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (partial(small, None), {}, "no extended image"),
        (lambda: 0.0 * small(), {}, "lights nothing"),
        (small, {"patch": 7}, "even sizes"),
        (small, {"patch": (8, 8)}, "each of 3 axes"),
        (small, {"rounds": -1}, "rounds"),
        (small, {"stabilization": 0}, "stabilization"),
    ],
)
def test_preconditioner_refuses_bad_input(build, options, message):
    with pytest.raises(ValueError, match=message):
        lsm.ExtendedPreconditioner(build(), **options)
