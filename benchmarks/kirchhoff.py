"""Workload C: forward plus adjoint Kirchhoff, beside PyLops's kinematic Numba operator.

601 x 221 image points at 10 m, 2500 m/s, 32 shots into 300 receivers, 750 samples at 4 ms and a
15 Hz Ricker wavelet, in float32 on two threads. Neither side has an aperture or anti-aliasing, so
both do the same sums. Each side runs in a process of its own, to measure its memory.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pylops

import pylops_seismic_lsm as lsm

THREADS = 2
SHAPE, SPACING, VELOCITY, FREQUENCY = (601, 221), 10.0, 2500.0, 15.0
DT, NT = 0.004, 750
# Off the grid, and with no two traces alike.
SOURCES, RECEIVERS = np.linspace(100, 5900, 32), np.linspace(0, 6000, 300)
VARIANTS = {
    "PP": {},
    "PP, kinematic": {"weights": False, "half_derivative": False},
    "PP, anti-aliased": {"antialias": True},
    "PP, dips to 45°": {"max_dip": 45},
    "PS": {"vs": VELOCITY / 2},
}


def peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage would count the peak of the parent process too.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def reflectivity() -> np.ndarray:
    model = np.random.default_rng(0).standard_normal(SHAPE).astype(np.float32)
    model[:, 0] = 0
    return model


def seconds(operator, repeats: int) -> tuple[float, np.ndarray]:
    """Return the best time of a forward and an adjoint, and the data of one shot."""
    model, times = reflectivity(), []
    for _ in range(repeats):
        start = time.perf_counter()
        data = operator @ model
        operator.H @ data
        times.append(time.perf_counter() - start)
        data = data[len(SOURCES) // 2].copy()
    return min(times), data


def run_ours() -> tuple[dict[str, float], np.ndarray]:
    grid = lsm.Grid(SHAPE, (SPACING, 2 * SPACING / VELOCITY))
    survey = lsm.Survey(np.c_[SOURCES, 0 * SOURCES], np.c_[RECEIVERS, 0 * RECEIVERS], DT, NT)
    times, shots = {}, {}
    for name, options in VARIANTS.items():
        start = time.perf_counter()
        operator = lsm.KirchhoffTime(grid, VELOCITY, survey, lsm.ricker(FREQUENCY), **options)
        seconds(operator, 1)
        times.setdefault("first", time.perf_counter() - start)
        times[name], shots[name] = seconds(operator, 3)
    return times, shots["PP, kinematic"]


def run_pylops() -> tuple[dict[str, float], np.ndarray]:
    warnings.simplefilter("ignore", FutureWarning)
    wavelet, _, centre = pylops.utils.wavelets.ricker(DT * np.arange(27), FREQUENCY)

    operator = pylops.waveeqprocessing.Kirchhoff(
        SPACING * np.arange(SHAPE[1]),
        SPACING * np.arange(SHAPE[0]),
        DT * np.arange(NT),
        np.array([SOURCES, 0 * SOURCES]),
        np.array([RECEIVERS, 0 * RECEIVERS]),
        VELOCITY,
        wavelet.astype(np.float32),
        centre,
        mode="analytic",
        engine="numba",
        dtype="float32",
    )

    # PyLops compiles for each instance, so the first of the two applications is a warm-up.
    time_taken, shot = seconds(operator, 2)
    return {"kinematic": time_taken}, shot


def in_own_process(side: str) -> tuple[dict[str, float], np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shot.npy"
        environment = {**os.environ, "NUMBA_NUM_THREADS": str(THREADS)}
        output = subprocess.check_output([sys.executable, __file__, side, path], env=environment)
        return json.loads(output), np.load(path)


def measure() -> list[tuple[str, str]]:
    """Return rows of what was measured, and its value."""
    (ours, shot), (peer, peer_shot) = in_own_process("ours"), in_own_process("pylops")
    # PyLops drops the arrivals after the record's end, whose wavelets begin inside it.
    difference = np.linalg.norm((shot - peer_shot)[:, :-30]) / np.linalg.norm(shot[:, :-30])
    sums = 2 * np.prod(SHAPE) * len(SOURCES) * len(RECEIVERS)
    return [
        ("PyLops Kirchhoff, kinematic", f"{peer['kinematic']:.1f} s"),
        *(
            (
                f"KirchhoffTime, {name}",
                f"{ours[name]:.2f} s, {peer['kinematic'] / ours[name]:.1f} times as fast",
            )
            for name in VARIANTS
        ),
        ("Pairs of trace and image point, PP", f"{sums / ours['PP'] / 1e9:.2f} G a second"),
        ("Set-up and first application, PP", f"{ours['first']:.1f} s"),
        ("Difference between the two sides' kinematic data", f"{100 * difference:.1f}%"),
        *(
            (
                f"Peak memory of the process, {name}",
                f"{side['peak'] / 1e9:.2f} GB, of which imports {side['imports'] / 1e9:.2f} GB",
            )
            for name, side in (("KirchhoffTime", ours), ("PyLops", peer))
        ),
    ]


if __name__ == "__main__":
    if len(sys.argv) == 1:
        for what, value in measure():
            print(f"{what:<52}{value}")
    else:
        # PyLops imports PyTorch if it is installed, which would be most of this.
        imports = peak_bytes()
        figures, data = {"ours": run_ours, "pylops": run_pylops}[sys.argv[1]]()
        np.save(sys.argv[2], data)
        print(json.dumps({**figures, "peak": peak_bytes(), "imports": imports}))
