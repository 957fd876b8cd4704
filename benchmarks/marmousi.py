"""The time to a residual of 30% on Marmousi, beside PyLops's CGLS on its `AcousticWave2D`.

Every other node of the model (369 x 120 at 25 m), 8 shots, 369 receivers, 7 Hz and 3 s. Each side
inverts its own Born data of the same perturbation. Set-up counts, and compilation does not.
"""

import time

import numpy as np
from acoustic import acoustic_wave_2d
from pylops.optimization.cls_basic import CGLS
from scipy.ndimage import gaussian_filter
from timing import Rows, in_fresh_process, show
from workloads import CORES

import pylops_seismic_lsm as lsm

TARGET, SPACING, FREQUENCY, DURATION, MOST_ITERATIONS = 0.3, 25.0, 7.0, 3.0, 60
SOURCES = np.column_stack([np.linspace(500, 8700, 8), np.full(8, SPACING)])
RECEIVERS = np.column_stack([SPACING * np.arange(369), np.full(369, SPACING)])


def _models() -> tuple[np.ndarray, np.ndarray]:
    velocity = lsm.datasets.marmousi().velocity[::2, ::2]
    background = 1 / gaussian_filter(1 / velocity, 5)
    return background, velocity / background - 1


def _ours(preconditioned: bool) -> tuple[float, int]:
    background, truth = _models()
    survey = lsm.Survey(SOURCES, RECEIVERS, 0.004, round(DURATION / 0.004))
    arguments = lsm.Grid(truth.shape, SPACING), background, survey, lsm.ricker(FREQUENCY)
    data = lsm.AcousticBorn(*arguments) @ truth
    start = time.perf_counter()
    L = lsm.AcousticBorn(*arguments, threads=CORES)
    P = lsm.Illumination(L) if preconditioned else None
    result = lsm.invert(L, data, MOST_ITERATIONS, preconditioner=P, tol=TARGET, progress=False)
    assert result.residuals[-1] <= TARGET * result.residuals[0]
    return time.perf_counter() - start, result.iterations


def _pylops() -> tuple[float, int]:
    background, truth = _models()
    operator = acoustic_wave_2d(background, SPACING, SOURCES, RECEIVERS, DURATION, FREQUENCY)
    # Its image is the change of the squared slowness, in s²/km².
    data = operator.matvec((-2e6 * truth / background**2).astype(np.float32).ravel())
    operator.rmatvec(data)
    start, solver = time.perf_counter(), CGLS(operator)
    model = solver.setup(data, niter=MOST_ITERATIONS, tol=0)
    while solver.cost[-1] > TARGET * solver.cost[0]:
        assert solver.iiter < MOST_ITERATIONS
        model = solver.step(model)
    return time.perf_counter() - start, solver.iiter


def measure() -> Rows:
    peer = in_fresh_process(_pylops)
    rows = [("PyLops `AcousticWave2D` and `cgls`", f"{peer[0]:.0f} s, {peer[1]} iterations")]
    for name, preconditioned in (("`invert`", False), ("`invert` with `Illumination`", True)):
        taken, count = _ours(preconditioned)
        rows.append(
            (name, f"{taken:.1f} s, {count} iterations, {peer[0] / taken:.0f} times as fast")
        )
    return rows


if __name__ == "__main__":
    show(measure())
