"""Sums over MPI ranks, and ending the job when one of them fails."""

import atexit
import sys
import time
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from ..runtime.arrays import Array
from .problem import Ranks

# MPI counts elements in 32 bits.
_LARGEST_MESSAGE = 1 << 28
# The launcher forwards output in the background, and drops what is left at an abort.
_SECONDS_TO_FLUSH = 0.5
_LONGEST_NAP = 1e-3
_known: list[tuple[Any, "MPIRanks"]] = []


def ranks_of(comm: Any) -> "MPIRanks":
    """Return the one `MPIRanks` of a communicator."""
    for known, ranks in _known:
        if known == comm:
            return ranks
    if not _known and MPI.COMM_WORLD.size > 1:
        _abort_on_errors()
    _known.append((comm, MPIRanks(comm)))
    return _known[-1][1]


class MPIRanks(Ranks):
    """The ranks of a communicator.

    A rank that leaves by ``sys.exit``, or after catching an error, would have the others wait for
    ever. So every exchange starts with a roll call, which a leaving rank answers too.
    """

    def __init__(self, comm: Any) -> None:
        # A private copy, so that a roll call never meets the user's own messages.
        self._comm = comm.Dup()
        self.size, self.is_root = comm.size, comm.rank == 0
        atexit.register(self._leave)

    def sum(self, values: Array) -> Array:
        self.roll_call()
        for start in range(0, values.size, _LARGEST_MESSAGE):
            self._comm.Allreduce(MPI.IN_PLACE, values[start : start + _LARGEST_MESSAGE])
        return values

    def gather(self, value: Any) -> list[Any]:
        self.roll_call()
        return self._comm.allgather(value)

    def broadcast(self, value: Any) -> Any:
        self.roll_call()
        # Unlike the plain bcast, this one can send more than 2 GB.
        return pkl5.Intracomm(self._comm).bcast(value)

    def roll_call(self, leaving: bool = False) -> None:
        """Wait for all ranks, and end the job if only some of them are leaving."""
        answer, answers = np.array([leaving], np.int8), np.empty(self.size, np.int8)
        request, start = self._comm.Iallgather(answer, answers), time.monotonic()
        # MPI's own wait spins, which takes a core from ranks that still have shots to do.
        while not request.Test():
            time.sleep(min(0.1 * (time.monotonic() - start), _LONGEST_NAP))
        if answers.any() and not answers.all():
            if self.is_root:
                print(
                    f"Ranks {np.flatnonzero(answers).tolist()} ended while the others still needed "
                    "them. Every rank must make the same calls to distribute and invert.",
                    file=sys.stderr,
                )
            _abort()

    def _leave(self) -> None:
        if not MPI.Is_finalized():
            self.roll_call(leaving=True)


def _abort_on_errors() -> None:
    report = sys.excepthook

    def report_and_abort(*error: Any) -> None:
        if MPI.Is_finalized():
            return report(*error)
        try:
            print(f"Rank {MPI.COMM_WORLD.rank} failed, which ends the job:", file=sys.stderr)
            report(*error)
        finally:
            _abort()

    sys.excepthook = report_and_abort


def _abort() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(_SECONDS_TO_FLUSH)
    MPI.COMM_WORLD.Abort(1)
