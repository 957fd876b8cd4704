"""
Elastic LSRTM of Marmousi-II
============================

Gas in a rock slows its P waves and leaves its S waves alone. So a reservoir should show in the
image of :math:`\\alpha = v_p^2`, and not in that of :math:`\\beta = v_s^2`. This is the second
example of Duan, Sava and Guitton: Born data, weighted by their envelope, and inverted with
illumination compensation.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt, gaussian_filter

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
STEP, FREQUENCY, SHOTS, ITERATIONS = (2, 3.5, 5, 14) if QUICK else (1, 7.0, 16, 112)
NAMES = ("δα/α", "δβ/β")

# %%
# The model
# ---------
# We take the faulted middle of the model, and replace the water with a homogeneous solid. In this
# copy the gas sand is slow for S waves too, so we fill it with the rock around it, and then lower
# :math:`\alpha` alone by 30%. The background has no reservoir. Density is constant, as in the
# paper's equations.

whole, vp, vs, _ = lsm.datasets.marmousi2()
speeds, water = np.array([vp, vs], dtype=float), vs == 0
speeds[:, water] = [[1850.0], [1070.0]]
gas = np.zeros(whole.shape, bool)
gas[303:330, 50:66] = vp[303:330, 50:66] < 1800
nearest = distance_transform_edt(binary_dilation(gas), return_indices=True)[1]
speeds = speeds[:, *nearest]
smooth = np.where(water, speeds, 1 / gaussian_filter(1 / speeds, (0, 5, 5)))

window = np.s_[..., 150:430:STEP, 12:141:STEP]
background, gas, top = smooth[window], gas[window], water[window]
truth = (speeds[window] / background) ** 2 - 1
drop = 0.3 * (1 + truth[0]) * gas
truth[0] -= drop
grid = lsm.Grid(gas.shape, STEP * whole.spacing[0])
x, z = grid.axes

# %%
# Data, and their weight
# ----------------------
# The force has equal horizontal and vertical parts, so that it makes strong S waves. The weight
# :math:`D` divides by the smoothed envelope, and the deep arrivals then count like the shallow.

sources = np.column_stack([np.linspace(100, x[-1] - 100, SHOTS), np.full(SHOTS, 40.0)])
receivers = np.column_stack([x, np.full(x.size, 80.0)])
survey = lsm.Survey(sources, receivers, dt=0.016 * STEP, nt=240 // STEP)
L = lsm.ElasticBorn(
    grid, *background, 2000.0, survey, lsm.ricker(FREQUENCY), source=(1, 1), scattering="modes"
)
data = L @ truth
D = lsm.EnvelopeWeight(data)

_, axes = plt.subplots(1, 2, figsize=(14, 3.6), layout="constrained")
for ax, speed, name in zip(axes, background, "αβ", strict=True):
    lsm.plot.image(grid, speed**2 / 1e6, ax=ax, title=f"Background {name}", colorbar="km²/s²")
    ax.plot(*sources.T, "r*", clip_on=False)

# %%
# Inversion
# ---------
# :math:`\beta` scatters more than :math:`\alpha` does. The preconditioner weights each by its own
# illumination, so that they converge together.

P = lsm.Illumination(D @ L)
result = lsm.invert(L, data, ITERATIONS, weight=D, preconditioner=P)
residuals = result.residuals / result.residuals[0]
print(f"Weighted residual after {result.iterations} iterations: {residuals[-1]:.1%}")

_, axes = plt.subplots(1, 4, figsize=(15, 5), layout="constrained")
lsm.plot.gather(survey, data, component=0, ax=axes[0], title="Horizontal component")
for ax, title, traces in zip(
    axes[1:3], ("Weighted", "Weighted residual"), (data, data - L @ result.model), strict=True
):
    lsm.plot.gather(survey, D @ traces, component=0, ax=ax, title=title, vmax=1.5)
lsm.plot.convergence(result, ax=axes[3])

# %%
# The images
# ----------
# No image has wavelengths shorter than half of those of its waves at the top of the band, which is
# twice the peak frequency. We filter them out of the truth, and leave the images as they are.

shortest = np.maximum(background / (4 * FREQUENCY), 2 * grid.spacing[0])
band_limited = truth - [
    lsm.LaplacianFilter(grid, wavelength=wavelength) @ panel
    for wavelength, panel in zip(shortest, truth, strict=True)
]
# The lit zone is the rock below the top layer, less 500 m at each end and 300 m at the bottom.
lit = ~top & ((x > 500) & (x < x[-1] - 500))[:, None] & (z < z[-1] - 300)


def correlations(images, references, where):
    pairs = zip(images[:, where], references[:, where], strict=True)
    return ", ".join(f"{np.corrcoef(pair)[0, 1]:.2f}" for pair in pairs)


# RTM is compensated for the source's illumination, as in the paper.
S = lsm.Illumination(L, method="source")
rtm = S @ (S @ (L.H @ data))
images = {"Truth": truth, "RTM": rtm, "LSRTM": result.model}
everywhere = np.ones(grid.shape, bool)
for name in ("RTM", "LSRTM"):
    print(f"Correlation of {name}'s α and β with")
    print("  the band-limited truth, where lit:", correlations(images[name], band_limited, lit))
    print("  the unfiltered truth, everywhere: ", correlations(images[name], truth, everywhere))

centre = np.argwhere(gas).mean(axis=0) * grid.spacing
_, axes = plt.subplots(3, 2, figsize=(14, 10.5), sharex=True, sharey=True, layout="constrained")
for row, (title, image) in zip(axes, images.items(), strict=True):
    for ax, panel, name in zip(row, image, NAMES, strict=True):
        scale = {} if image is rtm else {"vmax": 0.4}
        lsm.plot.image(grid, panel, ax=ax, title=f"{title}, {name}", **scale)
        ax.add_patch(plt.Rectangle(centre - (300, 180), 600, 360, fill=False, color="yellow"))
        ax.label_outer()

# %%
# Does the reservoir leak?
# ------------------------
# Whatever error :math:`\beta` has within the reservoir is counted as leakage, though part of it
# would be there without the gas. The traces are those of the paper's figure 7: one in the middle
# of the model, and one through the reservoir.

error, strength = (result.model - truth)[:, gas], drop[gas].mean()
print(f"α finds {1 - error[0].mean() / strength:.0%} of the reservoir's strength")
print(f"β's error there is {abs(error[1].mean()) / strength:.1%} of that strength in the mean,")
print(f"and {np.sqrt(np.mean(error[1] ** 2)) / strength:.1%} in root mean square")

_, axes = plt.subplots(2, 2, figsize=(14, 6), layout="constrained")
for row, position in zip(axes, (x[-1] / 2, centre[0]), strict=True):
    column = np.argmin(np.abs(x - position))
    for panel, ax in enumerate(row):
        ax.plot(z, truth[panel, column], "k--", label="Truth")
        ax.plot(z, result.model[panel, column], label="LSRTM")
        ax.set(title=f"x = {x[column]:.0f} m", xlabel="Depth (m)", ylabel=NAMES[panel])
for ax in axes[1]:
    depths = z[gas[column]]
    ax.axvspan(depths[0] - z[1] / 2, depths[-1] + z[1] / 2, color="yellow", label="Reservoir")
axes[1, 0].legend()
plt.show()
