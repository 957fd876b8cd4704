"""The loop over blocks of traces and tiles of the image, on threads."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Array, peak_scale
from ..runtime.simd import LANES, aligned_zeros
from ..runtime.threads import ordered_map, run_all, stop_if_cancelled
from . import kernels
from .ray_kernels import CENTRE, LATE, RECEIVER_X, P_SLOWNESS, SOURCE_X, SPARE, Settings
from .shaping import Shaping

# Neither depends on the threads, so neither does the order of any sum.
_BLOCK_TRACES = 64
_TILE_POINTS = 2**15


class _Block(NamedTuple):
    """Some traces of one class, and the columns that they can reach."""

    traces: Array
    offset_class: int
    first: int
    stop: int


@dataclass
class Summation:
    """Demigration and migration between gathers ``(nclasses, nx, ntime)`` and ``(ntraces, nt)``.

    A forward task writes its own traces. An adjoint task returns its own partial image.
    """

    dims: tuple[int, int, int]
    nt: int
    tables: Array
    settings: Settings
    shaping: Shaping
    scale: float
    threads: int
    # One row a trace.
    traces: Array
    classes: Array
    wavelets: Array
    signs: Array
    _blocks: list[_Block] = field(init=False)

    def __post_init__(self) -> None:
        dx, columns = self.settings.dx, self.dims[1]
        # No ray is faster than the fastest P wave, and none leaves the aperture.
        centres = (self.traces[:, SOURCE_X] + self.traces[:, RECEIVER_X]) / 2
        reach = self.settings.latest / (2 * float(self.tables[:, P_SLOWNESS].min()))
        if self.settings.aperture.slope:
            centres, reach = self.traces[:, CENTRE], self.settings.aperture.zero
        self._blocks = []
        for offset_class in np.unique(self.classes):
            members = np.flatnonzero(self.classes == offset_class)
            for start in range(0, members.size, _BLOCK_TRACES):
                traces = members[start : start + _BLOCK_TRACES]
                first = int(np.clip((centres[traces].min() - reach) / dx, 0, columns))
                stop = int(np.clip((centres[traces].max() + reach) / dx + 2, first, columns))
                self._blocks.append(_Block(traces, int(offset_class), first, stop))

    def live_traces(self) -> Array:
        """Return a mask of the traces that some image point reaches."""
        live = np.zeros(len(self.traces), bool)
        kernels.find_live(live, self.dims[1], self.traces, *self._kernel_arguments())
        return live

    def forward(self, gathers: Array) -> Array:
        """Demigrate."""
        dtype, peak = self.tables.dtype, peak_scale(gathers)
        padded = aligned_zeros((*self.dims[:2], self.tables.shape[2]), dtype)
        np.divide(gathers, peak, out=padded[..., : self.dims[2]])
        data = np.empty((len(self.traces), self.nt), dtype)

        def demigrate(block: _Block) -> None:
            cells = self._cells(block)
            image = padded[block.offset_class, block.first : block.stop]
            self._sweep(kernels.spray, block, image, cells)
            fine = np.zeros(cells.shape[:2], dtype)
            kernels.cells_to_traces(cells, fine, self.settings.widest > 0)
            traces = self.shaping.forward(fine, self.wavelets[block.traces])
            traces *= self.signs[block.traces, None]
            data[block.traces] = _rescaled(traces, peak * self.scale)

        run_all(demigrate, self._blocks, self.threads)
        return data

    def backward(self, data: Array) -> Array:
        """Migrate."""
        dtype, peak = self.tables.dtype, peak_scale(data)

        def migrate(block: _Block) -> Array:
            traces = data[block.traces] / peak * self.signs[block.traces, None]
            fine = self.shaping.backward(traces, self.wavelets[block.traces])
            cells = self._cells(block)
            kernels.traces_to_cells(cells, fine, self.settings.widest > 0)
            image = aligned_zeros((block.stop - block.first, self.tables.shape[2]), dtype)
            self._sweep(kernels.collect, block, image, cells)
            return image[:, : self.dims[2]]

        gathers = np.zeros(self.dims, dtype)
        images = ordered_map(migrate, self._blocks, self.threads)
        for block, image in zip(self._blocks, images, strict=True):
            gathers[block.offset_class, block.first : block.stop] += image
        return _rescaled(gathers, peak * self.scale)

    def _cells(self, block: _Block) -> Array:
        dtype = np.float64 if self.settings.widest else self.tables.dtype
        return aligned_zeros((block.traces.size, self.shaping.size, 2), dtype)

    def _sweep(self, kernel: Any, block: _Block, image: Array, cells: Array) -> None:
        """Run a kernel over tiles of the image small enough to stay in the cache."""
        arguments = (cells, self.traces[block.traces], *self._kernel_arguments())
        width = max(1, _TILE_POINTS // image.shape[1])
        for start in range(0, len(image), width):
            stop_if_cancelled()
            kernel(image[start : start + width], block.first + start, *arguments)

    def _kernel_arguments(self) -> tuple[Array, Settings, Array, Array]:
        rows = self.tables.shape[2]
        work = aligned_zeros((SPARE + 1, rows), self.tables.dtype)
        work[SPARE, :LANES] = self.settings.widest + 1 + np.arange(LANES)
        return self.tables, self.settings, work, aligned_zeros((LATE + 1, rows), np.int32)


def _rescaled(values: Array, factor: float) -> Array:
    """Multiply in place, by a factor that may itself be outside the range of float32."""
    # The operator reports an overflow, with its remedy.
    with np.errstate(over="ignore"):
        return np.multiply(values, np.float64(factor), out=values)
