"""Guitton's non-stationary matching filters."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator, cg

from ..geometry.scalars import positive_number
from ..geometry.survey import Survey
from ..runtime.arrays import Array
from ..runtime.threads import ordered_map, thread_count
from .balance import balance, dominant_wavelength, window_widths
from .fitted import FittedFilter
from .layout import counts, odd_sizes, result_dtype
from .nonstationary import Lattice, convolve
from .panels import Panels, paired_panels

# The normal equations and their inverses hold the square of this many numbers for each node.
_MOST_TAPS = 1000


class MatchingFilter(FittedFilter):
    r"""Small convolution filters that vary smoothly with position. Make them with `fit`.

    With ``m0 = L.H @ d`` and ``m1 = L.H @ L @ m0``, the least-squares image is close to
    ``MatchingFilter.fit(m0, m1) @ m0``. Unlike `CurveletFilter`, it can change phase and move
    events.

    Notes
    -----
    The filter is :math:`G^{1/2} F G^{1/2}`, where the gain :math:`G` is the smooth ratio of the two
    images' amplitudes. :math:`F` interpolates filters :math:`f_j` between nodes with linear weights
    :math:`\phi_j`. For the balanced images they minimise

    .. math::

        \sum_j \langle (m_0 - f_j \star m_1)^2 \rangle_{\phi_j}
        + \lambda^2 \sum_{j \sim k} \|f_j - f_k\|^2 + \epsilon^2 \sum_j \|f_j - \delta\|^2 ,

    whose first term bounds the misfit of Guitton (2004) from above. Its second runs over
    neighbouring nodes.
    """

    def __init__(
        self, panels: Panels, gain: Array, lattice: Lattice, filters: Array, threads: int | None
    ) -> None:
        super().__init__(panels, gain, filters.dtype, threads)
        self._lattice, self._filters = lattice, filters

    @classmethod
    def fit(
        cls,
        target: ArrayLike,
        blurred: ArrayLike,
        *,
        size: int | Sequence[int] | None = None,
        spacing: int | Sequence[int] = 16,
        smoothness: float = 0.2,
        window: float | Sequence[float] | None = None,
        damp: float = 0.05,
        stabilization: float = 0.01,
        ndim: int | None = None,
        survey: Survey | None = None,
        dtype: DTypeLike | None = None,
        threads: int | None = None,
    ) -> "MatchingFilter":
        """Return the filters that turn ``blurred`` into ``target``.

        No option depends on the scale of either.

        Parameters
        ----------
        target, blurred : array_like
            As for `CurveletFilter.fit`.
        size : int or tuple of int, optional
            Odd lengths of a filter, in samples: about a wavelength. By default 11, and
            ``(5, 5, 7)`` in 3-D.
        spacing : int or tuple of int, optional
            Samples between the nodes that have a filter of their own.
        smoothness : float, optional
            The weight of the differences between neighbouring filters.
        window : float or tuple of float, optional
            Standard deviation, in samples, of the Gaussian over which the gain is averaged.
            By default as for `CurveletFilter.fit`.
        damp : float, optional
            The weight that draws each filter towards the plain gain.
        stabilization, ndim, survey, dtype
            As for `CurveletFilter.fit`.
        threads : int, optional
            By default every core. The result does not depend on it.

        Returns
        -------
        MatchingFilter
            An operator on arrays of the shape of ``blurred``.
        """
        panels, guides, images = paired_panels(target, blurred, ndim, survey)
        ndim = len(panels.shape)
        if size is None:
            size = 11 if ndim == 2 else (5, 5, 7)
        sizes = odd_sizes(size, ndim)
        if math.prod(sizes) > _MOST_TAPS:
            raise ValueError(
                f"size is {size}, which makes {math.prod(sizes)} coefficients a filter. Give at "
                f"most {_MOST_TAPS}, or use CurveletFilter, which has no such limit."
            )
        lattice = Lattice.centred(panels.shape, counts("spacing", spacing, ndim))
        smoothness = positive_number("smoothness", smoothness, or_zero=True)
        damp = positive_number("damp", damp)
        stabilization = positive_number("stabilization", stabilization)
        precision, workers = result_dtype(dtype, images), thread_count(threads)
        widths = window_widths(window, dominant_wavelength(guides), ndim)
        even = balance(guides, images, widths, stabilization)
        filters = [
            _solve(*_normal_equations(lattice, sizes, wanted, given, workers), smoothness, damp)
            for wanted, given in zip(even.target, even.blurred, strict=True)
        ]
        shape = (panels.count, *lattice.shape, *sizes)
        return cls(panels, even.gain, lattice, np.array(filters, precision).reshape(shape), threads)

    def _filter(self, index: int, panel: Array, transpose: bool) -> Array:
        # A filter belongs to its output sample, which makes this the transpose of a convolution.
        threads = thread_count(self._threads) if self._panels.count == 1 else 1
        filters = self._filters[index]
        return convolve(self._lattice, filters, panel, threads, transpose=not transpose)

    def _describe(self) -> str:
        size = self._filters.shape[-len(self._lattice.shape) :]
        return f"{self._lattice.shape} filters of size {size}"


def _normal_equations(
    lattice: Lattice, size: tuple[int, ...], target: Array, blurred: Array, threads: int
) -> tuple[Array, Array]:
    """Return each node's matrix and right-hand side, for its filter less the unit spike."""
    taps = math.prod(size)
    lagged = sliding_window_view(np.pad(blurred, [(n // 2, n // 2) for n in size]), size)
    misfit = target - blurred

    def of_node(node: tuple[int, ...]) -> tuple[Array, Array]:
        box, weights = lattice.patch(node)
        root = np.sqrt(weights / weights.sum())
        rows = (lagged[box] * root.reshape(root.shape + (1,) * len(size))).reshape(-1, taps)
        return rows.T @ rows, rows.T @ (misfit[box] * root).ravel()

    matrices, sides = np.empty((*lattice.shape, taps, taps)), np.empty((*lattice.shape, taps))
    nodes = list(np.ndindex(lattice.shape))
    for node, equations in zip(nodes, ordered_map(of_node, nodes, threads), strict=True):
        matrices[node], sides[node] = equations
    return matrices, sides


def _solve(matrices: Array, sides: Array, smoothness: float, damp: float) -> Array:
    """Solve for all filters together, with each node's own equations as the preconditioner."""
    shape, taps = sides.shape, sides.shape[-1]
    identity = np.eye(taps)
    inverses = np.empty(matrices.shape, np.float32)
    for row, inverse in zip(matrices, inverses, strict=True):
        inverse[...] = np.linalg.inv(row + (damp**2 + (len(shape) - 1) * smoothness**2) * identity)

    def normal(flat: Array) -> Array:
        filters = flat.reshape(shape)
        roughness = -sum(
            np.diff(filters, 2, axis, filters.take([0], axis), filters.take([-1], axis))
            for axis in range(len(shape) - 1)
        )
        fit = (matrices @ filters[..., None])[..., 0]
        return (fit + damp**2 * filters + smoothness**2 * roughness).ravel()

    def precondition(flat: Array) -> Array:
        return (inverses @ flat.astype(np.float32).reshape(*shape, 1)).ravel()

    system, preconditioner = (
        LinearOperator((sides.size, sides.size), function, dtype=float)
        for function in (normal, precondition)
    )
    filters = cg(system, sides.ravel(), rtol=1e-4, maxiter=200, M=preconditioner)[0].reshape(shape)
    filters[..., taps // 2] += 1
    return filters
