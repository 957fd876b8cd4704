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
from scipy.signal import hilbert, resample

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
# Wavelengths and all sampling intervals are multiplied by the stretch. The earth stays as it is.
STRETCH, ITERATIONS, PLAIN_ITERATIONS = (10 / 3, 6, 6) if QUICK else (1.0, 20, 100)
UPPER, LOWER = (2000.0, 1000.0, 2000.0), (3110.0, 1800.0, 2200.0)  # vp, vs, density
DEPTH, WIDTH = 800.0, 3200.0

# %%
# One shot
# --------
# The earth is the same at every x, so one shot gives all the others. Its grid must be fine enough
# for the S waves, and the interface lies midway between two rows of nodes. The direct arrival goes
# by modelling it in the top layer.

spacing = 5.0 * STRETCH
shape = (round((WIDTH + 200) / spacing), round(1100 / spacing))
fine_grid = lsm.Grid(shape, spacing, origin=(-100, spacing / 2 - 100))
below = np.broadcast_to(fine_grid.axes[1] > DEPTH, shape)
vp, vs, density = (np.where(below, *pair) for pair in zip(LOWER, UPPER, strict=True))

x = np.arange(0, WIDTH + 1, 16.0 * STRETCH)
receivers = np.c_[x, 0 * x]
spread = lsm.Survey([(0, 0)], receivers, dt=0.004 * STRETCH, nt=round(500 / STRETCH))
moment = lsm.ormsby(*np.array([2, 5, 24, 30]) / STRETCH, duration=0.8 * STRETCH)
options = {"source": "explosive", "components": ("p",)}
shot = lsm.model_elastic(fine_grid, vp, vs, density, spread, moment, **options)[:, :, 0]
shot = lsm.remove_direct_arrival(
    shot, fine_grid, vp, spread, moment, vs=vs, density=density, **options
)[0]
lsm.plot.gather(spread, shot, title="Elastic pressure, without the direct arrival", clip=98)

# %%
# The extended problem
# --------------------
# The migration velocity is that of the top layer. An explosion's wavelet is a moment, and
# :func:`~pylops_seismic_lsm.explosion_wavelet` gives the acoustic source with the same pressure.
# The grid goes well below the interface, because that is where the head wave is imaged. Without
# that room, it would stay in the residual.

nodes = np.arange(x.size)
data = shot[np.abs(nodes - nodes[::3, None]), ::3]
survey = lsm.Survey(receivers[::3], receivers, dt=3 * spread.dt, nt=data.shape[-1])
grid = lsm.Grid((x.size, round(1300 / x[1]) + 1), x[1])
offsets = np.arange(-640, 641, x[1])
wavelet = lsm.explosion_wavelet(moment, vp=UPPER[0], vs=UPPER[1])
L = lsm.ExtendedBorn(grid, UPPER[0], survey, wavelet, offsets)
result = lsm.invert(L, data, ITERATIONS, preconditioner=lsm.ExtendedPreconditioner(L))
print(f"Residual after {ITERATIONS} iterations: {result.residuals[-1] / result.residuals[0]:.1%}")

# %%
# Gathers
# -------
# The reflection focuses at zero offset, and the head wave makes the two legs below it. In the
# angle gather the reflection is flat, and its phase turns beyond the critical angle of 40°.

image, centre, row = result.model, x.size // 2, round(DEPTH / grid.spacing[1])
fan = np.arange(-65.0, 66.0)
A = lsm.AngleTransform(grid, offsets, fan)
gathers = A @ image

_, axes = plt.subplots(1, 2, figsize=(10, 5), sharey=True, layout="constrained")
lsm.plot.gather(grid, image, offsets=offsets, ax=axes[0], title="Subsurface half-offset")
lsm.plot.gather(grid, gathers, angles=fan, ax=axes[1], title="Reflection angle")

# %%
# Reflection coefficients
# -----------------------
# The band must lie where the data were fitted. The pressure of an explosion rises with the square
# of frequency, so we leave out the weak low end. Shots 48 m apart alias the widest angle, 63°,
# above 23 Hz, so the band ends there. The coefficients are those of a single image point: on the
# interface, in the middle of the line.

angles = np.arange(0.0, 61.0)
band = np.array([8, 12, 18, 23]) / STRETCH
coefficients = lsm.reflection_coefficients(
    image, grid, offsets, angles, velocity=UPPER[0], band=band
)[:, :, row]
estimate, exact = coefficients[:, centre], lsm.zoeppritz(UPPER, LOWER, angles)
errors = np.abs(np.abs(coefficients) / np.abs(exact)[:, None] - 1)
middle = np.abs(x - WIDTH / 2) <= 200
for first, last in ((0, 35), (36, 44), (45, 55)):
    worst = errors[first : last + 1].max(axis=0)
    print(
        f"Largest error of |R| from {first}° to {last}°: {worst[centre]:.1%} in the "
        f"middle, {worst[middle].max():.1%} within 200 m of it"
    )
turn = np.abs(np.angle(estimate / exact, deg=True))
print(f"Largest error of phase from 45° to 55°: {turn[45:56].max():.0f}°")

# The paper's way: the unitary gather, scaled at zero angle.
unitary = np.abs(hilbert(gathers[fan >= 0, centre])[: angles.size, row] / exact)
print("Unitary over |R| at 20° and 35°:", np.round(unitary[[20, 35]] / unitary[0], 2))

# %%
# Could we have read them off the shot gather? We pick its envelope along the reflection's
# traveltime, and divide by that of a perfect mirror. A point source is no plane wave, so the picks
# leave the curve well before the critical angle. The same is done for an acoustic earth, whose
# curve has little in common with the elastic one.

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
# A wrong velocity
# ----------------
# Migration alone shows it. The offset gather loses its focus, and the angle gather curves up if the
# velocity is too slow, and down if it is too fast. The dashed lines are those of ray theory. The
# traces are balanced, or the strong wide angles would hide the rest.

balanced = data / np.abs(data).max(axis=-1, keepdims=True)
sines = np.sin(np.radians(fan))
_, axes = plt.subplots(2, 3, figsize=(12, 7), sharey=True, layout="constrained")
for ratio, (top, bottom) in zip((0.95, 1.0, 1.05), axes.T, strict=True):
    migrated = lsm.ExtendedBorn(grid, ratio * UPPER[0], survey, wavelet, offsets).H @ balanced
    gather = (A @ migrated)[:, centre]
    rays = DEPTH * np.sqrt((ratio**2 - sines**2) / (1 - sines**2))
    lsm.plot.gather(grid, migrated, offsets=offsets, ax=top, title=f"Velocity times {ratio:.2f}")
    lsm.plot.gather(grid, gather, angles=fan, ax=bottom).plot(fan, rays, "C1--")
    envelope = np.abs(resample(hilbert(gather), 16 * grid.shape[1], axis=1))
    depths = envelope.argmax(axis=1) * grid.spacing[1] / 16
    energy = np.sum(migrated[:, centre] ** 2, axis=1)
    focus, chosen = energy[np.abs(offsets) <= 2 * x[1]].sum() / energy.sum(), np.isin(fan, (0, 30))
    print(
        f"Velocity times {ratio:.2f}: {focus:.0%} of the energy within two samples of zero offset. "
        f"Depths at 0° and 30°: {depths[chosen].round()}, by rays {rays[chosen].round()}"
    )

# %%
# What the preconditioner saves
# -----------------------------
# Both curves are the same unweighted residual. Making the preconditioner costs as much as four
# iterations. The plain iterations take most of this tutorial's time.

plain = lsm.invert(L, data, PLAIN_ITERATIONS)
print(
    f"{plain.iterations} plain iterations leave {plain.residuals[-1] / plain.residuals[0]:.1%}. "
    f"Preconditioned, {np.flatnonzero(result.residuals <= plain.residuals[-1])[0]} reach that."
)
lsm.plot.convergence({"Plain": plain, "Preconditioned": result})
plt.show()
