"""
Cross-talk between elastic images
=================================

Migration cannot tell which arrivals are P waves and which are S, so it images each with both
velocities, and the wrong one makes a false reflector. This is the first example of Duan, Sava and
Guitton, in which least squares removes them. We then repeat it on fully modelled data, to choose
between the two kinds of scattering.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
SPACING, FREQUENCY, SHOTS = (10.0, 18.0, 6) if QUICK else (5.0, 30.0, 30)
NAMES = ("δα/α", "δβ/β")

# %%
# Two reflectors
# --------------
# The squared velocities :math:`\alpha = v_p^2` and :math:`\beta = v_s^2` are each 10% higher in one
# thin bed. The source is a vertical force, and the receivers record both components of
# displacement. ``scattering="modes"`` is the paper's operator.

vp, vs, density = 2600.0, 1500.0, 2200.0
grid = lsm.Grid((int(1000 / SPACING) + 1, int(480 / SPACING) + 1), SPACING)
x, z = grid.axes
depths = np.array([200.0, 280.0])
beds = np.searchsorted(z, depths)
truth = np.zeros((2, *grid.shape))
truth[[0, 1], 1:-1, beds] = 0.1

sources = np.column_stack([np.linspace(50, 950, SHOTS), np.full(SHOTS, 10.0)])
survey = lsm.Survey(sources, np.column_stack([x, np.full(x.size, 10.0)]), dt=0.004, nt=170)
wavelet = lsm.ricker(FREQUENCY)
problem = (grid, vp, vs, density, survey, wavelet)
L = lsm.ElasticBorn(*problem, source="fz", parameters=("alpha", "beta"), scattering="modes")
data = L @ truth


def show(images):
    size = (12, 2.9 * len(images))
    _, axes = plt.subplots(len(images), 2, figsize=size, squeeze=False, layout="constrained")
    for row, (title, image) in zip(axes, images.items(), strict=True):
        for ax, panel, name in zip(row, image, NAMES, strict=True):
            limit = 0.5 * np.abs(panel[:, z > 100]).max()
            style = {"vmin": -limit, "vmax": limit, "cmap": "gray", "colorbar": True}
            lsm.plot.image(grid, panel, ax=ax, title=f"{title}, {name}", **style)


# %%
# One shot
# --------
# A converted wave changes sign with its direction, and so the usual PS image changes sign under the
# source. The adjoint of ``L`` is the perturbation imaging condition, whose images do not.

shot = [SHOTS // 2]
single = L[shot].H @ data[shot]
usual = lsm.elastic_rtm(grid, vp, vs, density, survey[shot], wavelet, data[shot], source="fz")["ps"]
show({"One shot": single / single.max()})

offset = x - sources[shot[0], 0]
near = np.abs(offset) <= 200
peak = beds[0] - 3 + np.argmax(np.abs(usual[near, beds[0] - 3 : beds[0] + 4]).sum(axis=0))
curves = {
    NAMES[0]: single[0, :, beds[0]],
    NAMES[1]: single[1, :, beds[1]],
    "PS, by cross-correlation": usual[:, peak],
}
_, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
for name, curve in curves.items():
    ax.plot(offset, curve / np.abs(curve).max(), label=name)
    print(
        f"{name}: positive at {np.mean(curve[near] > 0):.0%} of the nodes within 200 m of the shot"
    )
ax.set(xlabel="Distance from the source (m)", ylabel="Amplitude along the bed")
ax.grid(alpha=0.3)
ax.legend()

# %%
# Ten iterations
# --------------
# The first iterate is RTM times a number. To measure the false reflectors we average the middle
# half of each image sideways, and compare its peak more than 40 m from the bed with that on it.
# Weighting each parameter by its own illumination makes the iterations go much further.


def invert(operator, observed, P):
    iterates = []
    result = lsm.invert(operator, observed, 10, preconditioner=P, callback=iterates.append)
    return iterates[0], result


def profiles(image):
    return image[:, np.abs(x - 500) <= 250].mean(axis=1)


def false_over_true(image):
    away = np.abs(z - depths[:, None]) > 40
    return np.abs(profiles(image) * away).max(axis=1) / np.abs(profiles(image)[[0, 1], beds])


for title, P in (("no preconditioner", None), ("preconditioned", lsm.Illumination(L))):
    first, result = invert(L, data, P)
    before, after = false_over_true(first), false_over_true(result.model)
    print(f"Born data, {title}: residual {result.residuals[-1] / result.residuals[0]:.1%}")
    for name, one, ten in zip(NAMES, before, after, strict=True):
        print(f"  {name}: false over true is {one:.3f} after 1 iteration and {ten:.3f} after 10")
show({"Truth": truth, "1 iteration": first, "10 iterations": result.model})

# %%
# Fully modelled data
# -------------------
# So far the operator has inverted its own data. Now ``model_elastic`` makes them, and we subtract
# the direct waves. In rock a change of :math:`\beta` reflects and converts P waves too. The paper's
# operator cannot do that, and it gives near-vertical reflections the wrong sign. The default,
# ``scattering="exact"``, is the true derivative of the modelling.

full = lsm.model_elastic(
    grid, vp * np.sqrt(1 + truth[0]), vs * np.sqrt(1 + truth[1]), density, survey, wavelet
)
full -= lsm.model_elastic(*problem)
images = {}
for scattering in ("modes", "exact"):
    L = lsm.ElasticBorn(*problem, parameters=("alpha", "beta"), scattering=scattering)
    mismatch = np.linalg.norm((L @ truth - full).astype(float)) / np.linalg.norm(full.astype(float))
    fit = invert(L, full, lsm.Illumination(L))[1]
    images[f'Fully modelled, "{scattering}"'] = fit.model
    print(f"Fully modelled data, {scattering}: the truth predicts them within {mismatch:.1%}")
    print(f"  residual {fit.residuals[-1] / fit.residuals[0]:.1%}")
    heights = profiles(fit.model)[[0, 1], beds]
    for name, height, ratio in zip(NAMES, heights, false_over_true(fit.model), strict=True):
        print(f"  {name}: {height:.3f} on the bed, false over true {ratio:.3f}")
show(images)

_, axes = plt.subplots(2, 1, figsize=(10, 6), sharex=True, layout="constrained")
for panel, ax in enumerate(axes):
    for title, image in images.items():
        ax.plot(z, profiles(image)[panel], label=title)
    ax.axvline(depths[panel], color="black", linestyle=":", label="The bed")
    ax.set(xlabel="Depth (m)", ylabel=NAMES[panel])
axes[0].legend()

# %%
# The paper's operator loses the :math:`\alpha` bed and distorts the other. Use ``"exact"`` for any
# data that ``"modes"`` did not make.

plt.show()
