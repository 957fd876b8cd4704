"""
LSRTM of Marmousi
=================

An inversion of Born data is a test of the solver: the operator made the data, and so can fit them.
Real data also hold multiples, transmission losses and traveltimes that the smooth background gets
slightly wrong. This tutorial inverts both kinds on the Marmousi model, and measures the images.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
SPACING, FREQUENCY, SHOTS, ITERATIONS = (40.0, 5.0, 12, 10) if QUICK else (20.0, 10.0, 24, 30)

# %%
# Model and survey
# ----------------
# We resample the model to about four nodes for the shortest wavelength. Smoothing the slowness,
# and not the velocity, gives a background that keeps the traveltimes.

fine_grid, fine_velocity = lsm.datasets.marmousi()
grid = lsm.Grid([int(end / SPACING) + 1 for end in fine_grid.end], SPACING)
ratio = SPACING / fine_grid.spacing[0]
slowness = map_coordinates(
    gaussian_filter(1 / fine_velocity, 0.4 * ratio), ratio * np.indices(grid.shape), order=1
)
velocity = 1 / slowness
background = 1 / gaussian_filter(slowness, 80.0 / SPACING)
truth = velocity / background - 1

x = grid.axes[0]
sources = np.column_stack([np.linspace(300, 8900, SHOTS), np.full(SHOTS, 10.0)])
receivers = np.column_stack([x, np.full(x.size, 10.0)])
spreads = [receivers[np.abs(x - source[0]) <= 3000] for source in sources]
survey = lsm.Survey(sources, spreads, dt=0.008, nt=400)
wavelet = lsm.ricker(FREQUENCY)

ax = lsm.plot.image(grid, velocity, title="Marmousi, and the sources", colorbar="Velocity (m/s)")
ax.plot(*sources.T, "r*", clip_on=False)

# %%
# Two sets of data
# ----------------
# The spreads move with the source and end with the model, so the data are ragged:
# ``(ntraces, nt)``. From the fully modelled data we subtract what the background alone gives, the
# direct and diving waves. A mute takes out the refractions at long offsets, which are strong and
# far from linear in the image.

L = lsm.AcousticBorn(grid, background, survey, wavelet)
born = L @ truth
full = lsm.model_acoustic(grid, velocity, survey, wavelet)
full -= lsm.model_acoustic(grid, background, survey, wavelet)
mute = lsm.Mute(survey, 1500.0, delay=1 / FREQUENCY)

_, axes = plt.subplots(1, 3, figsize=(12, 5), sharey=True, layout="constrained")
limit = np.percentile(np.abs(mute @ full), 99.5)
gathers = {"Born": born, "Fully modelled": full, "Fully modelled, muted": mute @ full}
for ax, (title, gather) in zip(axes, gathers.items(), strict=True):
    lsm.plot.gather(survey, gather, ax=ax, title=title, vmax=limit)

# %%
# Inversion
# ---------
# The illumination is that of the weighted operator, since the mute changes what is lit.

P = lsm.Illumination(mute @ L)
results = {
    name: lsm.invert(L, data, ITERATIONS, weight=mute, preconditioner=P)
    for name, data in (("Born data", born), ("fully modelled data", full))
}
for name, result in results.items():
    print(f"Residual on {name}: {result.residuals[-1] / result.residuals[0]:.1%}")
lsm.plot.convergence(results)

# %%
# How good are the images?
# ------------------------
# No method can find wavelengths that the source does not have, so the truth and every image go
# through the same band-pass filter. RTM gets the usual help: illumination compensation, and
# whichever scores best of the band-pass alone and two kinds of Laplacian.

wavelength = 2500.0 / (2 * FREQUENCY)  # of a reflector's image, at a typical velocity
low_cut = lsm.LaplacianFilter(grid, wavelength=4 * wavelength)
high_cut = lsm.LaplacianFilter(grid, wavelength=wavelength / 2)


def band_pass(image):
    image = low_cut @ image
    return image - high_cut @ image


def correlation(image):
    return np.corrcoef(band_pass(image).flat, band_pass(truth).flat)[0, 1]


rtm = P @ (P @ (L.H @ (mute @ (mute @ full))))
laplacians = lsm.LaplacianFilter(grid), lsm.LaplacianFilter(grid, velocity=background)
rtm = max(rtm, *(laplacian @ rtm for laplacian in laplacians), key=correlation)
images = {
    "Truth": truth,
    "Filtered RTM, fully modelled data": rtm,
    "LSRTM, fully modelled data": results["fully modelled data"].model,
    "LSRTM, Born data": results["Born data"].model,
}
_, axes = plt.subplots(4, 1, figsize=(10, 13), layout="constrained")
for ax, (title, image) in zip(axes, images.items(), strict=True):
    scale = {} if image is rtm else {"vmax": 0.2}
    lsm.plot.image(grid, band_pass(image), ax=ax, title=title, **scale)
    if image is not truth:
        print(f"{title}: correlation {correlation(image):.2f}")

# %%
# On Born data the image is nearly the truth. On fully modelled data LSRTM still restores the
# balance from top to bottom, and the faults. Where little energy arrives, it also turns what Born
# modelling cannot explain into noise: with such data, stop early or add a ``regularizer``.

plt.show()
