"""Traveltimes, weights and tapers between one trace and one column of the image.

The symbols are Stanton's. Times and slownesses are in the tables' own unit of time, which keeps
their powers within the range of float32 at any physical scale.
"""

from typing import NamedTuple

from ..runtime.arrays import Array
from ..runtime.jit import inline
from ..runtime.simd import LANES, Vector, load, splat, store
from .lanes import (
    absolute,
    any_positive,
    convert,
    divide,
    larger,
    round_down,
    smaller,
    square_root,
    where_positive,
)

# Rows of a column's table: ts0, tg0, 1 / vp, γ, and the part of W that no trace changes.
DOWN, UP, SLOWNESS, RATIO, FACTOR = range(5)
# What is known of a trace. CENTRE is the middle of its aperture.
SOURCE_X, SOURCE_DEPTH, RECEIVER_X, RECEIVER_DEPTH, CENTRE = range(5)
# Rows of the work array. SPARE holds 16 different cells, for the lanes that add nothing.
SOURCE_TIME, RECEIVER_TIME, WEIGHT, FRACTION, SPARE = range(5)
# Rows of the indices: the arrival's cell, and the ends of its anti-alias triangle.
ARRIVAL, EARLY, LATE = range(3)
# Round-off makes 1 + cos θ negative where the two rays graze.
_GRAZING = 1e-12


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
    # Over the distance from the centre, the sine of the dip, and one over the stretch.
    aperture: Ramp
    dip: Ramp
    stretch: Ramp
    # Anti-aliasing: the step to the next trace, and the widest triangle in cells (0 for none).
    source_step: float
    receiver_step: float
    widest: int


@inline
def _ramp(values: Vector, ramp: Ramp) -> Vector:
    share = smaller(larger((values - ramp.zero) * ramp.slope, 0), 1)
    return share * share * (3 - 2 * share)


@inline
def _legs(
    table: Array, trace: Array, x: float, k: int
) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """Return γ, and the vertical and horizontal times of the two legs, for rows from ``k``."""
    rows = table.shape[1]
    ratio, slowness = load(table, RATIO * rows + k), load(table, SLOWNESS * rows + k)
    # Sources and receivers reach the datum vertically, at the shallowest velocities.
    surface = table[SLOWNESS, 0]
    return (
        ratio,
        load(table, DOWN * rows + k) - trace[SOURCE_DEPTH] * surface,
        load(table, UP * rows + k) - trace[RECEIVER_DEPTH] * surface * table[RATIO, 0],
        slowness * (x - trace[SOURCE_X]),
        slowness * (x - trace[RECEIVER_X]) * ratio,
    )


@inline
def _traveltimes(
    table: Array, trace: Array, x: float, settings: Settings, work: Array
) -> tuple[int, int]:
    """Store ts, tg, and a WEIGHT that is positive where they count. Return those rows' range."""
    rows = table.shape[1]
    start, stop = rows, 0
    for k in range(0, rows, LANES):
        _, down, up, out, back = _legs(table, trace, x, k)
        ts, tg = square_root(down * down + out * out), square_root(up * up + back * back)
        recorded = smaller(ts + tg - settings.earliest, settings.latest - (ts + tg))
        live = smaller(recorded, smaller(down, up) - settings.clearance)
        store(work, SOURCE_TIME * rows + k, ts)
        store(work, RECEIVER_TIME * rows + k, tg)
        store(work, WEIGHT * rows + k, live)
        if any_positive(live):
            start, stop = min(start, k), k + LANES
    return start, stop


@inline
def find_taps(
    tables: Array, trace: Array, column: int, settings: Settings, work: Array, indices: Array
) -> tuple[int, int]:
    """Store each row's WEIGHT, cells and FRACTION of a cell. Return the range of rows stored."""
    # One table serves every column if the velocities do not vary along the line.
    table, x = tables[min(column, len(tables) - 1)], column * settings.dx
    gain = 1.0
    if settings.aperture.slope:
        share = (abs(x - trace[CENTRE]) - settings.aperture.zero) * settings.aperture.slope
        if share <= 0:
            return 0, 0
        share = min(share, 1.0)
        gain = share * share * (3 - 2 * share)
    rows = table.shape[1]
    zero = splat(table, 0)
    start, stop = _traveltimes(table, trace, x, settings, work)
    for k in range(start, stop, LANES):
        ratio, down, up, out, back = _legs(table, trace, x, k)
        ts, tg = load(work, SOURCE_TIME * rows + k), load(work, RECEIVER_TIME * rows + k)
        live = load(work, WEIGHT * rows + k)
        # ts tg times 1, 1 + cos θ, and 1 + 2γ cos θ + γ².
        product = ts * tg
        opening = larger(product + down * up + out * back, _GRAZING * product)
        bisector = (ratio - 1) * (ratio - 1) * product + (ratio + ratio) * opening
        weight = splat(table, gain)
        if settings.weighted:
            # W, arranged for one root and one division.
            scaled = ratio * ratio * ts
            depth = (ratio * down + up) * load(table, FACTOR * rows + k)
            weight *= divide(
                depth * opening * (tg * tg + scaled * scaled) * (scaled + tg),
                product * product * square_root((scaled + tg) * bisector),
            )
        if settings.dip.slope or settings.stretch.slope:
            # The sum of the slowness vectors is normal to the reflector, and its length
            # against that at normal incidence is one over the stretch.
            length = square_root(bisector * product)
            if settings.dip.slope:
                weight *= _ramp(
                    divide(absolute(out * tg + ratio * back * ts), length), settings.dip
                )
            if settings.stretch.slope:
                weight *= _ramp(divide(length, product * (1 + ratio)), settings.stretch)
        spare = load(work, SPARE * rows)
        position = where_positive(live, (ts + tg) * settings.rate + settings.origin, spare)
        cell = round_down(position)
        if settings.widest:
            # The change of the arrival time to the next trace or column, in whole cells.
            scale = divide(load(table, SLOWNESS * rows + k) * settings.rate, product)
            source, receiver = out * tg, ratio * back * ts
            change = larger(
                absolute(source * settings.source_step + receiver * settings.receiver_step),
                absolute((source + receiver) * settings.dx),
            )
            width = smaller(larger(round_down(change * scale + 0.5), 1), settings.widest)
            weight = divide(weight, width * width)
            store(indices, EARLY * rows + k, convert(indices, cell - width))
            store(indices, LATE * rows + k, convert(indices, cell + width))
        store(indices, ARRIVAL * rows + k, convert(indices, cell))
        store(work, FRACTION * rows + k, position - cell)
        store(work, WEIGHT * rows + k, where_positive(live, weight, zero))
    return start, stop
