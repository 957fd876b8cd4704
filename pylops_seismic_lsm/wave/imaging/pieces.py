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


def receiver_runs(shot: Shot, traces: Array, scale: float, team: int) -> Iterator[tuple[int, Run]]:
    """Yield each snapshot, the last first, and the wave of ``traces / scale`` at it."""
    clock, state = shot.engine.clock, None
    length = _piece_length(clock)
    for first in range(0, clock.snapshots, length)[::-1]:
        # To the time loop, a piece is a short record that does not start at rest.
        piece = copy.copy(shot)
        piece.engine, piece.spans = _piece_engine(shot.engine, first), shot.spans[first:]
        run = Run(piece, signals=piece_series(piece, traces, scale), backwards=True, team=team)
        run.state = state = run.state if state is None else state
        for snapshot in range(first, min(first + length, clock.snapshots))[::-1]:
            run.through(snapshot - first)
            yield snapshot, run


def longest_piece(engine: Engine) -> Engine:
    """Return an engine whose record is as long as any piece's, to plan the memory with."""
    survey, length = engine.survey, _piece_length(engine.clock)
    pieces = [_piece_engine(engine, first) for first in range(0, engine.clock.snapshots, length)]
    nt = max(survey.times[_samples(piece.clock, survey.times)].size for piece in pieces)
    pieces[0].survey = Survey(survey.sources, survey.receivers, survey.dt, max(nt, 2))
    return pieces[0]


def piece_series(piece: Shot, traces: Array, scale: float) -> Array:
    """Return a piece's rows of `Receivers.series`, for components that are fields at the steps."""
    engine, receivers = piece.engine, piece.receivers
    clock, heard = engine.clock, _samples(engine.clock, engine.survey.times)
    times, rows = engine.survey.times[heard], whole_rows(clock.steps)
    series = aligned_zeros((rows, receivers._width), engine.dtype)
    if times.size:
        samples = aligned_zeros((times.size, receivers._width), engine.dtype)
        for index, columns in enumerate(receivers._columns):
            part = (traces[:, index, heard] / scale).astype(engine.dtype, copy=False)
            samples[:, columns] = (receivers._mixing[index].T @ part).T
        # The matrix is dense. BLAS would start threads that compete with the other shots.
        groups = _weights(clock, times, rows).reshape(times.size, -1, ROWS).swapaxes(0, 1)
        values = np.ascontiguousarray(groups, engine.dtype).reshape(-1, ROWS)
        firsts, pointers = np.zeros(len(groups), np.int64), times.size * np.arange(len(groups) + 1)
        banded_product(firsts, pointers, values, samples, series, (0, receivers._width))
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


def _samples(clock: Clock, times: Array) -> slice:
    """Return the samples that a clock's steps hear."""
    ends = clock.start, clock.start + clock.steps * clock.dt
    return slice(*np.searchsorted(times, _span(clock, ends, 1 / clock.delay_ratio)))


def _weights(clock: Clock, times: Array, rows: int) -> Array:
    """Return the ``(sample, step)`` weights of `resampler`, by a transform too long to wrap."""
    early, late = _span(clock, (times[0], times[-1]), clock.delay_ratio)
    steps = max((late - clock.start) / clock.dt, rows + (clock.start - early) / clock.dt, rows)
    size = fft.next_fast_len(math.ceil(steps), real=True)
    leapfrog, true, low_pass = clock.frequencies(size)
    phase = leapfrog * clock.start - true * times[:, None]
    jacobian = np.cos(np.pi * leapfrog * clock.dt)
    return fft.irfft(low_pass * jacobian * np.exp(2j * np.pi * phase), size)[:, :rows]
