from functools import partial

import numpy as np
import pytest
from contract import assert_adjoint, assert_contract, random_pair, relative_error
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

import pylops_seismic_lsm as lsm

DT, FREQUENCY = 0.004, 25.0
WAVELET = lsm.ricker(FREQUENCY)
GRID = lsm.Grid((101, 201), (10.0, DT))
PLAIN = {"half_derivative": False, "dtype": "float64"}


def ricker(time):
    phase = (np.pi * FREQUENCY * time) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def line(x, z=0.0):
    return np.column_stack(np.broadcast_arrays(np.atleast_1d(x), z))


def section(points, offsets=0.0, ratio=1.0, nt=300):
    return lsm.conversion_point_survey(points, offsets, DT, nt, vp_over_vs=ratio)


def spike(operator, *index):
    model = np.zeros(operator.dims)
    model[index] = 1
    return model


def stanton(x, tau, source, receiver, vp, vs):
    """The traveltime and the weight, as the paper prints them."""
    gamma = vp / vs
    ts = np.hypot(tau / (1 + gamma), (x - source) / vp)
    tg = np.hypot(tau * gamma / (1 + gamma), (x - receiver) / vs)
    z = vp * tau / (1 + gamma)
    cos = z / (vp * ts) * z / (vs * tg) - (x - source) / (vp * ts) * (receiver - x) / (vs * tg)
    weight = z * (1 + cos) / (2 * vp**3 * np.sqrt(1 + 2 * gamma * cos + gamma**2))
    weight *= tg / (gamma**2 * ts) + gamma**2 * ts / tg
    return ts + tg, weight * np.sqrt((gamma**2 * ts + tg) / (ts * tg))


def gain(survey, index=(50, 100), **options):
    """What some options do to the amplitude of a diffraction, on each trace."""
    build = partial(lsm.KirchhoffTime, GRID, 2000, survey, WAVELET, vs=options.pop("vs", None))
    full, limited = build(**PLAIN), build(**PLAIN, **options)
    a, b = (operator @ spike(operator, *index) for operator in (full, limited))
    return ((a * b).sum(-1) / (a * a).sum(-1)).ravel()


def ragged(**options):
    """Odd sizes, ragged shots at several depths, a wavelet a shot, and varying velocities."""
    rng = np.random.default_rng(1)
    grid = lsm.Grid((37, 43), (12.5, 0.006), origin=(-40, 0.03))
    spreads = [line(rng.uniform(-60, 450, n), rng.uniform(-5, 9, n)) for n in (71, 1, 90)]
    survey = lsm.Survey(line([13.0, 200.0, 377.0], [0, 7, -3]), spreads, DT, 131, t0=0.02)
    vp = 2000 + 900 * grid.axes[1] + grid.axes[0][:, None]
    wavelets = [WAVELET, lsm.ricker(14), lsm.Wavelet(ricker(0.002 * np.arange(-25, 26)), 0.002)]
    return lsm.KirchhoffTime(grid, vp, survey, wavelets, **options)


EVERYTHING = {
    "vs": lambda time: 900 + 700 * time,
    "offsets": [-350, -100, 0, 120, 400],
    "aperture": 260,
    "max_dip": 65,
    "max_stretch": 2.5,
    "antialias": True,
    "flip_polarity": True,
    "datum": -4,
}


@pytest.mark.parametrize("options", [{}, {"amplitudes": False, "antialias": (0, 30)}, EVERYTHING])
def test_contract(options):
    assert_contract(partial(ragged, **options), threaded=True)


@pytest.mark.filterwarnings("ignore:No image point")
@given(
    shape=st.tuples(st.integers(1, 20), st.integers(2, 40)),
    nt=st.integers(1, 60),
    ratio=st.floats(1, 4),
    antialias=st.sampled_from([False, True, 1e5]),
)
def test_any_size_has_an_exact_adjoint(shape, nt, ratio, antialias):
    grid = lsm.Grid(shape, (10, DT))
    survey = lsm.Survey(line([0.0, 33.0]), line([0.0, 5.0, 160.0]), DT, nt)
    options = {"vs": 2000 / ratio, "antialias": antialias, "dtype": "float64"}
    assert_adjoint(lsm.KirchhoffTime(grid, 2000, survey, WAVELET, **options))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("converted", [False, True])
@pytest.mark.parametrize("index", [(50, 100), (3, 4), (88, 200)])
def test_impulse_response_has_the_papers_times_and_weights(index, converted, dtype):
    x, tau = np.meshgrid(*GRID.axes, indexing="ij")
    vp = 2200 + 800 * tau + 0.2 * x
    vs = vp / (2.4 - 0.5 * tau) if converted else vp
    survey = lsm.Survey(line([31.7, 640.2]), line(np.linspace(-203, 1177, 41)), DT, 480, -0.1)
    options = {"vs": vs if converted else None, "half_derivative": False, "dtype": dtype}
    operator = lsm.KirchhoffTime(GRID, vp, survey, WAVELET, **options)
    traces = (operator @ spike(operator, *index)).reshape(-1, survey.nt)
    sources, receivers = (positions[:, :1] for positions in survey.trace_positions())
    time, weight = stanton(x[index], tau[index], sources, receivers, vp[index], vs[index])
    # Fit each trace with the expected pulse and its derivative: a gain and a delay.
    lag, step = survey.times - time, 1e-6
    pulse, slope = ricker(lag), (ricker(lag + step) - ricker(lag - step)) / (2 * step)
    gains = (traces / weight * pulse).sum(-1) / (pulse**2).sum(-1)
    delays = (traces / weight * slope).sum(-1) / (slope**2).sum(-1)
    assert np.abs(gains - 1).max() < 0.003
    assert np.abs(delays).max() < 0.002 * DT
    assert np.abs(traces / weight - pulse).max() < 0.004


@pytest.mark.parametrize("ratio", [1.0, 2.2])
def test_every_point_within_reach_is_summed(ratio):
    # The line is far longer than the record reaches, and its fastest part is at one end.
    grid = lsm.Grid((150, 37), (20.0, DT), origin=(-700, 0.1))
    x, tau = (axis.reshape(-1, 1) for axis in np.meshgrid(*grid.axes, indexing="ij"))
    vp = 2000 + 3000 * tau + 0.4 * x
    survey = lsm.Survey(line(510.0), line([-90.0, 520.0, 1010.0]), DT, 150)
    options = {"vs": vp.reshape(grid.shape) / ratio, **PLAIN}
    operator = lsm.KirchhoffTime(grid, vp.reshape(grid.shape), survey, WAVELET, **options)
    model = random_pair(operator)[0]
    for trace, receiver in zip((operator @ model)[0], survey.receivers[0][:, 0], strict=True):
        time, weight = stanton(x, tau, 510.0, receiver, vp, vp / ratio)
        assert relative_error(trace, model.ravel() @ (weight * ricker(survey.times - time))) < 0.003


def test_arrivals_outside_the_record_leave_their_tails_and_nothing_else():
    def record(t0, nt):
        survey = lsm.Survey(line(400.0), line([100.0, 900.0]), DT, nt, t0)
        operator = lsm.KirchhoffTime(GRID, 2000, survey, WAVELET, dtype="float64")
        return operator @ random_pair(operator)[0]

    assert relative_error(record(120 * DT, 50), record(0, 400)[..., 120:170]) < 1e-3


def test_buried_sources_and_receivers_arrive_earlier():
    survey = lsm.Survey(line(300.0, 130.0), line(650.0, 160.0), DT, 300)
    options = {"vs": 1000, "datum": 100, "amplitudes": False, **PLAIN}
    operator = lsm.KirchhoffTime(GRID, 2000, survey, WAVELET, **options)
    # 0.6 s is 400 m below the datum.
    time = np.hypot(200, 370) / 2000 + np.hypot(150, 340) / 1000
    trace = (operator @ spike(operator, 50, 150)).ravel()
    np.testing.assert_allclose(trace, ricker(survey.times - time), atol=0.004)


@pytest.mark.parametrize(("half_derivative", "expected"), [(True, 0), (False, 45)])
@pytest.mark.parametrize("vs", [2000, 1000])
def test_flat_reflector_images_as_a_zero_phase_wavelet(vs, half_derivative, expected):
    survey = section(np.arange(-300, 1300, 5.0), 400, 2000 / vs)
    depth, x = 0.6 / (1 / 2000 + 1 / vs), np.linspace(0, 400, 4001)
    time = np.min(np.hypot(x, depth) / 2000 + np.hypot(400 - x, depth) / vs)
    data = np.broadcast_to(ricker(survey.times - time), survey.shape)
    options = {"vs": vs, "half_derivative": half_derivative}
    image = lsm.KirchhoffTime(GRID, 2000, survey, WAVELET, **options).H @ data
    analytic = hilbert(image[50])
    assert np.argmax(np.abs(analytic)) == 150
    assert abs(np.angle(analytic[150], deg=True) - expected) < 2


def test_elastic_converted_waves_image_in_flat_gathers():
    earth, spread = lsm.Grid((101, 51), 10.0), np.arange(-500, 501, 20.0)
    below = np.broadcast_to(np.heaviside(earth.axes[1] - 400, 0.5), earth.shape)
    shot, wavelet = lsm.Survey(line(500.0), line(500 + spread), DT, 170), lsm.ricker(15)
    options = {"source": "explosive", "components": ("ux",)}
    record = lsm.model_elastic(earth, 3000, 1500 + 150 * below, 2000, shot, wavelet, **options)
    # Over flat layers every shot records the same.
    sources = line(np.arange(-300, 1301, 20.0))
    survey = lsm.Survey(sources, sources[:, None] + line(spread), DT, 170)
    offsets = np.arange(-450, 451, 100)
    options = {"vs": 1500, "offsets": offsets, "flip_polarity": True}
    operator = lsm.KirchhoffTime(GRID, 3000, survey, wavelet, **options)
    reflections = lsm.Mute(shot, 3000, delay=0.1) @ record[:, :, 0]
    gather = (operator.H @ np.broadcast_to(reflections, survey.shape))[np.abs(offsets) > 100, 50]
    # 400 m is 0.4 s, or sample 100.
    peaks = np.argmax(np.abs(hilbert(gather)), axis=1)
    assert np.abs(peaks - 100).max() <= 1
    assert np.all(gather[:, 100] * gather[0, 100] > 0)


def test_recorded_ultrasonic_survey_shows_the_notch(data_folder):
    survey, data, velocity, _ = lsm.datasets.notched_block()
    grid = lsm.Grid((81, 140), (0.3e-3, 40e-9), origin=(-12e-3, 5e-6))
    image = lsm.KirchhoffTime(grid, velocity, survey, lsm.ormsby(2.5e6, 4e6, 8e6, 10e6)).H @ data
    i, j = np.unravel_index(np.argmax(np.abs(hilbert(image))), grid.shape)
    found = (grid.axes[0][i], grid.axes[1][j] * velocity / 2)
    assert found == pytest.approx((6.6e-3, 19.6e-3), abs=0.4e-3)


def test_antialiasing_removes_the_noise_of_a_coarse_survey():
    def migrate(spacing, antialias):
        survey = section(np.arange(-1000, 2001, spacing))
        data = np.broadcast_to(ricker(survey.times - 0.7), survey.shape)
        operator = lsm.KirchhoffTime(GRID, 2000, survey, WAVELET, antialias=antialias)
        image = operator.H @ data
        return np.sqrt(np.mean(image[:, 25:150] ** 2)), image[:, 175].mean()

    (noise, signal), (quiet, kept) = migrate(50.0, False), migrate(50.0, True)
    assert noise > 0.1 * signal
    assert quiet < 0.1 * noise
    assert kept > 0.8 * signal


def test_antialiasing_is_a_triangle_as_wide_as_the_moveout_between_traces():
    survey = section([500.0, 900.0])
    build = partial(lsm.KirchhoffTime, GRID, 2000, survey, WAVELET, **PLAIN)
    sharp, smooth = (op @ spike(op, 50, 100) for op in (build(), build(antialias=30)))
    np.testing.assert_allclose(smooth[0], sharp[0], atol=1e-9 * sharp.max())
    # The second trace sees the point at 45 degrees.
    moveout = 30 * 2 * np.sin(np.pi / 4) / 2000
    response = np.sinc(np.fft.rfftfreq(survey.nt, DT) * moveout) ** 2
    assert relative_error(smooth[1], np.fft.irfft(np.fft.rfft(sharp[1]) * response)) < 0.04


@pytest.mark.parametrize(
    ("survey", "offsets", "steps"),
    [
        (section(np.arange(0, 900, 30.0), [100, 300]), [100, 300], (30, 30)),
        (section(np.arange(0, 900, 30.0)), None, (30, 30)),
        (lsm.Survey(line([0, 200, 400]), line(np.arange(0, 600, 20)), DT, 99), None, (0, 20)),
        (lsm.Survey(line(np.arange(0, 600, 20)), line([0, 200, 400]), DT, 99), None, (20, 0)),
        (lsm.Survey(line(0), line(10), DT, 99), None, (0, 0)),
    ],
)
def test_trace_spacing_is_measured(survey, offsets, steps):
    operator = lsm.KirchhoffTime(GRID, 2000, survey, WAVELET, offsets=offsets, antialias=True)
    assert operator.antialias == pytest.approx(steps)


def assert_tapered(gains, values, start, limit):
    np.testing.assert_allclose(gains[values <= start], 1, atol=1e-9)
    np.testing.assert_allclose(gains[values >= limit], 0, atol=1e-9)
    between = gains[(values > start + 1e-6) & (values < limit - 1e-6)]
    assert between.size > 2
    assert np.all((between > 0) & (between < 1))


def test_aperture_in_metres_is_centred_on_the_conversion_point():
    points = np.arange(100, 900, 10.0)
    gains = gain(section(points, 300, 2), vs=1000, aperture=250)
    assert_tapered(gains, np.abs(points - 500), 200, 250)


def test_aperture_in_degrees_limits_the_dip_of_the_reflector():
    survey = section(np.arange(100, 900, 5.0), 300, 2)
    sources, receivers = (500 - positions[:, 0] for positions in survey.trace_positions())
    down, up = np.arctan2(sources, 800 / 3), np.arctan2(receivers, 800 / 3)
    dip = np.arctan2(np.sin(down) + 2 * np.sin(up), np.cos(down) + 2 * np.cos(up))
    assert_tapered(gain(survey, vs=1000, max_dip=40), np.degrees(np.abs(dip)), 32, 40)


@pytest.mark.parametrize("height", [0.0, 150.0])
def test_dip_limit_leaves_out_nothing_gentler(height):
    survey = lsm.Survey(line(500.0, -height), line(500.0, -height), DT, 400)
    build = partial(lsm.KirchhoffTime, GRID, 2000, survey, WAVELET, **PLAIN)
    x, tau = np.meshgrid(*GRID.axes, indexing="ij")
    gentle = np.degrees(np.arctan2(np.abs(x - 500), 1000 * tau + height)) < 31
    model = random_pair(build())[0] * gentle
    assert relative_error(build(max_dip=31, taper=0) @ model, build() @ model) < 1e-12


def test_stretch_mute_is_that_of_normal_moveout_and_spares_dips():
    offsets = np.arange(0, 1300, 10.0)
    stretch = np.hypot(0.4, offsets / 2000) / 0.4
    assert_tapered(gain(section(500, offsets), max_stretch=1.5, taper=0.4), stretch, 1.3, 1.5)
    np.testing.assert_allclose(gain(section([0.0, 1200.0]), max_stretch=1.05), 1)


def test_classes_are_signed_only_if_a_centre_is_negative():
    survey = section(500.0, [-310, -90, 140, 290])
    build = partial(lsm.KirchhoffTime, GRID, 2000, survey, WAVELET)
    for offsets, expected in (([100, 300], [1, 0, 0, 1]), ([-300, -100, 100, 300], [0, 1, 2, 3])):
        operator = build(offsets=offsets)
        for number in range(len(offsets)):
            data = operator @ spike(operator, number, 50, 100)
            np.testing.assert_array_equal(data.any(axis=(1, 2)), np.equal(expected, number))


def test_gathers_sum_to_the_stack():
    stack, gathers = ragged(dtype="float64"), ragged(offsets=[0, 150, 350], dtype="float64")
    data = random_pair(stack)[1]
    assert relative_error((gathers.H @ data).sum(axis=0), stack.H @ data) < 1e-12


def test_polarity_flips_at_negative_offsets():
    gains = gain(section(500.0, [-200, 0, 200], 2), vs=1000, flip_polarity=True)
    np.testing.assert_allclose(gains, [-1, 1, 1])


def test_every_form_of_velocity_gives_the_same_operator():
    def image(vp):
        operator = lsm.KirchhoffTime(GRID, vp, section([300.0, 500.0], 200), WAVELET)
        return operator.H @ random_pair(operator)[1]

    profile = 2000 + 500 * GRID.axes[1]
    for form in (np.tile(profile, (101, 1)), lambda t: 2000 + 500 * t, lambda x, t: 2000 + 500 * t):
        np.testing.assert_array_equal(image(form), image(profile))


def test_some_shots_are_rows_of_the_whole():
    whole = ragged(**EVERYTHING, dtype="float64")
    model = random_pair(whole)[0]
    data, part = whole @ model, whole[[2, 0]]
    assert part.survey == whole.survey[[2, 0]]
    assert part.grid == whole.grid
    assert whole[1].dimsd == (1, 1, 131)
    assert relative_error(part @ model, np.concatenate([data[72:], data[:71]])) < 1e-12
    assert_adjoint(part)


def test_another_survey_keeps_every_option():
    whole = ragged(**EVERYTHING, dtype="float64")
    model = random_pair(whole)[0]
    other = whole[2].with_survey(whole.survey, wavelet=whole.wavelets)
    np.testing.assert_array_equal(other @ model, whole @ model)
    with pytest.raises(ValueError, match="wavelet for each shot"):
        whole.with_survey(whole.survey)


@pytest.mark.parametrize(("metre", "second", "size"), [(1e-5, 1e-5, 1e-12), (1e3, 1e2, 1e12)])
def test_no_scale_is_built_in(metre, second, size):
    def image(metre, second, size):
        grid = lsm.Grid((30, 50), (10 * metre, DT * second))
        survey = lsm.Survey(line(53 * metre), line(np.arange(9) * 31 * metre), DT * second, 80)
        speed, wavelet = 2000 * metre / second, lsm.ricker(FREQUENCY / second)
        operator = lsm.KirchhoffTime(grid, speed, survey, wavelet, vs=speed / 2, antialias=True)
        image = operator.H @ (size * random_pair(operator)[1])
        return image / np.abs(image).max()

    assert relative_error(image(metre, second, size), image(1, 1, 1)) < 1e-4


def test_conversion_points_obey_snells_law_at_depth():
    survey = section([100.0, 250.0], [-300, 600, 900], 2.5)
    sources, receivers = (p[:, 0].reshape(3, 2) for p in survey.trace_positions())
    np.testing.assert_allclose((receivers - sources)[:, 1], [-300, 600, 900])
    np.testing.assert_allclose([100, 250] - sources, 2.5 * (receivers - [100, 250]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vs": 2500}, "vs is above vp"),
        ({"vp": np.full(101, 2000)}, "101 values, but the grid has 201 times"),
        ({"vp": np.full((201, 101), 2000)}, "transposed"),
        ({"vp": lambda time: 2000 * time}, "vp must be positive"),
        ({"vp": 2.0}, "units"),
        ({"grid": lsm.Grid((101, 201), 10)}, "looks like depth"),
        ({"grid": lsm.Grid((5, 5, 9), (10, 10, DT))}, "along a line"),
        ({"offsets": [100, 200]}, r"1 of 2 traces have offsets that fall in no class: trace 1"),
        ({"offsets": [400, 100]}, "must increase"),
        ({"aperture": 0}, "aperture is 0"),
        ({"max_dip": 120}, "max_dip is 120"),
        ({"max_stretch": 0.5}, "factor above 1"),
        ({"taper": 20}, "taper is 20"),
        ({"antialias": -5}, "antialias is -5"),
        ({"datum": -5000}, "No image point reaches 2 of 2"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"grid": GRID, "vp": 2000, "survey": section(500.0, [100, 400]), "wavelet": WAVELET}
    with pytest.raises(ValueError, match=message):
        lsm.KirchhoffTime(**{**arguments, **changes})


def test_no_trace_is_dropped_silently():
    with pytest.warns(UserWarning, match="reaches 1 of 2 traces: trace 1"):
        lsm.KirchhoffTime(GRID, 2000, section([500.0, 1400.0]), WAVELET, aperture=300)


def test_coarse_time_axis_is_named():
    with pytest.warns(UserWarning, match="aliases the wavelet"):
        lsm.KirchhoffTime(lsm.Grid((9, 9), (10, 0.02)), 2000, section(40.0), WAVELET)
