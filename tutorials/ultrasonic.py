"""
A recorded ultrasonic survey
============================

An array of 64 elements on an aluminium block is a seismic line in miniature: millimetres for
kilometres, and megahertz for hertz. Nothing in the library depends on the scale. Here we image a
notch in the block, and test the image as one should with recorded data, where there is no truth:
by predicting shots that the inversion never saw.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import butter, hilbert, sosfiltfilt

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
ITERATIONS = 6 if QUICK else 12

# %%
# The data
# --------
# Element ``i`` fires and elements ``i`` to 63 record, so each shot is one trace shorter than the
# last. We filter out the amplifier's drift, and cut the record after the back wall's echo.

recording = lsm.datasets.notched_block()
whole = recording.survey
survey = lsm.Survey(whole.sources, whole.receivers, whole.dt, nt=360)
low_cut = butter(4, 2e6, "highpass", fs=1 / survey.dt, output="sos")
data = sosfiltfilt(low_cut, recording.data)[:, : survey.nt]

left_out = np.arange(2, 64, 16 if QUICK else 4)
inverted = np.arange(0, 64, 6) if QUICK else np.setdiff1d(np.arange(64), left_out)


def data_of(shots):
    return np.concatenate([data[survey.traces(shot)] for shot in shots])


# %%
# What not to fit
# ---------------
# Electrical cross-talk fills the first microseconds, and a Rayleigh wave follows at 2900 m/s. The
# firing element and its neighbour are saturated. Least squares would try to explain all of that
# with reflectors, so a mute and a mask take it out.


def weight_of(shots):
    sources, receivers = survey[shots].trace_positions()
    live = np.abs(receivers - sources)[:, 0] > 0.4e-3
    return lsm.Mute(survey[shots], 2900.0, delay=3.5e-6) @ lsm.TraceMask(live, survey.nt)


# %%
# Inversion
# ---------
# The wavelet is zero phase and spans the probe's band. An image holds wavelengths half as long as
# the waves that made it, so the grid needs four nodes a wavelength in depth at the highest
# frequency. On a coarser grid the waves still travel well, but the residual stalls.

grid = lsm.Grid((151, 294), spacing=(0.18e-3, 0.15e-3), origin=(-13.5e-3, 0))
L = lsm.AcousticBorn(grid, recording.velocity, survey, lsm.ormsby(2e6, 4e6, 8e6, 10e6))

iterates = []
result = lsm.invert(
    L[inverted], data_of(inverted), ITERATIONS, weight=weight_of(inverted), callback=iterates.append
)
# The first iterate is RTM, at the scale that fits the data best.
images = {"RTM": iterates[0], "LSRTM": result.model}

# %%
# The notch and the back wall
# ---------------------------
# The probe's phase is unknown, so we pick the peaks of the image's envelope. Delay-and-sum imaging
# puts the notch at (6.6, 19.6) mm and the wall at 40.8 mm.

x, z = grid.axes
figure, axes = plt.subplots(1, 3, figsize=(12, 6), sharey=True, layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=False):
    envelope = np.abs(hilbert(image))
    ix, iz = np.unravel_index(np.argmax(envelope * (z < 35e-3)), grid.shape)
    wall = z[np.argmax(envelope.sum(axis=0))]
    print(
        f"{name}: notch at ({1e3 * x[ix]:.1f}, {1e3 * z[iz]:.1f}) mm, wall at {1e3 * wall:.1f} mm"
    )
    decibels = 20 * np.log10(envelope / envelope.max() + 1e-6)
    style = {"cmap": "inferno", "vmin": -40, "vmax": 0, "colorbar": "dB"}
    lsm.plot.image(grid, decibels, ax=ax, title=f"Envelope of {name}", **style)
lsm.plot.image(grid, result.model, ax=axes[2], title="LSRTM")

# %%
# Shots that were left out
# ------------------------
# If the image had only fitted noise, it would predict other shots much worse than its own.

weight, unseen = weight_of(left_out), L[left_out]
observed = weight @ data_of(left_out)
predicted = {name: weight @ (unseen @ image) for name, image in images.items()}
for name, iteration in (("RTM", 1), ("LSRTM", -1)):
    fitted = result.residuals[iteration] / result.residuals[0]
    missed = np.linalg.norm(predicted[name] - observed) / np.linalg.norm(observed)
    print(
        f"{name}: residual {fitted:.1%} on {len(inverted)} inverted shots, "
        f"{missed:.1%} on {len(left_out)} left out"
    )

# %%
# The image predicts the notch's echo, near 7 µs, and most of the wall's, at 13 µs. It misses
# the arrival near 10 µs. Its time is that of a shear wave converted at the notch, which an
# acoustic operator cannot make.

figure, axes = plt.subplots(1, 3, figsize=(12, 5), sharey=True, layout="constrained")
gathers = {
    "A shot left out": observed,
    "Predicted from LSRTM": predicted["LSRTM"],
    "Difference": observed - predicted["LSRTM"],
}
limit = 0.1 * np.abs(observed).max()
for ax, (title, gather) in zip(axes, gathers.items(), strict=True):
    lsm.plot.gather(unseen.survey, gather, shot=len(left_out) // 4, ax=ax, title=title, vmax=limit)
plt.show()
