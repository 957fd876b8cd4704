"""Wang's curvelet-domain Hessian filter."""

import copy
import math
from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.ndimage import gaussian_filter

from ..geometry.scalars import positive_number, whole_number
from ..geometry.survey import Survey
from ..runtime.arrays import Array
from ..runtime.threads import ordered_map, thread_count
from .balance import balance, dominant_wavelength, window_widths
from .curvelet import Curvelet, most_scales
from .fitted import FittedFilter
from .layout import result_dtype
from .panels import Panels, paired_panels

# In coefficients. A window that holds only one would fit its noise.
_LEAST_WINDOW = 0.7
# Of balanced images, whose RMS is 1. Where both are weaker than this, the weight tends to 1.
_EMPTY = 1e-3


class CurveletFilter(FittedFilter):
    r"""A zero-phase filter that varies with position, dip and scale. Make one with `fit`.

    With ``m0 = L.H @ d`` and ``m1 = L.H @ L @ m0``, the least-squares image is close to
    ``CurveletFilter.fit(m0, m1) @ m0``. The filter is symmetric and has no negative eigenvalue, so
    it changes the strength of events, and not their place or sign.

    Attributes
    ----------
    curvelet : Curvelet
        The transform of one panel.

    Notes
    -----
    The filter is :math:`G^{1/2} C^T |s| C G^{1/2}`, where :math:`C` is the curvelet transform and
    the gain :math:`G` is the smooth ratio of the two images' amplitudes. With :math:`c_0` and
    :math:`c_1` the coefficients of the images after they are balanced,

    .. math::

        s = \frac{(1 + \epsilon^2) \langle c_0 c_1^* \rangle}
                 {\langle |c_1|^2 \rangle + \epsilon^2 \langle |c_0|^2 \rangle}

    minimises equation 9 of Wang, Gomes, Zhang and Wang (2016) over a window
    :math:`\langle \cdot \rangle` within each wedge. Further passes put the filtered image in the
    place of :math:`c_1`, and multiply :math:`s` by what they find.
    """

    def __init__(
        self, panels: Panels, gain: Array, curvelet: Curvelet, weights: Array, threads: int | None
    ) -> None:
        super().__init__(panels, gain, curvelet.dtype, threads)
        self.curvelet = curvelet
        self._weights = weights

    @classmethod
    def fit(
        cls,
        target: ArrayLike,
        blurred: ArrayLike,
        *,
        window: float | Sequence[float] | None = None,
        damp: float = 0.1,
        stabilization: float = 0.01,
        niter: int = 3,
        scales: int | None = None,
        wedges: int = 3,
        ndim: int | None = None,
        survey: Survey | None = None,
        dtype: DTypeLike | None = None,
        threads: int | None = None,
    ) -> "CurveletFilter":
        """Return the filter that turns ``blurred`` into ``target``.

        No option depends on the scale of either.

        Parameters
        ----------
        target : array_like
            An image, gathers, or data.
        blurred : array_like
            The target after modelling and migration, or data after migration and modelling, in
            the same shape. Or gathers ``(noffsets, *target.shape)``, each of which is then matched
            to the stack ``target``.
        window : float or tuple of float, optional
            Standard deviation, in samples, of the Gaussian over which the filter is averaged.
            By default 0.6 of the target's dominant wavelength, and at least 4.
        damp : float, optional
            Dips and scales that are lit by less than this share of the others at their place are
            given up. None is raised by more than ``0.5 / damp`` against them.
        stabilization : float, optional
            Likewise for places, as a share of the typical illumination.
        niter : int, optional
            Passes of the fit, each of which refines the last. They cost no migration.
        scales, wedges : int, optional
            As for `Curvelet`. By default there are enough scales to tell the dips apart at the
            dominant wavelength.
        ndim : int, optional
            How many of the last axes are one image. Axes before them are filtered panel by panel.
            By default three axes are a 3-D image, unless the first has at most 3 samples.
        survey : Survey, optional
            The arrays are this survey's data. Each shot and component is a panel, and spreads may
            be ragged.
        dtype : {"float32", "float64"}, optional
            By default that of ``blurred``.
        threads : int, optional
            Panels that are filtered at once. By default one a core.

        Returns
        -------
        CurveletFilter
            An operator on arrays of the shape of ``blurred``.
        """
        panels, guides, images = paired_panels(target, blurred, ndim, survey)
        wavelength = dominant_wavelength(guides)
        widths = window_widths(window, wavelength, len(panels.shape))
        if scales is None:
            scales = _scales(wavelength, panels.shape)
        damp = positive_number("damp", damp)
        stabilization = positive_number("stabilization", stabilization)
        niter = whole_number("niter", niter)
        workers = min(thread_count(threads), panels.count)
        curvelet = Curvelet(
            panels.shape, scales=scales, wedges=wedges, dtype=result_dtype(dtype, images)
        )
        even = balance(guides, images, widths, stabilization)
        weights = ordered_map(
            lambda i: _weights(curvelet, even.target[i], even.blurred[i], widths, damp, niter),
            range(panels.count),
            workers,
        )
        return cls(panels, even.gain, curvelet, np.stack(list(weights)), threads)

    def sqrt(self) -> "CurveletFilter":
        """Return a right preconditioner ``P``, for which ``P @ P.H`` is close to this filter.

        Solve with ``L @ P``, and the image is ``P`` times the solution.
        """
        root = copy.copy(self)
        root._weights = np.sqrt(self._weights)
        root._level = math.sqrt(self._level)
        root._left = np.sqrt(self._left * self._right)
        root._right = np.broadcast_to(self.dtype.type(1), self._right.shape)
        return root

    def _filter(self, index: int, panel: Array, transpose: bool) -> Array:
        return _weighted(self.curvelet, self.curvelet._forward(panel), self._weights[index])

    def _describe(self) -> str:
        return f"{len(self._panels.shape)}-D panels, {self.curvelet.scales} scales"


def _scales(wavelength: float, shape: tuple[int, ...]) -> int:
    """Return enough scales to keep a wavelength out of the coarsest, which has no dips."""
    # Each scale doubles the number of wedges in 2-D, and quadruples it in 3-D.
    fewest, most = (4, 6) if len(shape) == 2 else (3, 4)
    return min(max(round(math.log2(wavelength) + 1), fewest), most, most_scales(shape))


def _weighted(curvelet: Curvelet, coefficients: Array, weights: Array) -> Array:
    """Return the image of coefficients, each complex one of which has a weight."""
    return curvelet._backward((coefficients.reshape(-1, 2) * weights[:, None]).ravel())


def _weights(
    curvelet: Curvelet,
    target: Array,
    blurred: Array,
    window: Sequence[float],
    damp: float,
    niter: int,
) -> Array:
    """Return ``|s|`` for each complex coefficient of one balanced panel."""

    def complex_of(coefficients: Array) -> Array:
        return coefficients.view(np.result_type(curvelet.dtype, 1j))

    coefficients = curvelet._forward(blurred)
    wanted, given = complex_of(curvelet._forward(target)), complex_of(coefficients)
    floor = damp**2 * _averaged(curvelet, abs(wanted) ** 2, window).real
    weights = np.ones(wanted.size, curvelet.dtype)
    for step in range(niter):
        if step:
            # Wedges overlap, so each got a blend of its neighbours' weights. Fit what is left.
            given = complex_of(curvelet._forward(_weighted(curvelet, coefficients, weights)))
        match = abs(_averaged(curvelet, wanted * given.conj(), window))
        energy = _averaged(curvelet, abs(given) ** 2, window).real + floor * weights**2
        weights *= ((1 + damp**2) * match + _EMPTY**2) / (energy + _EMPTY**2)
    return weights


def _averaged(curvelet: Curvelet, values: Array, window: Sequence[float]) -> Array:
    """Average one value a complex coefficient over a window within each wedge."""
    averages = values.astype(np.result_type(curvelet.dtype, 1j))
    for wedge in chain.from_iterable(curvelet.wedges(averages.view(curvelet.dtype))):
        steps = np.divide(curvelet.padded_shape, wedge.shape)
        widths = np.maximum(window / steps, _LEAST_WINDOW)
        # The transform is periodic: the coefficients just before an edge are at the far end.
        wedge[...] = gaussian_filter(
            wedge if np.iscomplexobj(values) else wedge.real, widths, mode="wrap", truncate=3.0
        )
    return averages
