"""Small, awkward acoustic problems: odd shapes, unequal spacings, an origin, points on edges."""

import numpy as np
from scipy.ndimage import gaussian_filter

import pylops_seismic_lsm as lsm


def smooth_noise(shape, seed, width=3):
    """A random field with a peak of one."""
    field = gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width)
    return field / np.abs(field).max()


def problem(ndim=2, *, ragged=False, nt=101, t0=0.0):
    """Return the grid, the velocity, a survey of three shots, and their wavelets."""
    if ndim == 2:
        grid = lsm.Grid((67, 37), (11.0, 9.0), (-100.0, 40.0))
    else:
        grid = lsm.Grid((21, 17, 19), (11.0, 12.0, 9.0), (-100.0, 30.0, 40.0))
    velocity = np.linspace(1900, 2700, grid.shape[-1]) + 150 * smooth_noise(grid.shape, 1)
    first, last = np.array(grid.origin), np.array(grid.end)
    rng = np.random.default_rng(2)
    sources = first + (last - first) * rng.uniform(0.05, 0.95, (3, ndim))
    sources[0, 0] = first[0]
    spread = np.vstack([last, first + (last - first) * rng.uniform(0.03, 1, (6, ndim))])
    receivers = [spread[:3], spread, spread[5:]] if ragged else spread
    survey = lsm.Survey(sources, receivers, 0.004, nt, t0)
    return grid, velocity, survey, [lsm.ricker(f) for f in (15, 12, 14)]


def density(grid):
    """A density with smooth changes and a jump."""
    deep = grid.axes[-1] > grid.axes[-1].mean()
    return 1500 + 700 * deep + 200 * smooth_noise(grid.shape, 3)
