"""
LSRTM in 3-D
============

Going from 2-D to 3-D takes a grid with three axes and positions with three coordinates. Everything
else stays as it was. What changes is the cost, and that shots are always too few: here a handful of
them leave a footprint in RTM, much of which the inversion takes out.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
SHAPE, SHOTS_A_SIDE, SAMPLES, ITERATIONS = (
    ((41, 31, 31), 2, 80, 4) if QUICK else ((61, 51, 41), 3, 125, 10)
)

# %%
# Model and survey
# ----------------
# Axes are ``(x, y, z)``. A slow, winding channel lies above a fast bed that is folded into a dome.
# Sources and receivers lie on regular patches near the surface.

grid = lsm.Grid(SHAPE, spacing=20.0)
width, breadth, depth = grid.end
x, y, z = np.meshgrid(*grid.axes, indexing="ij")
background = 2000.0 + 0.8 * z


def bell(distance, size):
    return np.exp(-((distance / size) ** 2))


course = breadth * (0.5 + 0.2 * np.sin(3 * np.pi * x / width))
channel = bell(y - course, 50.0) * bell(z - 0.4 * depth, 25.0)
dome = depth * (0.85 - 0.2 * bell(np.hypot(x - width / 2, y - breadth / 2), 0.35 * width))
truth = 0.1 * (bell(z - dome, 25.0) - channel)


def patch(xs, ys):
    return [(east, north, 10.0) for east in xs for north in ys]


shares = (np.arange(SHOTS_A_SIDE) + 0.5) / SHOTS_A_SIDE
sources = patch(width * shares, breadth * shares)
receivers = patch(grid.axes[0][::2], grid.axes[1][::2])
survey = lsm.Survey(sources, receivers, dt=0.008, nt=SAMPLES)

# %%
# Memory
# ------
# In 3-D the background wavefields are what fills a machine. The operator keeps them if its
# ``memory`` budget allows, and otherwise computes them again. It says which beforehand.

L = lsm.AcousticBorn(grid, background, survey, lsm.ricker(12.0))
print(L.memory_plan)

# %%
# Migration and inversion
# -----------------------
# Waves spread faster in 3-D, so making up for the illumination matters more than in 2-D.

data = L @ truth
P = lsm.Illumination(L, probes=1, smoothing=2.0)
iterates = []
result = lsm.invert(L, data, ITERATIONS, preconditioner=P, callback=iterates.append)
# The first iterate is RTM with the illumination compensated, at the scale that fits best.
images = {"Truth": truth, "RTM": iterates[0], "LSRTM": result.model}

print(f"Residual after {ITERATIONS} iterations: {result.residuals[-1] / result.residuals[0]:.1%}")
for name in ("RTM", "LSRTM"):
    correlation = np.corrcoef(images[name].flat, truth.flat)[0, 1]
    print(f"{name} correlates with the truth at {correlation:.2f}")

# %%
# Above is the section through the middle, and below the slice at the channel's depth.

figure, axes = plt.subplots(2, 3, figsize=(12, 6.5), layout="constrained")
for (above, below), (name, image) in zip(axes.T, images.items(), strict=True):
    lsm.plot.image(grid, image, y=0.5 * breadth, ax=above, title=name, clip=100)
    lsm.plot.image(grid, image, z=0.4 * depth, ax=below, clip=100)
plt.show()
