"""Stanton's triangle filter, the preconditioner that keeps gathers smooth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from ..geometry.scalars import whole_number
from ..runtime.arrays import Array
from ..runtime.operator import Operator


class TriangleSmoothing(Operator):
    """A running mean with triangular weights, along one axis.

    A constant passes unchanged, up to the ends of the axis. With ``P`` across the offsets or angles
    of gathers, solving ``L @ P @ z = data`` for ``z`` gives the smooth gathers ``P @ z``.

    Parameters
    ----------
    dims : int or tuple of int
        Shape of the array, such as ``L.dims``.
    axis : int, optional
        The axis to smooth. The offsets or angles of gathers are axis 0.
    length : int, optional
        Number of taps, which is odd. It may exceed the length of the axis.
    dtype : {"float32", "float64"}, optional

    Notes
    -----
    Five taps are ``(1, 2, 3, 2, 1) / 9``. As in the matrix that Stanton prints, a tap that falls
    off the end moves to its mirror image about the output sample, so the operator is not symmetric.
    If the mirror image is off the other end, both are left out and the rest scaled to a sum of 1.

    Examples
    --------
    >>> (9 * TriangleSmoothing(8).todense()[:2]).round()
    array([[3., 4., 2., 0., 0., 0., 0., 0.],
           [2., 3., 2., 2., 0., 0., 0., 0.]], dtype=float32)
    """

    def __init__(
        self,
        dims: int | Sequence[int],
        *,
        axis: int = 0,
        length: int = 5,
        dtype: DTypeLike = "float32",
    ) -> None:
        shape = tuple(whole_number("A size in dims", n) for n in np.atleast_1d(dims))
        super().__init__(shape, shape, dtype)
        axis = whole_number("axis", axis, -len(shape))
        if axis >= len(shape):
            raise ValueError(f"axis is {axis}, but dims is {shape}. Give 0 to {len(shape) - 1}.")
        self.axis = axis % len(shape)
        self.length = whole_number("length", length)
        if self.length % 2 == 0:
            raise ValueError(
                f"length is {length}, which has no central tap. "
                f"Give an odd number, such as {self.length - 1} or {self.length + 1}."
            )
        self._matrix = _triangle_matrix(shape[self.axis], self.length).astype(self.dtype)

    def _forward(self, model: Array) -> Array:
        return self._along_axis(self._matrix, model)

    def _backward(self, data: Array) -> Array:
        return self._along_axis(self._matrix.T, data)

    def _along_axis(self, matrix: Any, values: Array) -> Array:
        rows = np.moveaxis(values, self.axis, 0)
        product = matrix @ rows.reshape(len(rows), -1)
        return np.moveaxis(product.reshape(rows.shape), 0, self.axis)

    def _describe(self) -> str:
        return f"axis={self.axis}, length={self.length}"


def _triangle_matrix(size: int, length: int) -> Any:
    half = length // 2
    reach = min(half, size - 1)
    rows, lags = np.meshgrid(np.arange(size), np.arange(-reach, reach + 1), indexing="ij")

    def inside(columns: Array) -> Array:
        return (columns >= 0) & (columns < size)

    columns = np.where(inside(rows + lags), rows + lags, rows - lags)
    kept = inside(columns)
    taps = (half + 1.0 - np.abs(lags)) * kept
    taps /= taps.sum(axis=1, keepdims=True)
    return sparse.csr_array((taps[kept], (rows[kept], columns[kept])), shape=(size, size))
