"""What is linear in the imaging conditions: the two separations, and the correlations."""

import numpy as np
import pytest
from contract import assert_adjoint, assert_contract, assert_same_results, relative_error
from hypothesis import given
from hypothesis import strategies as st

import pylops_seismic_lsm as lsm

GRID = lsm.Grid((37, 23), (20.0, 17.0))
VP = np.linspace(2800, 3400, 23) + np.linspace(0, 200, 37)[:, None]
DENSITY = 2000 + 0.1 * VP
SPREADS = [np.column_stack([np.linspace(15, 500, n), np.linspace(3, 70, n)]) for n in (7, 4)]
SURVEY = lsm.Survey([[105.0, 41], [433, 60]], SPREADS, 0.008, 41)
WAVELET = lsm.ricker(10.0)
LOOKS, PAIRS = ("down", "up", "left", "right"), ("pp", "ps", "sp", "ss")
DIRECTIONAL = {"condition": "directional"}


def elastic(vs=VP / 1.73, **options):
    return lsm.ElasticImaging(GRID, VP, vs, DENSITY, SURVEY, WAVELET, **options)


def acoustic(**options):
    return lsm.AcousticImaging(GRID, VP, SURVEY, WAVELET, **options)


@pytest.mark.parametrize("build", [elastic, acoustic])
@pytest.mark.parametrize("condition", ["crosscorrelation", "directional"])
def test_imaging_keeps_the_contract(build, condition):
    assert_contract(lambda **options: build(condition=condition, **options), threaded=True)
    assert condition in repr(build(condition=condition))


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (elastic, {"free_surface": True, "source": (1, 2), "components": ("vz", "vx")}),
        (elastic, {"vs": VP / 1.73 * (np.arange(23) > 6), "source": "explosive", "pml": 7}),
        (elastic, {**DIRECTIONAL, "free_surface": True, "aperture": 50.0}),
        (elastic, {**DIRECTIONAL, "horizontal": "interfaces", "storage": "checkpoint"}),
        (acoustic, {"free_surface": True, "density": DENSITY, "aperture": 50.0}),
        (acoustic, {**DIRECTIONAL, "horizontal": "interfaces", "density": DENSITY}),
    ],
)
def test_adjoint_with_options_combined(build, options):
    assert_adjoint(build(dtype="float64", **options))


def test_storage_changes_nothing():
    assert_same_results(elastic(**DIRECTIONAL), elastic(**DIRECTIONAL, storage="checkpoint"))


def test_the_adjoint_is_elastic_rtm():
    data = np.random.default_rng(0).standard_normal(elastic().dimsd)
    images = lsm.elastic_rtm(GRID, VP, VP / 1.73, DENSITY, SURVEY, WAVELET, data)
    assert relative_error(elastic().H @ data, [images[pair] for pair in PAIRS]) < 1e-5


def test_conditions_that_are_not_linear_are_refused():
    with pytest.raises(ValueError, match=r"not linear.*elastic_rtm"):
        elastic(condition="poynting")
    with pytest.raises(ValueError, match=r"crosscorrelation.*directional"):
        acoustic(condition="laplacian")


@pytest.fixture(scope="module")
def floor():
    """One acoustic shot over an interface at 590 m: its arguments, and the reflection."""
    grid = lsm.Grid((81, 44), 20.0)
    x, z = grid.axes
    survey = lsm.Survey([[800.0, 20]], np.column_stack([x, np.full(x.size, 20.0)]), 0.008, 140)
    velocity = np.where(z > 590, 3400.0, 2800.0) * np.ones(grid.shape)
    full, direct = (lsm.model_acoustic(grid, v, survey, WAVELET) for v in (velocity, 2800.0))
    return (grid, velocity, survey, WAVELET), (full - direct) * np.hanning(x.size)[:, None]


def test_acoustic_directions_keep_the_reflector_and_drop_the_backscatter(floor):
    arguments, data = floor
    plain = lsm.acoustic_rtm(*arguments, data)["pp"]
    down = lsm.acoustic_rtm(*arguments, data, **DIRECTIONAL).looks["down"]["pp"]
    assert 10 + np.argmax(down[40, 10:]) in (29, 30)
    assert down[40, 29:31].sum() == pytest.approx(plain[40, 29:31].sum(), rel=0.25)
    assert np.linalg.norm(down[20:61, 8:22]) < 0.2 * np.linalg.norm(plain[20:61, 8:22])


def test_one_phase_of_the_receivers_gives_the_looks_of_two(floor):
    arguments, data = floor
    looks = lsm.acoustic_rtm(*arguments, data, **DIRECTIONAL).looks
    images = lsm.AcousticImaging(*arguments, **DIRECTIONAL).H @ data
    expected = np.array([looks[look]["pp"] for look in LOOKS])
    assert relative_error(images[..., 8:], expected[..., 8:]) < 0.02


def test_the_looks_are_those_of_whole_wavefields(floor):
    # A receiver on every node records each wavefield, and Fourier transforms separate it.
    (grid, velocity, survey, _), data = floor
    nodes = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, 2)
    times = {"dt": survey.dt, "nt": survey.nt + 20, "t0": -20 * survey.dt}
    source = lsm.model_acoustic(grid, velocity, lsm.Survey(survey.sources, nodes, **times), WAVELET)
    # One receiver fires its trace backwards, which ends at time zero.
    single = lsm.Survey(survey.sources, survey.receivers[0][55:56], survey.dt, survey.nt)
    trace = lsm.Wavelet(data[0, 55, ::-1], survey.dt, -survey.times[-1])
    echo = lsm.Survey(single.receivers[0], nodes, **{**times, "t0": -survey.times[-1]})
    receiver = lsm.model_acoustic(grid, velocity, echo, trace)[..., ::-1]
    spectrum = np.fft.rfft(source) * 2j * np.pi * np.fft.rfftfreq(times["nt"])
    separate = lsm.DirectionalSeparation(grid, times["nt"])
    going, coming = (
        separate @ np.moveaxis(wave.reshape(*grid.shape, -1), -1, 0)
        for wave in (np.fft.irfft(spectrum), receiver)
    )
    expected = (going * coming[[1, 0, 3, 2]]).sum(axis=1)[:, 10:-10, 10:-6]
    looks = lsm.acoustic_rtm(
        grid, velocity, single, WAVELET, data[:, 55:56], **DIRECTIONAL, horizontal="interfaces"
    ).looks
    found = np.array([looks[look]["pp"] for look in LOOKS])[:, 10:-10, 10:-6]
    assert np.corrcoef(found[0].ravel(), expected[0].ravel())[0, 1] > 0.99
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.95


@pytest.mark.parametrize("staggered", [False, True])
def test_mode_separation_gives_divergence_and_curl(staggered):
    x, z = np.meshgrid(*GRID.axes, indexing="ij")
    kx, kz = 0.02, 0.03
    half_x, half_z = np.multiply(GRID.spacing, staggered / 2)
    waves = np.array([np.sin(kx * (x + half_x) + kz * z), np.sin(kx * x + kz * (z + half_z))])
    slope = (kx**2 + kz**2) * np.cos(kx * x + kz * z)
    # A plane P wave, and then a plane S wave.
    snapshots = np.array([[kx, kz], [kz, -kx]])[..., None, None] * waves
    modes = lsm.ModeSeparation(GRID, 2, staggered=staggered) @ snapshots
    expected = np.eye(2)[..., None, None] * slope
    assert relative_error(modes[..., 4:-4, 4:-4], expected[..., 4:-4, 4:-4]) < 1e-4


@pytest.mark.parametrize(("kx", "kz"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_directional_separation_follows_a_wave_packet(kx, kz):
    t, x, z = np.ogrid[-20:21, -18:19, -16:17]
    packet = np.exp(-(t**2 + x**2 + z**2) / 36) * np.cos(1.2 * t - kx * x - 1.1 * kz * z)
    parts = lsm.DirectionalSeparation(lsm.Grid((37, 33), 5.0), 41) @ packet
    expected = np.multiply.outer([kz > 0, kz < 0, kx < 0, kx > 0], packet)
    assert relative_error(parts, expected) < 1e-3


def test_separations_keep_the_contract():
    assert_contract(lambda **options: lsm.ModeSeparation(GRID, **options))
    assert_contract(lambda **options: lsm.DirectionalSeparation(GRID, 9, **options))


@given(st.integers(2, 12), st.integers(2, 12), st.integers(2, 7), st.booleans())
def test_separations_of_any_shape(nx, nz, nt, staggered):
    grid = lsm.Grid((nx, nz), (3.0, 2.0))
    assert_adjoint(lsm.ModeSeparation(grid, nt, staggered=staggered, dtype="float64"))
    separate = lsm.DirectionalSeparation(grid, nt, dtype="float64")
    assert_adjoint(separate)
    wave = np.random.default_rng(nx).standard_normal(separate.dims)
    down, up, left, right = separate @ wave
    assert relative_error([down + up, left + right], [wave, wave]) < 1e-12


@pytest.mark.parametrize("operator", [lsm.ModeSeparation, lsm.DirectionalSeparation])
def test_separations_are_two_dimensional(operator):
    with pytest.raises(ValueError, match="only in 2-D"):
        operator(lsm.Grid((5, 5, 5), 1.0), 4)


def test_shots_and_illumination_work_as_for_born():
    operator = elastic(**DIRECTIONAL)
    data = np.random.default_rng(0).standard_normal(operator.dimsd)
    parts = operator[[0]].H @ data[None, :7] + operator[[1]].H @ data[None, 7:]
    assert relative_error(parts, operator.H @ data) < 1e-5
    energy = operator.source_illumination()
    assert energy.shape == operator.dims
    assert energy[0, 0, 5, 3] > energy[0, 0, 12, 20] > 0
