"""Fitting and applying each filter to a 1024 x 384 image, beside one migration of 24 shots.

The grid is spaced at 10 m, with the velocities of `datasets.faulted_layers`, a 15 Hz Ricker
wavelet, 4 s records and 512 receivers, in float32 on every core. The migration is RTM from
scratch, which propagates the source and the data of each shot. The filters' times leave out the
modelling and migration that make their input, and include building the curvelet windows.
"""

import time

import numpy as np
import pylops
from scipy.ndimage import gaussian_filter

import pylops_seismic_lsm as lsm


def timed(function):
    start = time.perf_counter()
    result = function()
    return result, time.perf_counter() - start


def measure(shape=(1024, 384), shots=24, nt=1000) -> list[tuple[str, str]]:
    """Return rows of what was measured, and its value."""
    grid, velocity = lsm.datasets.faulted_layers(shape=shape)
    background = gaussian_filter(velocity, 8)
    sources, receivers = (
        np.c_[np.linspace(0, grid.end[0], n), np.full(n, 10.0)] for n in (shots, shape[0] // 2)
    )
    survey = lsm.Survey(sources, receivers, 0.004, nt)

    def born():
        return lsm.AcousticBorn(grid, background, survey, lsm.ricker(15.0))

    operator = born()
    data = operator @ (velocity / background - 1)
    image = operator.H @ data
    remigrated = operator.H @ (operator @ image)
    del operator
    migration = timed(lambda: born().H @ data)[1]
    # Cutting out and undoing PSFs costs the same whatever made them, so a mere blur stands in.
    stand_in = pylops.Smoothing2D((5, 5), shape, dtype="float32")
    filters = {
        "CurveletFilter": lambda: lsm.CurveletFilter.fit(image, remigrated) @ image,
        "MatchingFilter": lambda: lsm.MatchingFilter.fit(image, remigrated) @ image,
        "PSFHessian, division": lambda: lsm.PSFHessian.fit(stand_in).inverse() @ image,
        "PSFHessian, 20 iterations": lambda: lsm.PSFHessian.fit(stand_in).deconvolve(image),
    }
    rows = [(f"One migration of {shots} shots", f"{migration:.1f} s")]
    for name, function in filters.items():
        seconds = timed(function)[1]
        rows.append((name, f"{seconds:.1f} s, {seconds / migration:.2f} migrations"))
    return rows


if __name__ == "__main__":
    for what, value in measure():
        print(f"{what:<32}{value}")
