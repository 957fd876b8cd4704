"""The acoustic equation, as the time loop needs it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..geometry import Grid, Survey, Wavelet
from ..geometry.checks import describe_node, model_array, warn
from ..runtime.arrays import Array, first_index
from ..wave.checks import at_surface, check_sampling, refuse_silent_points, spread_positions
from ..wave.clock import Clock
from ..wave.engine import Component, Domain, Engine
from ..wave.layout import Layout, Scheme
from ..wave.points import Taps, depth_taps, mirrored_taps, point_taps
from ..wave.stencils import kernel_weights, one_sided_factor, second_derivative
from ..wave.windows import Reach
from .kernels import AcousticMedium, advance

# Beyond this ratio of densities between neighbours, a wide stencil can be unstable at any step.
_SHARPEST_DENSITY_RATIO = 4.0
# The layer's frequency shift, over the wavelet's lowest frequency. It lets static fields decay.
_FREQUENCY_SHIFT = 0.25


class AcousticEngine(Engine):
    """``p_tt / (rho v²) - div(grad(p) / rho) = w(t) delta(x - xs) / rho(xs)``."""

    components = (Component("p", 0.0, False, 1.0),)

    def __init__(
        self,
        grid: Grid,
        velocity: ArrayLike,
        survey: Survey,
        wavelet: Wavelet | Sequence[Wavelet],
        *,
        density: ArrayLike | None,
        **options: Any,
    ) -> None:
        super().__init__(grid, survey, wavelet, **options)
        self.velocity = model_array("velocity", velocity, grid)
        check_sampling("velocity", self.velocity, grid, self.wavelets, self.radius)
        if self.free_surface:
            for kind, points in (
                ("sources", survey.sources),
                ("receivers", spread_positions(survey)),
            ):
                refuse_silent_points(kind, at_surface(points, grid), "pressure", grid)
        self._root_density = None
        if density is not None and np.ptp(values := model_array("density", density, grid)) > 0:
            self._root_density = np.sqrt(_blunted(values / values.mean(), grid))
        self._scales = grid.spacing[0] / np.array(grid.spacing)
        link = one_sided_factor(self.radius)[1]
        planes = 1 if self._root_density is None else 2
        self.scheme = Scheme(self.radius, ((0, 1),), 1, planes, 2, link, self.radius)
        self.clock = Clock(self._longest_step(), self.wavelets, survey)
        self.amplitude = self.clock.peak * grid.spacing[0] ** 2 / math.prod(grid.spacing)

    def _longest_step(self) -> float:
        """Bound the largest eigenvalue by the rows of the real stencil (Gershgorin)."""
        weights = second_derivative(self.radius)
        stiffness: Any = (2 * np.abs(weights).sum() + weights[0]) * np.sum(self._scales**2)
        if self._root_density is not None:
            stiffness = stiffness + np.maximum(self._potential(self._root_density), 0)
        return 2 * self.grid.spacing[0] / math.sqrt(np.max(self.velocity**2 * stiffness))

    def _potential(self, root_density: Array) -> Array:
        """Return the term that makes the buoyancy between two nodes their geometric mean."""
        weights = second_derivative(self.radius)
        total = np.zeros(root_density.shape)
        for axis, scale in enumerate(self._scales):
            mode = "mirror" if self.free_surface and axis == self.grid.ndim - 1 else "nearest"
            stencil = scale**2 * np.r_[weights[:0:-1], weights]
            total += ndimage.correlate1d(1 / root_density, stencil, axis, mode=mode)
        return total * root_density

    def build_domain(self, layout: Layout) -> Domain:
        """Lay out the model's window."""
        clock, speed = self.clock, layout.pad(self.velocity)
        planes = layout.zeros(self.scheme.coefficients)
        courant_squared = layout.nodes(planes[0])
        courant_squared[:] = (speed * (clock.dt / self.grid.spacing[0])) ** 2
        if self.free_surface:
            courant_squared[..., 0] = 0
        if self._root_density is not None:
            layout.nodes(planes[1])[:] = self._potential(layout.pad(self._root_density))
        weights = second_derivative(self.radius)
        centres = weights[0] * self._scales**2
        medium = AcousticMedium(
            planes[0],
            planes[1:].ravel(),
            tuple(centres.astype(self.dtype)),
            kernel_weights(weights[1:], self._scales**2, self.dtype),
            kernel_weights(one_sided_factor(self.radius)[0], self._scales, self.dtype),
            self.dtype.type(centres.sum()),
        )
        frame = layout.frame(speed, clock.dt, 2 * np.pi * _FREQUENCY_SHIFT * clock.lowest)
        return Domain(layout, frame, medium, Reach(layout, speed, clock), [courant_squared])

    def advance(self, medium: Any, arguments: tuple[Any, ...]) -> bool:
        """Call the compiled time loop."""
        return advance(medium, arguments)

    def source_series(self, wavelet: Wavelet) -> Array:
        """Return the wavelet at the level that each step is centred on."""
        return self.clock.series(wavelet, -1)

    def source_taps(self, layout: Layout, nodes: Array) -> list[Taps]:
        """Return the receivers' weights, over the density at each source."""
        taps = self.receiver_taps(layout, nodes, "p")
        if self._root_density is not None:
            density = ndimage.map_coordinates(layout.pad(self._root_density) ** 2, nodes.T, order=1)
            taps.weights[:] /= density[taps.columns, None]
        return [taps]

    def receiver_taps(self, layout: Layout, nodes: Array, component: str) -> Taps:
        """Return weights that interpolate the pressure."""
        down = mirrored_taps(nodes[:, -1], -1) if self.free_surface else depth_taps(nodes[:, -1])
        taps = point_taps(layout, 0, nodes[:, :-1], down)
        return taps if self._root_density is None else taps.scaled(layout.pad(self._root_density))


def _blunted(density: Array, grid: Grid) -> Array:
    """Spread the jumps of density that are too sharp over a few nodes, and say so."""
    logarithm = np.log(density)
    first = None
    while (sharp := _jumps(logarithm) > math.log(_SHARPEST_DENSITY_RATIO) + 1e-9).any():
        first = first or first_index(sharp)
        logarithm = np.where(
            sharp, ndimage.gaussian_filter(logarithm, 0.6, mode="nearest"), logarithm
        )
    if first is None:
        return density
    warn(
        f"density changes by a factor of {math.exp(_jumps(np.log(density))[first]):.3g} from node "
        f"to node at {describe_node(grid, first)}. Jumps beyond {_SHARPEST_DENSITY_RATIO:g} were "
        "spread over a few nodes, to keep the scheme stable. For air, use free_surface=True."
    )
    return np.exp(logarithm)


def _jumps(values: Array) -> Array:
    """Return the largest difference between each node and its neighbours along the axes."""
    cross = ndimage.generate_binary_structure(values.ndim, 1)
    highest = ndimage.maximum_filter(values, footprint=cross)
    return np.maximum(highest - values, values - ndimage.minimum_filter(values, footprint=cross))
