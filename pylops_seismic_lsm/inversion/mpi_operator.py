"""The operator that `distribute` returns."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pylops
from mpi4py import MPI
from pylops_mpi import DistributedArray, MPILinearOperator, Partition

from ..runtime.arrays import Array, finite_array, shape_message
from ..runtime.operator import Operator
from .mpi_ranks import ranks_of
from .problem import Ranks
from .scaling import flat_input, precision, real_operator


class DistributedShots(MPILinearOperator):
    """A stack of operators, one a rank: from a broadcast model to scattered data."""

    def __init__(self, source: Any, count: int, comm: Any) -> None:
        comm = MPI.COMM_WORLD if comm is None else comm
        self._ranks = ranks_of(comm)
        self.shots = np.array_split(np.arange(count), comm.size)[comm.rank]
        self.shots.flags.writeable = False
        whole = source if isinstance(source, pylops.LinearOperator) else None
        own, layout = None, None
        if self.shots.size:
            built = source(self.shots) if whole is None else whole[self.shots]
            own = real_operator("The operator of this rank's shots", built)
            if len(getattr(own, "survey", self.shots)) != self.shots.size:
                raise ValueError(
                    f"The operator built for {self.shots.size} shots has {len(built.survey)}. "
                    "Build it on survey[shots], not on the whole survey."
                )
            layout = (tuple(own.dims), precision(own), tuple(own.dimsd))
        layouts = [entry for entry in self._ranks.gather(layout) if entry is not None]
        if len(models := {entry[:2] for entry in layouts}) > 1:
            raise ValueError(
                f"The ranks built operators for different models: {models}. Give them all the "
                "same grid, gather axis and dtype."
            )
        (self._model_shape, dtype), shapes = models.pop(), [entry[2] for entry in layouts]
        self._own = _Idle(self._model_shape, dtype) if own is None else own
        self._sizes = [math.prod(shape) for shape in shapes] + [0] * (comm.size - len(shapes))
        start = sum(self._sizes[: comm.rank])
        self._rows = slice(start, start + self._sizes[comm.rank])
        self._data_shape = _stacked(shapes) if whole is None else tuple(whole.dimsd)
        shape = (sum(self._sizes), math.prod(self._model_shape))
        super().__init__(shape=shape, dtype=dtype, base_comm=comm)

    def __repr__(self) -> str:
        return (
            f"<DistributedShots {self._model_shape} -> {self._data_shape}, {self.dtype}, "
            f"rank {self.rank} of {self.size} with {self.shots.size} shots>"
        )

    def scatter(self, data: Any) -> DistributedArray:
        """Return the data as a flat ``DistributedArray``, for the solvers of pylops-mpi."""
        return self._scattered(self._own_data(data))

    def migrate(self, data: Any) -> Array:
        """Return the adjoint of the data, shaped, on every rank."""
        return self._summed(self._own.rmatvec(self._own_data(data))).reshape(self._model_shape)

    @cached_property
    def replicated(self) -> pylops.LinearOperator:
        """The same operator between NumPy arrays, which every rank must apply together."""
        return _Replicated(self)

    def _matvec(self, x: DistributedArray) -> DistributedArray:
        if x.partition is Partition.SCATTER:
            raise ValueError("Every rank needs the whole model. Give it Partition.BROADCAST.")
        return self._scattered(self._own.matvec(x.local_array))

    def _rmatvec(self, x: DistributedArray) -> DistributedArray:
        flat = self.migrate(x).ravel()
        image = DistributedArray(
            flat.size, self.base_comm, partition=Partition.BROADCAST, dtype=self.dtype
        )
        image.local_array[:] = flat
        return image

    def _scattered(self, own: Array) -> DistributedArray:
        self._ranks.roll_call()
        shapes = [(size,) for size in self._sizes]
        data = DistributedArray(
            self.shape[0], self.base_comm, local_shapes=shapes, dtype=self.dtype
        )
        data.local_array[:] = own
        return data

    def _summed(self, image: Array) -> Array:
        return self._ranks.sum(image.astype(float).ravel()).astype(self.dtype)

    def _own_data(self, data: Any) -> Array:
        """Return this rank's samples, from a function of shots, or from its own or all data."""
        if not self.shots.size:
            return np.zeros(0, self.dtype)
        shape, size = tuple(self._own.dimsd), self._own.shape[0]
        name = f"The data of shots {self.shots[0]} to {self.shots[-1]}"
        if isinstance(data, DistributedArray):
            if data.local_array.size != size:
                raise ValueError(f"{name} are split otherwise. Distribute them with L.scatter.")
            return finite_array(name, data.local_array).ravel()
        array = np.asanyarray(data(self.shots) if callable(data) else data)
        if not callable(data) and array.size == self.shape[0]:
            whole = self._data_shape
            if len(whole) > 1 and array.shape not in (whole, _in_rows(whole), (array.size,)):
                raise ValueError(shape_message("The data", array.shape, self._data_shape))
            # Of a memory map, this reads nothing but the rank's rows.
            return finite_array(name, array.reshape(-1)[self._rows])
        # Some shots of a ragged survey can have a regular shape, while their traces are in rows.
        if array.shape == _in_rows(shape):
            array = array.reshape(shape)
        return flat_input(name, array, shape)

    def _own_problem(self, data: Any, weight: Any) -> tuple[Ranks, Any, Array, Any]:
        """Return the ranks, and this one's operator, data and weight, for `invert`."""
        if not self.shots.size:
            weight = None
        elif callable(weight) and not hasattr(weight, "matvec"):
            weight = weight(self.shots)
        elif weight is not None:
            weight = real_operator("weight", weight)
            if weight.shape[1] == self.shape[0] != self._own.shape[0]:
                weight = _OwnRows(weight, self._rows)
        return self._ranks, self._own, self._own_data(data), weight


def _in_rows(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape of data whose axes of shots and receivers are merged."""
    return (math.prod(shape[:2]), *shape[2:])


def _stacked(shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    if len({shape[1:] for shape in shapes}) == 1:
        return (sum(shape[0] for shape in shapes), *shapes[0][1:])
    return (sum(map(math.prod, shapes)),)


class _Idle(pylops.LinearOperator):
    """The operator of a rank without shots."""

    def __init__(self, dims: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        super().__init__(dtype=dtype, dims=dims, dimsd=(0,))

    def _matvec(self, x: Array) -> Array:
        return np.zeros(0, self.dtype)

    def _rmatvec(self, x: Array) -> Array:
        return np.zeros(self.shape[1], self.dtype)


class _OwnRows(Operator):
    """One rank's block of a weight that was made for all the data."""

    def __init__(self, weight: pylops.LinearOperator, rows: slice) -> None:
        size = rows.stop - rows.start
        super().__init__((size,), (size,), precision(weight))
        self._weight, self._rows = weight, rows
        probe = weight.matvec(self._padded(np.random.default_rng(0).standard_normal(size)))
        if (
            weight.shape[0] != weight.shape[1]
            or probe[: rows.start].any()
            or probe[rows.stop :].any()
        ):
            raise ValueError(
                "weight mixes the shots of different ranks, or changes the data's size. Give a "
                "function that builds the weight for an array of shot numbers."
            )

    def _padded(self, values: Array) -> Array:
        whole = np.zeros(self._weight.shape[1], self.dtype)
        whole[self._rows] = values
        return whole

    def _forward(self, model: Array) -> Array:
        return self._weight.matvec(self._padded(model))[self._rows].copy()

    def _backward(self, data: Array) -> Array:
        return self._weight.rmatvec(self._padded(data))[self._rows].copy()


class _Replicated(Operator):
    """A distributed operator with all the data on every rank."""

    # What Illumination and the Hessian filters ask an operator about its model.
    _SHARED = ("grid", "offsets", "parameters")

    def __init__(self, stack: DistributedShots) -> None:
        super().__init__(stack._model_shape, stack._data_shape, stack.dtype)
        self.name, self._stack = "Replicated", stack
        own = stack._own
        shared = {name: getattr(own, name) for name in self._SHARED if hasattr(own, name)}
        shared, lights = stack._ranks.broadcast((shared, hasattr(own, "source_illumination")))
        for name, value in shared.items():
            setattr(self, name, value)
        if lights:
            self.source_illumination = self._source_illumination

    def _source_illumination(self) -> Array:
        stack = self._stack
        own = stack._own.source_illumination() if stack.shots.size else np.zeros(self.dims)
        return stack._ranks.sum(np.array(own, float).ravel()).reshape(self.dims)

    def _forward(self, model: Array) -> Array:
        return np.concatenate(self._stack._ranks.gather(self._stack._own.matvec(model.ravel())))

    def _backward(self, data: Array) -> Array:
        return self._stack.migrate(data)
