"""The number formats of SEG-Y samples."""

from typing import Any

import numpy as np

from ...runtime.arrays import Array

IBM, FIXED_POINT, FLOAT32, FLOAT64 = 1, 4, 5, 6
# By the code in bytes 3225-3226: the name, the NumPy kind and the size in bytes.
FORMATS = {
    1: ("ibm", "u", 4),
    2: ("int32", "i", 4),
    3: ("int16", "i", 2),
    5: ("float32", "f", 4),
    6: ("float64", "f", 8),
    7: ("int24", "i", 3),
    8: ("int8", "i", 1),
    9: ("int64", "i", 8),
    10: ("uint32", "u", 4),
    11: ("uint16", "u", 2),
    12: ("uint64", "u", 8),
    15: ("uint24", "u", 3),
    16: ("uint8", "u", 1),
}
CODES = {name: code for code, (name, _, _) in FORMATS.items()}
# With this many distinct values, the odds of mistaking IEEE for IBM floats are 4e-9.
_TELLING_COUNT = 300


def format_code(name: Any) -> int:
    """Turn the name or the code of a sample format into its code."""
    code = CODES.get(name) if isinstance(name, str) else name
    if not np.isscalar(code) or code not in FORMATS:
        raise ValueError(
            f"Unknown sample_format {name!r}. Choose from {', '.join(map(repr, CODES))}."
        )
    return int(code)  # type: ignore[arg-type]


def decode(raw: Array, code: int, order: str) -> Array:
    """Turn rows of bytes into rows of numbers, without rounding."""
    _, kind, size = FORMATS[code]
    if size == 3:
        padded = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
        padded[..., :3] = raw.reshape(len(raw), -1, 3)[..., :: 1 if order == ">" else -1]
        return padded.view(f">{kind}4")[..., 0] >> 8
    words = raw.view(f"{order}{kind}{size}")
    if code != IBM:
        return words
    # segyio takes every fraction to be normalised, and so reads 0x42010000 as 8.5 instead of 1.
    top = np.arange(256)
    scales = np.where(top < 128, 1.0, -1.0) * 16.0 ** (top % 128 - 70)
    return (words & 0xFFFFFF) * scales[words >> 24]


def likelier_format(raw: Array, code: int, order: str) -> int:
    """Return the other kind of 4-byte float if the samples look like it, else ``code``.

    An IBM fraction hardly ever starts with four zero bits. In IEEE floats, one in 16 has them.
    """
    if code not in (IBM, FLOAT32):
        return code
    words = np.unique(raw.view(f"{order}u4"))
    exponents = (words >> 24) & 0x7F
    words = words[(exponents > 0x21) & (exponents < 0x60)]
    if words.size < _TELLING_COUNT:
        return code
    share = np.mean(words & 0xF00000 == 0)
    if code == IBM:
        return FLOAT32 if 0.02 < share < 0.25 else IBM
    # Values in a narrow range, such as velocities, can lack those bits in either format.
    varied = np.unique(words >> 24).size >= 6 and words[0] >> 31 != words[-1] >> 31
    return IBM if share == 0 and varied else FLOAT32
