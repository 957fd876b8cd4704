"""Applying operators and taking norms without leaving the range of float32."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pylops
from numpy.typing import ArrayLike

from ..runtime.arrays import Array, finite_array, peak_scale, shaped_array
from ..runtime.operator import Operator

# Samples summed at a time: their float64 copy stays in the cache.
_BLOCK = 1 << 15
# PyLops's cgls stops at a gradient of norm 1e-2. Starting here, that is at float32's round-off.
_DATA_NORM = 1e4


def real_operator(name: str, operator: Any) -> pylops.LinearOperator:
    """Return a real PyLops or SciPy operator as a PyLops one."""
    if hasattr(operator, "base_comm"):
        raise TypeError(
            f"{name} is a pylops-mpi operator, which only invert takes, as its first argument, "
            "and only from distribute(L)."
        )
    if not (hasattr(operator, "matvec") and hasattr(operator, "rmatvec")):
        raise TypeError(
            f"{name} is of type {type(operator).__name__}. Give a pylops.LinearOperator: "
            "pylops.Diagonal(array) multiplies by an array, and pylops.MatrixMult by a matrix."
        )
    if np.dtype(operator.dtype).kind == "c":
        raise TypeError(f"{name} has dtype {operator.dtype}. Give a real operator.")
    return pylops.aslinearoperator(operator)


def precision(operator: Any) -> np.dtype[Any]:
    """Return the dtype in which to work with an operator."""
    return np.dtype(np.float32 if operator.dtype == np.float32 else np.float64)


def flat_input(name: str, values: ArrayLike, shape: Sequence[int]) -> Array:
    """Return finite values as a vector. An operator that knows no shape takes any of its size."""
    if len(shape) == 1 and np.size(values) == shape[0]:
        return finite_array(name, values).ravel()
    return shaped_array(name, values, tuple(int(n) for n in shape)).ravel()


def inner(first: Array, second: Array) -> float:
    """Return the inner product of two vectors, summed in float64."""
    blocks = (slice(start, start + _BLOCK) for start in range(0, first.size, _BLOCK))
    # Not BLAS, whose threads would go on spinning and take the cores from the next kernel.
    return sum(float(np.einsum("i,i", first[b], second[b], dtype=float)) for b in blocks)


def norm(vector: Array) -> float:
    """Return the L2 norm of a vector of any size of values."""
    scale = 1.0 if vector.dtype == np.float32 else peak_scale(vector)
    scaled = vector if scale == 1 else vector / scale
    return scale * math.sqrt(inner(scaled, scaled))


def apply(
    factors: Sequence[pylops.LinearOperator],
    vector: Array,
    dtype: np.dtype[Any],
    *,
    adjoint: bool = False,
) -> tuple[Array, float]:
    """Apply a product of operators, or its adjoint, giving each an input of order one.

    The result is the returned array, which may be the input, times the returned number.
    """
    scale = 1.0
    for factor in factors if adjoint else reversed(factors):
        peak = peak_scale(vector)
        scale *= peak
        scaled = (vector / peak).astype(np.result_type(dtype, precision(factor)), copy=False)
        result = factor.rmatvec(scaled) if adjoint else factor.matvec(scaled)
        vector = finite_array(f"The result of {type(factor).__name__}", result)
    return vector, scale


def times(vector: Array, scale: float, out: Array) -> Array:
    """Multiply into ``out``, by a number that need not fit the dtype of either array."""
    return np.multiply(vector, np.float64(scale), out=out, casting="same_kind")


class _Scaled(Operator):
    """A multiple of an operator. Unlike ``scale * operator``, it keeps the dtype both ways."""

    def __init__(self, operator: pylops.LinearOperator, scale: float) -> None:
        super().__init__(operator.dims, operator.dimsd, precision(operator))
        self.name = "Normalized"
        # As in PyLops's products, so that the operator's grid can be found.
        self.args = (operator, scale)

    def _forward(self, model: Array) -> Array:
        return self._apply(model, adjoint=False)

    def _backward(self, data: Array) -> Array:
        return self._apply(data, adjoint=True)

    def _apply(self, values: Array, adjoint: bool) -> Array:
        result, scale = apply(self.args[:1], values.ravel(), self.dtype, adjoint=adjoint)
        return times(result, scale * self.args[1], np.empty(result.size, self.dtype))


class Normalized(NamedTuple):
    """A rescaled problem, whose solution times ``scale`` solves the original one."""

    operator: pylops.LinearOperator
    data: Array
    scale: float


def normalize(Op: pylops.LinearOperator, data: ArrayLike) -> Normalized:
    r"""Rescale a problem so that any solver can take it, whatever its units.

    This costs one application of the adjoint. `invert` needs no such preparation.

    Parameters
    ----------
    Op : pylops.LinearOperator
        The whole operator, with any weight and preconditioner.
    data : array_like
        In the shape ``Op.dimsd``, or flat.

    Returns
    -------
    operator : pylops.LinearOperator
        A multiple of ``Op`` with a gain of one.
    data : numpy.ndarray
        A multiple of the data, in the operator's dtype, and flat as every solver takes them.
    scale : float
        What a solution of the new problem must be multiplied by.

    Notes
    -----
    The gain is :math:`\|L^T d\| / \|d\|`. The new data have a norm of :math:`10^4`, at which the
    default tolerance of PyLops's ``cgls`` is met when the gradient has fallen by :math:`10^{-6}`.

    Examples
    --------
    >>> A, b, scale = normalize(L, data)  # doctest: +SKIP
    >>> image = scale * pylops.optimization.basic.cgls(A, b, niter=20)[0]  # doctest: +SKIP
    """
    operator = real_operator("Op", Op)
    dtype = precision(operator)
    vector = flat_input("The data", data, operator.dimsd)
    size = norm(vector)
    if size == 0:
        raise ValueError("The data are all zero, so they have no scale. Check mutes and weights.")
    scaled = times(vector, _DATA_NORM / size, np.empty(vector.size, dtype))
    image, scale = apply([operator], scaled, dtype, adjoint=True)
    gain = norm(image) * scale / _DATA_NORM
    if gain == 0:
        raise ValueError(
            "The data migrate to an image that is all zero. Check that the record is long enough, "
            "and that the data belong to this operator."
        )
    return Normalized(_Scaled(operator, 1 / gain), scaled, size / _DATA_NORM / gain)
