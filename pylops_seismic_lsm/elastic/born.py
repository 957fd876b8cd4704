"""Elastic Born modelling, whose adjoint is elastic reverse-time migration."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..geometry import Grid, Survey, Wavelet
from ..geometry.scalars import one_of
from ..runtime.arrays import Array
from ..wave.born import BornOperator
from ..wave.engine import Domain
from ..wave.plan import Needs
from .engine import ElasticEngine
from .scattering import ExactScattering, ModalScattering, Scattering, checked_parameters

_KINDS = {"exact": ExactScattering, "modes": ModalScattering}


class ElasticBorn(BornOperator):
    r"""Elastic Born modelling in 2-D. Its adjoint is elastic reverse-time migration.

    The image is ``(nparameter, nx, nz)``, of relative perturbations such as ``δvp/vp``. The data
    are as from `model_elastic`. ``L[shots]`` is the operator of some shots.

    Parameters
    ----------
    grid, vp, vs, density, survey, wavelet, source, components
        As for `model_elastic`. The model is the background.
    parameters : tuple of str, optional
        Some of one family, whose other members are held fixed: ``("vp", "vs", "density")``, the
        squared velocities ``("alpha", "beta", "density")``, or the impedances
        ``("ip", "is", "density")``. By default ``("vp", "vs")``, or for ``scattering="modes"``
        ``("alpha", "beta")``.
    scattering : {"exact", "modes"}, optional
        ``"exact"`` is the derivative of `model_elastic`, and the one for recorded data.
        ``"modes"`` is the W of Duan, Sava and Guitton, whose adjoint is their perturbation
        imaging condition. It scatters otherwise than the earth does, and suits only its own data.
    free_surface, order, aperture, pml
        As for `model_elastic`.
    memory, storage, dtype, threads
        As for `AcousticBorn`.

    Attributes
    ----------
    grid, survey, wavelets, memory_plan
        As for `AcousticBorn`.
    parameters, components : tuple of str
        The names along the image's first axis, and along the data's axis before time.
    scattering : str

    Notes
    -----
    The scattered wave is that of a force. With the background displacement :math:`\mathbf{u}`,
    for ``"exact"`` and for ``"modes"`` that force is

    .. math::

        \nabla \cdot (\delta C : \nabla \mathbf{u}) - \delta\rho\, \partial_t^2 \mathbf{u}
        \qquad \text{and} \qquad
        \rho\, [\delta\alpha\, \nabla (\nabla \cdot \mathbf{u})
        - \delta\beta\, \nabla \times \nabla \times \mathbf{u}].
    """

    _background: Scattering
    _engine: ElasticEngine

    def __init__(
        self,
        grid: Grid,
        vp: ArrayLike,
        vs: ArrayLike,
        density: ArrayLike,
        survey: Survey,
        wavelet: Wavelet | Sequence[Wavelet],
        *,
        source: str | ArrayLike = "fz",
        components: Sequence[str] = ("ux", "uz"),
        parameters: Sequence[str] | None = None,
        scattering: str = "exact",
        free_surface: bool = False,
        order: int = 8,
        aperture: float | None = None,
        pml: int | None = None,
        memory: float | str | None = None,
        storage: str | None = None,
        dtype: DTypeLike = "float32",
        threads: int | None = None,
    ) -> None:
        self.scattering = one_of("scattering", scattering, _KINDS)
        self.parameters = checked_parameters(parameters, scattering)
        engine = ElasticEngine(
            grid, vp, vs, density, survey, wavelet, source=source, components=components,
            free_surface=free_surface, order=order, aperture=aperture, pml=pml, dtype=dtype,
            threads=threads,
        )  # fmt: skip
        if set(self.parameters) <= {"vs", "beta", "is"} and not engine.medium.vs.any():
            raise ValueError(
                f"vs is zero everywhere, so a relative change of {self.parameters[0]!r} scatters "
                "nothing. Give a background with rock in it, or choose other parameters."
            )
        self.components = tuple(component.name for component in engine.components)
        background = _KINDS[scattering](engine, self.parameters)
        needs = Needs(background.fields.size, planes=30, shared_planes=20)
        super().__init__(engine, background, (len(self.parameters),), needs, memory, storage)

    def _weights(self, model: Array, domain: Domain) -> Array:
        return self._background.weights(model, domain)

    def _transposed_weights(self, weights: Array, domain: Domain) -> Array:
        return self._background.transposed_weights(weights, domain)

    def _illumination(self, energy: Array, domain: Domain) -> Array:
        # Over its field's response, the square of a change is the energy that it carries.
        energy = np.abs(self._over_responses(energy, domain))
        return self._background.transposed_weights(energy, domain, power=2)

    def _describe(self) -> str:
        return f"{self.scattering}, {self.parameters} -> {self.components}, {super()._describe()}"
