"""What the data weights share."""

from collections.abc import Iterator, Sequence

from ..geometry.scalars import whole_number

# Samples worked on at a time, so that temporaries stay small beside the data.
_BLOCK = 1 << 16


def component_axis(components: int | Sequence[str] | None) -> tuple[int, ...]:
    """Return what a ``components`` option adds to the data's shape, before time."""
    if components is None:
        return ()
    if isinstance(components, str):
        return (1,)
    count = len(components) if isinstance(components, Sequence) else components
    return (whole_number("The number of components", count),)


def trace_blocks(ntraces: int, nt: int) -> Iterator[slice]:
    """Split traces into blocks that fit the cache."""
    step = max(1, _BLOCK // nt)
    return (slice(start, start + step) for start in range(0, ntraces, step))
