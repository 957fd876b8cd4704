"""Born modelling extended along horizontal subsurface offset."""

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import Grid
from ..geometry.checks import check_type
from ..runtime.arrays import Array, finite_array, frozen_copy

# In cells, for round-off in offsets.
_NODE_TOLERANCE = 1e-4


def half_offsets(offsets: ArrayLike, grid: Grid) -> Array:
    """Return a frozen copy of subsurface half-offsets, if they are distinct and on the nodes."""
    check_type("grid", grid, Grid)
    values = frozen_copy(finite_array("offsets", offsets))
    step = grid.spacing[0]
    example = f"such as {step:g} * np.arange(-10, 11)"
    if values.ndim != 1 or values.size == 0:
        raise ValueError(
            f"offsets has shape {values.shape}. Give a list of half-offsets in metres, {example}."
        )
    cells = np.round(values / step)
    between = np.abs(values / step - cells) > _NODE_TOLERANCE
    if between.any():
        raise ValueError(
            f"{np.count_nonzero(between)} of the {values.size} offsets, first "
            f"{values[between][0]:g}, are not multiples of the grid's x spacing of {step:g}. "
            f"Give half-offsets in metres that fall on the nodes, {example}."
        )
    distinct, counts = np.unique(cells, return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"offsets holds {step * distinct[counts.argmax()]:g} more than once. Give each once."
        )
    return values
