"""Traveltimes, weights and tapers between one trace and one column of the image.

The symbols are Stanton's. Times and slownesses are in the tables' own unit of time, which keeps
their powers within the range of float32 at any physical scale. Each step is a short loop of
its own down the column, which runs faster than one long loop.
"""

from typing import NamedTuple

from ..runtime.arrays import Array
from ..runtime.jit import inline
from ..runtime.simd import LANES, Vector, load, splat, store
from .lanes import (
    absolute,
    add_indices,
    any_positive,
    convert,
    divide,
    larger,
    round_down,
    smaller,
    square_root,
    where_positive,
)

# Rows of a column's table: ts0, tg0, 1 / vp, 1 / vs, γ, and the part of W that no trace changes.
DOWN, UP, P_SLOWNESS, S_SLOWNESS, RATIO, FACTOR = range(6)
# What is known of a trace. CENTRE is the middle of its aperture.
SOURCE_X, SOURCE_DEPTH, RECEIVER_X, RECEIVER_DEPTH, CENTRE = range(5)
# Rows of the work array. COSINE is ts tg cos θ. SPARE holds 16 cells for the lanes that add
# nothing: were they to share one, each addition would wait for the last.
SOURCE_TIME, RECEIVER_TIME, COSINE, WEIGHT, FRACTION, SPARE = range(6)
# Rows of the indices: the arrival's cell, and the ends of its anti-alias triangle.
ARRIVAL, EARLY, LATE = range(3)
# Round-off makes 1 + cos θ negative where the two rays graze.
_GRAZING = 1e-20


class Ramp(NamedTuple):
    """A taper that is 0 at ``zero`` and reaches 1 at ``zero + 1 / slope``. No slope, no taper."""

    zero: float = 0.0
    slope: float = 0.0


class Settings(NamedTuple):
    """The scalars of a diffraction sum."""

    dx: float
    # Time t is at cell rate * t + origin, and counts if it is between earliest and latest.
    rate: float
    origin: float
    earliest: float
    latest: float
    # The least vertical time from a source or receiver, at which the weights are singular.
    clearance: float
    weighted: bool
    converted: bool
    # Over the distance from the centre, the sine of the dip, and one over the stretch.
    aperture: Ramp
    dip: Ramp
    stretch: Ramp
    # Anti-aliasing: the step to the next trace, and the widest triangle in cells (0 for none).
    source_step: float
    receiver_step: float
    widest: int


@inline
def find_taps(
    tables: Array, trace: Array, column: int, settings: Settings, work: Array, indices: Array
) -> tuple[int, int]:
    """Store each row's WEIGHT, cells and FRACTION of a cell. Return the range of rows stored."""
    # One table serves every column if the velocities do not vary along the line.
    table, x = tables[min(column, len(tables) - 1)], column * settings.dx
    gain = splat(table, 1)
    if settings.aperture.slope:
        distance = abs(x - trace[CENTRE])
        if distance >= settings.aperture.zero:
            return 0, 0
        gain = _ramp(splat(table, distance), settings.aperture)
    start, stop = _arrivals(table, trace, x, gain, settings, work, indices)
    if settings.weighted and settings.converted:
        _weigh_converted(table, start, stop, work)
    elif settings.weighted:
        _weigh_unconverted(start, stop, work)
    if settings.dip.slope or settings.stretch.slope or settings.widest:
        _limit(table, trace, x, start, stop, settings, work, indices)
    return start, stop


@inline
def _arrivals(
    table: Array,
    trace: Array,
    x: float,
    gain: Vector,
    settings: Settings,
    work: Array,
    indices: Array,
) -> tuple[int, int]:
    """Store the traveltimes, and start the weights: zero for the arrivals that do not count."""
    rows = table.shape[1]
    # Sources and receivers reach the datum vertically, at the shallowest velocities.
    source_shift = trace[SOURCE_DEPTH] * table[P_SLOWNESS, 0]
    receiver_shift = trace[RECEIVER_DEPTH] * table[S_SLOWNESS, 0]
    from_source, from_receiver = x - trace[SOURCE_X], x - trace[RECEIVER_X]
    zero, spare = splat(table, 0), load(work, SPARE * rows)
    start, stop = rows, 0
    for k in range(0, rows, LANES):
        down = load(table, DOWN * rows + k) - source_shift
        up = load(table, UP * rows + k) - receiver_shift
        out = load(table, P_SLOWNESS * rows + k) * from_source
        back = load(table, S_SLOWNESS * rows + k) * from_receiver
        ts, tg = square_root(down * down + out * out), square_root(up * up + back * back)
        recorded = smaller(ts + tg - settings.earliest, settings.latest - (ts + tg))
        live = smaller(recorded, smaller(down, up) - settings.clearance)
        position = where_positive(live, (ts + tg) * settings.rate + settings.origin, spare)
        cell = round_down(position)
        store(indices, ARRIVAL * rows + k, convert(indices, cell))
        store(work, FRACTION * rows + k, position - cell)
        weight = gain
        if settings.weighted:
            depth = load(table, RATIO * rows + k) * down + up
            weight *= depth * load(table, FACTOR * rows + k)
        store(work, WEIGHT * rows + k, where_positive(live, weight, zero))
        store(work, SOURCE_TIME * rows + k, ts)
        store(work, RECEIVER_TIME * rows + k, tg)
        store(work, COSINE * rows + k, down * up + out * back)
        if any_positive(live):
            start, stop = min(start, k), k + LANES
    return start, stop


@inline
def _weigh_converted(table: Array, start: int, stop: int, work: Array) -> None:
    """Finish W, arranged for one root and one division."""
    for k in range(start, stop, LANES):
        ts, tg, product, opening = _rays(work, k)
        ratio = load(table, RATIO * table.shape[1] + k)
        scaled = ratio * ratio * ts
        root = square_root((scaled + tg) * _bisector(ratio, product, opening))
        numerator = opening * (tg * tg + scaled * scaled) * (scaled + tg)
        _scale_weights(work, k, divide(numerator, product * product * root))


@inline
def _weigh_unconverted(start: int, stop: int, work: Array) -> None:
    """Finish W where γ is 1."""
    for k in range(start, stop, LANES):
        ts, tg, product, opening = _rays(work, k)
        root = square_root(opening * (0.5 * (ts + tg)))
        _scale_weights(work, k, root * divide(ts * ts + tg * tg, product * product))


@inline
def _limit(
    table: Array,
    trace: Array,
    x: float,
    start: int,
    stop: int,
    settings: Settings,
    work: Array,
    indices: Array,
) -> None:
    """Apply what depends on the directions of the rays: the two tapers, and anti-aliasing."""
    rows = table.shape[1]
    from_source, from_receiver = x - trace[SOURCE_X], x - trace[RECEIVER_X]
    for k in range(start, stop, LANES):
        ts, tg, product, opening = _rays(work, k)
        ratio = load(table, RATIO * rows + k)
        # The horizontal slowness of each ray, times vp ts tg.
        source = load(table, P_SLOWNESS * rows + k) * from_source * tg
        receiver = load(table, S_SLOWNESS * rows + k) * from_receiver * ratio * ts
        factor = splat(table, 1)
        if settings.dip.slope or settings.stretch.slope:
            # The sum of the slowness vectors is normal to the reflector, and its length
            # against that at normal incidence is one over the stretch.
            length = square_root(_bisector(ratio, product, opening) * product)
            if settings.dip.slope:
                factor *= _ramp(divide(absolute(source + receiver), length), settings.dip)
            if settings.stretch.slope:
                factor *= _ramp(divide(length, product * (1 + ratio)), settings.stretch)
        if settings.widest:
            # How much the arrival moves to the next trace or column, in whole cells.
            change = larger(
                absolute(source * settings.source_step + receiver * settings.receiver_step),
                absolute((source + receiver) * settings.dx),
            ) * divide(load(table, P_SLOWNESS * rows + k) * settings.rate, product)
            width = smaller(larger(round_down(change + 0.5), 1), settings.widest)
            factor = divide(factor, width * width)
            cell = load(indices, ARRIVAL * rows + k)
            store(indices, EARLY * rows + k, add_indices(cell, convert(indices, 0 - width)))
            store(indices, LATE * rows + k, add_indices(cell, convert(indices, width)))
        _scale_weights(work, k, factor)


@inline
def _rays(work: Array, k: int) -> tuple[Vector, Vector, Vector, Vector]:
    """Return ts, tg, their product, and their product times 1 + cos θ."""
    rows = work.shape[1]
    ts, tg = load(work, SOURCE_TIME * rows + k), load(work, RECEIVER_TIME * rows + k)
    product = ts * tg
    return ts, tg, product, larger(product + load(work, COSINE * rows + k), _GRAZING)


@inline
def _bisector(ratio: Vector, product: Vector, opening: Vector) -> Vector:
    """Return ts tg (1 + 2γ cos θ + γ²), as a sum that cannot be negative."""
    return (ratio - 1) * (ratio - 1) * product + (ratio + ratio) * opening


@inline
def _scale_weights(work: Array, k: int, factor: Vector) -> None:
    """Multiply the weights by a factor, which may be NaN where they are zero."""
    weight = load(work, WEIGHT * work.shape[1] + k)
    store(work, WEIGHT * work.shape[1] + k, where_positive(weight, weight * factor, weight))


@inline
def _ramp(values: Vector, ramp: Ramp) -> Vector:
    share = smaller(larger((values - ramp.zero) * ramp.slope, 0), 1)
    return share * share * (3 - 2 * share)
