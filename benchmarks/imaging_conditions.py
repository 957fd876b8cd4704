"""The imaging conditions of elastic RTM: time on workload B, and memory as the record grows.

Memory is the peak that Python and NumPy allocate for one shot, without the data passed in.
"""

import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from timing import Rows, in_turns, show
from workloads import CORES, DENSITY, VP_OVER_VS, B, Workload

import pylops_seismic_lsm as lsm

CONDITIONS = ("crosscorrelation", "poynting", "directional", "excitation")
DURATIONS = (1.5, 3.0, 6.0)
REPEATS = 3


def migration(workload: Workload) -> Callable[[str], object]:
    """Return a function that migrates modelled data under a condition."""
    (grid, survey, wavelet), vp = workload.problem(), workload.velocity
    problem = (grid, vp, vp / VP_OVER_VS, DENSITY, survey, wavelet)
    data = lsm.model_elastic(*problem, threads=CORES)
    return lambda condition: lsm.elastic_rtm(*problem, data, condition=condition, threads=CORES)


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure() -> Rows:
    # The workload undersamples its slowest S waves, for every condition alike.
    warnings.filterwarnings("ignore", "vs, the speed of S waves")
    for condition in CONDITIONS:
        migration(replace(B, duration=0.1))(condition)
    migrate = migration(B)
    times = in_turns(REPEATS, **{name: partial(migrate, name) for name in CONDITIONS})
    plain = times["crosscorrelation"]
    rows = [
        (f"Time, `{condition}`", f"{time:.2f} s, {time / plain:.2f} times cross-correlation")
        for condition, time in times.items()
    ]
    for duration in DURATIONS:
        migrate = migration(replace(B, duration=duration, sources=B.sources[:1]))
        sizes = [f"`{name}` {megabytes(partial(migrate, name)):.0f} MB" for name in CONDITIONS[::3]]
        rows.append((f"Memory, a record of {duration:g} s", ", ".join(sizes)))
    return rows


if __name__ == "__main__":
    show(measure())
