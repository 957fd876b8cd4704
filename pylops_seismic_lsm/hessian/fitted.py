"""What the filters fitted to a pair of images share: panels, and a gain on either side."""

import numpy as np
from numpy.typing import DTypeLike

from ..runtime.arrays import Array, frozen_copy, peak_scale
from ..runtime.operator import Operator
from ..runtime.threads import ordered_map, thread_count
from .panels import Panels


class FittedFilter(Operator):
    """``left * filter(right * panel)`` for each panel. Subclasses write `_filter`."""

    _input_names = ("The image", "The image")

    def __init__(self, panels: Panels, gain: Array, dtype: DTypeLike, threads: int | None) -> None:
        if not isinstance(panels, Panels):
            raise TypeError(f"Make a filter with {type(self).__name__}.fit(target, blurred).")
        super().__init__(panels.dims, panels.dims, dtype)
        thread_count(threads)
        self._panels, self._threads = panels, threads
        # The level is held apart, as the ratio of two float32 images may be outside their range.
        self._level = float(gain.max())
        self._left = self._right = frozen_copy(np.sqrt(gain / self._level), self.dtype)

    def _filter(self, index: int, panel: Array, transpose: bool) -> Array:
        raise NotImplementedError

    def _forward(self, model: Array) -> Array:
        return self._apply(model, self._right, self._left, False)

    def _backward(self, data: Array) -> Array:
        return self._apply(data, self._left, self._right, True)

    def _apply(self, values: Array, before: Array, after: Array, transpose: bool) -> Array:
        scale = peak_scale(values)
        panels = before * self._panels.split(values / scale)
        threads = min(thread_count(self._threads), len(panels))
        results = ordered_map(
            lambda index: self._filter(index, panels[index], transpose), range(len(panels)), threads
        )
        return self._panels.join(after * np.stack(list(results))) * np.float64(scale * self._level)
