"""Writing shots, and reading and writing models."""

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from segy_bytes import build

import pylops_seismic_lsm as lsm

pytestmark = pytest.mark.filterwarnings("error")
FRAME = lsm.MapFrame((512_345.67, 6_712_345.89), azimuth=213.4, datum=912.3)
SPREAD = np.c_[12.5 * np.arange(6), np.full(6, 8.1)]
SURVEY = lsm.Survey([[0, 6], [37.5, -2.25]], SPREAD, 0.002, 30, t0=-0.0125)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.sgy"


def noise(shape):
    return np.random.default_rng(0).standard_normal(shape).astype(np.float32)


def edit_text(path, change, encoding="cp037"):
    content = path.read_bytes()
    path.write_bytes(change(content[:3200].decode("cp037")).encode(encoding) + content[3200:])


@given(
    ndim=st.sampled_from([2, 3]),
    sizes=st.lists(st.integers(1, 4), min_size=1, max_size=4),
    components=st.sampled_from([(), (1,), (2,), (3,)]),
    reach=st.sampled_from([2, 10**6]),
    microseconds=st.integers(1, 32767),
    delay=st.integers(-32767, 32767),
)
def test_shots_come_back_exactly(tmp_path, ndim, sizes, components, reach, microseconds, delay):
    rng = np.random.default_rng(microseconds)
    sources, *spreads = (rng.integers(-reach, reach, (n, ndim)) / 100 for n in (len(sizes), *sizes))
    survey = lsm.Survey(sources, spreads, microseconds / 1e6, 7, delay / 1e4)
    data = noise((*survey.shape[:-1], *components, 7))
    data.flags.writeable = False
    lsm.write_segy(tmp_path / "out.sgy", survey, data)
    read = lsm.read_segy(tmp_path / "out.sgy")
    assert read[0] == survey
    np.testing.assert_array_equal(read[1], data, strict=True)


@pytest.mark.parametrize("sample_format", ["float32", "ibm", "float64"])
def test_segyio_reads_what_is_written(path, sample_format):
    data = noise(SURVEY.shape)
    data[0, 0, 0] = 1e-42
    lsm.write_segy(path, SURVEY, data, sample_format=sample_format, text="Line 7\nRaw")
    np.testing.assert_allclose(lsm.read_segy(path)[1], data, rtol=1e-6, atol=2e-42)
    with segyio.open(path, ignore_geometry=True) as file:
        np.testing.assert_allclose(file.trace.raw[:], data.reshape(12, 30), rtol=1e-6, atol=2e-42)
        np.testing.assert_allclose(file.samples, SURVEY.times * 1e3)
        words = [file.header[7][byte] for byte in (9, 13, 37, 71, 73, 81, 69, 41, 45, 49)]
        assert words == [2, 2, -25, -10, 375, 125, -100, -810, 225, 0]
        assert b"Line 7" in file.text[0]
    assert path.read_bytes()[3500:3502] == (b"\2\0" if sample_format == "float64" else b"\1\0")


def test_frame_dead_traces_and_components_come_back(path):
    data, live = noise((2, 6, 2, 30)), noise((2, 6, 2)) > -1
    lsm.write_segy(path, SURVEY, data, frame=FRAME, live=live, components=("p", "uz"))
    file = lsm.SegyFile(path, dead="zero")
    assert (file.frame, file.components) == (FRAME, ("p", "z"))
    np.testing.assert_array_equal(file.live, live)
    np.testing.assert_array_equal(file.read(), data * live[..., None])
    np.testing.assert_allclose(file.survey.trace_positions(), SURVEY.trace_positions(), atol=0.008)
    assert file.header("sy")[0] == 671234589


@pytest.mark.parametrize(
    ("survey", "scale", "options", "message"),
    [
        (lsm.Survey([0, 0], SPREAD, 40e-9, 5), 1, {}, "whole microseconds"),
        (lsm.Survey([0, 0], SPREAD, 62.5e-6, 5), 1, {}, "whole microseconds"),
        (lsm.Survey([0, 0], SPREAD, 0.04, 5), 1, {}, "whole microseconds"),
        (lsm.Survey([0, 0], SPREAD, 0.004, 40000), 1, {}, "40000 samples"),
        (lsm.Survey([0, 0], SPREAD, 0.004, 5, 1 / 3), 1, {}, "t0 is 0.333"),
        (lsm.Survey([0, 0], SPREAD * 1.2e-5, 0.004, 5), 1, {}, "rounded by 5e-05 m"),
        (lsm.Survey([0, 0], SPREAD / 3, 0.004, 5), 1, {"tolerance": 0}, "tolerance="),
        (lsm.Survey([1e15, 0], SPREAD, 0.004, 5), 1, {}, "nine digits"),
        (SURVEY, 1e60, {}, "range of float32"),
        (SURVEY, 1e-60, {}, "range of float32"),
        (SURVEY, np.nan, {}, "not finite"),
        (SURVEY, 1, {"text": "Åsgard"}, "ASCII"),
        (SURVEY, 1, {"text": "a\n" * 40}, "Shorten"),
        (SURVEY, 1, {"live": [True]}, "live has shape"),
        (SURVEY, 1, {"components": ("ux", "vx")}, "each once"),
        (SURVEY, 1, {"components": ("x", "z")}, "data has shape"),
    ],
)
def test_what_does_not_fit_is_refused(path, survey, scale, options, message):
    with pytest.raises(ValueError, match=message):
        lsm.write_segy(path, survey, np.full(survey.shape, scale, float), **options)
    assert not list(path.parent.iterdir())


def test_interrupted_write_keeps_the_old_file(path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path.write_bytes(b"old")
    monkeypatch.setattr(segyio.trace.Trace, "__setitem__", interrupt)
    with pytest.raises(KeyboardInterrupt):
        lsm.write_segy(path, SURVEY, noise(SURVEY.shape))
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"old"]


def test_own_file_cut_between_traces(path):
    lsm.write_segy(path, SURVEY, noise(SURVEY.shape))
    path.write_bytes(path.read_bytes()[:-360])
    with pytest.raises(ValueError, match=r"truncated.*11 traces of 12"):
        lsm.read_segy(path)


def test_own_file_whose_coordinates_were_changed(path):
    lsm.write_segy(path, SURVEY, noise(SURVEY.shape))
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for header in file.header:
            header.update({73: 0, 81: 0, 77: header[73], 85: header[81]})
    assert lsm.read_segy(path)[0] == SURVEY
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.header = {77: 0, 85: 0, 37: 0}
    with pytest.warns(UserWarning, match="no geometry"):
        lsm.read_segy(path)


GRID = lsm.Grid((5, 9), (10 / 3, 50), origin=(-7.1, 100))


@pytest.mark.parametrize("encoding", ["cp037", "cp500", "ascii"])
@pytest.mark.parametrize(
    "change",
    [str, str.lower, lambda text: "".join(text[i : i + 78] + "\r\n" for i in range(0, 3200, 80))],
)
def test_notes_survive_other_programs(path, change, encoding):
    lsm.write_model(path, GRID, noise(GRID.shape), text="UNIT = FEET")
    edit_text(path, change, encoding)
    assert lsm.read_model(path)[0] == GRID


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("VERSION 1", "VERSION 2", "Upgrade"),
        ("-7.1", "-7,1", "damaged note 'ORIGIN"),
        ("= METRES", "= METERS", "damaged note 'UNIT"),
        ("PYLOPS", "      ", r"may mean 50 m or 0\.05 m"),
    ],
)
def test_damaged_notes_are_not_misread(path, old, new, message):
    lsm.write_model(path, GRID, noise(GRID.shape))
    edit_text(path, lambda text: text.replace(old, new))
    with pytest.raises(ValueError, match=message):
        lsm.read_model(path)


@pytest.mark.parametrize("frame", [None, FRAME])
@pytest.mark.parametrize(
    ("grid", "time"),
    [
        (GRID, False),
        (lsm.Grid((1, 1), 12.5), False),
        (lsm.Grid((4, 3, 5), (25, 12.5, 37.5), (1000, -50, -12.5)), False),
        (lsm.Grid((4, 1, 5), 3.048), False),
        (lsm.Grid((4, 5), (10, 0.004), (0, 0.1)), True),
    ],
)
def test_models_come_back_exactly(path, grid, time, frame):
    lsm.write_model(path, grid, noise(grid.shape), time=time, frame=frame)
    read = lsm.read_model(path)
    assert read[0] == grid
    np.testing.assert_array_equal(read[1], noise(grid.shape), strict=True)
    assert lsm.read_model_frame(path) == (frame or lsm.MapFrame())


def test_segyio_reads_a_model_as_a_cube(path):
    grid = lsm.Grid((4, 3, 5), 12.5, (0, 0, 100))
    lsm.write_model(path, grid, noise(grid.shape))
    with segyio.open(path) as file:
        np.testing.assert_array_equal(segyio.tools.cube(file), noise(grid.shape))
        np.testing.assert_array_equal(file.samples, grid.axes[2])
    with pytest.warns(UserWarning, match="read_model"):
        lsm.read_segy(path)


def test_own_model_in_another_frame(path):
    lsm.write_model(path, GRID, noise(GRID.shape), frame=FRAME)
    other = lsm.MapFrame(FRAME.origin, azimuth=FRAME.azimuth + 180, datum=FRAME.datum + 20)
    grid, values = lsm.read_model(path, frame=other)
    np.testing.assert_allclose(grid.axes[0], -GRID.axes[0][::-1], atol=0.02)
    assert grid.origin[1] == pytest.approx(120)
    np.testing.assert_array_equal(values, noise(GRID.shape)[::-1])


def test_own_model_cropped_by_another_program(path):
    lsm.write_model(path, GRID, noise(GRID.shape))
    content = path.read_bytes()
    path.write_bytes(content[:3600] + content[3600 + 276 :])
    grid, values = lsm.read_model(path, ntraces=4)
    np.testing.assert_allclose(grid.axes[0], GRID.axes[0][1:], atol=1e-3)
    np.testing.assert_array_equal(values, noise(GRID.shape)[1:])


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (lsm.Grid((3, 4), 1e-4), "whole millimetres"),
        (lsm.Grid((3, 4), 10 / 3), "whole millimetres"),
        (lsm.Grid((3, 4), 10, 1234.56), "last origin"),
        (lsm.Grid((4, 3), 10), "transposed"),
    ],
)
def test_models_that_do_not_fit_are_refused(path, grid, message):
    with pytest.raises(ValueError, match=message):
        lsm.write_model(path, grid, np.ones((3, 4)))


def cube(path, frame, rows=slice(None), numbered=True, flip=1, **words):
    values = noise((7, 5, 6))
    ix, iy = np.indices((7, 5)).reshape(2, -1)[:, rows]
    east, north = frame.to_map(np.c_[25.0 * ix, 12.5 * iy]).T * 100
    if numbered:
        words = {"iline": 300 + 2 * flip * iy, "xline": 50 + 4 * ix} | words
    build(path, values[ix, iy], cdpx=east, cdpy=north, scalco=-100, **words)
    return values


@pytest.mark.parametrize(("numbered", "flip"), [(True, 1), (True, -1), (False, 1)])
def test_foreign_cube_in_any_order(path, numbered, flip):
    rows = np.random.default_rng(0).permutation(35)
    values = cube(path, lsm.MapFrame(FRAME.origin), rows, numbered, flip, code=1, delrt=40)
    grid, read = lsm.read_model(path)
    assert grid == lsm.Grid((7, 5, 6), (25, 12.5, 4), (*FRAME.origin, 40))
    np.testing.assert_allclose(read, values, rtol=1e-6)
    assert lsm.read_model(path, time=True)[0].axes[2][:2].tolist() == [0.04, 0.044]


def test_rotated_cube_lines_up_with_a_survey(path, tmp_path):
    frame = lsm.MapFrame(FRAME.origin, azimuth=62)
    values = cube(path, frame)
    with pytest.warns(UserWarning, match="read_model_frame"):
        grid, read = lsm.read_model(path)
    assert grid == lsm.Grid((7, 5, 6), (25, 12.5, 4))
    np.testing.assert_array_equal(read, values)
    survey = lsm.Survey([50, 25, 5], [[0, 0, 5], [150, 50, 5]], 0.004, 3)
    lsm.write_segy(tmp_path / "shots", survey, np.ones(survey.shape), frame=frame)
    placed = lsm.read_segy(tmp_path / "shots", frame=lsm.read_model_frame(path))[0]
    np.testing.assert_allclose(placed.trace_positions(), survey.trace_positions(), atol=0.02)
    with pytest.raises(ValueError, match="runs at azimuth"):
        lsm.read_model(path, frame=lsm.MapFrame())
    cube(path, frame, numbered=False)
    with pytest.raises(ValueError, match="no line numbers"):
        lsm.read_model(path)
    assert np.array_equal(lsm.read_model(path, shape=(7, 5, 6), frame=frame)[1], values)


def test_holes_and_repeats(path):
    values = cube(path, lsm.MapFrame(), np.delete(np.arange(35), 6), trid=1 + (np.arange(34) == 0))
    with pytest.raises(ValueError, match=r"33 of the 7 × 5.*fill="):
        lsm.read_model(path)
    values[0, 0] = values[1, 1] = 1500
    np.testing.assert_array_equal(lsm.read_model(path, fill=1500)[1], values)
    cube(path, lsm.MapFrame(), np.arange(70) // 2)
    with pytest.raises(ValueError, match="repeat"):
        lsm.read_model(path)
    lsm.write_segy(path, SURVEY, noise(SURVEY.shape))
    with pytest.raises(ValueError, match="holds shots"):
        lsm.read_model(path)


def test_foreign_lines(path):
    values, x = noise((41, 6)), 100 + 12.5 * np.arange(41)
    expected = lsm.Grid((41, 6), (12.5, 4), (100, 0))
    for words in ({"cdpx": x}, {"sx": x}, {"gx": x, "su": True}):  # Rounded to whole metres.
        assert lsm.read_model(build(path, values, **words))[0] == expected
    east, north = FRAME.to_map(np.c_[x, 0 * x])[::-1].T * 10
    build(path, values[::-1], cdpx=east, cdpy=north, scalco=-10)
    grid, read = lsm.read_model(path, frame=FRAME)
    assert grid == expected
    np.testing.assert_array_equal(read, values)
    with pytest.raises(ValueError, match="not of that line"):
        lsm.read_model(build(path, values, cdpx=x), frame=FRAME)
    with pytest.raises(ValueError, match="not evenly spaced"):
        lsm.read_model(build(path, values[1:], cdpx=np.delete(x, 20)))
    with pytest.warns(UserWarning, match="in feet"):
        grid = lsm.read_model(build(path, values, cdpx=2 * x, binary={(3255, "H"): 2}))[0]
    assert grid.spacing == pytest.approx((7.62, 1.2192))


def test_models_without_geometry(path):
    values = noise((4, 6))
    with pytest.raises(ValueError, match=r"no coordinates.*spacing="):
        lsm.read_model(build(path, values))
    assert lsm.read_model(path, spacing=(10, None))[0] == lsm.Grid((4, 6), (10, 4))
    assert lsm.read_model(path, spacing=5, origin=1, shape=(2, 2, 6))[0] == lsm.Grid(
        (2, 2, 6), 5, 1
    )
    axes = {(181, "f"): 0.1, (185, "f"): 2, (189, "f"): 25, (193, "f"): 100}
    grid = lsm.read_model(build(path, values, su=True, order="<", extra=axes))[0]
    assert grid == lsm.Grid((4, 6), (25, 0.1), (100, 2))


def test_public_cube(data_folder):
    with pytest.warns(UserWarning, match="azimuth=88.39"):
        grid, values = lsm.read_model(data_folder / "segy" / "f3.sgy", time=True)
    assert grid == lsm.Grid((18, 23, 75), (25, 25, 0.004), (0, 0, 0.004))
    cube = segyio.tools.cube(str(data_folder / "segy" / "f3.sgy"))
    np.testing.assert_array_equal(values, cube.transpose(1, 0, 2))
