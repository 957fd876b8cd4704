"""Finite-difference weights for a unit spacing, and what they can resolve."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry.scalars import whole_number
from ..runtime.arrays import Array

ORDERS = range(4, 17, 2)


def stencil_radius(order: int) -> int:
    """Check an ``order`` option, and return how many nodes the stencil reaches each way."""
    if whole_number("order", order, 0) not in ORDERS:
        raise ValueError(f"order is {order}. Give an even number from 4 to 16.")
    return int(order) // 2


def _weights_of_squares(positions: Array) -> Array:
    """Return the weights that extrapolate an even function from some positions to zero."""
    squares = positions.astype(float) ** 2
    return np.array(
        [math.prod(other / (other - own) for other in squares if other != own) for own in squares]
    )


def second_derivative(radius: int) -> Array:
    """Return the weight of the centre, then of the pairs of nodes 1 to ``radius`` away."""
    distances = np.arange(1, radius + 1)
    pairs = _weights_of_squares(distances) / distances**2
    return np.r_[-2 * pairs.sum(), pairs]


def staggered_derivative(radius: int) -> Array:
    """Return the weights of the differences between nodes 1/2, 3/2, ... to each side."""
    distances = np.arange(radius) + 0.5
    return _weights_of_squares(distances) / (2 * distances)


def one_sided_factor(radius: int) -> tuple[Array, float]:
    """Factor the second derivative as ``-D.T @ D``, where ``D`` looks only ahead.

    Return the weights of ``D`` for nodes 0 to ``radius``, and where it measures the slope.
    """
    weights = second_derivative(radius)
    quotient = np.polydiv(np.r_[weights[:0:-1], weights], [1, -2, 1])[0]
    roots = np.roots(quotient)
    minimum_phase = np.poly(roots[np.abs(roots) < 1]).real
    factor = np.convolve(minimum_phase / minimum_phase.sum(), [-1, 1])
    return factor, float(factor @ np.arange(radius + 1) ** 2 / 2)


def speed_error(radius: int, nodes_per_wavelength: float) -> float:
    """Return the share by which a wave along an axis is too slow."""
    weights, phase = second_derivative(radius), 2 * np.pi / nodes_per_wavelength
    symbol = -weights[0] - 2 * weights[1:] @ np.cos(phase * np.arange(1, radius + 1))
    return 1 - math.sqrt(max(symbol, 0)) / phase


def top_speed(radius: int, courant: Array, highest: float) -> Array:
    """Return by what factor leapfrog's fastest waves, short ones, outrun the true speed.

    The Courant numbers count only up to the share ``highest`` of the stable limit.
    """
    phases = np.linspace(0, np.pi, 200)
    symbol = np.sin(np.outer(phases, np.arange(radius) + 0.5)) @ staggered_derivative(radius)
    table = highest / symbol[-1] * np.sqrt(np.linspace(0.01, 1, 60))
    speeds = np.gradient(2 * np.arcsin(np.outer(table, symbol)), phases, axis=1).max(axis=1) / table
    return np.interp(courant, table, speeds)


def kernel_weights(weights: Array, scales: Sequence[float], dtype: np.dtype[Any]) -> tuple:
    """Return a tuple of weights an axis. Their number is then known when a kernel compiles."""
    return tuple(tuple((weights * scale).astype(dtype)) for scale in scales)
