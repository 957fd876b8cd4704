"""
Four AVO classes from coarse shots
==================================

Shots that are far apart light each image point from a few angles only, and its angle gather is
ragged. Differential semblance (DSO) fills the gaps: it draws the image towards zero subsurface
offset, which is to smooth it along angle. This is the second experiment of Biondi, Meadows and
Biondi, with reflection coefficients in their absolute size.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
import pylops
from scipy.ndimage import gaussian_filter1d

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
# Wavelengths and all sampling intervals are multiplied by the stretch. The earth stays as it is.
STRETCH, ITERATIONS = (2.5, 10) if QUICK else (1.0, 30)
LAYERS = np.array(  # vp, vs, density
    [
        (2200.0, 1000.0, 2200.0),
        (2000.0, 1250.0, 2000.0),
        (2400.0, 1500.0, 2150.0),
        (2150.0, 1050.0, 2050.0),
        (2350.0, 1400.0, 1950.0),
    ]
)
DEPTHS, CLASSES = np.array([400.0, 640.0, 880.0, 1120.0]), ("III", "I", "IV", "II")
WIDTH = 3200.0

# %%
# Elastic data
# ------------
# The layers are flat, so one shot gives all the others. It holds internal multiples and converted
# waves, which the acoustic operator knows nothing of. Only the direct arrival is removed.

spacing = 5.0 * STRETCH
shape = (round((WIDTH + 200) / spacing), round(1400 / spacing))
fine_grid = lsm.Grid(shape, spacing, origin=(-100, spacing / 2 - 100))
profiles = LAYERS[np.searchsorted(DEPTHS, fine_grid.axes[1])].T
vp, vs, density = (np.broadcast_to(profile, shape) for profile in profiles)

x = np.arange(0, WIDTH + 1, 16.0 * STRETCH)
receivers = np.c_[x, 0 * x]
spread = lsm.Survey([(0, 0)], receivers, dt=0.012 * STRETCH, nt=round(160 / STRETCH))
moment = lsm.ormsby(*np.array([2, 5, 24, 30]) / STRETCH, duration=0.8 * STRETCH)
options = {"source": "explosive", "components": ("p",)}
shot = lsm.model_elastic(fine_grid, vp, vs, density, spread, moment, **options)[:, :, 0]
shot = lsm.remove_direct_arrival(
    shot, fine_grid, vp, spread, moment, vs=vs, density=density, **options
)[0]

# %%
# The extended problem
# --------------------
# There is a shot at every tenth receiver, which at full size is 160 m, or more than two of the
# shortest wavelengths. The migration velocity is the true one, with its slowness smoothed in depth.

nodes = np.arange(x.size)
data = shot[np.abs(nodes - nodes[::10, None])]
survey = lsm.Survey(receivers[::10], receivers, spread.dt, spread.nt)
grid = lsm.Grid((x.size, round(1280 / x[1]) + 1), x[1])
slowness = gaussian_filter1d(1 / profiles[0], 40 / spacing)
velocity = np.broadcast_to(1 / np.interp(grid.axes[1], fine_grid.axes[1], slowness), grid.shape)
offsets = np.arange(-320, 321, x[1])
wavelet = lsm.explosion_wavelet(moment, *LAYERS[0, :2])
L = lsm.ExtendedBorn(grid, velocity, survey, wavelet, offsets)

_, axes = plt.subplots(1, 2, figsize=(11, 5), width_ratios=(1, 2), layout="constrained")
for profile, name in zip(profiles, ("vp (m/s)", "vs (m/s)", "Density (kg/m³)"), strict=True):
    axes[0].plot(profile, fine_grid.axes[1], label=name)
axes[0].plot(velocity[0], grid.axes[1], "k--", label="Migration velocity")
axes[0].set(ylim=(grid.end[1], 0), ylabel="Depth (m)", title="The earth")
axes[0].legend(loc="upper left")
lsm.plot.gather(spread, shot, ax=axes[1], title="Pressure, without the direct arrival", clip=98)

# %%
# Two inversions
# --------------
# DSO multiplies by metres, so its weight is the operator's gain over a length: the half-offset at
# which the penalty would be as strong as the data. A much shorter one flattens the true change with
# angle, at the deep reflectors first. Each preconditioner is made for the system that it solves.

D = lsm.DSO(grid, offsets)
eps = np.linalg.norm(L.H @ data) / np.linalg.norm(data) / 1200
P = lsm.ExtendedPreconditioner(L)
results = {"Without DSO": lsm.invert(L, data, ITERATIONS, preconditioner=P)}
P = lsm.ExtendedPreconditioner(pylops.VStack([L, eps * D]))
results["With DSO"] = lsm.invert(L, data, ITERATIONS, preconditioner=P, regularizer=D, eps=eps)

angles = np.arange(-40.0, 41.0)
A = lsm.AngleTransform(grid, offsets, angles, weighting="amplitude")
_, axes = plt.subplots(1, 4, figsize=(13, 5), sharey=True, layout="constrained")
for (name, result), left, right in zip(results.items(), axes[:2], axes[2:], strict=True):
    print(f"{name}, the data's residual is {result.data_residuals[-1] / result.residuals[0]:.1%}")
    lsm.plot.gather(grid, result.model, offsets=offsets, ax=left, title=name)
    lsm.plot.gather(grid, A @ result.model, angles=angles, ax=right, title=name)

# %%
# Against Zoeppritz
# -----------------
# The smooth background loses nothing on the way, so the image holds each coefficient times the
# transmission down and up through the interfaces above it. The gathers' angle is the one in the
# migration velocity, and Snell's law gives that in each layer.


def expected(index, speed):
    def plane_wave(start, end, coefficient):
        incidence = np.degrees(np.arcsin(np.sin(np.radians(angles)) * LAYERS[start, 0] / speed))
        return lsm.zoeppritz(LAYERS[start], LAYERS[end], incidence, coefficient=coefficient).real

    losses = [plane_wave(i, i + 1, "tpp") * plane_wave(i + 1, i, "tpp") for i in range(index)]
    return plane_wave(index, index + 1, "rpp") * np.prod(losses, axis=0)


def rms(values):
    return np.sqrt(np.mean(values**2))


# %%
# The numbers are taken over one shot interval in the middle of the line, so that they favour no
# place between two shots. Roughness is the second difference along angle, in steps of a degree.

band = np.array([8, 12, 22, 28]) / STRETCH
middle = slice(x.size // 2 - 5, x.size // 2 + 5)
coefficients = [
    lsm.reflection_coefficients(
        result.model, grid, offsets, angles, velocity=velocity, band=band
    ).real[:, middle]
    for result in results.values()
]
_, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
for index, (depth, name, ax) in enumerate(zip(DEPTHS, CLASSES, axes.flat, strict=True)):
    row = round(depth / grid.spacing[1])
    exact = expected(index, velocity[0, row])
    free, smooth = (values[..., row] for values in coefficients)
    errors = [rms(values - exact[:, None]) for values in (free, smooth)]
    roughness = [rms(np.diff(values, 2, axis=0)) for values in (free, smooth)]
    title = f"Class {name}, at {depth:g} m"
    print(
        f"{title}, R = {rms(exact):.3f} RMS. Without and with DSO: error {errors[0]:.4f} and "
        f"{errors[1]:.4f}, roughness {roughness[0]:.5f} and {roughness[1]:.5f}"
    )
    ax.plot(angles, free[:, 5], "C1--", label="Without DSO")
    lsm.plot.ava(angles, smooth[:, 5], exact, ax=ax, title=title, label="With DSO", color="C0")
plt.show()
