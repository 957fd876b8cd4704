"""Workload C: forward plus adjoint Kirchhoff, beside PyLops's kinematic Numba operator.

Neither side has an aperture, anti-aliasing or weights in the kinematic case, so both do the same
sums. Each side's memory is measured in a process of its own.
"""

import os
import warnings

import numpy as np
import pylops
from timing import Rows, in_fresh_process, in_turns, iteration, peak_bytes, show
from workloads import CORES

import pylops_seismic_lsm as lsm

SHAPE, SPACING, VELOCITY, FREQUENCY = (601, 221), 10.0, 2500.0, 15.0
DT, NT = 0.004, 750
# Off the grid, and with no two traces alike.
SOURCES, RECEIVERS = np.linspace(100, 5900, 32), np.linspace(0, 6000, 300)
VARIANTS = {
    "kinematic": {"amplitudes": False, "half_derivative": False},
    "PP with its weights": {},
    "PS with its weights": {"vs": VELOCITY / 2},
    "PP, anti-aliased": {"antialias": True},
    "PP, dips to 45°": {"max_dip": 45},
}
MODEL = np.random.default_rng(0).standard_normal(SHAPE, np.float32)
MODEL[:, 0] = 0


def ours(**options) -> lsm.KirchhoffTime:
    grid = lsm.Grid(SHAPE, (SPACING, 2 * SPACING / VELOCITY))
    survey = lsm.Survey(np.c_[SOURCES, 0 * SOURCES], np.c_[RECEIVERS, 0 * RECEIVERS], DT, NT)
    wavelet = lsm.ricker(FREQUENCY)
    return lsm.KirchhoffTime(grid, VELOCITY, survey, wavelet, threads=CORES, **options)


def pylops_operator():
    warnings.simplefilter("ignore", FutureWarning)
    wavelet, _, centre = pylops.utils.wavelets.ricker(DT * np.arange(27), FREQUENCY)
    return pylops.waveeqprocessing.Kirchhoff(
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


def _memory(build) -> int:
    # PyLops imports PyTorch if it is installed, which would be most of the peak.
    imports = peak_bytes()
    iteration(build(), MODEL)()
    return peak_bytes() - imports


def _times() -> tuple[dict[str, float], np.ndarray, np.ndarray]:
    operators = {name: ours(**options) for name, options in VARIANTS.items()}
    peer, kinematic = pylops_operator(), operators["kinematic"]
    # PyLops compiles for each instance, so its first application is not timed.
    data = peer @ MODEL
    peer.H @ data
    times = in_turns(
        3,
        peer=iteration(peer, MODEL),
        **{name: iteration(operator, MODEL) for name, operator in operators.items()},
        first=lambda: iteration(ours(**VARIANTS["kinematic"]), MODEL)(),
    )
    return times, (kinematic @ MODEL)[len(SOURCES) // 2], data[len(SOURCES) // 2]


def measure() -> Rows:
    # Without this, PyLops's kernels are serial.
    os.environ["NUMBA_NUM_THREADS"] = str(CORES)
    times, shot, peer_shot = in_fresh_process(_times)
    memory, peer_memory = (in_fresh_process(_memory, build) for build in (ours, pylops_operator))
    peer = times["peer"]
    # PyLops drops the arrivals after the record's end, whose wavelets begin inside it.
    difference = np.linalg.norm((shot - peer_shot)[:, :-30]) / np.linalg.norm(shot[:, :-30])
    sums = 2e-9 * np.prod(SHAPE) * len(SOURCES) * len(RECEIVERS)

    def against(name: str) -> str:
        return f"{times[name]:.2f} s, {peer / times[name]:.1f} times as fast"

    return [
        ("PyLops `Kirchhoff`, kinematic", f"{peer:.1f} s"),
        ("**Ours, kinematic**", f"**{against('kinematic')}**"),
        ("Ours, set-up and first iteration", against("first")),
        *((f"Ours, {name}", against(name)) for name in list(VARIANTS)[1:]),
        (
            "Pairs of trace and image point a second",
            f"ours {sums / times['kinematic']:.2f} G, PyLops {sums / peer:.2f} G",
        ),
        ("Difference between the two sides' kinematic data", f"{difference:.1%}"),
        (
            "Peak memory, without imports",
            f"ours {memory / 1e9:.2f} GB, PyLops {peer_memory / 1e9:.2f} GB",
        ),
    ]


if __name__ == "__main__":
    show(measure())
