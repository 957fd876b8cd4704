"""The one Born driver: single scattering from a background, and its exact transpose."""

from collections.abc import Callable, Iterator
from typing import Any, Self, TypeVar

import numpy as np

from ..geometry import Survey
from ..geometry.survey import shot_indices
from ..runtime.arrays import Array, peak_scale
from ..runtime.operator import Operator
from .background import Background, History, Shelf
from .engine import Domain, Engine, Firing
from .loop import IMAGE, SCATTER
from .modelling import blank_data, each_shot, rescaled
from .plan import Needs, plan_memory
from .shot import Run, Shot
from .tape import Tape

Result = TypeVar("Result")


class BornOperator(Operator):
    """What every wave-equation Born operator does and offers.

    At each snapshot, every channel of the background, times a plane of weights, is added to a
    field of the scattered wave. Subclasses say how a model gives those weights, in `_weights` and
    its transpose. They may also change how weights scatter, and which traces a panel feeds.
    """

    _input_names = ("The image", "The data")
    # How far along x scattering may carry a wave, in nodes.
    _jump: int | None = 0
    # Whether all traces come from one scattered wave, so that sources may fire together.
    _blendable = True

    def __init__(
        self,
        engine: Engine,
        background: Background,
        panels: tuple[int, ...],
        needs: Needs,
        memory: float | str | None,
        storage: str | None,
    ) -> None:
        super().__init__(
            (*panels, *engine.grid.shape), engine.data_shape(engine.survey), engine.dtype
        )
        self.grid, self.survey, self.wavelets = engine.grid, engine.survey, engine.wavelets
        self._engine, self._background, self._needs = engine, background, needs
        self._firings, self._storage = engine.firings(), storage
        self._plan(memory)

    def _weights(self, model: Array, domain: Domain) -> Array:
        """Return the weights of a model, which is given in the domain's window."""
        raise NotImplementedError

    def _transposed_weights(self, weights: Array, domain: Domain) -> Array:
        """The transpose of `_weights`."""
        raise NotImplementedError

    def _experiments(self, firing: Firing) -> list[tuple[Any, Any]]:
        """Return, for each scattered wave of a shot, its part of the model and its traces."""
        return [(..., slice(None))]

    def _scatter(self, run: Run, tape: Tape, weights: Array) -> None:
        """Advance a scattered wave through the snapshots of a tape."""
        run.through(tape.snapshots[-1], tape.exchange(SCATTER, self._background.fields, weights))

    def _image(self, history: History, run: Run, team: int) -> Array:
        """Run the receivers' wave back through a history, and return the weights' gradient."""
        fields, domain = self._background.fields, history.shot.domain
        sums = domain.layout.zeros(fields.size)

        def correlate(tape: Tape) -> None:
            run.through(tape.snapshots[0], tape.exchange(IMAGE, fields, sums))

        history.replay(correlate, team, backwards=True)
        return self._over_responses(sums, domain)

    def __getitem__(self, shots: Any) -> Self:
        """Return the operator of some shots. It shares this one's budget and backgrounds."""
        chosen = shot_indices(shots, len(self.survey))
        return self._with_firings(self.survey[chosen], [self._firings[shot] for shot in chosen])

    def source_illumination(self) -> Array:
        """Return the energy of the source wavefields that each unknown scatters, to scale.

        Returns
        -------
        numpy.ndarray
            In the model's shape.
        """
        channels = self._background.fields.size

        def measure(history: History, index: int, team: int) -> tuple[Any, Array]:
            domain = history.shot.domain
            energy, planes = domain.layout.zeros(channels), domain.layout.zeros(channels)

            def add(tape: Tape) -> None:
                for snapshot in tape.snapshots:
                    tape.read(snapshot, planes)
                    np.add(energy, np.square(planes, out=planes), out=energy)

            history.replay(add, team)
            return domain.layout.window, self._illumination(energy, domain)

        return self._stack(measure, np.float64)

    def clear_backgrounds(self) -> None:
        """Free the memory of the backgrounds kept so far. They are computed again when needed."""
        self._shelf.clear()

    @property
    def _amplitude(self) -> float:
        # A snapshot scatters for all the steps up to the next.
        return self._engine.amplitude * self._engine.clock.interval

    def _illumination(self, energy: Array, domain: Domain) -> Array:
        """Turn the energy of each channel into that of each unknown."""
        return domain.layout.interior(energy[0])

    def _forward(self, model: Array) -> Array:
        engine, scale = self._engine, peak_scale(model)
        data = blank_data(engine, self.survey.ntraces)
        shared = None
        if engine.aperture is None and self._blendable:
            shared = self._weights(model / scale, engine.whole_domain)

        def scatter(history: History, index: int, team: int) -> None:
            shot, traces = history.shot, data[self.survey.traces(index)]
            for panel, rows in self._experiments(shot.firing):
                weights = shared
                if weights is None:
                    part = model[panel][(..., *shot.layout.window)]
                    weights = self._weights(part / scale, shot.domain)
                traces[rows] = self._scattered_traces(history, weights, team)[rows]

        for _ in self._each_history(scatter):
            pass
        return rescaled(data, scale * self._amplitude)

    def _scattered_traces(self, history: History, weights: Array, team: int) -> Array:
        series = history.shot.receivers.blank_series()
        run = Run(history.shot, traces=series, team=team)
        history.replay(lambda tape: self._scatter(run, tape, weights), team)
        run.finish()
        return history.shot.receivers.traces(series)

    def _backward(self, data: Array) -> Array:
        scale = peak_scale(data)
        data = data.reshape(self.survey.ntraces, -1, self.survey.nt)

        def migrate(history: History, index: int, team: int) -> tuple[Any, Array]:
            shot, traces = history.shot, data[self.survey.traces(index)]
            window = shot.layout.window
            shape = (*self.dims[: -len(window)], *(nodes.stop - nodes.start for nodes in window))
            image = np.zeros(shape, self.dtype)
            for panel, rows in self._experiments(shot.firing):
                chosen = np.zeros_like(traces)
                chosen[rows] = traces[rows] / scale
                if chosen.any():
                    run = Run(
                        shot, signals=shot.receivers.series(chosen), backwards=True, team=team
                    )
                    weights = self._image(history, run, team)
                    image[panel] = self._transposed_weights(weights, shot.domain)
            return window, image

        return rescaled(self._stack(migrate, self.dtype), scale * self._amplitude)

    def _stack(self, work: Callable[[History, int, int], tuple[Any, Array]], dtype: Any) -> Array:
        """Sum the shots' images of their windows, always in the same order."""
        total = np.zeros(self.dims, dtype)
        for window, image in self._each_history(work):
            total[(..., *window)] += image
        return total

    def _each_history(self, work: Callable[[History, int, int], Result]) -> Iterator[Result]:
        """Yield ``work(history, shot, team)`` for every shot."""
        engine, plan = self._engine, self.memory_plan

        def fetch_and_work(index: int, team: int) -> Result:
            firing = self._firings[index]

            def compute() -> History:
                return History(Shot(engine, firing, self._jump), self._background, plan, team)

            return work(self._shelf.fetch(firing, compute), index, team)

        return each_shot(fetch_and_work, len(self._firings), engine, plan.shots_at_once)

    def _over_responses(self, planes: Array, domain: Domain) -> Array:
        """Divide each channel, in place, by the response of its field."""
        for nodes, field in zip(domain.layout.nodes(planes), self._background.fields, strict=True):
            response = domain.responses[field]
            np.divide(nodes, response, out=nodes, where=response != 0)
            nodes *= response != 0
        return planes

    def _plan(self, memory: float | str | None) -> None:
        plan = plan_memory(self._engine, self._firings, self._needs, memory, self._storage)
        self.memory_plan, self._shelf = plan, Shelf(plan._room)

    def _with_firings(self, survey: Survey, firings: list[Firing]) -> Self:
        other = self._copy_with_data_shape(self._engine.data_shape(survey))
        other.survey, other._firings = survey, firings
        other.wavelets = tuple(firing.wavelets[0] for firing in firings)
        return other

    def _describe(self) -> str:
        engine = self._engine
        parts = [f"order {2 * engine.radius}", f"step {engine.clock.dt:.3g} s"]
        parts += ["free surface"] * engine.free_surface
        parts += [f"aperture {engine.aperture}"] * (engine.aperture is not None)
        return ", ".join([*parts, f"storage {self.memory_plan.storage}"])
