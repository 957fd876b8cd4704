"""The elastic equation, as the time loop needs it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import Grid, Survey, Wavelet
from ..geometry.scalars import one_of
from ..geometry.sinc import RADIUS
from ..runtime.arrays import Array, finite_array
from ..runtime.simd import LANES
from ..wave.checks import at_surface, check_sampling, refuse_silent_points, spread_positions
from ..wave.clock import Clock
from ..wave.engine import Component, Domain, Engine
from ..wave.layout import Layout, Scheme
from ..wave.points import Taps, depth_taps, mirrored_taps, one_sided_taps, point_taps
from ..wave.stencils import kernel_weights, staggered_derivative
from ..wave.windows import Reach
from .kernels import MEAN, VX, VZ, ElasticMedium, advance
from .medium import checked_medium, longest_step
from .slip import slip_couplings

# The field that each component is read from.
FIELDS = {"ux": VX, "uz": VZ, "vx": VX, "vz": VZ, "p": MEAN}
_FORCES = {"fx": (1.0, 0.0), "fz": (0.0, 1.0)}
# Velocities are written by the even stages, and stresses by the odd.
_PLANES = ((0, -1), (1, -1), (-1, 2), (-1, 3), (-1, 4))
# The layer's frequency shift, over the wavelet's lowest frequency. Guided waves grow without it.
_FREQUENCY_SHIFT = 0.5


class ElasticEngine(Engine):
    """``rho u_tt = div(stress) + f``, with stresses in units of a typical impedance."""

    def __init__(
        self,
        grid: Grid,
        vp: ArrayLike,
        vs: ArrayLike,
        density: ArrayLike,
        survey: Survey,
        wavelet: Wavelet | Sequence[Wavelet],
        *,
        source: str | ArrayLike,
        components: Sequence[str],
        **options: Any,
    ) -> None:
        super().__init__(grid, survey, wavelet, **options)
        if grid.ndim != 2:
            raise ValueError(
                f"The grid has shape {grid.shape}, but elastic waves are 2-D: (nx, nz)."
            )
        self.force, names = _force(source), names_from("component", components, FIELDS)
        medium = self.medium = checked_medium(grid, vp, vs, density)
        check_sampling("vp", medium.vp, grid, self.wavelets, self.radius)
        check_sampling("vs, the speed of S waves,", medium.vs, grid, self.wavelets, self.radius)
        if self.free_surface:
            self._check_water_surface(names)
        self.scheme = Scheme(self.radius, _PLANES, 2, len(_PLANES), 4, 0.5, 0)
        self.clock = Clock(longest_step(medium, grid, self.radius), self.wavelets, survey)
        self._impedance = 2.0 ** round(math.log2(np.mean(medium.density * medium.vp)))
        self.amplitude = self.clock.peak / (self._impedance * math.prod(grid.spacing))
        if self.force is not None:
            self.amplitude *= grid.spacing[0] * float(np.abs(self.force).max())
        kinds = {
            "u": (0.5, True, self.clock.dt),
            "v": (0, False, 1),
            "p": (0.5, False, -self._impedance),
        }
        self.components = tuple(Component(name, *kinds[name[0]]) for name in names)
        self.component_shape = (len(names),)

    def _check_water_surface(self, components: tuple[str, ...]) -> None:
        def on_water(points: Array) -> Array:
            wet = np.interp(points[:, 0], self.grid.axes[0], self.medium.vs[:, 0]) == 0
            return wet & at_surface(points, self.grid)

        if self.force is None or self.force[1] == 0:
            refuse_silent_points("sources", on_water(self.survey.sources), "pressure", self.grid)
        if not {"uz", "vz"} & set(components):
            silent = on_water(spread_positions(self.survey))
            refuse_silent_points("receivers", silent, "pressure", self.grid)

    def build_domain(self, layout: Layout) -> Domain:
        """Lay out the model's window."""
        medium, clock = self.medium.padded(layout), self.clock
        compression, rigidity = medium.compression, medium.rigidity
        if self.free_surface:
            # With szz = 0 there is one stress, sxx, and the mean field holds it.
            compression[:, 0] *= 4 * rigidity[:, 0] / (compression[:, 0] + rigidity[:, 0])
            rigidity[:, 0] = 0
        step, planes = clock.dt / self.grid.spacing[0], layout.zeros(len(_PLANES))
        nodes = layout.nodes(planes)
        nodes[:MEAN] = [step * self._impedance / medium.staggered_density(axis) for axis in (0, 1)]
        for plane, modulus in enumerate((compression, rigidity, medium.staggered_rigidity()), MEAN):
            nodes[plane] = step / self._impedance * modulus
        responses = nodes.copy()
        responses[MEAN:] *= -1
        if self.free_surface:
            # A node on the surface has half a cell.
            responses[[VX, MEAN], :, 0] *= 2
        scales = self.grid.spacing[0] / np.array(self.grid.spacing)
        slope = kernel_weights(staggered_derivative(self.radius), scales, self.dtype)
        frame = layout.frame(medium.vp, clock.dt, 2 * np.pi * _FREQUENCY_SHIFT * clock.lowest)
        below_surface = (np.arange(LANES) > 0).astype(self.dtype)
        slip = slip_couplings(layout, frame, planes)
        coefficients = ElasticMedium(planes, slope, below_surface, slip)
        return Domain(layout, frame, coefficients, Reach(layout, medium.vp, clock), list(responses))

    def advance(self, medium: Any, arguments: tuple[Any, ...]) -> bool:
        """Call the compiled time loop."""
        return advance(medium, arguments)

    def source_series(self, wavelet: Wavelet) -> Array:
        """Return the force between two steps, or what the moment gains between two stresses."""
        if self.force is None:
            return np.diff(self.clock.series(wavelet, 0.5), prepend=0)
        return self.clock.series(wavelet, -0.5)

    def source_taps(self, layout: Layout, nodes: Array) -> list[Taps]:
        """Return the weights of the receivers that are reciprocal to the sources."""
        if self.force is None:
            modulus = self.medium.padded(layout).compression * self.clock.dt
            taps = self.receiver_taps(layout, nodes, "p")
            return [taps.scaled(self._impedance * self.grid.spacing[0] / modulus)]
        shares = zip(("vx", "vz"), self.force / np.abs(self.force).max(), strict=True)
        parts = [
            (self.receiver_taps(layout, nodes, name), share) for name, share in shares if share
        ]
        return [replace(taps, weights=taps.weights * share) for taps, share in parts]

    def receiver_taps(self, layout: Layout, nodes: Array, component: str) -> Taps:
        """Return weights that interpolate a field from where it is staggered."""
        field = FIELDS[component]
        x, z = nodes[:, 0] - 0.5 * (field == VX), nodes[:, 1] - 0.5 * (field == VZ)
        if not self.free_surface:
            return point_taps(layout, field, x[:, None], depth_taps(z))
        # Fields have a mirror image above water, but none above a solid.
        first, weights = mirrored_taps(z, 1 if field == VZ else -1, staggered=field == VZ)
        columns = (
            np.round(nodes[:, 0]).astype(int) - layout.inside[0].start + layout.window[0].start
        )
        near = (self.medium.vs[columns, 0] > 0) & (z < RADIUS - 1)
        weights[near] = one_sided_taps(z[near])
        if field == MEAN:
            weights[first == 0, 0] /= 2
        return point_taps(layout, field, x[:, None], (first, weights))


def names_from(kind: str, names: Sequence[str], known: Any) -> tuple[str, ...]:
    """Check a list of distinct names, or a single one."""
    chosen = (names,) if isinstance(names, str) or not np.iterable(names) else tuple(names)
    chosen = tuple(one_of(kind, name, known) for name in chosen)
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError(f"{kind}s is {names!r}. Give one or more, each once, from {tuple(known)}.")
    return chosen


def _force(source: str | ArrayLike) -> Array | None:
    """Return the force's vector, or None for an explosion."""
    if isinstance(source, str):
        name = one_of("source", source, (*_FORCES, "explosive"))
        return np.array(_FORCES[name]) if name in _FORCES else None
    vector = finite_array("source", source).astype(float)
    if vector.shape != (2,) or not vector.any():
        raise ValueError(
            f"source is {source!r}. Give 'fx', 'fz', 'explosive', or a nonzero force (fx, fz)."
        )
    return vector
