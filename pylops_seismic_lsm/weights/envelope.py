"""The weight that balances strong and weak arrivals."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike, DTypeLike
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ..geometry.scalars import positive_number
from ..runtime.arrays import Array, finite_array, float_dtype, peak_scale
from ..runtime.operator import Operator
from .layout import trace_blocks


class EnvelopeWeight(Operator):
    r"""Divide by the smoothed envelope of the data, so that weak arrivals count like strong ones.

    This is the data weight of Duan, Sava and Guitton (2016). The weighted data are of order one,
    in any units. Dead traces get a weight of zero, and silence a bounded one.

    Parameters
    ----------
    data : array_like
        The observed data, in any shape with time last.
    smoothing : float, optional
        Standard deviation, in samples, of the Gaussian that smooths the envelope along time. By
        default the data's mean period, so that the weight does not reshape the wavelet.
    stabilization : float, optional
        The envelope below which the weight stops growing, as a share of the mean peak envelope
        of the live traces. Keep it above the noise.
    separate : int or tuple of int, optional
        Axes along which each index has a mean peak of its own: 0 for shots of unequal strength,
        and -2 for components in different units.
    floor : float, optional
        The envelope below which the weight stops growing, in the data's units. It replaces
        ``stabilization``. With ``smoothing``, it makes a trace's weight independent of the others.
    dtype : {"float32", "float64"}, optional
        By default float64 for float64 data, else float32.

    Attributes
    ----------
    weights : numpy.ndarray
        What the operator multiplies by.
    smoothing : float

    Notes
    -----
    With :math:`e` the smoothed modulus of a trace's analytic signal and :math:`e_0` the floor,
    the weight is :math:`1 / \sqrt{e^2 + e_0^2}`. It is fixed once made, so the operator is linear.
    """

    _input_names = ("The data", "The data")

    def __init__(
        self,
        data: ArrayLike,
        *,
        smoothing: float | None = None,
        stabilization: float = 0.01,
        separate: int | Sequence[int] = (),
        floor: float | None = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        array = finite_array("The data", data)
        if array.ndim == 0 or not array.any():
            raise ValueError(
                f"The data, of shape {array.shape}, have no trace that is not all zero, and so no "
                "envelope. Give the observed data, with time last."
            )
        if dtype is None:
            dtype = np.float64 if array.dtype == np.float64 else np.float32
        super().__init__(array.shape, array.shape, float_dtype(dtype))
        stabilization = positive_number("stabilization", stabilization)
        floor = None if floor is None else positive_number("floor", floor)
        shared = _shared_axes(separate, array.ndim)
        traces, unit = array.reshape(-1, array.shape[-1]), peak_scale(array)
        if smoothing is None:
            smoothing = _mean_period(traces, unit)
        self.smoothing = positive_number("smoothing", smoothing, or_zero=True)

        envelope = _envelope(traces, unit, self.smoothing, self.dtype).reshape(array.shape)
        live = array.any(axis=-1, keepdims=True)
        if floor is None:
            peaks = envelope.max(axis=-1, keepdims=True).sum(shared, float, keepdims=True)
            floors = stabilization * peaks / np.maximum(live.sum(shared, keepdims=True), 1)
        else:
            floors = np.array(floor / unit)
        np.hypot(envelope, floors, out=envelope, casting="same_kind")
        with np.errstate(over="ignore", divide="ignore"):
            np.divide(np.float64(1 / unit), envelope, out=envelope, where=live, casting="same_kind")
        envelope *= live
        if not 0 < envelope.max() < np.inf:
            raise ValueError(
                f"The data peak near {unit:.3g}, so their weights lie outside the range of "
                f"{self.dtype}. Rescale the data, or use dtype='float64'."
            )
        self.weights = envelope
        self.weights.flags.writeable = False

    def _forward(self, model: Array) -> Array:
        return self.weights * model

    def _backward(self, data: Array) -> Array:
        return self._forward(data)

    def _describe(self) -> str:
        return f"smoothed over {self.smoothing:.3g} samples"


def _shared_axes(separate: int | Sequence[int], ndim: int) -> tuple[int, ...]:
    own = normalize_axis_tuple(separate, ndim, "separate")
    if ndim - 1 in own:
        raise ValueError(f"separate is {separate}, the axis of time. Give an axis before it.")
    return tuple(axis for axis in range(ndim) if axis not in own)


def _mean_period(traces: Array, unit: float) -> float:
    """Return the period, in samples, at the centroid of the power spectrum without its mean."""
    count, nt = traces.shape
    power = np.zeros(nt // 2)
    for rows in trace_blocks(count, nt):
        power += np.sum(np.abs(fft.rfft(traces[rows].astype(float) / unit)[:, 1:]) ** 2, axis=0)
    return 1 / float(np.average(fft.rfftfreq(nt)[1:], weights=power)) if power.any() else 0.0


def _envelope(traces: Array, unit: float, smoothing: float, dtype: np.dtype) -> Array:
    """Return the smoothed envelope of the traces over ``unit``."""
    count, nt = traces.shape
    # Padding keeps a strong first arrival from wrapping around to the weak end of its trace.
    size = fft.next_fast_len(2 * nt, real=True)
    envelope = np.empty(traces.shape, dtype)
    for rows in trace_blocks(count, nt):
        block = (traces[rows].astype(float) / unit).astype(dtype)
        quadrature = fft.irfft(-1j * fft.rfft(block, size), size)[:, :nt]
        envelope[rows] = np.hypot(block, quadrature)
        if smoothing > 0:
            radius = min(math.ceil(4 * smoothing), nt)
            envelope[rows] = gaussian_filter1d(envelope[rows], smoothing, radius=radius)
    return envelope
