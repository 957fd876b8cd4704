"""DSO, the angle transform and reflection coefficients, on analytic images."""

import warnings
from functools import partial

import numpy as np
import pylops
import pytest
from contract import assert_adjoint, assert_contract, relative_error
from hypothesis import given
from hypothesis import strategies as st

import pylops_seismic_lsm as lsm

GRID = lsm.Grid((2, 241), 10.0)
DEPTHS = GRID.axes[1]
OFFSETS = 10.0 * np.arange(-40, 41)
UPPER, LOWER = (2000, 1000, 2000), (3110, 1800, 2200)
BAND = (4, 8, 22, 28)


def packet(angle, wavenumber=0.1, width=100.0):
    """Gathers with a short event along z = 1200 + h tan(angle)."""
    h = OFFSETS[:, None, None]
    z = DEPTHS - 1200 - h * np.tan(np.radians(angle))
    return np.cos(wavenumber * z) * np.exp(-((z / 80) ** 2) - (h / width) ** 2) * np.ones((2, 1))


@pytest.mark.parametrize("shape", [(7, 13), (3, 4, 11)])
@pytest.mark.parametrize("weighting", ["unitary", "amplitude", "none"])
def test_contracts(shape, weighting):
    grid, offsets = lsm.Grid(shape, (*[3.0] * (len(shape) - 1), 7.0)), [3, -6, 0, -3, 9]
    assert_contract(partial(lsm.DSO, grid, offsets))
    assert_contract(
        partial(lsm.AngleTransform, grid, offsets, [-89.9, 40, 3, -20], weighting=weighting)
    )


@given(st.integers(1, 300), st.integers(1, 40), st.integers(1, 6), st.floats(1, 89.99))
def test_any_size_has_an_exact_adjoint(nx, nz, nh, angle):
    grid = lsm.Grid((nx, nz), 1e-3)
    assert_adjoint(lsm.AngleTransform(grid, 1e-3 * np.arange(nh), [0, angle], dtype="float64"))


def test_dso_multiplies_by_offset():
    image = packet(10)
    result = lsm.DSO(GRID, OFFSETS, dtype="float64") @ image
    np.testing.assert_array_equal(result, OFFSETS[:, None, None] * image)


def test_plain_stack_is_the_sum_along_lines():
    angles = np.array([-35.0, 0, 20, 25])
    plain = lsm.AngleTransform(GRID, OFFSETS, angles, weighting="none") @ packet(20)
    slopes = np.tan(np.radians(angles)) - np.tan(np.radians(20))
    z = DEPTHS - 1200 + slopes[:, None, None] * OFFSETS[:, None]
    expected = np.sum(np.cos(0.1 * z) * np.exp(-((z / 80) ** 2) - (OFFSETS[:, None] / 100) ** 2), 1)
    assert relative_error(plain[:, 0], expected) < 1e-5
    weighted = lsm.AngleTransform(GRID, OFFSETS, angles, weighting="amplitude") @ packet(20)
    assert (
        relative_error(weighted[:, 0], expected / np.cos(np.radians(angles))[:, None] ** 2) < 1e-5
    )


@pytest.mark.parametrize("angle", [45, 70, 85, 89.9])
def test_nothing_wraps_around(angle):
    image = np.zeros((OFFSETS.size, *GRID.shape))
    image[-1] = np.exp(-(((DEPTHS - 150) / 35) ** 2))
    assert np.abs(lsm.AngleTransform(GRID, OFFSETS, [angle], weighting="none") @ image).max() < 1e-5


@given(st.floats(-40, 40), st.floats(0.08, 0.15), st.booleans())
def test_unitary_transform_keeps_the_norm_and_inverts(angle, wavenumber, uneven):
    angles = np.degrees(np.arctan(np.linspace(-3, 3, 121))) if uneven else np.arange(-80, 81)
    transform = lsm.AngleTransform(GRID, OFFSETS, angles)
    image = packet(angle, wavenumber)
    gathers = transform @ image
    assert np.linalg.norm(gathers) == pytest.approx(np.linalg.norm(image), rel=1e-3)
    assert relative_error(transform.H @ gathers, image) < 0.01


def test_dso_equals_a_derivative_along_angle():
    """Biondi's appendix: the derivative is along tan(angle), and brings a factor kz."""
    slopes = np.linspace(-2, 2, 801)
    angles = np.degrees(np.arctan(slopes))
    transform = lsm.AngleTransform(GRID, OFFSETS, angles, dtype="float64")
    plain = lsm.AngleTransform(GRID, OFFSETS, angles, weighting="none", dtype="float64")
    dso, image = lsm.DSO(GRID, OFFSETS, dtype="float64"), packet(15) + packet(-25, 0.13)
    along_slope = pylops.FirstDerivative(plain.dimsd, axis=0, sampling=slopes[1] - slopes[0])
    kz = 2 * np.pi * np.fft.rfftfreq(DEPTHS.size, 10.0)[1:]
    derivative = np.fft.rfft(along_slope @ plain @ image)[..., 1:] / (1j * kz)
    assert relative_error(derivative, np.fft.rfft(plain @ dso @ image)[..., 1:]) < 2e-3
    energy = np.sum(np.abs(derivative) ** 2 * kz) * 0.005 * 10 / (np.pi * DEPTHS.size)
    assert np.sqrt(energy) == pytest.approx(np.linalg.norm(dso @ image), rel=2e-3)
    assert np.sqrt(energy) == pytest.approx(np.linalg.norm(transform @ dso @ image), rel=2e-3)


def step(distance):
    """A unit step without the wavenumbers that the grid would alias."""
    k = np.linspace(0, 0.3, 600)[1:] - 0.00025
    taper = np.interp(k, [0.22, 0.3], [1, 0])
    return 0.5 + np.sin(distance[..., None] * k) @ (taper / k) * (k[1] - k[0]) / np.pi


@pytest.mark.parametrize("dip", [0, 35])
def test_a_small_step_has_the_acoustic_coefficient(dip):
    grid = lsm.Grid((61, 121), 10.0)
    x, z = np.meshgrid(*grid.axes, indexing="ij", sparse=True)
    image = 1e-3 * step((z - 600) * np.cos(np.radians(dip)) - (x - 300) * np.sin(np.radians(dip)))
    angles = [-40, 0, 20, 50]
    result = lsm.reflection_coefficients([image], grid, [0], angles, velocity=2000, band=BAND)
    exact = lsm.zoeppritz((2000, 0, 1), (2002, 0, 1), angles)
    np.testing.assert_allclose(result[:, 30, 60], exact, rtol=0.03 if dip else 0.005)
    assert np.all(np.abs(result[:, 30]).argmax(axis=1) == 60)


@pytest.mark.parametrize(("scale", "gradient"), [(1, 0), (1e-6, 0), (1, 0.5)])
def test_coefficients_are_recovered_beyond_critical(scale, gradient):
    offsets = 10.0 * np.arange(-150, 151)
    kz = 2 * np.pi * np.fft.rfftfreq(1024, 10.0)[1:]
    kh = 2 * np.pi * np.fft.fftfreq(1024, 10.0)[:, None]
    radians = np.arctan(kh / kz)
    height = 2 * lsm.zoeppritz(UPPER, LOWER, np.degrees(radians)) * np.cos(radians) ** 2
    source = np.interp(np.hypot(kh, kz) * 2000 / (4 * np.pi), [1, 3, 32, 40], [0, 1, 1, 0])
    spectrum = np.fft.ifft(source * height * np.exp(-1200j * kz) / (10j * kz), axis=0)
    image = np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 0))))[np.arange(-150, 151), None, :241]
    grid, angles = lsm.Grid((1, 241), 10 * scale), [0, 15, 30, 50, 55]
    result = lsm.reflection_coefficients(
        (1e-12 * image).astype("float32"),
        grid,
        offsets * scale,
        angles,
        velocity=2000 + gradient * (DEPTHS[None] - 1200),
        band=np.divide(BAND, scale),
    )
    assert result.dtype == np.complex64
    exact = lsm.zoeppritz(UPPER, LOWER, angles)
    np.testing.assert_allclose(1e12 * result[:, 0, 120], exact, rtol=0.06)


def boundary_solution(upper, lower, angle):
    """Rpp, Rps, Tpp and Tps from the continuity of displacement and traction."""
    p = np.sin(np.radians(angle)) / upper[0]

    def wave(medium, shear, down):
        vp, vs, density = medium
        speed = vs if shear else vp
        sine, cosine = p * speed, np.sqrt(1 - (p * speed) ** 2 + 0j).conj()
        ux, uz = (cosine, -down * sine) if shear else (sine, down * cosine)
        q, mu = down * cosine / speed, density * vs**2
        normal = density * vp**2 * (p * ux + q * uz) - 2 * mu * p * ux
        return np.array([ux, uz, mu * (q * ux + p * uz), normal])

    waves = [-wave(upper, 0, -1), -wave(upper, 1, -1), wave(lower, 0, 1), wave(lower, 1, 1)]
    return np.linalg.solve(np.transpose(waves), wave(upper, 0, 1))


MEDIA = st.tuples(st.floats(1.5, 5), st.floats(0.3, 1.0), st.floats(1, 3))
COEFFICIENTS = ("rpp", "rps", "tpp", "tps")


@given(MEDIA, MEDIA, st.floats(-89, 89))
def test_zoeppritz_meets_the_boundary_conditions(upper, lower, angle):
    result = [lsm.zoeppritz(upper, lower, angle, coefficient=name) for name in COEFFICIENTS]
    np.testing.assert_allclose(result, boundary_solution(upper, lower, angle), atol=1e-9)


@pytest.mark.parametrize(("vs1", "vs2"), [(0, 0), (0, 1.8), (1, 0)])
@pytest.mark.parametrize("angle", [0, 25, 60])
def test_a_fluid_is_the_limit_of_a_solid(vs1, vs2, angle):
    limit = boundary_solution((2, vs1 + 1e-7, 2), (3, vs2 + 1e-7, 2.2), angle)
    result = [lsm.zoeppritz((2, vs1, 2), (3, vs2, 2.2), angle, coefficient=c) for c in COEFFICIENTS]
    np.testing.assert_allclose(result, limit * [1, vs1 > 0, 1, vs2 > 0], atol=1e-5)


def coefficients(image=None, **changes):
    options = {"velocity": 2000, "band": BAND} | changes
    image = packet(0) if image is None else image
    return lsm.reflection_coefficients(image, GRID, OFFSETS, [0, 60], **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lsm.DSO(GRID, [0, 15]), "first 15, are not multiples"),
        (lambda: lsm.DSO(GRID, 200), "list of half-offsets"),
        (lambda: lsm.DSO(GRID, [10, 0, 10]), "10 more than once"),
        (lambda: lsm.AngleTransform(GRID, [0, np.nan], [0, 1]), "not finite"),
        (lambda: lsm.AngleTransform(GRID, OFFSETS, [0, -90]), "-90°"),
        (lambda: lsm.AngleTransform(GRID, OFFSETS, []), "list of angles"),
        (lambda: lsm.AngleTransform(GRID, OFFSETS, [5]), "two or more angles"),
        (lambda: lsm.AngleTransform(GRID, OFFSETS, [0, 1], weighting="true"), "Unknown weighting"),
        (lambda: coefficients(packet(0).T), "transposed"),
        (lambda: coefficients(band=(5, 30)), "four frequencies"),
        (lambda: coefficients(velocity=0), "must be positive"),
        (lambda: lsm.zoeppritz((1000, 2000, 2000), LOWER, 0), "vs < vp"),
        (lambda: lsm.zoeppritz(UPPER, (1, 2), 0), "three numbers"),
        (lambda: lsm.zoeppritz(UPPER, LOWER, 90), "90°"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_aliased_angles_get_a_warning():
    with pytest.warns(UserWarning, match="alias angles beyond 30.0°"):
        lsm.AngleTransform(GRID, OFFSETS[::2], [0, 31])
    with pytest.warns(UserWarning, match="hold only 50 Hz"):
        coefficients(band=(5, 10, 40, 55))
    with pytest.warns(UserWarning, match="alias"), pytest.raises(ValueError, match="same unit"):
        coefficients(velocity=2.0)
    with warnings.catch_warnings(action="error"):
        lsm.AngleTransform(GRID, OFFSETS[::2], [0, 30])
        lsm.AngleTransform(GRID, OFFSETS[::2], [0, 80], wavelength=80)
