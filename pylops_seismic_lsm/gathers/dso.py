"""The differential semblance penalty on subsurface-offset gathers."""

from numpy.typing import ArrayLike, DTypeLike

from ..acoustic.extended import half_offsets
from ..geometry import Grid
from ..runtime.arrays import Array
from ..runtime.operator import Operator


class DSO(Operator):
    r"""Multiply an extended image ``(nh, nx, nz)`` by its half-offset in metres.

    As a regularizer it draws energy to zero offset, which makes angle gathers smooth along angle.

    Parameters
    ----------
    grid : Grid
    offsets : array_like, shape (nh,)
        Subsurface half-offsets, multiples of the grid's x spacing.
    dtype : {"float32", "float64"}, optional

    Notes
    -----
    This is the differential semblance operator of Symes and Carazzone (1991),
    :math:`(D m)(h, \mathbf{x}) = h\, m(h, \mathbf{x})`. Equation 6 of Biondi, Meadows and Biondi is
    the least-squares problem of ``pylops.VStack([L, eps * DSO(grid, offsets)])``.
    """

    _input_names = ("The extended image", "The extended image")

    def __init__(self, grid: Grid, offsets: ArrayLike, *, dtype: DTypeLike = "float32") -> None:
        self.grid, self.offsets = grid, half_offsets(offsets, grid)
        dims = (self.offsets.size, *grid.shape)
        super().__init__(dims, dims, dtype)

    def _forward(self, model: Array) -> Array:
        return model * self.offsets.astype(self.dtype).reshape(-1, *[1] * self.grid.ndim)

    _backward = _forward

    def _describe(self) -> str:
        return f"half-offsets {self.offsets.min():g} to {self.offsets.max():g}"
