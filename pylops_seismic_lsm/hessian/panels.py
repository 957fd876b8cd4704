"""How the arrays of a fit fall into panels that are filtered one by one."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.checks import check_type
from ..geometry.survey import Survey
from ..runtime.arrays import Array
from .layout import live_image, spatial_ndim


class Panels:
    """An array seen as ``(count, *shape)``: one image, the panels of a gather, or shot records."""

    def __init__(self, dims: tuple[int, ...], ndim: int) -> None:
        self.dims = dims
        self.shape = dims[-ndim:]
        self.count = math.prod(dims[:-ndim])

    def split(self, values: Array) -> Array:
        """Return the panels."""
        return values.reshape(-1, *self.shape)

    def join(self, panels: Array) -> Array:
        """Apply the transpose of `split`."""
        return panels.reshape(self.dims)


class ShotPanels(Panels):
    """One panel for each shot and component, with dead traces after a short spread."""

    def __init__(self, dims: tuple[int, ...], survey: Survey) -> None:
        check_type("survey", survey, Survey)
        if survey.shape not in (dims, dims[:-2] + dims[-1:]):
            raise ValueError(
                f"The data have shape {dims}, but the survey's is {survey.shape}. Give data in "
                "that shape, with any components before time."
            )
        sizes = np.array([len(spread) for spread in survey.receivers])
        self._live = np.arange(sizes.max()) < sizes[:, None]
        self._components = math.prod(dims) // math.prod(survey.shape)
        self.dims = dims
        self.shape = (int(sizes.max()), survey.nt)
        self.count = len(survey) * self._components

    def split(self, values: Array) -> Array:
        """Return the panels."""
        panels = np.zeros((self.count, *self.shape), values.dtype)
        self._by_trace(panels)[self._live] = values.reshape(-1, self._components, self.shape[1])
        return panels

    def join(self, panels: Array) -> Array:
        """Apply the transpose of `split`."""
        return self._by_trace(panels)[self._live].reshape(self.dims)

    def _by_trace(self, panels: Array) -> Array:
        return panels.reshape(-1, self._components, *self.shape).swapaxes(1, 2)


def paired_panels(
    target: ArrayLike, blurred: ArrayLike, ndim: int | None, survey: Survey | None
) -> tuple[Panels, Array, Array]:
    """Check the two arrays of a fit, and split them. A stack as the target gives one panel."""
    guide, images = live_image("target", target), live_image("blurred", blurred)
    is_stack = survey is None and guide.shape == images.shape[1:]
    if guide.shape != images.shape and not is_stack:
        raise ValueError(
            f"target has shape {guide.shape} and blurred {images.shape}. Give images of the same "
            "shape, or a stack as the target of gathers, which have one more axis in front."
        )
    if survey is not None:
        if ndim not in (None, 2):
            raise ValueError(f"ndim is {ndim}, but a survey's shot records are 2-D. Leave it out.")
        panels: Panels = ShotPanels(images.shape, survey)
    else:
        count = guide.ndim if is_stack and ndim is None else spatial_ndim(guide.shape, ndim)
        if count not in (2, 3) or (is_stack and count != guide.ndim):
            raise ValueError(
                f"ndim is {count}, for a target of shape {guide.shape}. One image has 2 or 3 "
                "axes, and a stack is one image."
            )
        panels = Panels(images.shape, count)
    return panels, panels.split(guide), panels.split(images)
