"""Kaiser-windowed sinc interpolation (Hicks, 2002), for points between the nodes."""

import numpy as np
from scipy.special import i0

from ..runtime.arrays import Array

RADIUS = 4
# The least worst error, 0.14%, for waves of four or more nodes a wavelength.
_KAISER_SHAPE = 6.31
_ON_NODE = 1e-9


def sinc_taps(position: Array) -> tuple[Array, Array]:
    """Return the nodes and weights, each ``(n, 2 * RADIUS)``, of positions given in cells.

    A position on a node gets exactly one nonzero weight.
    """
    nearest = np.round(position)
    position = np.where(np.abs(position - nearest) < _ON_NODE, nearest, position)
    nodes = np.floor(position).astype(np.int64)[:, None] + np.arange(1 - RADIUS, RADIUS + 1)
    distance = nodes - position[:, None]
    window = i0(_KAISER_SHAPE * np.sqrt(1 - (distance / RADIUS) ** 2)) / i0(_KAISER_SHAPE)
    on_node = (position == nearest)[:, None]
    return nodes, np.where(on_node, distance == 0, np.sinc(distance) * window)
