"""
Least-squares RTM in a minute
=============================

Reverse-time migration (RTM) is the adjoint of Born modelling. It puts reflectors in the right
place, but blurs them and gets their strength wrong. Least-squares RTM (LSRTM) looks for the image
that really predicts the data. This first tutorial compares the two on a built-in model.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
SHOTS, ITERATIONS = (8, 10) if QUICK else (12, 20)

# %%
# The model
# ---------
# Migration splits the earth in two. A smooth background carries the waves, and is taken as known.
# What is left over scatters them, and is the image we want: the relative perturbation
# :math:`\delta v / v`. Units are SI, and depth is the last axis.

grid, velocity = lsm.datasets.faulted_layers()
background = gaussian_filter(velocity, 5)
truth = velocity / background - 1

# %%
# The survey and the operator
# ---------------------------
# Positions are rows of ``(x, z)``, anywhere in the grid. ``L`` is a PyLops operator: ``L @ image``
# models the reflections, and ``L.H @ data`` migrates them.

sources = np.column_stack([np.linspace(100, 2900, SHOTS), np.full(SHOTS, 10.0)])
receivers = np.column_stack([np.linspace(0, 3000, 151), np.full(151, 10.0)])
survey = lsm.Survey(sources, receivers, dt=0.004, nt=450)

L = lsm.AcousticBorn(grid, background, survey, lsm.ricker(15.0))
data = L @ truth

# %%
# Migration and inversion
# -----------------------
# Waves weaken with depth. ``Illumination`` makes up for that: twice over for RTM, and as a
# preconditioner for the inversion. Each iteration costs about two migrations.

P = lsm.Illumination(L)
rtm = P @ (P @ (L.H @ data))
result = lsm.invert(L, data, niter=ITERATIONS, preconditioner=P)

print(f"Residual after {ITERATIONS} iterations: {result.residuals[-1] / result.residuals[0]:.1%}")
for name, image in (("RTM", rtm), ("LSRTM", result.model)):
    print(f"{name} correlates with the truth at {np.corrcoef(image.flat, truth.flat)[0, 1]:.2f}")

# %%
# The inverted image is sharper, has lost the haze near the sources, and is in the truth's units:
# the two share a grey scale. The scale of RTM means nothing.

figure, axes = plt.subplots(2, 2, figsize=(12, 6.6), layout="constrained")
lsm.plot.image(grid, truth, ax=axes[0, 0], title="Truth", vmax=0.1, colorbar="δv/v")
lsm.plot.image(grid, rtm, ax=axes[0, 1], title="RTM")
lsm.plot.image(grid, result.model, ax=axes[1, 0], title="LSRTM", vmax=0.1, colorbar="δv/v")
lsm.plot.convergence(result, ax=axes[1, 1], title="Convergence")
plt.show()
