"""Finding the samples in a file, and refusing one that would be misread."""

import gzip
import struct
import warnings

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from segy_bytes import TEXT, build, line

import pylops_seismic_lsm as lsm

pytestmark = pytest.mark.filterwarnings("error")
TRACES, WORDS = line()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "line.dat"


def samples(path, **options):
    data = lsm.read_segy(path, **options)[1]
    return data.reshape(-1, data.shape[-1])


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 15, 16])
def test_every_sample_format(path, code, order):
    traces = TRACES + 130 if code in (10, 11, 12, 15, 16) else TRACES - 60
    build(path, traces, code=code, order=order, **WORDS)
    assert samples(path).dtype == np.float32
    np.testing.assert_array_equal(samples(path), traces)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("nt", [1, 20, 257, 2056])  # The last two read the same in either order.
def test_seismic_unix(path, order, nt):
    traces, words = line(2, 3, nt)
    build(path, traces, su=True, order=order, **words)
    np.testing.assert_array_equal(samples(path), traces)
    assert lsm.read_segy(path)[0].dt == 0.004


def test_seismic_unix_whose_samples_look_like_a_binary_header(path):
    content = bytearray(build(path, TRACES[:, :19].repeat(9, 1), su=True, **WORDS).read_bytes())
    content[3224:3226] = b"\0\5"
    path.write_bytes(content)
    assert samples(path).shape == (24, 171)


def test_unnormalised_ibm_floats(path):
    content = bytearray(build(path, TRACES, code=1, **WORDS).read_bytes())
    content[3840:3856] = struct.pack(">4I", 0x42010000, 0xC6000001, 0x40000000, 0xC276A000)
    path.write_bytes(content)
    assert samples(path)[0, :4].tolist() == [1, -1, 0, -118.625]


@pytest.mark.parametrize(("real", "stated", "name"), [(5, 1, "float32"), (1, 5, "ibm")])
def test_mislabelled_floats(path, real, stated, name):
    traces = np.random.default_rng(1).standard_normal(TRACES.shape).astype(np.float32)
    build(path, traces, code=real, binary={(3225, "H"): stated}, **WORDS)
    with pytest.raises(ValueError, match=f"sample_format='{name}'"):
        samples(path)
    np.testing.assert_allclose(samples(path, sample_format=name), traces, rtol=1e-6)
    build(path, traces, code=real, **WORDS)
    np.testing.assert_allclose(samples(path), traces, rtol=1e-6)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(("code", "message"), [(0, "sample_format="), (4, "fixed point")])
def test_unsupported_format_codes(path, order, code, message):
    build(path, TRACES, order=order, binary={(3225, "H"): code}, **WORDS)
    with pytest.raises(ValueError, match=message):
        samples(path)
    np.testing.assert_array_equal(samples(path, sample_format=5), TRACES)


def test_samples_beyond_single_precision(path):
    build(path, TRACES.astype(float) * 1e60, code=6, **WORDS)
    with pytest.raises(ValueError, match="dtype='float64'"):
        samples(path)
    np.testing.assert_array_equal(samples(path, dtype="float64"), TRACES.astype(float) * 1e60)


def test_nan_is_reported(path):
    traces = TRACES.copy()
    traces[5, 3] = np.nan
    with pytest.warns(UserWarning, match="NaN.*trace 5"):
        samples(build(path, traces, **WORDS))


STANZA = "((SEG: Location Data ver 1.0))\r\n".ljust(3200)
END = "((SEG: EndText))\r\n"


@pytest.mark.parametrize("nt", [20, 100])  # A text header is as long as 10 or 5 such traces.
@pytest.mark.parametrize(
    ("between", "count"),
    [
        (2 * TEXT.encode("cp037"), 2),
        (TEXT.encode(), 0),
        (bytes(3200), 1),
        (b"short note".ljust(3200, b"\0"), 1),
        ((STANZA + END.ljust(3200)).encode("cp037"), -1),
        (STANZA.encode() + END.encode().ljust(3200, b"\0"), -1),
        (b"", 1),
        (b"", 20721),
    ],
    ids=range(8),
)
def test_extended_text_headers(path, between, count, nt):
    traces, words = line(nt=nt)
    build(path, traces, between=between, binary={(3505, "h"): count}, **words)
    np.testing.assert_array_equal(samples(path), traces)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.encode("cp037"),
        TEXT.encode("cp500"),
        TEXT.encode(),
        b"\xef\xbb\xbfC 1 A TEST\r\nC 2 \xc3\x85sgard\r\n",
        "C 1 A TEST \xb0".encode("cp1252").ljust(3200),
    ],
    ids=range(5),
)
def test_text_headers_in_any_encoding(path, text):
    file = lsm.SegyFile(build(path, TRACES, text=text, **WORDS))
    assert file.text.splitlines()[0].count("C 1 A TEST") == 1
    np.testing.assert_array_equal(file.read().reshape(TRACES.shape), TRACES)


@pytest.mark.parametrize("order", "><")
def test_revision_2(path, order):
    binary = {(3221, "H"): 0, (3269, "I"): 20, (3273, "d"): 62.5, (3513, "Q"): 24, (3529, "i"): 1}
    binary[3521, "Q"] = 3700
    exact = {(240 + 113, "d"): WORDS["gx"] + 0.125, (240 + 41, "d"): 7.5}
    options = {"order": order, "between": b"\1" * 100, "after": bytes(3200), "dt": 62}
    build(path, TRACES, extension=True, binary=binary, extra=exact, **options, **WORDS)
    survey, data = lsm.read_segy(path)
    np.testing.assert_array_equal(data.reshape(TRACES.shape), TRACES)
    assert survey.dt == 62.5e-6
    assert survey.receivers[0][0].tolist() == [25.125, 7.5]


@pytest.mark.parametrize(
    "wrong", [{"ns": 0}, {"ns": 462}, {"binary": {(3221, "H"): 0}}, {"binary": {(3221, "H"): 60}}]
)
def test_one_wrong_trace_length_is_settled_by_the_file(path, wrong):
    np.testing.assert_array_equal(samples(build(path, TRACES, **wrong, **WORDS)), TRACES)


@pytest.mark.parametrize(
    "wrong", [{"ns": 0, "binary": {(3221, "H"): 0}}, {"binary": {(3221, "H"): 100}}]
)
def test_unknown_or_ambiguous_trace_length(path, wrong):
    build(path, TRACES, **wrong, **WORDS)
    with pytest.raises(ValueError, match="nt="):
        samples(path)
    np.testing.assert_array_equal(samples(path, nt=20), TRACES)


def test_long_traces(path):
    traces, words = line(1, 2, 40000)
    np.testing.assert_array_equal(samples(build(path, traces, **words)), traces)


@pytest.mark.parametrize("su", [False, True])
def test_varying_lengths_are_refused_even_if_the_size_fits(path, su):
    traces = [np.ones(n) for n in [20, 20, 18, 22] * 6]
    with pytest.raises(ValueError, match="vary in length, from 18 to 22"):
        samples(build(path, traces, su=su, **WORDS))


@pytest.mark.parametrize("su", [False, True])
def test_truncated_file(path, su):
    path.write_bytes(build(path, TRACES, su=su, **WORDS).read_bytes()[:-7])
    with pytest.raises(ValueError, match=r"truncated.*ntraces=23"):
        samples(path)
    np.testing.assert_array_equal(samples(path, ntraces=23), TRACES[:23])


@pytest.mark.parametrize("options", [{}, {"su": True}, {"order": "<", "code": 3}])
def test_no_cut_is_misread(path, options):
    content = build(path, TRACES, **options, **WORDS).read_bytes()
    for size in range(0, len(content), 40):
        path.write_bytes(content[:size])
        try:
            read = samples(path)
        except ValueError as error:
            assert "truncated" in str(error)
        else:  # Cut between two traces, which no header of such a file reveals.
            np.testing.assert_array_equal(read, TRACES[: len(read)])


@given(st.lists(st.tuples(st.integers(3200, 3839), st.integers(0, 255)), min_size=1, max_size=40))
def test_damaged_headers_give_the_samples_or_a_refusal(tmp_path, damage):
    path = build(tmp_path / "damaged", TRACES, **WORDS)
    content = bytearray(path.read_bytes())
    for at, value in damage:
        content[at] = value
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            read = samples(path, t0=0, sample_format="float32")
        except ValueError as error:
            assert str(path) in str(error)
        else:
            assert {row.tobytes() for row in read} <= {row.tobytes() for row in TRACES}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "0 bytes"),
        (gzip.compress(bytes(9000)), "gzip"),
        (b"x,z\n1,2\n" * 900, "neither SEG-Y nor"),
        (np.random.default_rng(0).bytes(20000), "neither SEG-Y nor"),
        (np.full(60000, 1500, "<f4").tobytes(), "neither SEG-Y nor"),
        (np.full(3 * (60 + 0x44BB), 1500, "<f4").tobytes(), "neither SEG-Y nor"),
    ],
    ids=range(6),
)
def test_other_files(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        samples(path)


def test_pairwise_byte_order_is_refused(path):
    with pytest.raises(ValueError, match="swapped in pairs"):
        samples(build(path, TRACES, binary={(3297, "I"): 0x02010403}, **WORDS))


NO_GEOMETRY = [
    *(f"Format{code}{order}.sgy" for code in (1, 2, 3, 5, 6, 8) for order in ("lsb", "msb")),
    *("f3.sgy", "f3-lsb.sgy", "small.sgy", "small-lsb.sgy", "small-ps.sgy", "small.su"),
    *("small-lsb.su", "shot-gather.sgy", "multi-text.sgy", "delay-scalar.sgy"),
]


def by_segyio(path):
    opener = segyio.su.open if path.suffix == ".su" else segyio.open
    return opener(path, ignore_geometry=True, endian="little" if "lsb" in path.name else "big")


@pytest.mark.parametrize("name", NO_GEOMETRY)
def test_public_files_without_geometry(data_folder, name):
    with pytest.warns(UserWarning, match="no geometry"):
        survey, data = lsm.read_segy(data_folder / "segy" / name)
    with by_segyio(data_folder / "segy" / name) as file:
        np.testing.assert_array_equal(data[0], file.trace.raw[:])
        if not name.endswith(".su"):
            np.testing.assert_allclose(survey.times * 1e3, file.samples)


def test_public_files_that_segyio_cannot_decode(data_folder):
    folder = data_folder / "segy"
    with pytest.warns(UserWarning, match="no geometry"):
        small, rotated, extended = (
            samples(folder / f"{name}.sgy")
            for name in ("small", "rotated-small-rev2", "trace-header-extension1")
        )
    np.testing.assert_allclose(rotated, small, rtol=1e-6)
    # The samples spell out in-line, cross-line and sample number.
    np.testing.assert_allclose(
        extended, small.reshape(5, 5, 50)[:3, :2, :4].reshape(6, 4), rtol=1e-6
    )
    for order in ("lsb", "msb"):
        with pytest.raises(ValueError, match="format 4, fixed point"):
            samples(folder / f"Format4{order}.sgy")


@pytest.mark.parametrize("shots", [1, 2])
def test_public_shot_records(data_folder, shots):
    path = data_folder / "segy" / f"unit_test_shot_records_{shots}.segy"
    with pytest.warns(UserWarning, match="50 m above the datum.*elevation_is_depth"):
        assert lsm.read_segy(path)[0].sources[0].tolist() == [100, -20]
    survey, data = lsm.read_segy(path, elevation_is_depth=True)
    assert (survey.shape, survey.dt) == ((shots, 120, 501), 0.002)
    assert survey.sources.tolist() == [[100, 20], [1100, 20]][:shots]
    np.testing.assert_allclose(
        survey.receivers[-1], np.linspace((50, 50), (1150, 50), 120), atol=1e-3
    )
    with by_segyio(path) as file:
        np.testing.assert_array_equal(data.reshape(-1, 501), file.trace.raw[:])


def test_public_land_gather(data_folder):
    path = data_folder / "segy" / "cdp700.su"
    with pytest.warns(UserWarning, match=r"crooked.*3\.52 m"):
        survey, data = lsm.read_segy(path)
    sources, receivers = survey.trace_positions()
    with by_segyio(path) as file:
        np.testing.assert_array_equal(data[:, 0], file.trace.raw[:])
        offset, gelev, selev = (file.attributes(byte)[:] for byte in (37, 41, 45))
    np.testing.assert_allclose(receivers[:, 0] - sources[:, 0], offset, atol=2)
    np.testing.assert_array_equal(receivers[:, 1], 900 - gelev)
    np.testing.assert_array_equal(sources[:, 1], 900 - selev + 24)
