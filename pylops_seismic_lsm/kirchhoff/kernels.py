"""The diffraction sum and its transpose, for a block of traces and some columns of an image.

A finely sampled trace is held as cells ``(value, slope)``, so that linear interpolation touches
one cell, and neighbouring arrivals never touch half of the same one.

With anti-aliasing, each arrival is a second difference that `cells_to_traces` integrates twice
into a triangle. Those cells are always float64, since the integration amplifies round-off.
"""

from ..runtime.arrays import Array
from ..runtime.jit import kernel
from ..runtime.simd import LANES, load, store
from .lanes import add_to_cells, any_positive, convert, read_cells
from .ray_kernels import ARRIVAL, CENTRE, EARLY, FRACTION, LATE, WEIGHT, Settings, find_taps


@kernel
def spray(
    image: Array,
    first: int,
    cells: Array,
    traces: Array,
    tables: Array,
    settings: Settings,
    work: Array,
    indices: Array,
) -> None:
    """Add the diffractions of ``image``, whose columns count from ``first``, to the cells."""
    rows = image.shape[1]
    for i in range(len(traces)):
        trace, target = traces[i], cells[i]
        for j in range(len(image)):
            start, stop = find_taps(tables, trace, first + j, settings, work, indices)
            for k in range(start, stop, LANES):
                value = convert(cells, load(work, WEIGHT * rows + k) * load(image, j * rows + k))
                slope = value * convert(cells, load(work, FRACTION * rows + k))
                if settings.widest:
                    add_to_cells(target, indices, EARLY * rows + k, value, slope)
                    add_to_cells(target, indices, LATE * rows + k, value, slope)
                    value, slope = -2 * value, -2 * slope
                add_to_cells(target, indices, ARRIVAL * rows + k, value, slope)


@kernel
def collect(
    image: Array,
    first: int,
    cells: Array,
    traces: Array,
    tables: Array,
    settings: Settings,
    work: Array,
    indices: Array,
) -> None:
    """Add the cells along each diffraction to ``image``: the transpose of `spray`."""
    rows = image.shape[1]
    for i in range(len(traces)):
        trace, source = traces[i], cells[i]
        for j in range(len(image)):
            start, stop = find_taps(tables, trace, first + j, settings, work, indices)
            for k in range(start, stop, LANES):
                value, slope = read_cells(source, indices, ARRIVAL * rows + k)
                if settings.widest:
                    early, early_slope = read_cells(source, indices, EARLY * rows + k)
                    late, late_slope = read_cells(source, indices, LATE * rows + k)
                    value, slope = early + late - 2 * value, early_slope + late_slope - 2 * slope
                sample = convert(image, value) + convert(image, slope) * load(
                    work, FRACTION * rows + k
                )
                weight = load(work, WEIGHT * rows + k)
                store(image, j * rows + k, load(image, j * rows + k) + weight * sample)


@kernel
def find_live(
    live: Array,
    columns: int,
    traces: Array,
    tables: Array,
    settings: Settings,
    work: Array,
    indices: Array,
) -> None:
    """Mark the traces that some image point reaches with a weight above zero."""
    rows = tables.shape[2]
    for i in range(len(traces)):
        # The column at the centre nearly always settles it.
        centre = int(min(max(traces[i, CENTRE] / settings.dx, 0.0), columns - 1.0))
        for step in range(columns):
            column = (centre + step) % columns
            start, stop = find_taps(tables, traces[i], column, settings, work, indices)
            for k in range(start, stop, LANES):
                live[i] |= any_positive(load(work, WEIGHT * rows + k))
            if live[i]:
                break


@kernel
def cells_to_traces(cells: Array, fine: Array, integrate: bool) -> None:
    """Share each cell between its two samples, then integrate twice if asked."""
    for i in range(len(fine)):
        if integrate:
            gradient = level = carried = 0.0
            for j in range(fine.shape[1]):
                fine[i, j] = level
                gradient += cells[i, j, 0] - cells[i, j, 1] + carried
                level += gradient
                carried = cells[i, j, 1]
        else:
            for j in range(fine.shape[1] - 1):
                fine[i, j + 1] = cells[i, j + 1, 0] - cells[i, j + 1, 1] + cells[i, j, 1]


@kernel
def traces_to_cells(cells: Array, fine: Array, integrate: bool) -> None:
    """The transpose of `cells_to_traces`."""
    for i in range(len(fine)):
        if integrate:
            gradient = level = 0.0
            for j in range(fine.shape[1] - 1, -1, -1):
                level += gradient
                cells[i, j, 0], cells[i, j, 1] = level, -gradient
                gradient += fine[i, j]
        else:
            for j in range(fine.shape[1] - 1):
                cells[i, j, 0], cells[i, j, 1] = fine[i, j], fine[i, j + 1] - fine[i, j]
