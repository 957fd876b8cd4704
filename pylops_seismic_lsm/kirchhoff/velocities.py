"""The time grid and its RMS velocities: their checks, and the tables that the kernels read."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.checks import check_type, describe_node, model_array, warn
from ..geometry.grid import Grid
from ..geometry.survey import Survey
from ..runtime.arrays import Array, finite_array, first_index
from ..runtime.simd import LANES, aligned_zeros, whole_vectors
from .ray_kernels import DOWN, FACTOR, NEVER, P_SLOWNESS, RATIO, S_SLOWNESS, UP

Velocity = ArrayLike | Callable[..., ArrayLike]


def check_time_grid(grid: Grid, survey: Survey, frequency: float) -> None:
    """Refuse a grid or survey that is not 2-D, and a last axis that cannot be in seconds."""
    check_type("grid", grid, Grid)
    if (grid.ndim, survey.ndim) != (2, 2):
        raise ValueError(
            f"The grid has {grid.ndim} axes and the survey's positions {survey.ndim} coordinates, "
            "but this migration is along a line. Give a grid (nx, ntime) and positions (x, z), "
            "with x measured along the line."
        )
    step, end, record = grid.spacing[1], grid.end[1], survey.times[-1]
    if step * frequency > 2 and max(end, step) > 3 * record:
        raise ValueError(
            f"The grid's last axis looks like depth, or milliseconds: it runs to {end:g} in steps "
            f"of {step:g}, and the record ends at {record:g} s. It must be two-way vertical time "
            f"in seconds, as in Grid(shape, spacing=({grid.spacing[0]:g}, {survey.dt:g}))."
        )
    if step * frequency > 0.5:
        warn(
            f"The grid's time step of {step:g} s aliases the wavelet, which reaches "
            f"{frequency:.4g} Hz. Use a step of {0.5 / frequency:.3g} s or less."
        )


def rms_velocities(grid: Grid, vp: Velocity, vs: Velocity | None) -> tuple[Array, Array]:
    """Return the velocities down and up, each ``(nx, ntime)``, or ``(1, ntime)`` if that is all."""
    down = _on_grid("vp", vp, grid)
    up = down if vs is None else _on_grid("vs", vs, grid)
    if (up > down).any():
        index = first_index(up > down)
        raise ValueError(
            f"vs is above vp at {np.count_nonzero(up > down)} of {grid.size} nodes, first at "
            f"{describe_node(grid, index)}, where vs is {up[index]:g} and vp is {down[index]:g}. "
            "Are they swapped, or in different units?"
        )
    if (down == down[0]).all() and (up == up[0]).all():
        return down[:1].copy(), up[:1].copy()
    return down, up


def _on_grid(name: str, velocity: Velocity, grid: Grid) -> Array:
    if callable(velocity):
        x, time = grid.axes
        try:
            inspect.signature(velocity).bind(time)
            arguments = [time]
        except TypeError:
            arguments = list(np.meshgrid(x, time, indexing="ij"))
        velocity = velocity(*arguments)
    values = finite_array(name, velocity)
    if values.shape in (grid.shape[1:], (1, grid.shape[1])):
        values = np.broadcast_to(values, grid.shape)
    elif values.ndim == 1:
        raise ValueError(
            f"{name} has {values.size} values, but the grid has {grid.shape[1]} times. Give a "
            f"number, one value a time, an array of shape {grid.shape}, or a function."
        )
    return model_array(name, values, grid)


def ray_tables(
    grid: Grid, down: Array, up: Array, unit: float, dtype: np.dtype[Any]
) -> tuple[Array, float]:
    """Return the tables, with times in ``unit`` seconds, and the factor left out of W.

    They are ``(nstrips, ncolumns, FACTOR + 1, LANES)``, and one column may serve for all.
    """
    rows = grid.shape[1]
    padding = ((0, 0), (0, whole_vectors(rows) - rows))
    down, up = np.pad(down, padding, "edge"), np.pad(up, padding, "edge")
    # The rows that fill the last strip lie far after the record, so they never count.
    time = np.pad(grid.axes[1] / unit, padding[1], constant_values=NEVER)
    ratio, fastest = down / up, down.max()
    fields = {
        DOWN: time / (1 + ratio),
        UP: time * ratio / (1 + ratio),
        P_SLOWNESS: 1 / (down * unit),
        S_SLOWNESS: 1 / (up * unit),
        RATIO: ratio,
        FACTOR: (fastest / down) ** 2 / (4 * ratio**3),
    }
    tables = aligned_zeros((time.size // LANES, len(down), len(fields), LANES), dtype)
    for field, values in fields.items():
        tables[:, :, field] = values.reshape(len(down), -1, LANES).swapaxes(0, 1)
    return tables, unit**0.5 / fastest**2
