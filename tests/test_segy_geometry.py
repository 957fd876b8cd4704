"""From trace headers to a survey."""

import pickle
import tracemalloc

import numpy as np
import pylops
import pytest
from contract import relative_error
from segy_bytes import build, line

import pylops_seismic_lsm as lsm

pytestmark = pytest.mark.filterwarnings("error")
TRACES, WORDS = line()
SX, GX = WORDS["sx"], WORDS["gx"]
UTM = np.array([512_345.0, 6_712_345.0])


@pytest.fixture
def make(tmp_path):
    return lambda traces=TRACES, **words: build(tmp_path / "line.sgy", traces, **WORDS | words)


def ends(path, **options):
    return lsm.read_segy(path, **options)[0].trace_positions()


def on_map(along, azimuth, aside=0):
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return UTM[0] + along * east - aside * north, UTM[1] + along * north + aside * east


def mapped(azimuth, sx=SX, gx=GX, aside=0, factor=100):
    values = np.array([*on_map(sx, azimuth), *on_map(gx, azimuth, aside)]) * factor
    return dict(zip(("sx", "sy", "gx", "gy"), values, strict=True)) | {"scalco": -100}


@pytest.mark.parametrize(("scalar", "factor"), [(-100, 0.01), (0, 1), (1, 1), (-1, 1), (10, 10)])
@pytest.mark.parametrize("unit", [1, 0.3048])
def test_scalars_and_feet(make, scalar, factor, unit):
    binary = {(3255, "H"): 1 if unit == 1 else 2}
    sources, receivers = ends(make(scalco=scalar, scalel=-10, sdepth=75, gelev=-90, binary=binary))
    np.testing.assert_allclose(sources, np.c_[SX * factor, np.full(24, 7.5)] * unit)
    np.testing.assert_allclose(receivers, np.c_[GX * factor, np.full(24, 9)] * unit)


def test_a_scalar_for_each_trace_does_not_split_shots(make):
    factor = np.tile([10, 100, 1000], 8)
    path = make(sx=(SX + 0.1) * factor, gx=GX * factor, scalco=-factor)
    assert lsm.read_segy(path)[0].sources[:, 0].tolist() == [100.1, 150.1, 200.1]


def test_odd_scalar(make):
    with pytest.warns(UserWarning, match="coordinate_scalar.*is -4"):
        np.testing.assert_array_equal(ends(make(scalco=-4))[0][:, 0], SX / 4)


def test_elevations_and_datum(make):
    land = {"selev": 850, "sdepth": 20, "gelev": 840 + np.arange(24)}
    for path, options in (
        (lambda: make(gdel=900, **land), {}),
        (lambda: make(**land), {"datum": 900}),
    ):
        sources, receivers = ends(path(), **options)
        assert set(sources[:, 1]) == {70}
        np.testing.assert_array_equal(receivers[:, 1], 60 - np.arange(24))
    with pytest.warns(UserWarning, match="863 m above the datum.*datum="):
        assert ends(make(**land))[0][0, 1] == -830
    with pytest.warns(UserWarning, match="datum in .* varies from 900 to 923"):
        assert ends(make(gdel=900 + np.arange(24), **land))[0][0, 1] == 93


def test_source_depth_written_twice(make):
    with pytest.warns(UserWarning, match="counted once"):
        assert ends(make(selev=-6, sdepth=6))[0][0, 1] == 6
    assert ends(make(selev=-6, sdepth=6), override={"source_elevation": -6})[0][0, 1] == 12


@pytest.mark.parametrize(
    ("delay", "scalar", "t0"), [(-100, 0, -0.1), (125, -10, 0.0125), (4, 1000, 4)]
)
def test_delay(make, delay, scalar, t0):
    path = make(delrt=delay, sctrh=scalar)
    assert lsm.read_segy(path)[0].t0 == t0
    assert lsm.read_segy(path, t0=0.5)[0].t0 == 0.5


def test_varying_delay(make):
    with pytest.warns(UserWarning, match="padded"):
        survey, data = lsm.read_segy(make(delrt=np.repeat([108, 100, 100], 8)))
    assert (survey.t0, survey.nt) == (0.1, 22)
    np.testing.assert_array_equal(data[0], np.pad(TRACES[:8], ((0, 0), (2, 0))))
    np.testing.assert_array_equal(data[2], np.pad(TRACES[16:], ((0, 0), (0, 2))))
    with pytest.raises(ValueError, match=r"not by whole samples.*t0="):
        ends(make(delrt=np.arange(24)))


def test_sample_interval(make):
    for words in ({"dt": 2000}, {"dt": np.tile([4000, 2000], 12)}):
        with pytest.raises(ValueError, match=r"more than one sample interval: 2000.*4000.*dt="):
            ends(make(**words))
        assert lsm.read_segy(make(**words), dt=0.002)[0].dt == 0.002
    assert lsm.read_segy(make(dt=0))[0].dt == 0.004
    assert lsm.read_segy(make(dt=50000, binary={(3217, "H"): 0}))[0].dt == 0.05
    with pytest.raises(ValueError, match=r"no sample interval.*dt="):
        ends(make(dt=0, binary={(3217, "H"): 0}))


def test_dead_traces(make):
    trid, traces = np.ones(24), TRACES.copy()
    trid[[3, 10]], traces[3] = (2, 3), np.nan
    survey, data = lsm.read_segy(make(traces, trid=trid))
    assert [len(spread) for spread in survey.receivers] == [7, 7, 8]
    np.testing.assert_array_equal(data, TRACES[trid == 1])
    file = lsm.SegyFile(make(traces, trid=trid), dead="zero")
    np.testing.assert_array_equal(file.live.ravel(), trid == 1)
    np.testing.assert_array_equal(file.read().reshape(24, 20), TRACES * (trid == 1)[:, None])
    with pytest.raises(ValueError, match="marked dead"):
        ends(make(trid=2))


@pytest.mark.parametrize("dead", ["drop", "zero"])
def test_traces_without_coordinates(make, dead):
    words, trid = mapped(30), np.ones(24)
    words["gx"][4] = words["gy"][4] = 0
    with pytest.raises(ValueError, match=r"lack the coordinates.*trace 4"):
        ends(make(**words))
    trid[4] = 2
    receivers = ends(make(trid=trid, **words), dead=dead)[1]
    np.testing.assert_allclose(receivers[:, 0], np.delete(GX, 4) - 25, atol=0.02)


def test_auxiliary_traces(make):
    trid = np.tile([6, 1, 1, 1, 1, 1, 1, 0], 3)
    with pytest.warns(UserWarning, match="3 auxiliary traces"):
        data = lsm.read_segy(make(trid=trid, dt=np.where(trid == 6, 500, 4000)))[1]
    np.testing.assert_array_equal(data, TRACES.reshape(3, 8, 20)[:, 1:])


def test_any_order_and_ragged_spreads(make):
    rows = np.random.default_rng(2).permutation(24)[:19]
    file = lsm.SegyFile(make(TRACES[rows], sx=SX[rows], gx=GX[rows], fldr=0))
    survey, order = lsm.Survey.from_traces(
        np.c_[SX, 0 * SX][rows], np.c_[GX, 0 * GX][rows], 0.004, 20
    )
    assert file.survey == survey
    np.testing.assert_array_equal(file.read(), TRACES[rows][order])
    np.testing.assert_array_equal(file.header("gx")[file.file_traces], GX[rows][order])
    np.testing.assert_array_equal(lsm.read_segy(file.path, sort=True)[1], TRACES[np.sort(rows)])


def test_records_at_one_position(make):
    assert len(lsm.read_segy(make(fldr=np.arange(24) // 4))[0]) == 3
    repeated = make(sx=100, gx=np.tile(GX[:8], 3))
    assert lsm.read_segy(repeated)[0].shape == (3, 8, 20)
    assert lsm.read_segy(repeated, group="position")[0].shape == (1, 24, 20)


def test_source_that_drifts_within_a_record(make):
    path = make(sx=SX + np.tile([-1, 1], 12))
    with pytest.warns(UserWarning, match="group='record'"):
        assert len(lsm.read_segy(path)[0]) == 6
    assert lsm.read_segy(path, group="record")[0].sources[:, 0].tolist() == [100, 150, 200]


@pytest.mark.parametrize("azimuth", [0, 37, 90, 135, 180, 222, 270, 359.9])
def test_line_at_any_azimuth(make, azimuth):
    file = lsm.SegyFile(make(offset=GX - SX, **mapped(azimuth)))
    sources, receivers = file.survey.trace_positions()
    np.testing.assert_allclose(np.c_[sources[:, 0], receivers[:, 0]], np.c_[SX, GX] - 25, atol=0.02)
    assert receivers.min() == 0
    assert abs((file.frame.azimuth - azimuth + 180) % 360 - 180) < 0.01
    assert file.crookedness < 0.01
    chosen = lsm.MapFrame(UTM, azimuth=azimuth)
    np.testing.assert_allclose(ends(file.path, frame=chosen)[1][:, 0], GX, atol=0.01)


def test_crooked_line(make):
    path = make(**mapped(60, aside=6 * np.cos(GX * np.pi / 50)))
    with pytest.warns(UserWarning, match=r"crooked.*ndim=2"):
        assert 5 < lsm.SegyFile(path).crookedness < 7
    assert ends(path, ndim=2)[0].shape == (24, 2)
    assert ends(path, ndim=3)[0][0, :2] == pytest.approx(on_map(100, 60), abs=0.01)
    with pytest.warns(UserWarning, match="too crooked for 2-D"):
        assert ends(make(**mapped(60, aside=abs(GX - 150))))[0].shape == (24, 3)


def test_narrow_swath_is_3d(make):
    gx, gy = SX * 10 + np.tile(np.repeat([100, 125], 4), 3), np.tile([-30, -10, 10, 30], 6)
    receivers = ends(make(sx=SX * 10, gx=gx, gy=gy))[1]
    np.testing.assert_array_equal(receivers, np.c_[gx, gy, 0 * gx])


def test_geographic_coordinates(make):
    with pytest.raises(ValueError, match="geographic, in seconds of arc"):
        ends(make(counit=2))
    assert ends(make(counit=2), override={"source_x": SX + 0.5, "receiver_x": GX})[0][0, 0] == 100.5


def test_offsets_against_coordinates(make):
    path = make(offset=GX - SX, scalco=-100)
    with pytest.raises(ValueError, match=r"contradict.*power of ten.*trust="):
        ends(path)
    np.testing.assert_array_equal(ends(path, trust="coordinates")[1][:, 0], GX / 100)
    np.testing.assert_array_equal(ends(path, override={"coordinate_scalar": 1})[1][:, 0], GX)
    with pytest.raises(ValueError, match="feet"):
        ends(make(offset=(GX - SX) / 0.3048))
    for offset in (abs(GX - SX), SX - GX, (GX - SX) * 1.03):
        np.testing.assert_array_equal(ends(make(offset=offset))[1][:, 0], GX)
    for offset in (2 * (GX - SX), 2 * abs(GX - SX), 2 * (SX - GX)):
        np.testing.assert_array_equal(
            ends(make(offset=offset), trust="offsets")[1][:, 0], 2 * GX - SX
        )


def test_offsets_instead_of_receivers(make):
    path = make(offset=GX - SX, **mapped(200) | {"gx": 0, "gy": 0})
    with pytest.warns(UserWarning, match=r"no receiver coordinates.*trust='offsets'"):
        ends(path)
    np.testing.assert_allclose(ends(path, trust="offsets")[1][:, 0], GX - 100, atol=0.02)


@pytest.mark.parametrize(
    "words", [{"sx": 0, "gx": 0}, {"sx": 0}, {"gx": 0}, {"sx": 0, "gx": 0, "offset": 1}]
)
def test_no_geometry_gives_the_samples(make, words):
    with pytest.warns(UserWarning, match=r"no geometry.*header_bytes=.*override=") as caught:
        file = lsm.SegyFile(make(**words))
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(file.read()[0], TRACES)
    with pytest.raises(ValueError, match="no geometry"):
        file.migrate(None)


def test_zero_can_be_a_position(make):
    assert ends(make(sx=0, fldr=1))[1][0, 0] == 25
    assert ends(make(gx=0, gelev=-10 * np.arange(24)))[1][-1].tolist() == [0, 230]


@pytest.mark.parametrize(
    "place", [181, "CDP_X", "cdpx", "cdp_x", (201, "float32"), (3 + 230, "int16")]
)
def test_header_from_another_byte(make, place):
    path = make(gx=7, cdpx=GX, scalco=10, extra={(201, "f"): GX, (233, "h"): GX})
    np.testing.assert_array_equal(ends(path, header_bytes={"receiver_x": place})[1][:, 0], 10 * GX)


def test_overrides_are_in_metres(make):
    path = make(scalel=-100, binary={(3255, "H"): 2})
    sources, receivers = ends(path, override={"source_depth": 7.5, "receiver_depth": GX})
    assert sources[0].tolist() == [30.48, 7.5]
    np.testing.assert_array_equal(receivers[:, 1], GX)
    assert ends(path, units="m")[0][0, 0] == 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"override": {"sx": 1}}, "'source_x'"),
        ({"override": {"source_x": [1, 2]}}, "24 traces"),
        ({"override": {"source_x": np.nan}}, "not finite"),
        ({"header_bytes": {"source_x": 239}}, "outside the trace header"),
        ({"header_bytes": {"source_x": "east"}}, "Unknown trace header"),
        ({"ndim": 1}, "ndim"),
        ({"dead": True}, "'drop'"),
        ({"units": "km"}, "'ft'"),
        ({"endian": "little"}, "endian="),
        ({"sample_format": "ieee"}, "'float32'"),
        ({"trust": "offsets"}, "all zero"),
        ({"components": "z"}, "no live traces"),
        ({"ntraces": 25}, "24 traces of 25"),
    ],
)
def test_bad_options(make, options, message):
    with pytest.raises(ValueError, match=message):
        ends(make(), **options)


def test_varying_weighting_of_integers(make):
    with pytest.warns(UserWarning, match="weighting"):
        ends(make(code=3, trwf=np.arange(24)))


def test_components(make):
    traces = np.concatenate([TRACES, -TRACES, 2 * TRACES])
    words = {name: np.tile(values, 3) for name, values in WORDS.items()}
    trid = np.repeat([12, 14, 11], 24)
    path = make(traces, trid=trid, **words)
    shaped = TRACES.reshape(3, 8, 20)
    file = lsm.SegyFile(path)
    assert file.components == ("x", "z", "p")
    np.testing.assert_array_equal(file.read(), np.stack([-shaped, shaped, 2 * shaped], axis=2))
    np.testing.assert_array_equal(file.read([2]), file.read()[2:])
    np.testing.assert_array_equal(lsm.read_segy(path, components="p")[1], 2 * shaped)
    assert lsm.read_segy(path, components=["uz", 14])[1][0, 0, 1, 0] == -TRACES[0, 0]

    trid[[1, 2, 26, 50]] = 2
    with pytest.warns(UserWarning, match="1 of the 69 components"):
        file = lsm.SegyFile(make(traces, trid=trid, **words), sort=True)
    assert file.read()[1, :, 0].tolist() == [-TRACES[1, 0], 0, 2 * TRACES[1, 0]]
    assert np.count_nonzero(~lsm.SegyFile(path, dead="zero").live) == 4
    with pytest.raises(ValueError, match=r"mixes.*components="):
        ends(make(traces, trid=np.repeat([1, 14, 11], 24), **words))


def kirchhoff(survey):
    grid = lsm.Grid((41, 60), (12.5, 0.004))
    return lsm.KirchhoffTime(grid, 2000, survey, lsm.ricker(25))


@pytest.fixture(scope="module")
def recorded():
    """A ragged survey from x = 0, its data in whole counts, and their image."""
    sources = np.c_[100 + 100 * np.arange(4), np.zeros(4)]
    spreads = [
        np.c_[x - 100 + 20 * np.arange(11 - n), np.zeros(11 - n)]
        for n, (x, _) in enumerate(sources)
    ]
    L = kirchhoff(lsm.Survey(sources, spreads, 0.004, 80, t0=0.02))
    model = np.zeros(L.dims)
    model[:, 30], model[12, 45] = 1, 5
    data = L @ model
    data = np.round(30000 * data / np.abs(data).max())
    return L.survey, data, L.H @ data


@pytest.mark.parametrize(
    ("options", "scalar", "feet", "azimuth", "shuffled"),
    [
        ({}, 0, False, None, False),
        ({"code": 1}, 10, False, None, True),
        ({"code": 3, "order": "<"}, -1000, True, None, False),
        ({"code": 2}, -100, False, 33, True),
        ({"code": 6, "order": "<"}, -10, True, 160, True),
        ({"su": True, "order": "<"}, -100, False, 251, True),
        ({"su": True}, 1, False, 0, False),
        ({"code": 1, "order": "<"}, -100, False, 270, True),
    ],
)
def test_one_survey_written_many_ways_gives_one_image(
    tmp_path, recorded, options, scalar, feet, azimuth, shuffled
):
    survey, data, image = recorded
    rows = np.random.default_rng(3).permutation(len(data)) if shuffled else np.arange(len(data))
    sx, gx = (positions[rows, 0] for positions in survey.trace_positions())
    unit = 0.3048 if feet else 1
    factor = (-scalar if scalar < 0 else 1 / max(scalar, 1)) / unit
    words = {"sx": sx * factor, "gx": gx * factor}
    if azimuth is not None:
        words = mapped(azimuth, sx, gx, factor=factor)
    words |= {"scalco": scalar, "fldr": sx / 100, "offset": (gx - sx) / unit, "delrt": 20}
    path = build(tmp_path / "a.b", data[rows], binary={(3255, "H"): 1 + feet}, **options, **words)
    survey, data = lsm.read_segy(path)
    # The headers round positions to as much as 3 cm.
    assert relative_error(kirchhoff(survey).H @ data, image) < 2e-3


def test_migration_in_batches(tmp_path, recorded):
    survey, data, image = recorded
    lsm.write_segy(tmp_path / "shots.sgy", survey, data)
    file, L = pickle.loads(pickle.dumps(lsm.SegyFile(tmp_path / "shots.sgy"))), kirchhoff(survey)
    assert [shots for shots, _ in file.batches(memory=21 * 320)] == [slice(0, 2), slice(2, 4)]
    np.testing.assert_array_equal(
        np.concatenate([d for _, d in file.batches(memory=0)], axis=1)[0], data
    )
    assert relative_error(file.migrate(L, memory=0, progress=False), image) < 1e-5
    doubled = file.migrate(L, process=lambda survey, data: 2 * data, memory="7 kB", progress=False)
    assert relative_error(doubled, 2 * image) < 1e-5
    part, traces = lsm.read_segy(file.path, shots=[3, 0])
    assert part == survey[[3, 0]]
    np.testing.assert_array_equal(traces, np.concatenate([data[-8:], data[:11]]))
    with pytest.raises(ValueError, match="differs from the file's"):
        file.migrate(L[:2])
    with pytest.raises(TypeError, match="process="):
        file.migrate(pylops.Identity(L.shape[0]) @ L)
    lsm.write_segy(file.path, survey[0], data[:11])
    with pytest.raises(OSError, match="has changed"):
        file.read(0)


def test_reverse_time_migration_in_batches(tmp_path):
    grid, spread = lsm.Grid((21, 15), 20), np.c_[40.0 * np.arange(9), np.full(9, 10)]
    survey = lsm.Survey([[50, 5], [200, 5], [350, 5]], [spread, spread, spread[2:]], 0.008, 50)
    data = np.random.default_rng(0).standard_normal(survey.shape)
    lsm.write_segy(tmp_path / "shots.sgy", survey, data)
    L = lsm.AcousticBorn(grid, 2000, survey, lsm.ricker(10))
    image = lsm.SegyFile(tmp_path / "shots.sgy").migrate(L, memory="4 kB", progress=False)
    assert relative_error(image, L.H @ data) < 1e-5


def test_large_file_is_never_held_whole(tmp_path, monkeypatch):
    survey = lsm.Survey(
        np.c_[np.arange(40.0), np.zeros(40)], np.c_[np.arange(25.0), np.zeros(25)], 0.004, 8000
    )
    lsm.write_segy(tmp_path / "large.sgy", survey, np.broadcast_to(np.float32(1), survey.shape))
    tracemalloc.start()
    try:
        file = lsm.SegyFile(tmp_path / "large.sgy")
        total = sum(float(data.sum()) for _, data in file.batches(memory="1 MB"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert total == 8e6
    assert peak < file.path.stat().st_size / 5
    monkeypatch.setattr("pylops_seismic_lsm.io.segy.reader.available_memory", lambda: 10**7)
    with pytest.raises(MemoryError, match=r"32 MB.*migrate"):
        lsm.read_segy(file.path)
