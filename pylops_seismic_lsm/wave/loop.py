"""The one time loop: it sweeps a physics over the grid, and injects and records as it goes.

Time is counted in *stages*: one a step for the acoustic equation, two for the elastic. The adjoint
runs the same stages in the opposite order. After a stage has updated some rows, points are
injected into them, then snapshots are exchanged with a tape, then points are recorded.

A *pass* carries several stages across the grid together, each a stencil's radius behind the one
before, so that rows are still in the cache when they are needed again. Threads that share a shot
take the passes in turn, each trailing the one before, which changes no result.

Everything is 3-D here. A 2-D grid has one node along y.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba import intp, uint64
from numba.extending import overload

from ..runtime.arrays import Array
from ..runtime.jit import OPTIONS, inline, routine
from ..runtime.processor import flush_subnormals, observe, prefetch, publish, restore_mode
from ..runtime.simd import LANES, load, store, total

# Rows that share a window, along x and along y.
_BLOCK_BITS = 2
BLOCK = 1 << _BLOCK_BITS
# What happens at a snapshot: nothing, tape = field, field += weight tape, weight += tape field.
IDLE, RECORD, SCATTER, IMAGE = range(4)
# The kinds of coefficient in a layer's profile.
NODE_DECAY, NODE_GAIN, LINK_DECAY, LINK_GAIN = range(4)
# Where a run lies: in no strip, in a strip of depth alone, or anywhere.
INSIDE, CAP, ANYWHERE = range(3)
# Counters of different threads lie on different cache lines.
COUNTER_STRIDE = 16
# The loop returns to Python, which may be interrupted, after this many rows or looks at a counter.
_MOST_ROWS = 200_000
_MOST_LOOKS = 100_000


class Frame(NamedTuple):
    """Where things are in a state: the flat array of all fields and memory variables.

    Node ``(x, y, z)`` of plane ``p`` is at ``p * plane + origin + x * strides[0] + y * strides[1]
    + z``. Zeros surround the nodes. Along each axis the *strips*, which hold the absorbing
    layers, are the nodes before ``low`` and from ``high`` on.
    """

    shape: tuple[int, int, int]
    strides: tuple[int, int]
    origin: int
    plane: int
    low: tuple[int, int, int]
    high: tuple[int, int, int]
    # For each axis: where its first memory variable starts, and the size of each.
    memory_start: tuple[int, int, int]
    memory_size: tuple[int, int, int]
    # (axis, kind, node)
    profiles: Array
    free_surface: bool
    radius: int
    # Rows along x and y that a stage updates at a time, and stages a pass.
    tile: tuple[int, int]
    depth: int
    # (field, parity of the stage): the plane that the stage writes, or -1.
    planes: Array
    stages_per_step: int


class Points(NamedTuple):
    """Vectors of weights that tie cells to the columns of a time series, sorted by row."""

    # (nx * ny + 1,): the first entry of each row.
    rows: Array
    # (entry, 4): the cell, the field, the column, and whether only the first weight is nonzero.
    entries: Array
    # (entry, LANES)
    weights: Array


class Exchange(NamedTuple):
    """What the loop does with a tape at each snapshot."""

    action: int
    # (channel, value), and (snapshot - first, x, y): where node z = 0 of each row would be in it.
    values: Array
    starts: Array
    first: int
    # The nodes that the tape covers, as (start, stop) along each axis.
    box: tuple[int, int, int, int, int, int]
    # The field of each channel, and its plane of weights.
    fields: Array
    weights: Array


class Schedule(NamedTuple):
    """Which stages to run, and where."""

    # Counted in the order of running, out of ``stages``.
    start: int
    stop: int
    stages: int
    backwards: bool
    # Steps a snapshot, and (snapshot, x // BLOCK, y // BLOCK, 2): each row's range of vectors.
    interval: int
    spans: Array


def sweep_row(medium: Any, frame: Any, state: Any, parity: Any, run: Any, zone: Any) -> Any:
    """Run a stage on a run ``(x, y, start, stop)`` of a row. Each physics registers its own.

    ``zone`` is a constant, so that the compiler makes lean code for `INSIDE` and for `CAP`.
    """
    raise NotImplementedError


def row_sweep(kind: type) -> Callable[[Any], Any]:
    """Register a function as the `sweep_row` of a class of media."""

    def register(function: Any) -> Any:
        def choose(medium, frame, state, parity, run, zone):  # type: ignore[no-untyped-def]
            return function if medium.instance_class is kind else None

        options = {**OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
        overload(sweep_row, jit_options=options, strict=False)(choose)
        return function

    return register


@inline
def row_cell(frame: Frame, x: int, y: int) -> int:
    """Return where a row starts in a plane."""
    return frame.origin + x * frame.strides[0] + y * frame.strides[1]


@inline
def strip_slot(low: int, high: int, node: int) -> int:
    """Return a node's place among those in the strips of an axis, or -1."""
    if node < low:
        return node
    return node - high + low if node >= high else -1


@inline
def strip_rows(frame: Frame, x: int, y: int) -> tuple[int, int, int]:
    """Return where a row's first memory variable of each axis starts, or -1 if it has none."""
    (_, ny, nz), low, high = frame.shape, frame.low, frame.high
    x_row, y_row = strip_slot(low[0], high[0], x), strip_slot(low[1], high[1], y)
    if x_row >= 0:
        x_row = (x_row + frame.radius) * frame.strides[0] + y * frame.strides[1]
        x_row += frame.memory_start[0]
    if y_row >= 0:
        y_row += x * (frame.radius + low[1] + ny - high[1]) + frame.radius
        y_row = frame.memory_start[1] + y_row * frame.strides[1]
    return x_row, y_row, frame.memory_start[2] + (x * ny + y) * (low[2] + nz - high[2])


@inline
def _count_lines(frame: Frame, tile: Any) -> int:
    """Rows are visited in lines along y, or in 2-D along x: an inner loop is slow to start."""
    return 1 if frame.shape[1] == 1 else tile[1] - tile[0]


@inline
def _line_length(frame: Frame, tile: Any) -> int:
    return tile[1] - tile[0] if frame.shape[1] == 1 else tile[3] - tile[2]


@inline
def _row(frame: Frame, tile: Any, line: int, place: int) -> tuple[int, int]:
    flat = intp(frame.shape[1] == 1)
    return tile[0] + line + flat * place, tile[2] + (1 - flat) * place


@inline
def _window(spans: Array, snapshot: int, x: int, y: int) -> tuple[int, int]:
    """Return the nodes of a row that are computed. Unsigned indices spare a test of their sign."""
    block = spans[uint64(snapshot), uint64(x >> _BLOCK_BITS), uint64(y >> _BLOCK_BITS)]
    return LANES * block[0], LANES * block[1]


@inline
def _in_side(frame: Frame, x: int, y: int) -> bool:
    """Return whether a row is in a strip of x or y."""
    return not (frame.low[0] <= x < frame.high[0] and frame.low[1] <= y < frame.high[1])


@inline
def _split_row(frame: Frame, spans: Array, snapshot: int, x: int, y: int) -> tuple:
    """Return where a row's window starts, enters and leaves the inside of the strips, and stops."""
    start, stop = _window(spans, snapshot, x, y)
    if _in_side(frame, x, y):
        return start, stop, stop, stop
    return start, min(max(frame.low[2], start), stop), max(min(frame.high[2], stop), start), stop


@routine
def _sweep_inside(
    medium: Any,
    frame: Frame,
    state: Array,
    parity: int,
    spans: Array,
    snapshot: int,
    tile: Any,
    tape: Exchange,
    exchanging: bool,
) -> None:
    for line in range(_count_lines(frame, tile)):
        for place in range(_line_length(frame, tile)):
            x, y = _row(frame, tile, line, place)
            start, enter, leave, stop = _split_row(frame, spans, snapshot, x, y)
            if exchanging:
                # The tape comes from main memory, which can deliver while this row is computed.
                for channel in range(tape.fields.size):
                    if frame.planes[tape.fields[channel], parity] >= 0:
                        taped = (
                            channel * tape.values.shape[1]
                            + tape.starts[snapshot - tape.first, x, y]
                        )
                        for z in range(start, stop, LANES):
                            prefetch(tape.values, taped + z)
            if enter < leave:
                sweep_row(medium, frame, state, parity, (x, y, enter, leave), INSIDE)


@inline
def _has_caps(frame: Frame) -> bool:
    """Return whether no strip of depth is thicker than a vector, as is usual."""
    return frame.low[2] <= LANES and frame.high[2] == frame.shape[2] - LANES


@routine
def _sweep_caps(
    medium: Any, frame: Frame, state: Array, parity: int, spans: Array, snapshot: int, tile: Any
) -> None:
    """Sweep along each thin strip of depth. Row by row, most of the time would go on addresses."""
    low, high = frame.low, frame.high
    tile = max(tile[0], low[0]), min(tile[1], high[0]), max(tile[2], low[1]), min(tile[3], high[1])
    for z in range(0 if low[2] else high[2], high[2] + 1, max(high[2], 1)):
        for line in range(_count_lines(frame, tile)):
            for place in range(_line_length(frame, tile)):
                x, y = _row(frame, tile, line, place)
                start, stop = _window(spans, snapshot, x, y)
                if start <= z < stop:
                    sweep_row(medium, frame, state, parity, (x, y, z, z + LANES), CAP)


@routine
def _sweep_strips(
    medium: Any, frame: Frame, state: Array, parity: int, spans: Array, snapshot: int, tile: Any
) -> None:
    capped = _has_caps(frame)
    if capped:
        _sweep_caps(medium, frame, state, parity, spans, snapshot, tile)
        if not (_in_side(frame, tile[0], tile[2]) or _in_side(frame, tile[1] - 1, tile[3] - 1)):
            return
    for line in range(_count_lines(frame, tile)):
        for place in range(_line_length(frame, tile)):
            x, y = _row(frame, tile, line, place)
            if capped and not _in_side(frame, x, y):
                continue
            start, enter, leave, stop = _split_row(frame, spans, snapshot, x, y)
            while start < stop:
                if start < enter:
                    sweep_row(medium, frame, state, parity, (x, y, start, enter), ANYWHERE)
                start, enter, leave = leave, stop, stop


@routine
def _visit_points(
    frame: Frame,
    state: Array,
    parity: int,
    points: Points,
    series: Array,
    ahead: int,
    tile: Any,
    record: bool,
) -> None:
    """Inject one step of a series at the points of a tile, or record it there.

    The next step is ``ahead`` rows of the series away, and would else be waited for from memory.
    """
    ny, entries = frame.shape[1], points.entries
    # Where a tile has all of y, its rows follow one another.
    together = tile[1] - tile[0] if tile[3] - tile[2] == ny else 1
    for x in range(tile[0], tile[1], together):
        first, last = x * ny + tile[2], (x + together - 1) * ny + tile[3]
        for entry in range(uint64(points.rows[first]), uint64(points.rows[last])):
            plane = frame.planes[uint64(entries[entry, 1]), uint64(parity)]
            if plane >= 0:
                i, column = plane * frame.plane + entries[entry, 0], uint64(entries[entry, 2])
                prefetch(series, intp(column) + ahead * series.size)
                if entries[entry, 3]:
                    if record:
                        series[column] += state[uint64(i)] * points.weights[entry, 0]
                    else:
                        state[uint64(i)] += series[column] * points.weights[entry, 0]
                    continue
                values, weights = load(state, i), load(points.weights, intp(entry) * LANES)
                if record:
                    series[column] += total(values * weights)
                else:
                    store(state, i, values + weights * series[column])


@inline
def _exchange(
    frame: Frame, state: Array, parity: int, tape: Exchange, spans: Array, snapshot: int, tile: Any
) -> None:
    box, values, weights = tape.box, tape.values, tape.weights
    for channel in range(tape.fields.size):
        plane = frame.planes[tape.fields[channel], parity]
        if plane < 0:
            continue
        for x in range(max(tile[0], box[0]), min(tile[1], box[1])):
            for y in range(max(tile[2], box[2]), min(tile[3], box[3])):
                cell = row_cell(frame, x, y)
                field, weight = plane * frame.plane + cell, channel * frame.plane + cell
                taped = channel * values.shape[1] + tape.starts[snapshot - tape.first, x, y]
                start = max(LANES * spans[snapshot, x // BLOCK, y // BLOCK, 0], box[4])
                stop = min(LANES * spans[snapshot, x // BLOCK, y // BLOCK, 1], box[5])
                for z in range(start, stop, LANES):
                    if tape.action == RECORD:
                        store(values, taped + z, load(state, field + z))
                    elif tape.action == SCATTER:
                        source = load(weights, weight + z) * load(values, taped + z)
                        store(state, field + z, load(state, field + z) + source)
                    else:
                        product = load(state, field + z) * load(values, taped + z)
                        store(weights, weight + z, load(weights, weight + z) + product)


@inline
def count_blocks(frame: Frame, axis: int) -> int:
    """Return how many tiles along an axis take the last stage of a pass across it."""
    reach = frame.shape[axis] + (frame.depth - 1) * frame.radius
    return 1 if frame.shape[axis] == 1 else (reach + frame.tile[axis] - 1) // frame.tile[axis]


@inline
def run_stages(
    medium: Any,
    frame: Frame,
    state: Array,
    schedule: Schedule,
    sources: Points,
    signals: Array,
    receivers: Points,
    traces: Array,
    tape: Exchange,
    counters: Array,
    member: int,
) -> bool:
    """Do some of one thread's share of a schedule, and return whether that was all of it.

    A thread's counter, zero at first, is its next block of x, counted through all the passes.
    """
    nx, ny, depth, spans = frame.shape[0], frame.shape[1], frame.depth, schedule.spans
    width, height = frame.tile
    team = counters.size // COUNTER_STRIDE
    own, leader = member * COUNTER_STRIDE, (member + team - 1) % team * COUNTER_STRIDE
    blocks = count_blocks(frame, 0)
    lead = 1 + (depth * frame.radius + width - 1) // width
    rows_done, ahead = 0, -1 if schedule.backwards else 1
    mode = flush_subnormals()
    while True:
        number, block = divmod(max(counters[own], member * blocks), blocks)
        first = (schedule.start // depth + number) * depth
        finished = first >= schedule.stop
        if finished or rows_done > _MOST_ROWS:
            break
        needed, looks = (number - 1) * blocks + min(block + lead, blocks), 0
        while observe(counters, leader) < needed and looks < _MOST_LOOKS:
            looks += 1
        if looks == _MOST_LOOKS:
            break
        for y_block in range(count_blocks(frame, 1)):
            for count in range(max(first, schedule.start), min(first + depth, schedule.stop)):
                stage = schedule.stages - 1 - count if schedule.backwards else count
                step, parity = stage >> (frame.stages_per_step - 1), stage & 1
                snapshot, phase = divmod(step, schedule.interval)
                lag = (count - first) * frame.radius
                x0, x1 = max(block * width - lag, 0), min((block + 1) * width - lag, nx)
                y0, y1 = max(y_block * height - lag, 0), min((y_block + 1) * height - lag, ny)
                if ny == 1:
                    y0, y1 = 0, 1
                if x0 >= x1 or y0 >= y1:
                    continue
                tile, exchanging = (x0, x1, y0, y1), phase == 0 and tape.action != IDLE
                _sweep_inside(medium, frame, state, parity, spans, snapshot, tile, tape, exchanging)
                _sweep_strips(medium, frame, state, parity, spans, snapshot, tile)
                if sources.entries.size:
                    _visit_points(frame, state, parity, sources, signals[step], ahead, tile, False)
                if exchanging:
                    _exchange(frame, state, parity, tape, spans, snapshot, tile)
                if receivers.entries.size:
                    _visit_points(frame, state, parity, receivers, traces[step], ahead, tile, True)
                rows_done += (x1 - x0) * (y1 - y0)
        following = number * blocks + block + 1 if block + 1 < blocks else (number + team) * blocks
        publish(counters, own, following)
    restore_mode(mode)
    return finished
