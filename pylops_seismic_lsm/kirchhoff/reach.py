"""The columns of a strip that can add to a trace, from bounds that never leave one out."""

import math

import numpy as np

from ..runtime.arrays import Array
from ..runtime.jit import inline
from .ray_kernels import (
    CENTRE,
    DOWN,
    NEVER,
    P_SLOWNESS,
    RECEIVER_DEPTH,
    RECEIVER_X,
    S_SLOWNESS,
    SOURCE_DEPTH,
    SOURCE_X,
    UP,
    Limits,
    Settings,
)

# A strip's bounds are the least of its DOWN, UP, P_SLOWNESS and S_SLOWNESS, then the greatest of
# its depths and of the slownesses at the surface.
DEPTH, SURFACE_P, SURFACE_S = range(S_SLOWNESS + 1, S_SLOWNESS + 4)


def strip_bounds(tables: Array) -> Array:
    """Return a row of bounds for each strip."""
    bounds = np.empty((len(tables), SURFACE_S + 1))
    bounds[:, :DEPTH] = tables[:, :, :DEPTH].min(axis=(1, 3))
    real = tables[:, :, DOWN] + tables[:, :, UP] < NEVER / 2
    depths = tables[:, :, DOWN] / tables[:, :, P_SLOWNESS]
    bounds[:, DEPTH] = depths.max(axis=(1, 2), where=real, initial=0)
    bounds[:, SURFACE_P] = tables[0, :, P_SLOWNESS, 0].max()
    bounds[:, SURFACE_S] = tables[0, :, S_SLOWNESS, 0].max()
    return bounds


@inline
def columns_in_reach(
    bounds: Array, trace: Array, first: int, stop: int, settings: Settings, limits: Limits | None
) -> tuple[int, int]:
    """Narrow a range of columns to those within the limits and the record."""
    if limits is not None:
        low, high = _aperture(bounds, trace, limits)
        # Clipped as floats, since a far trace's column need not fit in an integer.
        first = int(min(max(low / settings.dx, first), stop))
        stop = int(min(max(high / settings.dx + 1, first), stop))
    while first < stop:
        before = _columns_too_late(bounds, trace, first, settings)
        after = _columns_too_late(bounds, trace, stop - 1, settings)
        if before + after == 0:
            break
        first, stop = first + before, stop - after
    return first, stop


@inline
def _aperture(bounds: Array, trace: Array, limits: Limits) -> tuple[float, float]:
    """Return the range of x outside which the tapers are zero."""
    low, high = -math.inf, math.inf
    if limits.aperture.slope:
        low, high = trace[CENTRE] - limits.aperture.zero, trace[CENTRE] + limits.aperture.zero
    if limits.dip.slope and limits.dip.zero < 1:
        # A reflector's normal lies between the two rays, so one of them leans no more than it.
        height = max(
            -trace[SOURCE_DEPTH] * bounds[SURFACE_P] / bounds[P_SLOWNESS],
            -trace[RECEIVER_DEPTH] * bounds[SURFACE_S] / bounds[S_SLOWNESS],
            0.0,
        )
        reach = (bounds[DEPTH] + height) * limits.dip.zero / math.sqrt(1 - limits.dip.zero**2)
        low = max(low, min(trace[SOURCE_X], trace[RECEIVER_X]) - reach)
        high = min(high, max(trace[SOURCE_X], trace[RECEIVER_X]) + reach)
    return low, high


@inline
def _columns_too_late(bounds: Array, trace: Array, column: int, settings: Settings) -> int:
    """Count the columns, from this one in either direction, that surely arrive too late."""
    down = max(bounds[DOWN] - max(trace[SOURCE_DEPTH], 0.0) * bounds[SURFACE_P], 0.0)
    up = max(bounds[UP] - max(trace[RECEIVER_DEPTH], 0.0) * bounds[SURFACE_S], 0.0)
    out = bounds[P_SLOWNESS] * (column * settings.dx - trace[SOURCE_X])
    back = bounds[S_SLOWNESS] * (column * settings.dx - trace[RECEIVER_X])
    excess = math.sqrt(down * down + out * out) + math.sqrt(up * up + back * back) - settings.latest
    steepest = (bounds[P_SLOWNESS] + bounds[S_SLOWNESS]) * settings.dx
    return int(min(excess / steepest, 1e9)) + 1 if excess > 0 else 0
