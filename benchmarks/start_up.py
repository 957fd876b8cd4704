"""The wait for a first result: with no compiled kernel, and with the cache on disk."""

import os
import subprocess
import sys
import tempfile

from timing import Rows, show

_SCRIPT = """
import time
start = time.perf_counter()
import numpy as np
import pylops_seismic_lsm as lsm
imported = time.perf_counter()
grid, velocity = lsm.datasets.faulted_layers()
survey = lsm.Survey([[1500, 10]], np.c_[grid.axes[0], np.full(301, 10)], 0.004, 400)
L = lsm.AcousticBorn(grid, velocity, survey, lsm.ricker(15))
L.H @ lsm.model_acoustic(grid, velocity, survey, lsm.ricker(15))
print(imported - start, time.perf_counter() - imported)
"""


def measure() -> Rows:
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        cold, warm = (
            [
                float(word)
                for word in subprocess.check_output(
                    [sys.executable, "-c", _SCRIPT], env=environment
                ).split()
            ]
            for _ in range(2)
        )
    return [
        ("Modelling and migrating a shot of the demo, compilation included", f"{cold[1]:.1f} s"),
        ("The same in a second process, after the import", f"{warm[1]:.2f} s"),
    ]


if __name__ == "__main__":
    show(measure())
