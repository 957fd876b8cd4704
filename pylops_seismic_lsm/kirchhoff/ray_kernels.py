"""Traveltimes, weights and tapers between one trace and a strip of the image.

A strip is 16 times, one a lane, along the whole line. The symbols are Stanton's. Times and
slownesses are in the tables' own unit of time, which keeps their powers within the range of
float32 at any physical scale.
"""

import math
from typing import Any, NamedTuple

from ..runtime.arrays import Array
from ..runtime.jit import inline
from ..runtime.lanes import (
    absolute,
    divide,
    inverse_root,
    larger,
    round_down,
    smaller,
    square_root,
    where_in,
)
from ..runtime.simd import LANES, Vector, load, splat

# A strip's table at a column: ts0, tg0, 1 / vp, 1 / vs, γ, and the part of W common to all traces.
DOWN, UP, P_SLOWNESS, S_SLOWNESS, RATIO, FACTOR = range(6)
# What is known of a trace. CENTRE is the middle of its aperture.
SOURCE_X, SOURCE_DEPTH, RECEIVER_X, RECEIVER_DEPTH, CENTRE = range(5)
# Round-off makes 1 + cos θ negative where the two rays graze.
_GRAZING = 1e-20
# A time after the end of every record.
NEVER = 1e6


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


class Limits(NamedTuple):
    """The options that Stanton's operator lacks. Kernels given None are compiled without them."""

    # Over the distance from the centre, the sine of the dip, and one over the stretch.
    aperture: Ramp
    dip: Ramp
    stretch: Ramp
    # Anti-aliasing: the step to the next trace, and the widest triangle in cells (0 for none).
    source_step: float
    receiver_step: float
    widest: int


class Medium(NamedTuple):
    """A strip as one trace sees it at one column, or at all if velocity depends on time alone."""

    down_squared: Vector
    up_squared: Vector
    down_times_up: Vector
    p_slowness: Vector
    s_slowness: Vector
    ratio: Vector
    gain: Vector


class Rays(NamedTuple):
    """The two rays to each point: their times, the horizontal parts of those, and ts tg cos θ."""

    ts: Vector
    tg: Vector
    out: Vector
    back: Vector
    cosine: Vector


@inline
def read_medium(table: Array, surface: Array, trace: Array, settings: Settings) -> Medium:
    """Read one column of a strip's table. ``surface`` is the first strip's table there."""
    # Sources and receivers reach the datum vertically, at the shallowest velocities.
    down = load(table, DOWN * LANES) - trace[SOURCE_DEPTH] * surface[P_SLOWNESS, 0]
    up = load(table, UP * LANES) - trace[RECEIVER_DEPTH] * surface[S_SLOWNESS, 0]
    down = where_in(smaller(down, up), settings.clearance, math.inf, down, splat(table, NEVER))
    ratio, gain = load(table, RATIO * LANES), splat(table, 1)
    if settings.weighted:
        gain = (ratio * down + up) * load(table, FACTOR * LANES)
    p_slowness, s_slowness = load(table, P_SLOWNESS * LANES), load(table, S_SLOWNESS * LANES)
    return Medium(down * down, up * up, down * up, p_slowness, s_slowness, ratio, gain)


@inline
def find_rays(medium: Medium, from_source: float, from_receiver: float) -> Rays:
    """Return the rays to a column at these horizontal distances."""
    out: Any = medium.p_slowness * from_source
    back: Any = medium.s_slowness * from_receiver
    ts = square_root(out * out + medium.down_squared)
    tg = square_root(back * back + medium.up_squared)
    return Rays(ts, tg, out, back, out * back + medium.down_times_up)


@inline
def weigh(medium: Medium, rays: Rays, settings: Settings) -> Vector:
    """Return W, arranged for one root and one division."""
    if not settings.weighted:
        return medium.gain
    ts, tg = rays.ts, rays.tg
    product, opening = _opening(rays)
    if settings.converted:
        scaled = medium.ratio * medium.ratio * ts
        under_root = (scaled + tg) * _bisector(medium.ratio, product, opening)
        numerator = opening * (scaled + tg) * (tg * tg + scaled * scaled)
    else:
        under_root = opening * (ts + tg)
        numerator = under_root * (ts * ts + tg * tg) * math.sqrt(0.5)
    return divide(medium.gain * numerator, product * product) * inverse_root(under_root)


@inline
def limit(
    medium: Medium, rays: Rays, from_centre: float, settings: Settings, limits: Limits
) -> tuple[Vector, Vector]:
    """Return what the tapers and anti-aliasing do to W, and the triangle's half-width in cells."""
    product, opening = _opening(rays)
    # The horizontal slowness of each ray, times vp ts tg.
    source, receiver = rays.out * rays.tg, rays.back * medium.ratio * rays.ts
    ones: Any = 0 * medium.ratio + 1
    factor = width = ones
    if limits.aperture.slope:
        factor = _ramp(ones * abs(from_centre), limits.aperture)
    if limits.dip.slope or limits.stretch.slope:
        # The sum of the slowness vectors is normal to the reflector, and its length
        # against that at normal incidence is one over the stretch.
        length = square_root(_bisector(medium.ratio, product, opening) * product)
        if limits.dip.slope:
            factor *= _ramp(divide(absolute(source + receiver), length), limits.dip)
        if limits.stretch.slope:
            factor *= _ramp(divide(length, product * (1 + medium.ratio)), limits.stretch)
    if limits.widest:
        # How much the arrival moves to the next trace or column, in whole cells.
        change = larger(
            absolute(source * limits.source_step + receiver * limits.receiver_step),
            absolute((source + receiver) * settings.dx),
        ) * divide(medium.p_slowness * settings.rate, product)
        width = smaller(larger(round_down(change + 0.5), 1), limits.widest)
        factor = divide(factor, width * width)
    return factor, width


@inline
def _opening(rays: Rays) -> tuple[Vector, Vector]:
    """Return ts tg, and ts tg (1 + cos θ)."""
    product = rays.ts * rays.tg
    return product, larger(product + rays.cosine, _GRAZING)


@inline
def _bisector(ratio: Vector, product: Vector, opening: Vector) -> Vector:
    """Return ts tg (1 + 2γ cos θ + γ²), as a sum that cannot be negative."""
    return (ratio - 1) * (ratio - 1) * product + (ratio + ratio) * opening


@inline
def _ramp(values: Vector, ramp: Ramp) -> Vector:
    share = smaller(larger((values - ramp.zero) * ramp.slope, 0), 1)
    return share * share * (3 - 2 * share)
