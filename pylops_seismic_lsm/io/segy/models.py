"""Velocity models and images in SEG-Y files, one trace for each horizontal node."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ...geometry import Grid
from ...geometry.checks import check_type, warn
from ...geometry.scalars import finite_number, positive_number
from ...runtime.arrays import Array, float_dtype, shaped_array
from .frame import MapFrame, check_frame, noted_frame
from .grouping import DEAD, DUMMY
from .headers import Headers, scan
from .lattice import Lattice, find_nodes, fit_lattice, holds_shots, trace_points
from .layout import Layout, find_layout
from .text import Notes
from .writer import SHORT, default_tolerance, delay_words, on_map, to_integers, whole, write_traces

# A depth interval is stored in millimetres by most programs and in metres by some. From here on
# it can only be millimetres.
_SURELY_MILLIMETRES = 1000


class _Model(NamedTuple):
    layout: Layout
    grid: Grid
    frame: MapFrame
    rows: Array
    nodes: Array
    unit: float


def read_model(
    path: str | os.PathLike[str],
    *,
    spacing: float | Sequence[float | None] | None = None,
    origin: float | Sequence[float | None] | None = None,
    shape: Sequence[int] | None = None,
    time: bool | None = None,
    frame: MapFrame | None = None,
    fill: float | None = None,
    dtype: DTypeLike = "float32",
    **options: Any,
) -> tuple[Grid, Array]:
    """Read a 2-D or 3-D model, image or stack from a SEG-Y or Seismic Unix file.

    Traces may be in any order. They are placed by their line numbers and their CDP coordinates,
    or else their source or receiver coordinates. The values are returned as stored.

    Parameters
    ----------
    path : str or os.PathLike
    spacing, origin : float or tuple, optional
        As for `Grid`, instead of the headers'. None in a tuple leaves that axis to the headers,
        as in ``spacing=(None, 12.5)``.
    shape : tuple of int, optional
        Take the traces in the file's order as this ``(nx, nz)`` or ``(nx, ny, nz)``.
    time : bool, optional
        Whether the last axis is two-way time. SEG-Y does not say, so it is taken as depth unless
        `write_model` wrote the file. A depth interval is read as thousandths of the length unit.
    frame : MapFrame, optional
        Where the grid's axes lie on the map: a survey's ``SegyFile.frame`` lines the two up. By
        default a volume along the map's axes keeps its coordinates, as does a line along x in
        local coordinates. Any other grid starts at zero.
    fill : float, optional
        The value for nodes whose trace is missing or dead. Without it they are refused.
    dtype : {"float32", "float64"}, optional
    **options
        ``units``, ``header_bytes``, ``override``, ``file_format``, ``endian``, ``sample_format``,
        ``nt`` and ``ntraces``, as for `SegyFile`.

    Returns
    -------
    grid : Grid
    values : numpy.ndarray
        In the grid's shape.
    """
    dtype = float_dtype(dtype)
    model = _open(path, spacing, origin, shape, time, check_frame(frame), **options)
    grid, layout = model.grid, model.layout
    count = grid.size // layout.nt
    if len(model.rows) < count and fill is None:
        raise ValueError(
            f"{layout.path} has live traces at only {len(model.rows)} of the "
            f"{' × '.join(map(str, grid.shape[:-1]))} nodes of its grid. Give fill=, the value "
            "for the others, or header_bytes= if the line numbers are elsewhere."
        )
    if frame is None and origin is None and not layout.notes and _is_moved(model.frame, grid):
        warn(
            f"The grid in {layout.path} is measured from its corner, in {model.frame}. To line "
            "it up with a survey, give the survey's frame= here, or frame=read_model_frame(path) "
            "there."
        )
    if model.unit != 1 and "units" not in options:
        warn(
            f"{layout.path} is in feet. The grid is converted to metres, but the values are as "
            "stored: multiply a velocity in ft/s by 0.3048. Give units='ft' to accept that."
        )
    values = np.full((count, layout.nt), 0 if fill is None else fill, dtype)
    layout.read(model.rows, values, np.ravel_multi_index(tuple(model.nodes.T), grid.shape[:-1]))
    return grid, values.reshape(grid.shape)


def read_model_frame(path: str | os.PathLike[str], **options: Any) -> MapFrame:
    """Return where the grid that `read_model` gives lies on the map.

    A survey read with this ``frame`` lines up with the model, however that is rotated.

    Parameters
    ----------
    path : str or os.PathLike
    **options
        ``spacing``, ``shape``, ``time`` and the further options of `read_model`.

    Returns
    -------
    MapFrame
    """
    given = [options.pop(name, None) for name in ("spacing", "shape", "time")]
    return _open(path, given[0], None, given[1], given[2], None, vertical=False, **options).frame


def write_model(
    path: str | os.PathLike[str],
    grid: Grid,
    values: ArrayLike,
    *,
    time: bool = False,
    frame: MapFrame | None = None,
    sample_format: str = "float32",
    text: str = "",
) -> None:
    """Write a 2-D or 3-D model or image to a SEG-Y file, which `read_model` reads back exactly.

    The file appears whole or not at all. In-line numbers count along x and cross-line numbers
    along y, or along x in 2-D. The depth interval is stored in millimetres, or in metres if it is
    whole metres above 32. One that is neither is refused.

    Parameters
    ----------
    path : str or os.PathLike
    grid : Grid
    values : array_like
        In the grid's shape, or flat.
    time : bool, optional
        Whether the grid's last axis is two-way time, in seconds.
    frame, sample_format, text : optional
        As for `write_segy`.
    """
    check_type("grid", grid, Grid)
    frame = check_frame(frame) or MapFrame()
    array = shaped_array("values", values, grid.shape)
    step = grid.spacing[-1]
    if time:
        ways = [("MICROSECONDS", whole(step * 1e6))]
    else:
        ways = [("MILLIMETRES", whole(step * 1e3)), ("METRES", whole(step))]
        ways.append(("MILLIMETRES", whole(step * 1e3, 2 * SHORT + 1)))
    unit, interval = next((way for way in ways if way[1]), ways[0])
    if not interval:
        held = f"microseconds up to {SHORT}" if time else "millimetres up to 65535, or whole metres"
        raise ValueError(
            f"The grid's last spacing is {step:.9g} {'s' if time else 'm'}, but SEG-Y holds a "
            f"sample interval only in whole {held}. Resample the values, or save them with "
            "numpy.savez." + " If that axis is time, give time=True." * (not time)
        )
    nodes = np.indices(grid.shape[:-1]).reshape(grid.ndim - 1, -1)
    points = on_map(frame, nodes.T * grid.spacing[:-1] + grid.origin[:-1])
    tolerance = default_tolerance(min(grid.spacing[:-1]))
    (east, north), scalar = to_integers("coordinates", points.T, tolerance, remedy="")
    words: dict[Any, Any] = {
        21: np.arange(len(points)) + 1,
        "trace_id": 1,
        "coordinate_scalar": scalar,
        **{f"{name}_x": east for name in ("cdp", "source", "receiver")},
        **{f"{name}_y": north for name in ("cdp", "source", "receiver")},
        "inline": nodes[0] + 1 if grid.ndim == 3 else 1,
        "crossline": nodes[-1] + 1,
        **delay_words("The last origin", grid.origin[-1], *(("s", 1e3) if time else ("m", 1.0))),
    }
    write_traces(
        path,
        array.reshape(-1, grid.shape[-1]),
        words,
        interval=interval,
        binary={3213: 1, 3227: 1, 3229: 4},
        kind="MODEL",
        notes={"SHAPE": grid.shape, "SPACING": grid.spacing, "ORIGIN": grid.origin, "UNIT": unit},
        lines=[
            f"{'TIME' if time else 'DEPTH'} SECTION. SAMPLE INTERVAL IN {unit}, FIRST SAMPLE "
            f"(109-110) IN {'MS' if time else 'METRES'}",
            "CDP X AND Y IN BYTES 181-188, IN METRES. IN-LINE 189-192, CROSS-LINE 193-196",
        ],
        frame=frame,
        sample_format=sample_format,
        text=text,
    )


def _is_moved(frame: MapFrame, grid: Grid) -> bool:
    return frame.azimuth != 90 or frame.origin[0] != 0 or (grid.ndim == 3 and frame.origin[1] != 0)


def _open(
    path: str | os.PathLike[str],
    spacing: Any,
    origin: Any,
    shape: Sequence[int] | None,
    time: bool | None,
    frame: MapFrame | None,
    *,
    vertical: bool = True,
    units: str | None = None,
    header_bytes: Mapping[str, Any] | None = None,
    override: Mapping[str, ArrayLike] | None = None,
    **options: Any,
) -> _Model:
    layout = find_layout(path, **options)
    headers = Headers(
        layout,
        header_bytes=header_bytes,
        override=override,
        units=units,
        check_lengths=options.get("nt") is None,
    )
    if shape is None and (layout.notes.kind == "SHOTS" or holds_shots(headers)):
        raise ValueError(f"{layout.path} holds shots. Use read_segy, or give shape=.")
    points = trace_points(headers)
    noted = _noted_lattice(headers, points, frame) if shape is None else None
    if shape is not None:
        sizes = Grid(shape, 1).shape
        if (math.prod(sizes[:-1]), sizes[-1]) != (layout.ntraces, layout.nt):
            raise ValueError(
                f"shape is {sizes}, but {layout.path} holds {layout.ntraces} traces of "
                f"{layout.nt} samples. Give a shape with depth last."
            )
        nodes = np.indices(sizes[:-1]).reshape(len(sizes) - 1, -1).T
    else:
        nodes = noted.nodes if noted else find_nodes(headers, points)
    cells = np.ravel_multi_index(tuple(nodes.T), tuple(nodes.max(axis=0) + 1))
    if (repeated := len(nodes) - np.unique(cells).size) > 0:
        raise ValueError(
            f"{repeated} traces of {layout.path} repeat the line numbers of others, as in gathers. "
            "For shots use read_segy. If the numbers are wrong, give header_bytes= or shape=."
        )
    ndim = nodes.shape[1] + 1
    steps = _per_axis("spacing", spacing, ndim, positive_number)
    starts = _per_axis("origin", origin, ndim, finite_number)

    su, own = _su_axes(headers), noted_frame(layout.notes)
    if noted:
        lattice = noted
    elif points is not None:
        frame = frame or own
        lattice = fit_lattice(headers, nodes, points, frame, steps[:-1], reorder=shape is None)
    else:
        found = (su[2] if ndim == 2 else 0,) * (ndim - 1)
        if vertical and not all(given or step for given, step in zip(steps, found, strict=False)):
            raise ValueError(
                f"{layout.path} has no coordinates that vary, so the spacing of its "
                f"{' × '.join(map(str, nodes.max(axis=0) + 1))} traces is unknown. Give spacing=, "
                "or say where they are, as in header_bytes={'cdp_x': 73, 'cdp_y': 77}."
            )
        lattice = Lattice(nodes, found, (su[3],) * (ndim - 1), frame or MapFrame())
    counts = (*(lattice.nodes.max(axis=0) + 1).tolist(), layout.nt)
    live = ~np.isin(headers.stored("trace_id"), (DEAD, DUMMY))
    if not live.any():
        raise ValueError(
            f"All traces of {layout.path} are marked dead. If they are not, give "
            "override={'trace_id': 1}."
        )
    headers.rows = np.flatnonzero(live)
    if vertical:
        # The depths of a file that was written in a frame count from that frame's datum.
        lift = frame.datum - own.datum if frame and own and own != MapFrame() else 0.0
        steps[-1], starts[-1] = _vertical(headers, steps[-1], starts[-1], time, su, lift)
        grid = Grid(counts, _merge(steps, lattice.spacing), _merge(starts, lattice.origin))
    else:
        grid = Grid(counts, 1)
    return _Model(layout, grid, lattice.frame, headers.rows, lattice.nodes[live], headers.unit)


def _per_axis(name: str, value: Any, ndim: int, check: Any) -> list[Any]:
    values = list(value) if isinstance(value, (tuple, list, np.ndarray)) else [value] * ndim
    if len(values) != ndim:
        raise ValueError(
            f"{name} is {value!r}, but the file holds a {ndim}-D grid. Give one number for each "
            "axis, or shape= if the grid is another."
        )
    return [None if entry is None else check(name, entry) for entry in values]


def _merge(given: list[Any], found: Sequence[float]) -> list[float]:
    return [found[axis] if value is None else value for axis, value in enumerate(given)]


def _su_axes(headers: Headers) -> list[float]:
    """Return Seismic Unix's d1, f1, d2 and f2, or zeros. Converted SEG-Y has other words there."""
    if headers.layout.is_su:
        places = {byte: (byte, "float32") for byte in (181, 185, 189, 193)}
        columns = list(scan(headers.layout, places).values())
        # As text, so that a single-precision 0.1 becomes 0.1.
        axes = [float(str(column[0])) for column in columns]
        plain = all(value == 0 or 1e-9 < abs(value) < 1e9 for value in axes)
        if plain and min(axes[0], axes[2]) >= 0 and not any(np.ptp(c) for c in columns[::2]):
            return [axes[0], axes[1], axes[2] * headers.unit, axes[3] * headers.unit]
    return [0.0] * 4


def _noted_lattice(
    headers: Headers, points: Array | None, frame: MapFrame | None
) -> Lattice | None:
    """Return the exact grid from `write_model`'s notes, if the trace headers still agree."""
    notes = headers.layout.notes
    own = noted_frame(notes)
    shape, spacing, origin = (notes.numbers(name, 2, 3) for name in ("SHAPE", "SPACING", "ORIGIN"))
    if own is None or frame not in (None, own) or not 0 < len(shape) == len(spacing) == len(origin):
        return None
    names = ("inline", "crossline")[3 - len(shape) :]
    nodes = np.column_stack([headers.stored(name) for name in names]).astype(int) - 1
    if nodes.min(axis=0).any() or (nodes.max(axis=0) + 1).tolist() != shape[:-1]:
        return None
    expected = on_map(own, nodes * spacing[:-1] + origin[:-1])
    points = headers.points("cdp") if points is None else points
    if np.abs(expected - points).max() > default_tolerance(min(spacing[:-1])) + 1e-8:
        return None
    return Lattice(nodes, tuple(spacing[:-1]), tuple(origin[:-1]), own)


def _vertical(
    headers: Headers,
    step: float | None,
    start: float | None,
    time: bool | None,
    su: list[float],
    lift: float,
) -> tuple[float, float]:
    """Return the spacing and the origin of the last axis, where they are not given."""
    path, notes = headers.path, headers.layout.notes
    noted = notes.word("UNIT", "MILLIMETRES", "METRES", "MICROSECONDS")
    if time is None:
        time = noted == "MICROSECONDS"
    unit = 1.0 if time else headers.unit
    if step is None and su[0]:
        step = su[0] * unit
    elif step is None:
        stored = round(headers.interval("spacing=") * 1e6, 9)
        if stored == 0:
            raise ValueError(f"{path} states no sample interval. Give spacing=.")
        if not time and not noted and stored < _SURELY_MILLIMETRES:
            raise ValueError(
                f"The sample interval of {path} is {stored:g}, which may mean "
                f"{stored * unit:g} m or {stored * unit / 1e3:g} m. Give the depth spacing as the "
                "last of spacing=, with None for the others, or time=True for a section in time."
            )
        step = _exact(
            stored * unit / (1e6 if time else 1 if noted == "METRES" else 1e3), notes, "SPACING"
        )
    if start is None and su[1]:
        start = su[1] * unit
    elif start is None:
        delays = headers.seconds("delay")
        if np.ptp(delays) > 0:
            raise ValueError(
                f"The traces of {path} start at different depths or times: their delays run from "
                f"{delays.min() * 1e3:g} to {delays.max() * 1e3:g}. Give origin= to ignore that."
            )
        start = _exact(delays[0] if time else round(delays[0] * 1e3, 9) * unit, notes, "ORIGIN")
        start += 0.0 if time else lift
    return step, start


def _exact(value: float, notes: Notes, name: str) -> float:
    """Return the noted number in place of a header's that agrees with it."""
    noted = notes.numbers(name, 2, 3)
    return (
        noted[-1] if noted and math.isclose(noted[-1], value, rel_tol=2e-7, abs_tol=1e-9) else value
    )
