"""Where the traces are in a file: its kind, byte order, sample format and trace length.

Headers lie, so a layout is believed only if the file's size and its trace headers agree with it.
"""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...geometry.checks import warn
from ...geometry.scalars import one_of, whole_number
from ...runtime.arrays import Array
from .samples import FIXED_POINT, FLOAT32, FORMATS, decode, format_code, likelier_format
from .text import TEXT_BYTES, Notes, decode_text, is_text

HEADER_BYTES = 240
FOOT = 0.3048
_FILE_HEADER_BYTES = 3600
_CHUNK_BYTES = 1 << 21
# Longer traces are skipped over, not read, when only their headers are wanted.
_SKIPPED_BYTES = 1 << 13
_PROBED_TRACES = 32
_ORDERS = {"big": ">", "little": "<"}
_OTHER_FILES = {
    b"\x1f\x8b\x08": "compressed with gzip. Unpack it",
    b"PK\x03\x04": "a zip archive. Unpack it",
    b"\x93NUMPY": "a NumPy array. Use numpy.load",
    b"\x55\x3a\x01\x00": "SEG-2, which is not supported. Convert it to SEG-Y",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file itself",
}


@dataclass(frozen=True)
class Layout:
    """A file of equally long traces. No handle is kept open, so it can be pickled."""

    path: Path
    stamp: tuple[int, int]  # The size and the time of the last change.
    head: bytes  # The text and binary headers. Seismic Unix has none.
    order: str
    code: int = FLOAT32
    start: int = 0
    extensions: int = 0
    nt: int = 0
    ntraces: int = 0

    @property
    def is_su(self) -> bool:
        return not self.head

    @property
    def revision(self) -> int:
        # Writers disagree on which of the two bytes is the major revision.
        major = max(self.head[3500:3502], default=0)
        return major if major <= 2 else 0

    @property
    def text(self) -> str:
        return decode_text(self.head[:TEXT_BYTES])

    @property
    def notes(self) -> Notes:
        return Notes.parse(self.text, self.path)

    @property
    def header_bytes(self) -> int:
        return HEADER_BYTES * (1 + self.extensions)

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.nt * FORMATS[self.code][2]

    def binary(self, byte: int, kind: str = "H", revision: int = 0) -> Any:
        """Return a word of the binary header, or 0 if the file's revision does not define it."""
        if self.is_su or self.revision < revision:
            return 0
        return struct.unpack_from(self.order + kind, self.head, byte - 1)[0]

    def headers(self) -> Iterator[Array]:
        """Yield the bytes of all trace headers, some rows at a time."""
        step = max(1, _CHUNK_BYTES // min(self.trace_bytes, _SKIPPED_BYTES))
        with self._open() as file:
            for first in range(0, self.ntraces, step):
                rows = np.arange(first, min(first + step, self.ntraces))
                if self.trace_bytes > _SKIPPED_BYTES:
                    yield self._header_rows(file, rows)
                else:
                    yield self._rows(file, rows)[:, : self.header_bytes]

    def read(self, rows: Array, out: Array, places: Array, shifts: Array | None = None) -> None:
        """Put the samples of traces ``rows`` into ``out[places]``, later by ``shifts`` samples."""
        step = max(1, _CHUNK_BYTES // self.trace_bytes)
        ascending = np.argsort(rows)
        broken: list[int] = []
        with self._open() as file:
            for first in range(0, len(rows), step):
                some = ascending[first : first + step]
                raw = self._rows(file, rows[some])[:, self.header_bytes :]
                exact = decode(raw, self.code, self.order)
                with np.errstate(over="ignore", invalid="ignore"):
                    values = exact.astype(out.dtype)
                if not (finite := np.isfinite(values)).all():
                    self._refuse_overflow(exact[~finite], out.dtype)
                    broken.extend(rows[some][~finite.all(axis=1)])
                late = np.zeros(len(some), int) if shifts is None else shifts[some]
                for shift in np.unique(late):
                    alike = late == shift
                    out[places[some[alike]], shift : shift + self.nt] = values[alike]
        if broken:
            warn(
                f"{len(broken)} traces of {self.path} hold NaN or infinity, the first being trace "
                f"{broken[0]}. They are returned as stored: replace them, with numpy.nan_to_num."
            )

    def _refuse_overflow(self, exact: Array, dtype: np.dtype[Any]) -> None:
        if np.isfinite(exact).any():
            raise ValueError(
                f"{self.path} holds samples up to {np.abs(exact[np.isfinite(exact)]).max():.3g}, "
                f"beyond the range of {dtype}. Give dtype='float64', or sample_format= if they "
                f"are not {FORMATS[self.code][0]!r}."
            )

    def probe(self) -> Array:
        """Return the bytes of some traces from all over the file."""
        count = min(self.ntraces, _PROBED_TRACES)
        rows = np.unique(
            [0, min(1, count - 1), *np.linspace(0, self.ntraces - 1, count, dtype=int)]
        )
        with self._open() as file:
            return self._rows(file, rows)

    def lengths(self, headers: Array) -> Array:
        """Return the number of samples that each of some trace headers states."""
        return headers[:, 114:116].view(self.order + "u2")[:, 0]

    def _open(self) -> BinaryIO:
        file = open(self.path, "rb", buffering=0)  # noqa: SIM115
        if _stamp(file) != self.stamp:
            file.close()
            raise OSError(f"{self.path} has changed since its headers were read. Open it again.")
        return file

    def _rows(self, file: BinaryIO, rows: Array) -> Array:
        raw = np.empty((len(rows), self.trace_bytes), np.uint8)
        edges = [0, *np.flatnonzero(np.diff(rows) != 1) + 1, len(rows)]
        for first, last in zip(edges, edges[1:], strict=False):  # noqa: RUF007
            self._fill(file, rows[first], raw[first:last])
        return raw

    def _header_rows(self, file: BinaryIO, rows: Array) -> Array:
        raw = np.empty((len(rows), self.header_bytes), np.uint8)
        for row, header in zip(rows, raw, strict=True):
            self._fill(file, row, header)
        return raw

    def _fill(self, file: Any, row: int, raw: Array) -> None:
        file.seek(self.start + int(row) * self.trace_bytes)
        rest = raw.reshape(-1)
        while rest.size:
            if not (count := file.readinto(rest)):
                raise OSError(f"{self.path} was truncated while it was being read.")
            rest = rest[count:]


def find_layout(
    path: str | os.PathLike[str],
    *,
    file_format: str | None = None,
    endian: str | None = None,
    sample_format: str | int | None = None,
    nt: int | None = None,
    ntraces: int | None = None,
) -> Layout:
    """Find the one layout that fits a file, or say why there is none."""
    path = Path(path).expanduser().absolute()
    orders = "><" if endian is None else _ORDERS[one_of("endian", endian, _ORDERS)]
    code = None if sample_format is None else format_code(sample_format)
    nt = None if nt is None else whole_number("nt", nt)
    ntraces = None if ntraces is None else whole_number("ntraces", ntraces)
    with open(path, "rb") as file:
        head, stamp = file.read(_FILE_HEADER_BYTES), _stamp(file)
    if file_format is not None:
        kinds = [one_of("file_format", file_format, ("segy", "su"))]
    else:
        kinds = ["segy"] if is_text(head[:HEADER_BYTES]) else ["segy", "su"]

    fitting, reasons = [], []
    for kind in kinds:
        for order in orders:
            blank = Layout(path, stamp, head if kind == "segy" else b"", order)
            try:
                tried = _segy_layouts(blank, code) if kind == "segy" else _su_layouts(blank, code)
                fitting += _fit(tried, nt, ntraces, sure=kinds == ["su"]) if tried else []
            except ValueError as reason:
                reasons.append(reason)
    if not fitting:
        raise _unknown(path, head, reasons)
    layout = _choose(fitting)
    if code is None and not layout.is_su:
        _check_float_format(layout)
    return layout


def _stamp(file: BinaryIO) -> tuple[int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns


def _peek(layout: Layout, offset: int, count: int) -> bytes:
    with layout._open() as file:
        file.seek(offset)
        return file.read(count)


def _length_at(layout: Layout, offset: int) -> int:
    return struct.unpack(layout.order + "H", _peek(layout, offset + 114, 2).ljust(2, b"\0"))[0]


def _su_layouts(blank: Layout, code: int | None) -> list[Layout]:
    # Some words of any trace header are unset. This keeps raw velocities from passing for one.
    if bytes(4) not in _peek(blank, 0, HEADER_BYTES):
        return []
    return [replace(blank, code=code or FLOAT32, nt=_length_at(blank, 0))]


def _segy_layouts(blank: Layout, code: int | None) -> list[Layout]:
    """Return the layouts that the headers suggest: none if they make no sense in this order."""
    if len(blank.head) < _FILE_HEADER_BYTES:
        return []
    if blank.head[3296:3300] == bytes([2, 1, 4, 3]):
        raise ValueError(f"{blank.path} has its bytes swapped in pairs, which is not supported.")
    stated, swapped = blank.binary(3225), blank.binary(3225, "2s")[::-1]
    if code is None and stated == FIXED_POINT:
        raise ValueError(
            f"{blank.path} has sample format 4, fixed point with gain, which is not supported: "
            "the revisions of SEG-Y disagree on its meaning. If the samples are really of "
            "another format, name it, as in sample_format='float32'."
        )
    if stated not in FORMATS and (
        code is None or struct.unpack(blank.order + "H", swapped)[0] in (*FORMATS, FIXED_POINT)
    ):
        return []
    # Revision 2.0 gives this count four bytes, and revision 2.1 the first two of them.
    extensions = blank.binary(3507, "H", 2)
    if not extensions and blank.head[3501] == 0:
        extensions = blank.binary(3507, "I", 2)
    start = blank.binary(3521, "Q", 2) or _first_trace(blank)
    if not _FILE_HEADER_BYTES <= start < blank.stamp[0]:
        raise ValueError(
            f"{blank.path} is truncated, or holds no traces: it has {blank.stamp[0]} bytes, and "
            f"the first trace should start at byte {start}."
        )
    layout = replace(blank, code=code or stated, start=start, extensions=extensions)
    lengths = {blank.binary(3269, "I", 2) or blank.binary(3221), _length_at(blank, start)}
    return [replace(layout, nt=nt) for nt in sorted(lengths - {0}, reverse=True) or [0]]


def _first_trace(layout: Layout) -> int:
    """Skip the extended text headers, also when their number is open or wrong."""
    start, stated = _FILE_HEADER_BYTES, layout.binary(3505, "h")
    while block := _peek(layout, start, TEXT_BYTES):
        opening = block[:HEADER_BYTES]
        if not is_text(opening):
            expected = stated == -1 or start < _FILE_HEADER_BYTES + stated * TEXT_BYTES
            words = opening.rstrip(b"\0")
            # Padded text has no gaps, a blank header is blank to its end, and a stanza may be
            # followed by anything.
            padded = (len(words) > 4 and is_text(words)) or not block.strip(b"\0")
            if not (expected and (padded or opening[:2] in (b"((", b"MM"))):
                break
        start += TEXT_BYTES
        if stated == -1 and "ENDTEXT))" in decode_text(block).upper().replace(" ", ""):
            break
    return start


def _fit(tried: list[Layout], nt: int | None, ntraces: int | None, sure: bool) -> list[Layout]:
    """Keep the layouts that agree with the file, with their traces counted."""
    first = tried[0]
    if nt is not None:
        tried = [replace(first, nt=nt)]
    stated = first.binary(3513, "Q", 2) or int(sum(first.notes.numbers("TRACES", 1)))
    trailers = first.binary(3529, "i", 2)
    size = first.stamp[0] - first.start - TEXT_BYTES * max(trailers, 0)
    fitting = []
    for layout in tried:
        whole, rest = divmod(size, layout.trace_bytes)
        count = ntraces or (stated if trailers < 0 and stated else whole)
        complete = ntraces is not None or count < whole or (rest == 0 and whole >= stated)
        if layout.nt and 0 < count <= whole and (complete or trailers < 0 < stated):
            layout = replace(layout, ntraces=count)
            lengths = set(layout.lengths(layout.probe()).tolist())
            if layout.is_su and not sure:
                # Nothing else marks a file as Seismic Unix.
                believed = lengths == {layout.nt}
            else:
                believed = nt is not None or lengths_agree(lengths, layout.nt)
            if believed:
                fitting.append(layout)
    if fitting:
        return fitting
    # The likeliest length is the one after which another such header follows.
    repeated = [
        layout
        for layout in tried
        if layout.nt and _length_at(layout, layout.start + layout.trace_bytes) == layout.nt
    ]
    if first.is_su and not (repeated or sure):
        return []
    raise ValueError(_misfit([*repeated, *tried][0], size, ntraces or stated))


def lengths_agree(lengths: set[int], nt: int) -> bool:
    """Tell whether trace headers show equally long traces, even if they state another length."""
    return len(lengths) == 1 or lengths <= {0, nt}


def _misfit(layout: Layout, size: int, expected: int) -> str:
    path, name = layout.path, FORMATS[layout.code][0]
    if layout.nt == 0:
        return f"No header of {path} states the number of samples in a trace. Give nt=."
    # Follow each header's own length: if that ends with the file, the lengths really vary.
    offset, lengths = layout.start, set()
    with layout._open() as file:
        while offset + HEADER_BYTES <= layout.start + size:
            file.seek(offset + 114)
            lengths.add(length := struct.unpack(layout.order + "H", file.read(2))[0])
            offset += replace(layout, nt=length).trace_bytes
            if length == 0:
                break
    if offset == layout.start + size and len(lengths) > 1:
        return varying_lengths(path, lengths)
    whole, rest = divmod(max(size, 0), layout.trace_bytes)
    return (
        f"{path} is truncated, or its headers are wrong: with {layout.nt} samples of {name!r} a "
        f"trace, it holds {whole} traces{f' of {expected}' * (expected > whole)} and {rest} bytes "
        f"more{', whose headers are out of step' * (rest == 0 and expected <= whole)}. Copy the "
        f"file again{f', or give ntraces={whole} to read the whole traces' * (whole > 0)}. If the "
        "number of samples or their format is wrong, give nt= or sample_format=."
    )


def varying_lengths(path: Path, lengths: set[int]) -> str:
    """Say that traces differ in length."""
    return (
        f"The traces of {path} vary in length, from {min(lengths)} to {max(lengths)} samples, "
        "which is not supported. Pad them to one length, or give nt= if the headers are wrong."
    )


def _unknown(path: Path, head: bytes, reasons: list[ValueError]) -> ValueError:
    for magic, remedy in _OTHER_FILES.items():
        if head.startswith(magic):
            return ValueError(f"{path} is {remedy}.")
    if reasons:
        return reasons[0]
    if len(head) < _FILE_HEADER_BYTES:
        return ValueError(
            f"{path} is truncated, or is neither SEG-Y nor Seismic Unix: its {len(head)} bytes "
            "hold neither SEG-Y's file headers nor whole traces."
        )
    big, little = (int.from_bytes(head[3224:3226], order) for order in ("big", "little"))  # type: ignore[arg-type]
    return ValueError(
        f"{path} is neither SEG-Y nor Seismic Unix, or is truncated, or has an unsupported sample "
        f"format: the code in bytes 3225-3226 is {big} if big-endian and {little} if "
        "little-endian. If it is SEG-Y, "
        "give sample_format=, and check any endian= and file_format=."
    )


def _choose(fitting: list[Layout]) -> Layout:
    first = fitting[0]
    if len(fitting) == 1:
        return first
    if len({layout.is_su for layout in fitting}) > 1:
        raise ValueError(f"{first.path} fits both SEG-Y and Seismic Unix. Give file_format=.")
    if len({layout.order for layout in fitting}) == 1:
        raise ValueError(
            f"The binary and trace headers of {first.path} state two numbers of samples, "
            f"{fitting[0].nt} and {fitting[1].nt}, and both fit the file's size. Give nt=."
        )
    # In the wrong order, small whole numbers become large ones.
    bits = []
    for layout in fitting:
        words = layout.probe()[:, :88].view(layout.order + "i4")
        bits.append(np.log2(1.0 + np.abs(np.delete(words, [7, 8, 17], axis=1) / 1)).mean(0).sum())
    best, second = np.argsort(bits)[:2]
    if bits[second] - bits[best] < 8:
        raise ValueError(f"{first.path} fits both byte orders. Give endian='big' or 'little'.")
    return fitting[best]


def _check_float_format(layout: Layout) -> None:
    if layout.notes and layout.code == sum(layout.notes.numbers("FORMAT", 1)):
        return
    raw = layout.probe()[:, layout.header_bytes :]
    likelier = likelier_format(raw, layout.code, layout.order)
    if likelier != layout.code:
        stated, other = FORMATS[layout.code][0], FORMATS[likelier][0]
        raise ValueError(
            f"The binary header of {layout.path} says that its samples are {stated!r}, but their "
            f"bits look like {other!r}. Give sample_format={other!r}, or {stated!r} to insist."
        )
