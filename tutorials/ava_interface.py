"""
Reflection coefficients from an extended image
==============================================

An acoustic image with a subsurface-offset axis has room for any dependence of a reflection on its
angle, an elastic one included. After Biondi, Meadows and Biondi, this tutorial inverts elastic
pressure data from one interface with an acoustic operator, and reads the Zoeppritz coefficient off
the result, before and beyond the critical angle. No scale is fitted anywhere.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import hilbert

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
# Wavelengths and all sampling intervals are multiplied by the stretch. The earth stays as it is.
STRETCH, ITERATIONS = (2.5, 6) if QUICK else (1.0, 15)
UPPER, LOWER = (2000.0, 1000.0, 2000.0), (3110.0, 1800.0, 2200.0)  # vp, vs, density
DEPTH, WIDTH = 800.0, 3200.0

# %%
# One shot
# --------
# The earth is the same at every x, so one shot gives all the others. Its grid must be fine enough
# for the S waves, and the interface lies midway between two rows of nodes. The direct arrival goes
# by modelling it in the top layer.


def one_shot(stretch):
    spacing = 5.0 * stretch
    shape = (round((WIDTH + 200) / spacing), round(1100 / spacing))
    grid = lsm.Grid(shape, spacing, origin=(-100, spacing / 2 - 100))
    below = np.broadcast_to(grid.axes[1] > DEPTH, shape)
    earth = [np.where(below, lower, upper) for upper, lower in zip(UPPER, LOWER, strict=True)]
    x = np.arange(0, WIDTH + 1, 16.0 * stretch)
    survey = lsm.Survey([(0, 0)], np.c_[x, 0 * x], dt=0.004 * stretch, nt=round(500 / stretch))
    moment = lsm.ormsby(*np.array([2, 5, 24, 30]) / stretch, duration=0.8 * stretch)
    return grid, earth, survey, moment


def elastic_reflection(grid, earth, survey, moment):
    vp, vs, density = earth
    options = {"source": "explosive", "components": ("p",)}
    full = lsm.model_elastic(grid, vp, vs, density, survey, moment, **options)[:, :, 0]
    return lsm.remove_direct_arrival(
        full, grid, vp, survey, moment, vs=vs, density=density, **options
    )[0]


fine_grid, earth, spread, moment = one_shot(STRETCH)
shot = elastic_reflection(fine_grid, earth, spread, moment)
lsm.plot.gather(spread, shot, title="Elastic pressure, without the direct arrival", clip=98)

# %%
# The extended problem
# --------------------
# The migration velocity is that of the top layer. An explosion's wavelet is a moment, and
# :func:`~pylops_seismic_lsm.explosion_wavelet` gives the acoustic source with the same pressure.
# The grid goes well below the interface, because that is where the head wave is imaged. Without
# that room, it would stay in the residual.


def extended_problem(shot, spread, moment):
    receivers = spread.receivers[0]
    spacing = receivers[1, 0]
    grid = lsm.Grid((len(receivers), round(1300 / spacing) + 1), spacing)
    nodes = np.arange(len(receivers))
    data = shot[np.abs(nodes - nodes[::3, None]), ::3]
    survey = lsm.Survey(receivers[::3], receivers, dt=3 * spread.dt, nt=data.shape[-1])
    wavelet = lsm.explosion_wavelet(moment, vp=UPPER[0], vs=UPPER[1])
    offsets = np.arange(-640, 641, spacing)
    return lsm.ExtendedBorn(grid, UPPER[0], survey, wavelet, offsets), data


L, data = extended_problem(shot, spread, moment)
result = lsm.invert(L, data, ITERATIONS, preconditioner=lsm.ExtendedPreconditioner(L))
print(f"Residual after {ITERATIONS} iterations: {result.residuals[-1] / result.residuals[0]:.1%}")

# %%
# Gathers
# -------
# The reflection focuses at zero offset, and the head wave makes the two legs below it. In the
# angle gather the reflection is flat, and its phase turns beyond the critical angle of 40°.

grid, offsets, image = L.grid, L.offsets, result.model
L.clear_backgrounds()
angles = np.arange(-65.0, 66.0)
gathers = lsm.AngleTransform(grid, offsets, angles) @ image

_, axes = plt.subplots(1, 2, figsize=(10, 5), sharey=True, layout="constrained")
lsm.plot.gather(grid, image, offsets=offsets, ax=axes[0], title="Subsurface half-offset")
lsm.plot.gather(grid, gathers, angles=angles, ax=axes[1], title="Reflection angle")

# %%
# Reflection coefficients
# -----------------------
# The band must lie where the data were fitted. The pressure of an explosion rises with the square
# of frequency, so we leave out the weak low end. The coefficients are those of a single image
# point: on the interface, in the middle of the line.

angles = np.arange(0.0, 61.0)
band = np.array([8, 12, 22, 28]) / STRETCH
coefficients = lsm.reflection_coefficients(
    image, grid, offsets, angles, velocity=UPPER[0], band=band
)[:, :, round(DEPTH / grid.spacing[1])]
estimate, exact = coefficients[:, grid.shape[0] // 2], lsm.zoeppritz(UPPER, LOWER, angles)
errors = np.abs(np.abs(coefficients) / np.abs(exact)[:, None] - 1)
middle = np.abs(grid.axes[0] - WIDTH / 2) <= 200
for first, last in ((0, 35), (36, 44), (45, 55)):
    worst = errors[first : last + 1].max(axis=0)
    print(
        f"Largest error of |R| from {first}° to {last}°: {worst[grid.shape[0] // 2]:.1%} in the "
        f"middle, {worst[middle].max():.1%} within 200 m of it"
    )

# %%
# Could we have read them off the shot gather? We pick its envelope along the reflection's
# traveltime, and divide by that of a perfect mirror. A point source is no plane wave, so the picks
# leave the curve well before the critical angle. The same is done for an acoustic earth, whose
# curve has little in common with the elastic one.

wavelet, x = L.wavelets[0], spread.receivers[0][:, 0]
vp, _, density = earth
acoustic_shot = lsm.model_acoustic(fine_grid, vp, spread, wavelet, density=density)
acoustic_shot = lsm.remove_direct_arrival(
    acoustic_shot, fine_grid, vp, spread, wavelet, density=density
)[0]
mirrored = lsm.Survey([(0, 2 * DEPTH)], spread.receivers, spread.dt, spread.nt)
deep_grid = lsm.Grid((x.size, x.size // 2 + 1), grid.spacing)
mirror = lsm.model_acoustic(deep_grid, UPPER[0], mirrored, wavelet)[0]
arrivals = np.arange(x.size), np.rint(np.hypot(x, 2 * DEPTH) / UPPER[0] / spread.dt).astype(int)
incidence = np.degrees(np.arctan(x / (2 * DEPTH)))


def picks(traces):
    return np.abs(hilbert(traces)[arrivals] / hilbert(mirror)[arrivals])


fluids = [(speed, 0, rho) for speed, _, rho in (UPPER, LOWER)]
_, axes = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
ax = lsm.plot.ava(angles, estimate, exact, ax=axes[0], label="Extended image")
ax.plot(incidence, picks(shot), "C3", label="Shot gather")
ax.plot(angles, np.abs(lsm.zoeppritz(*fluids, angles)), "k--", label="Acoustic plane wave")
ax.plot(incidence, picks(acoustic_shot), "C3--", label="Acoustic shot gather")
ax.set_xlim(0, 60)
ax.legend()
lsm.plot.ava(angles, estimate, exact, phase=True, ax=axes[1], label="Extended image")

# %%
# What the preconditioner saves
# -----------------------------
# Plain iterations are too slow to wait for at full size, so this comparison is at half the
# frequency. Both curves are the same unweighted residual. Making the preconditioner costs as much
# as four iterations.

if QUICK:
    preconditioned, plain = result, lsm.invert(L, data, ITERATIONS)
else:
    setup = one_shot(2.0)
    L, data = extended_problem(elastic_reflection(*setup), *setup[2:])
    preconditioned = lsm.invert(L, data, 20, preconditioner=lsm.ExtendedPreconditioner(L))
    plain = lsm.invert(L, data, 100)
print(
    f"{plain.iterations} plain iterations leave {plain.residuals[-1] / plain.residuals[0]:.1%}. "
    f"Preconditioned, {np.argmax(preconditioned.residuals <= plain.residuals[-1])} reach that, and "
    f"{preconditioned.iterations} leave {preconditioned.residuals[-1] / plain.residuals[0]:.1%}."
)
lsm.plot.convergence({"Plain": plain, "Preconditioned": preconditioned})
plt.show()
