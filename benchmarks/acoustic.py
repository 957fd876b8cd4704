"""Workload A: a forward and an adjoint of acoustic Born in 2-D, beside Devito and PyLops."""

import os
import warnings

import devito_peer
import kernel_rates
import numpy as np
import pylops
from timing import Rows, in_fresh_process, iteration, seconds, show
from workloads import CORES, A, Workload

import pylops_seismic_lsm as lsm


def born(workload: Workload, **options) -> lsm.AcousticBorn:
    grid, survey, wavelet = workload.problem()
    return lsm.AcousticBorn(
        grid, workload.velocity, survey, wavelet, **{"threads": CORES, **options}
    )


def beside_devito(workload: Workload, repeats: int) -> tuple[Rows, float]:
    """Return the rows that 2-D and 3-D share, and the time of our iteration."""
    case, image, exact = workload.point_scatterer()
    errors = []
    for traces in ((born(case) @ image)[0], in_fresh_process(devito_peer.born_traces, case, image)):
        reference = exact[:, : traces.shape[1]]
        errors.append(np.linalg.norm(traces - reference) / np.linalg.norm(reference))
    model = workload.image()
    iteration(born(case), image)()
    first = seconds(lambda: iteration(born(workload), model)())
    operator = born(workload)
    ours = seconds(iteration(operator, model), repeats + 1)
    again = seconds(iteration(born(workload, storage="recompute"), model), repeats)
    peer = devito_peer.best_seconds(
        devito_peer.Acoustic, workload, usual=repeats, kept=repeats, bare=repeats
    )
    peer_updates, kind = devito_peer.updates(workload), f"acoustic {len(workload.shape)}-D"

    def against(taken: float) -> str:
        return f"{taken:.2f} s, {peer['usual'] / taken:.1f} times as fast"

    return [
        ("Devito, an iteration", f"{peer['usual']:.2f} s"),
        ("**Ours, an iteration**", f"**{against(ours)}**"),
        ("Ours, set-up and first iteration", against(first)),
        ("Ours, with no background kept", against(again)),
        (
            "Devito, if it kept its backgrounds",
            f"{peer['kept']:.2f} s, {peer['kept'] / ours:.1f} times ours",
        ),
        ("Error of a point scatterer's traces", "ours {:.2%}, Devito {:.2%}".format(*errors)),
        (
            "Our node updates over Devito's, a propagation",
            f"{kernel_rates.updates(operator) / peer_updates:.2f}",
        ),
        *kernel_rates.rate_rows(operator, kind, peer_updates / peer["bare"], repeats),
    ], ours


def acoustic_wave_2d(
    velocity: np.ndarray, spacing: float, sources, receivers, duration: float, frequency: float
):
    """Return PyLops's own Born operator, on Devito with a thread a core."""
    os.environ.update(OMP_NUM_THREADS=str(CORES))
    import devito

    warnings.simplefilter("ignore")
    devito.configuration["language"], devito.configuration["log-level"] = "openmp", "ERROR"
    return pylops.waveeqprocessing.AcousticWave2D(
        velocity.shape, (0, 0), (spacing, spacing), velocity.astype(np.float32), *sources.T,
        *receivers.T, 0.0, 1000 * duration, "Ricker", space_order=8, nbl=20, f0=frequency,
    )  # fmt: skip


def _pylops_iteration() -> float:
    def work(workload: Workload, duration: float):
        arguments = workload.spacing, workload.sources, workload.receivers, duration
        return iteration(acoustic_wave_2d(A.velocity, *arguments, A.frequency), A.image())

    work(A.with_shots(1), 0.1)()
    return seconds(work(A, A.duration))


def measure() -> Rows:
    rows, ours = beside_devito(A, 4)
    single, model = A.with_shots(1), A.image()
    one, both = (seconds(iteration(born(single, threads=n), model), 5) for n in (1, CORES))
    grid, survey, wavelet = A.problem()
    offsets = A.spacing * np.arange(-20, 21)
    extended = lsm.ExtendedBorn(grid, A.velocity, survey, wavelet, offsets, threads=CORES)
    gathers = seconds(iteration(extended, np.tile(model, (offsets.size, 1, 1))), 4)
    peer = in_fresh_process(_pylops_iteration)
    return [
        *rows,
        ("PyLops `AcousticWave2D`", f"{peer:.1f} s, {peer / ours:.0f} times ours"),
        (
            "One shot, on one thread and on two",
            f"{one:.3f} s and {both:.3f} s, {one / both:.2f} times as fast",
        ),
        (
            "`ExtendedBorn`, 41 offsets",
            f"{gathers:.2f} s, {gathers / ours:.1f} times `AcousticBorn`",
        ),
    ]


if __name__ == "__main__":
    show(measure())
