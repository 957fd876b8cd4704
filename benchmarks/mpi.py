"""How much faster two MPI ranks make an iteration of `invert` than one.

Workload A with 8 shots: 601 x 221 nodes at 10 m, 1500 to 4200 m/s, a 15 Hz Ricker wavelet, 600
receivers and 3 s, in float32. Each rank has one thread, and keeps its backgrounds. The efficiency
is the time of one rank over twice the time of two. Two threads in one process show how much of
any loss comes from the cores sharing their memory, and not from MPI.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import pylops_seismic_lsm as lsm

SHOTS, ITERATIONS = 8, 7
QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"


def time_iterations(threads: int) -> None:
    """Print the median time of an iteration. Every rank runs this."""
    grid = lsm.Grid((601, 221), 10.0)
    velocity = np.broadcast_to(np.linspace(1500, 4200, 221), grid.shape)
    sources = np.column_stack([np.linspace(100, 5900, SHOTS), np.full(SHOTS, 10.0)])
    receivers = np.column_stack([np.linspace(0, 6000, 600), np.full(600, 10.0)])
    survey = lsm.Survey(sources, receivers, dt=0.004, nt=75 if QUICK else 750)
    L = lsm.distribute(lsm.AcousticBorn(grid, velocity, survey, lsm.ricker(15.0), threads=threads))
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


def measure() -> list[tuple[str, str]]:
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
        for what, value in measure():
            print(f"{what}: {value}")
