"""One shot, prepared for the time loop, and the wavefields that run in it."""

import numpy as np

from ..geometry.checks import warn
from ..runtime.arrays import Array
from ..runtime.simd import aligned_zeros
from ..runtime.threads import run_team
from .engine import Engine, Firing
from .loop import COUNTER_STRIDE, IDLE, Exchange, Schedule
from .points import point_table
from .receivers import Receivers
from .windows import whole_spans

# A thread's passes must be this many tiles long, or it mostly waits for the one that it trails.
_TILES_PER_MEMBER = 4


class Shot:
    """A firing in its domain: the tables of its points, and its windows.

    Scattering may carry a wave ``jump`` nodes along x. If that is None, every node is computed at
    every step.
    """

    def __init__(self, engine: Engine, firing: Firing, jump: int | None = 0) -> None:
        self.engine, self.firing, self.domain = engine, firing, engine.domain(firing)
        layout = self.layout = self.domain.layout
        sources = layout.locate(firing.sources)
        taps = engine.source_taps(layout, sources)
        self.source_taps = [part.scaled(self.domain.responses[part.field]) for part in taps]
        self.sources = point_table(layout, self.source_taps)
        self.receivers = Receivers(engine, self.domain, firing.receivers)
        if jump is None:
            self.spans = whole_spans(layout, engine.clock)
        else:
            self.spans = self.domain.reach.spans(sources, layout.locate(firing.receivers), jump)
        if not self.spans.any():
            warn(
                f"No wave from the source at {tuple(firing.sources[0].tolist())} reaches its "
                f"receivers before the record ends at {engine.survey.times[-1]:g} s, so that shot "
                "is all zero. Check nt, dt and the units."
            )

    def source_series(self) -> Array:
        """Return what each source injects at each step, in float64."""
        series = {
            wavelet: self.engine.source_series(wavelet) for wavelet in set(self.firing.wavelets)
        }
        return np.column_stack([series[w] for w in self.firing.wavelets]) * self.firing.gains


class Run:
    """A wavefield that starts at rest and is advanced from snapshot to snapshot.

    Running forwards, ``signals`` are injected at the sources and the receivers add to ``traces``.
    Running backwards, which is the transpose, ``signals`` is a series for the receivers to inject.
    ``team`` threads share the work.
    """

    def __init__(
        self,
        shot: Shot,
        *,
        signals: Array | None = None,
        traces: Array | None = None,
        backwards: bool = False,
        team: int = 1,
    ) -> None:
        layout, frame = shot.layout, shot.domain.frame
        self.shot, self.backwards = shot, backwards
        self.state = aligned_zeros(layout.state_size, layout.dtype)
        # Stages done so far.
        self.position = 0
        self._count = shot.engine.clock.steps * frame.stages_per_step
        self._team = max(min(team, frame.shape[0] // (_TILES_PER_MEMBER * frame.tile[0])), 1)
        nowhere, nothing = point_table(layout, []), layout.zeros(0)
        injected = shot.receivers.injection if backwards else shot.sources
        self._points = (
            *(
                (nowhere, nothing)
                if signals is None
                else (injected, np.ascontiguousarray(signals, layout.dtype))
            ),
            *((nowhere, nothing) if traces is None else (shot.receivers.recording, traces)),
        )
        no_starts = np.zeros((0, 0, 0), np.int64)
        self._idle = Exchange(IDLE, nothing, no_starts, 0, layout.box, no_starts.ravel(), nothing)

    def through(self, snapshot: int, exchange: Exchange | None = None) -> None:
        """Advance until the step of a snapshot has just been done."""
        stages = self.shot.layout.scheme.stages_per_step
        first = snapshot * self.shot.engine.clock.interval * stages
        self.through_stage(first if self.backwards else first + stages - 1, exchange)

    def through_stage(self, stage: int, exchange: Exchange | None = None) -> None:
        """Advance until a stage has just been done."""
        self._advance(self._count - stage if self.backwards else stage + 1, exchange)

    def finish(self) -> None:
        """Advance through the last step."""
        self._advance(self._count, None)

    def field(self, field: int) -> Array:
        """Return a view of the plane that holds a field's latest values."""
        stage = self._count - self.position if self.backwards else self.position - 1
        planes, size = self.shot.layout.scheme.planes[field], self.shot.layout.plane
        plane = planes[stage % 2] if planes[stage % 2] >= 0 else max(planes)
        return self.state[plane * size : (plane + 1) * size]

    def _advance(self, stop: int, exchange: Exchange | None) -> None:
        if stop <= self.position:
            return
        shot, interval = self.shot, self.shot.engine.clock.interval
        frame = shot.domain.frame
        schedule = Schedule(self.position, stop, self._count, self.backwards, interval, shot.spans)
        team = min(self._team, max((stop - self.position) // (2 * frame.depth), 1))
        counters = np.zeros(team * COUNTER_STRIDE, np.int64)
        arguments = (frame, self.state, schedule, *self._points, exchange or self._idle, counters)
        run_team(lambda member: shot.engine.advance(shot.domain.medium, (*arguments, member)), team)
        self.position = stop
