"""The receivers' wave, fed a piece of the record at a time, in memory that has no time axis."""

import copy
import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from ...geometry import Survey
from ...runtime.arrays import Array
from ...runtime.simd import aligned_zeros
from ..clock import Clock
from ..engine import Engine
from ..resampling import whole_rows
from ..resampling_kernels import ROWS, banded_product
from ..shot import Run, Shot

_SAMPLES_AT_ONCE = 64
# The last piece's, and a sum and its term for the next.
_SERIES_AT_ONCE = 3


def receiver_runs(shot: Shot, traces: Array, scale: float, team: int) -> Iterator[tuple[int, Run]]:
    """Yield each snapshot, the last first, and the wave of ``traces / scale`` at it."""
    clock, state = shot.engine.clock, None
    length = _piece_length(clock)
    for first in range(0, clock.snapshots, length)[::-1]:
        # To the time loop, a piece is a short record that does not start at rest.
        piece = copy.copy(shot)
        piece.engine, piece.spans = _piece_engine(shot.engine, first), shot.spans[first:]
        run = Run(piece, signals=_series(piece, traces, scale), backwards=True, team=team)
        run.state = state = run.state if state is None else state
        for snapshot in range(first, min(first + length, clock.snapshots))[::-1]:
            run.through(snapshot - first)
            yield snapshot, run


def brief_engine(engine: Engine) -> Engine:
    """Return an engine whose whole record takes the memory of a piece, to plan with."""
    brief, survey = _piece_engine(engine, 0), engine.survey
    brief.clock.steps *= _SERIES_AT_ONCE
    brief.survey = Survey(survey.sources, survey.receivers, survey.dt, _SAMPLES_AT_ONCE)
    return brief


def _series(piece: Shot, traces: Array, scale: float) -> Array:
    """Return a piece's rows of `Receivers.series`, for components that are fields at the steps."""
    engine, receivers = piece.engine, piece.receivers
    clock, times, width = engine.clock, engine.survey.times, receivers._width
    ends, rows = (clock.start, clock.start + clock.steps * clock.dt), whole_rows(clock.steps)
    start, stop = np.searchsorted(times, _span(clock, ends, 1 / clock.delay_ratio))
    series, term = aligned_zeros((2, rows, width), engine.dtype)
    samples = aligned_zeros((_SAMPLES_AT_ONCE, width), engine.dtype)
    for first in range(start, stop, _SAMPLES_AT_ONCE):
        count = min(stop - first, _SAMPLES_AT_ONCE)
        for index, columns in enumerate(receivers._columns):
            part = (traces[:, index, first : first + count] / scale).astype(engine.dtype)
            samples[:count, columns] = (receivers._mixing[index].T @ part).T
        # The matrix is dense, but BLAS would start threads that compete with the other shots.
        weights = _weights(clock, times[first : first + count], rows, engine.dtype)
        values = weights.reshape(count, -1, ROWS).swapaxes(0, 1).copy().reshape(-1, ROWS)
        pointers = count * np.arange(rows // ROWS + 1)
        banded_product(np.zeros_like(pointers[1:]), pointers, values, samples, term, (0, width))
        series += term
    return series


def _piece_length(clock: Clock) -> int:
    """Return the snapshots in a piece: about as long as what its two ends read beyond it."""
    return 2 * math.ceil(clock.ringing / (clock.interval * clock.dt))


def _piece_engine(engine: Engine, first: int) -> Engine:
    """Return an engine whose steps are those of the piece that starts at a snapshot."""
    piece, clock = copy.copy(engine), copy.copy(engine.clock)
    clock.start += first * clock.interval * clock.dt
    clock.steps = min(clock.steps - first * clock.interval, _piece_length(clock) * clock.interval)
    piece.clock = clock
    return piece


def _span(clock: Clock, ends: tuple[float, float], ratio: float) -> tuple[float, float]:
    """Return the times that an interval reaches, when it is stretched up to a ratio and rings."""
    times = np.outer(ends, [1, ratio])
    return times.min() - clock.ringing, times.max() + clock.ringing


def _weights(clock: Clock, times: Array, rows: int, dtype: np.dtype) -> Array:
    """Return the ``(sample, step)`` weights of `resampler`, by a transform too long to wrap."""
    early, late = _span(clock, (times[0], times[-1]), clock.delay_ratio)
    steps = max((late - clock.start) / clock.dt, rows + (clock.start - early) / clock.dt, rows)
    size = fft.next_fast_len(math.ceil(steps), real=True)
    leapfrog, true, low_pass = clock.frequencies(size)
    phase = leapfrog * clock.start - true * times[:, None]
    angle = (2 * np.pi * (phase - np.round(phase))).astype(dtype)
    gain = (low_pass * np.cos(np.pi * leapfrog * clock.dt)).astype(dtype)
    return fft.irfft(gain * (np.cos(angle) + 1j * np.sin(angle)), size)[:, :rows]
