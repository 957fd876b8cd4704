"""What a physics provides to the time loop, and the options that all of them share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..geometry import Grid, Survey, Wavelet
from ..geometry.checks import check_survey_in_grid, shot_wavelets
from ..geometry.scalars import positive_number, whole_number
from ..runtime.arrays import Array, float_dtype
from ..runtime.threads import thread_count
from .checks import check_grid
from .clock import Clock
from .layout import Layout, Scheme, Window
from .loop import Frame
from .points import Taps
from .resampling import Banded, resampler
from .stencils import stencil_radius
from .windows import Reach

_THINNEST_LAYER = 4


@dataclass(frozen=True, eq=False)
class Firing:
    """The sources that fire together in one propagation, and the receivers that listen."""

    sources: Array
    wavelets: tuple[Wavelet, ...]
    gains: Array
    receivers: Array


class Component(NamedTuple):
    """How a kind of trace follows from the field that its receivers sample."""

    name: str
    # Steps from a step's time to that of the trace, and whether it is the field's running sum.
    delay: float
    summed: bool
    factor: float


@dataclass(frozen=True)
class Domain:
    """A window of the model, ready for the time loop."""

    layout: Layout
    frame: Frame
    medium: Any
    reach: Reach
    # For each field, in the padded shape: how much a unit source at a node changes it. The time
    # loop is its own transpose once fields are divided by these.
    responses: Sequence[Array]


class Engine(ABC):
    """A wave equation in a model, with a survey. It is immutable, apart from its caches."""

    # Set by each physics.
    scheme: Scheme
    clock: Clock
    components: tuple[Component, ...]
    # The shape that the components add to the data's, before time.
    component_shape: tuple[int, ...] = ()
    # The fields are the physical ones over this, so that they are near one in any units.
    amplitude: float

    def __init__(
        self,
        grid: Grid,
        survey: Survey,
        wavelet: Wavelet | Sequence[Wavelet],
        *,
        free_surface: bool,
        order: int,
        aperture: float | None,
        pml: int | None,
        dtype: DTypeLike,
        threads: int | None,
    ) -> None:
        check_grid(grid)
        check_survey_in_grid(survey, grid)
        if min(grid.shape) < 2:
            raise ValueError(f"The grid has shape {grid.shape}. Give 2 nodes or more an axis.")
        if not isinstance(free_surface, (bool, np.bool_)):
            raise TypeError(f"free_surface is {free_surface!r}. Give True or False.")
        self.grid, self.survey, self.wavelets = grid, survey, shot_wavelets(wavelet, survey)
        self.free_surface, self.radius = bool(free_surface), stencil_radius(order)
        self.aperture = aperture
        if aperture is not None:
            self.aperture = positive_number("aperture", aperture, or_zero=True)
        self.pml = None if pml is None else whole_number("pml", pml, _THINNEST_LAYER)
        self.dtype, self.threads = float_dtype(dtype), thread_count(threads)

    @abstractmethod
    def build_domain(self, layout: Layout) -> Domain:
        """Lay out the model's window."""

    @abstractmethod
    def advance(self, medium: Any, arguments: tuple[Any, ...]) -> bool:
        """Call the physics' compiled time loop."""

    @abstractmethod
    def source_taps(self, layout: Layout, nodes: Array) -> list[Taps]:
        """Return the weights of sources at positions in padded nodes, one column each."""

    @abstractmethod
    def source_series(self, wavelet: Wavelet) -> Array:
        """Return what a source injects at each step."""

    @abstractmethod
    def receiver_taps(self, layout: Layout, nodes: Array, component: str) -> Taps:
        """Return the weights of receivers at positions in padded nodes, one column each."""

    def firings(self) -> list[Firing]:
        """Return the survey's shots, one source each."""
        shots = zip(self.survey.sources, self.wavelets, self.survey.receivers, strict=True)
        return [Firing(source[None], (w,), np.ones(1), spread) for source, w, spread in shots]

    def data_shape(self, survey: Survey) -> tuple[int, ...]:
        """Return the shape of a survey's data."""
        return (*survey.shape[:-1], *self.component_shape, survey.nt)

    def window(self, firing: Firing) -> Window:
        """Return the nodes within the aperture of a firing's sources and receivers."""
        grid, window = self.grid, [(0, size) for size in self.grid.shape]
        if self.aperture is not None:
            points = np.concatenate([firing.sources, firing.receivers]) - grid.origin
            for axis, size in enumerate(grid.shape[:-1]):
                first = (points[:, axis].min() - self.aperture) / grid.spacing[axis]
                last = (points[:, axis].max() + self.aperture) / grid.spacing[axis]
                window[axis] = max(math.floor(first), 0), min(math.ceil(last) + 1, size)
        return tuple(window)

    def layout(self, window: Window) -> Layout:
        """Return the layout of a window."""
        options: dict[str, Any] = {"free_surface": self.free_surface, "layer": self.pml}
        return Layout(self.grid, window, self.scheme, dtype=self.dtype, **options)

    def domain(self, firing: Firing) -> Domain:
        """Return the domain that a firing is computed in."""
        window = self.window(firing)
        if window == self._whole_window:
            return self.whole_domain
        return self.build_domain(self.layout(window))

    @property
    def _whole_window(self) -> Window:
        return tuple((0, size) for size in self.grid.shape)

    @cached_property
    def whole_domain(self) -> Domain:
        """The domain of the whole grid."""
        return self.build_domain(self.layout(self._whole_window))

    @cached_property
    def resamplers(self) -> dict[float, tuple[Banded, Banded]]:
        """For each delay, the matrix from steps to samples, and its transpose."""
        delays = {component.delay for component in self.components}
        return {d: resampler(self.clock, self.survey.times, d, self.dtype) for d in delays}

    def __getstate__(self) -> dict[str, Any]:
        # Unpickled arrays would lose their alignment, and both are quickly made again.
        return {k: v for k, v in vars(self).items() if k not in ("whole_domain", "resamplers")}
