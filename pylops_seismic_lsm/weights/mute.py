"""Weights that remove samples and traces."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..geometry import Survey
from ..geometry.checks import check_type, warn
from ..geometry.scalars import finite_number, one_of, positive_number, whole_number
from ..runtime.arrays import Array, finite_array, first_index, frozen_copy
from ..runtime.operator import Operator
from .layout import component_axis, trace_blocks

_DEFAULT_TAPER_SAMPLES = 10


class Mute(Operator):
    r"""Zero every trace until a wave of some velocity has passed, to remove the direct arrival.

    Parameters
    ----------
    survey : Survey
    velocity : float
        In m/s. ``numpy.inf`` mutes all traces up to the same time.
    delay : float, optional
        Added to the traveltime, in seconds. It should cover the tail of the wavelet.
    taper : float, optional
        The time in seconds over which the weight rises from 0 to 1. By default ten samples.
    keep : {"after", "before"}, optional
        Which side of the mute time is kept. The taper lies on that side.
    components : int or tuple of str, optional
        For multicomponent data, their number or their names.
    dtype : {"float32", "float64"}, optional

    Attributes
    ----------
    times : numpy.ndarray
        The mute time of each trace, in the shape ``survey.shape[:-1]``.

    Notes
    -----
    The mute time is :math:`t_m = \mathrm{delay} + |x_r - x_s| / v`, with the straight distance
    from source to receiver. In the taper the weight is :math:`\sin^2(\pi |t - t_m| / 2 T)`.
    Only a time for each trace is stored.
    """

    _input_names = ("The data", "The data")

    def __init__(
        self,
        survey: Survey,
        velocity: float,
        delay: float = 0,
        *,
        taper: float | None = None,
        keep: str = "after",
        components: int | Sequence[str] | None = None,
        dtype: DTypeLike = "float32",
    ) -> None:
        check_type("survey", survey, Survey)
        shape = (*survey.shape[:-1], *component_axis(components), survey.nt)
        super().__init__(shape, shape, dtype)
        self.survey = survey
        flat = isinstance(velocity, (float, np.floating)) and velocity == math.inf
        self.velocity = math.inf if flat else positive_number("velocity", velocity)
        self.delay = finite_number("delay", delay)
        self.keep = one_of("keep", keep, ("after", "before"))
        if taper is None:
            taper = _DEFAULT_TAPER_SAMPLES * survey.dt
        self.taper = positive_number("taper", taper, or_zero=True)
        sources, receivers = survey.trace_positions()
        times = self.delay + np.linalg.norm(receivers - sources, axis=1) / self.velocity
        self.times = frozen_copy(times.reshape(survey.shape[:-1]))
        self._check_something_is_kept()

    def _check_something_is_kept(self) -> None:
        first, last = self.survey.times[[0, -1]]
        kept = last - self.times if self.keep == "after" else self.times - first
        if kept.max() <= 0:
            raise ValueError(
                f"The mute removes all data: its times run from {self.times.min():.4g} to "
                f"{self.times.max():.4g} s, and the record from {first:.4g} to {last:.4g} s. "
                f"Give velocity ({self.velocity:g}) in m/s and delay ({self.delay:g}) in seconds."
            )
        if self.taper > max(last - first, _DEFAULT_TAPER_SAMPLES * self.survey.dt):
            raise ValueError(
                f"taper is {self.taper:g} s, longer than the record of {last - first:.4g} s. "
                "Give it in seconds, not samples or milliseconds."
            )
        if np.mean(kept <= 0) > 0.9:
            warn(
                f"The mute removes {np.mean(kept <= 0):.0%} of the traces whole. Check that "
                f"velocity ({self.velocity:g}) is in m/s and delay ({self.delay:g}) in seconds."
            )

    def _forward(self, model: Array) -> Array:
        survey, sign = self.survey, 1 if self.keep == "after" else -1
        traces = model.reshape(survey.ntraces, -1, survey.nt)
        muted = np.empty_like(traces)
        for rows in trace_blocks(survey.ntraces, survey.nt):
            beyond = sign * (survey.times - self.times.reshape(-1, 1)[rows])
            weights = (beyond >= self.taper).astype(self.dtype)
            ramp = (beyond > 0) & (beyond < self.taper)
            weights[ramp] = np.sin(0.5 * np.pi * beyond[ramp] / self.taper) ** 2
            np.multiply(traces[rows], weights[:, None], out=muted[rows])
        return muted

    def _backward(self, data: Array) -> Array:
        return self._forward(data)

    def _describe(self) -> str:
        return f"keeps what is {self.keep} {self.delay:g} s + distance / {self.velocity:g} m/s"


class TraceMask(Operator):
    """Zero the traces that are dead, noisy or held back, so that they are not fitted.

    Parameters
    ----------
    live : array_like of bool
        True for each trace to keep, in the data's shape without time. ``data.any(axis=-1)``
        keeps those that are not all zero.
    nt : int
        Samples a trace.
    components : int or tuple of str, optional
        For multicomponent data, their number or their names, if ``live`` has no axis for them.
    dtype : {"float32", "float64"}, optional

    Attributes
    ----------
    live : numpy.ndarray
    """

    _input_names = ("The data", "The data")

    def __init__(
        self,
        live: ArrayLike,
        nt: int,
        *,
        components: int | Sequence[str] | None = None,
        dtype: DTypeLike = "float32",
    ) -> None:
        flags = np.atleast_1d(finite_array("live", live))
        other = (flags != 0) & (flags != 1)
        if other.any():
            index = first_index(other)
            raise ValueError(
                f"live is {flags[index]} at index {index}. Give True or False for every trace, not "
                "a list of their numbers. For other weights, use pylops.Diagonal."
            )
        if not flags.any():
            raise ValueError("live keeps no trace. It must be True for the traces to keep.")
        shape = (*flags.shape, *component_axis(components), whole_number("nt", nt))
        super().__init__(shape, shape, dtype)
        self.live = frozen_copy(flags, bool)

    def _forward(self, model: Array) -> Array:
        return model.reshape(self.live.size, -1) * self.live.reshape(-1, 1)

    def _backward(self, data: Array) -> Array:
        return self._forward(data)

    def _describe(self) -> str:
        return f"{np.count_nonzero(self.live)} of {self.live.size} traces live"
