"""Born modelling with one image for each class of surface offset."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import Grid, Survey, Wavelet
from ..geometry.checks import check_type
from ..geometry.offsets import class_centres, offset_classes
from ..wave.engine import Firing
from ..wave.plan import Needs
from .born import AcousticBorn


class SurfaceOffsetBorn(AcousticBorn):
    """Born modelling from surface-offset gathers. Its adjoint migrates each offset class alone.

    The image is ``(noffsets, nx, nz)``, or ``(noffsets, nx, ny, nz)``. Each panel models the traces
    of its class, so the panels of a migration sum to that of `AcousticBorn`. A shot costs one
    propagation for each class that it has traces in.

    Parameters
    ----------
    grid, velocity, survey, wavelet
        As for `AcousticBorn`.
    offsets : array_like, shape (noffsets,)
        Centres of the classes in metres, increasing. A trace belongs to the nearest. Offset is the
        receiver's x less the source's if some centre is negative, else their horizontal distance.
    **options
        Those of `AcousticBorn`.

    Attributes
    ----------
    offsets : numpy.ndarray
    """

    _blendable = False

    def __init__(
        self,
        grid: Grid,
        velocity: ArrayLike,
        survey: Survey,
        wavelet: Wavelet | Sequence[Wavelet],
        offsets: ArrayLike,
        **options: Any,
    ) -> None:
        check_type("survey", survey, Survey)
        self.offsets = class_centres(offsets)
        super().__init__(grid, velocity, survey, wavelet, **options)
        classes = offset_classes(survey, self.offsets, grid.spacing[0])
        self._classes = {f: classes[survey.traces(shot)] for shot, f in enumerate(self._firings)}

    def _model_size(self) -> tuple[tuple[int, ...], Needs]:
        count = self.offsets.size
        return (count,), Needs(1, planes=2 * count + 3, shared_planes=count)

    def _experiments(self, firing: Firing) -> list[tuple[Any, Any]]:
        classes = self._classes[firing]
        return [(panel, classes == panel) for panel in np.unique(classes)]

    def _describe(self) -> str:
        return f"offsets {self.offsets[0]:g} to {self.offsets[-1]:g}, {super()._describe()}"
