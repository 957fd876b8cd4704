"""How much faster two MPI ranks make an iteration of `invert` than one.

Workload A with 8 shots. Each rank has one thread, and keeps its backgrounds. The efficiency is the
time of one rank over twice the time of two. Two threads in one process show how much of any loss
comes from the cores sharing their memory, and not from MPI.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from timing import Rows, show
from workloads import A

import pylops_seismic_lsm as lsm

SHOTS, ITERATIONS = 8, 7


def time_iterations(threads: int) -> None:
    """Print the median time of an iteration. Every rank runs this."""
    grid, survey, wavelet = A.with_shots(SHOTS).problem()
    L = lsm.distribute(lsm.AcousticBorn(grid, A.velocity, survey, wavelet, threads=threads))
    data = np.random.default_rng(0).standard_normal(survey.shape, dtype=np.float32)
    stamps = []
    lsm.invert(
        L, data, ITERATIONS, progress=False, callback=lambda _: stamps.append(time.perf_counter())
    )
    if L.rank == 0:
        # The last iteration has no adjoint.
        print(np.median(np.diff(stamps)[:-1]))


def seconds(ranks: int, threads: int) -> float:
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    mpiexec = shutil.which("mpiexec", path=folders)
    if mpiexec is None:
        raise FileNotFoundError("There is no mpiexec. For one, run: pip install mpich")
    command = [mpiexec, "-n", str(ranks), sys.executable, __file__, str(threads)]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()[-1])


def measure() -> Rows:
    one, two, threaded = seconds(1, 1), seconds(2, 1), seconds(1, 2)
    return [
        (f"An iteration of {SHOTS} shots, one rank", f"{one:.2f} s"),
        ("Two ranks", f"{two:.2f} s"),
        ("Efficiency of two ranks", f"{one / (2 * two):.0%}"),
        ("Efficiency of two threads in one process", f"{one / (2 * threaded):.0%}"),
    ]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        time_iterations(int(sys.argv[1]))
    else:
        show(measure())
