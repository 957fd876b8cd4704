"""Wavenumber filters that follow the velocity, as blends of filters for a few constant ones."""

import math
from collections.abc import Iterator

import numpy as np

from ..runtime.arrays import Array


def reference_velocities(velocity: Array, ratio: float) -> Iterator[tuple[float, Array]]:
    """Yield velocities at most ``ratio`` apart, each with its share of every node.

    The shares interpolate linearly in the logarithm of velocity, and sum to one.
    """
    slowest = float(velocity.min())
    span = math.log(float(velocity.max()) / slowest)
    intervals = math.ceil(span / math.log(ratio) - 1e-6)
    if intervals == 0:
        yield slowest, np.ones(velocity.shape)
        return
    position = np.log(velocity / slowest) * (intervals / span)
    for index in range(intervals + 1):
        share = np.maximum(1 - np.abs(position - index), 0)
        if share.any():
            yield slowest * math.exp(span * index / intervals), share


def cosine_wavenumbers(count: int, spacing: float) -> Array:
    """Return the wavenumbers of a discrete cosine transform of type 2, in radians a metre."""
    return np.pi * np.arange(count) / (count * spacing)
