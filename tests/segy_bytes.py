"""SEG-Y and Seismic Unix files put together byte by byte, apart from the package's writer."""

import math
import struct

import numpy as np

# Seismic Unix's names, with the standard's bytes.
WORDS = {
    "tracl": (1, "i"),
    "fldr": (9, "i"),
    "tracf": (13, "i"),
    "trid": (29, "h"),
    "offset": (37, "i"),
    "gelev": (41, "i"),
    "selev": (45, "i"),
    "sdepth": (49, "i"),
    "gdel": (53, "i"),
    "sdel": (57, "i"),
    "scalel": (69, "h"),
    "scalco": (71, "h"),
    "sx": (73, "i"),
    "sy": (77, "i"),
    "gx": (81, "i"),
    "gy": (85, "i"),
    "counit": (89, "h"),
    "delrt": (109, "h"),
    "ns": (115, "H"),
    "dt": (117, "H"),
    "trwf": (169, "h"),
    "cdpx": (181, "i"),
    "cdpy": (185, "i"),
    "iline": (189, "i"),
    "xline": (193, "i"),
    "sctrh": (215, "h"),
}
PACKED = {2: "i", 3: "h", 5: "f", 6: "d", 8: "b", 9: "q", 10: "I", 11: "H", 12: "Q", 16: "B"}
TEXT = "".join(f"C{row:2d} A TEST".ljust(80) for row in range(1, 41))


def ibm_word(value):
    if value == 0:
        return 0
    exponent = math.ceil(math.frexp(value)[1] / 4)
    return (value < 0) << 31 | (exponent + 64) << 24 | int(abs(value) / 16.0**exponent * 2**24)


def sample_bytes(trace, code, order):
    if code == 1:
        return struct.pack(f"{order}{len(trace)}I", *(ibm_word(float(v)) for v in trace))
    if code in (7, 15):
        endian = "big" if order == ">" else "little"
        return b"".join(int(v).to_bytes(3, endian, signed=code == 7) for v in trace)
    values = trace if code in (5, 6) else map(int, trace)
    return struct.pack(f"{order}{len(trace)}{PACKED[code]}", *values)


def put(block, order, byte, kind, value):
    struct.pack_into(order + kind, block, byte - 1, value if kind in "fds" else round(value))


def build(
    path,
    traces,
    *,
    code=5,
    order=">",
    su=False,
    text=None,
    between=b"",
    after=b"",
    binary=None,
    extra=None,
    extension=False,
    **words,
):
    """Write a file. ``binary`` and ``extra`` map ``(byte, struct code)`` to further words."""
    content = bytearray()
    if not su:
        content += (TEXT.encode("cp037") if text is None else text).ljust(3200, b"\0")
        content += bytes(400)
        usual = {(3217, "H"): 4000, (3221, "H"): len(traces[0]), (3225, "H"): code}
        if extension:
            usual |= {(3501, "B"): 2, (3507, "I"): 1}
        for (byte, kind), value in (usual | (binary or {})).items():
            put(content, order, byte, kind, value)
        content += between
    for row, trace in enumerate(traces):
        header = bytearray(240) + (bytes(232) + b"SEG00001") * extension
        named = {"tracl": row + 1, "ns": len(trace), "dt": 4000} | words
        for (byte, kind), value in (
            {WORDS[k]: v for k, v in named.items()} | (extra or {})
        ).items():
            put(header, order, byte, kind, float(value[row] if np.ndim(value) else value))
        content += header + sample_bytes(trace, code, order)
    path.write_bytes(content + after)
    return path


def line(shots=3, receivers=8, nt=20):
    """The traces and headers of a moving spread along x, in metres."""
    sx = np.repeat(100 + 50 * np.arange(shots), receivers)
    gx = sx + np.tile(25 * np.arange(receivers) - 75, shots)
    traces = np.random.default_rng(0).integers(1, 120, (sx.size, nt)).astype(np.float32)
    return traces, {"sx": sx, "gx": gx, "fldr": np.repeat(np.arange(shots) + 1, receivers)}
