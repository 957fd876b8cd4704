"""
Steep faults
============

A steep fault sends almost nothing straight back to the surface. But a wave can bounce off the fault
and off a strong reflector below it, in either order, and return. Reverse-time migration follows
such waves if that reflector is sharp in its model. They then meet the source's wave sideways at the
fault, and make a faint image, which the backscatter from the same sharp reflector hides.

Chen (2014) uncovers it by separating both wavefields by their direction of travel. This tutorial
repeats the paper's two experiments: a vertical fault, and a basin with several steep ones.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import map_coordinates

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
SPACING, FREQUENCY, SHOTS = (20.0, 11.5, 10) if QUICK else (10.0, 23.5, 40)
RATIO = 1.73  # vp / vs

# %%
# Two models
# ----------
# Both have four layers of sediment on a basement. A fault is a thin zone that is slower than the
# rock around it, from the top of the second layer down to the basement. The layers are known, but
# **the migration model has no fault zones**: the images must find them. The rise of
# velocity with depth matters: S waves leave a steep fault almost level, and it bends them upwards.

grid = lsm.Grid((int(3000 / SPACING) + 1, int(660 / SPACING) + 1), SPACING)
x, z = np.meshgrid(*grid.axes, indexing="ij")
DENSITIES = np.array([2200.0, 2250.0, 2300.0, 2350.0, 2750.0])


def fault_position(fault, depth):
    """A fault is its position at a depth of 350 m, and its dip, over 90° if towards the left."""
    return fault[0] + (depth - 350) / np.tan(np.radians(fault[1]))


def build(velocities, depth, faults, width, slowing):
    """Return the true vp, that of the migration model, and the density."""
    layer = np.searchsorted([105, 255, 405, 555], depth)
    zones = np.zeros(grid.shape)
    for fault in faults:
        # The share of each cell that lies in the zone.
        half = width / 2 / np.sin(np.radians(fault[1]))
        offset = x - fault_position(fault, z)
        edges = [np.clip(offset + side * SPACING / 2, -half, half) for side in (-1, 1)]
        zones += (edges[1] - edges[0]) / SPACING
    zones *= (layer > 0) & (layer < 4)
    vp = np.array(velocities, float)[layer]
    return vp * (1 - slowing * zones), vp, DENSITIES[layer]


vertical = [(1440, 90)]
steep = [(850, 80), (1280, 86), (1730, 97), (2140, 102)]
# The basin sags in its middle, and each fault drops the layers on its inner side by 15 m.
sag = 50 * np.sin(np.pi * x / 3000) ** 2
throws = sum(15 * np.sign(90 - fault[1]) * (x > fault_position(fault, z)) for fault in steep)
models = {
    "Vertical fault": (
        vertical,
        build([3000, 3550, 4000, 4400, 5600], z, vertical, width=20, slowing=0.10),
    ),
    "Basin": (
        steep,
        build([3000, 3450, 3800, 4100, 5300], z + 50 - sag - throws, steep, width=25, slowing=0.15),
    ),
}

# %%
# Data and migration
# ------------------
# The data are fully modelled, with every multiple and conversion. A mute removes the direct wave
# and the refractions, and a taper softens the ends of the spread.

line = grid.axes[0]
sources = np.column_stack([np.linspace(200, 2800, SHOTS), np.full(SHOTS, 10.0)])
survey = lsm.Survey(sources, np.column_stack([line, np.full(line.size, 10.0)]), 0.004, 350)
wavelet = lsm.ricker(FREQUENCY)
mute = lsm.Mute(survey, 2900.0, delay=1.5 / FREQUENCY, taper=2 / FREQUENCY, components=2)
taper = np.sin(np.pi / 2 * np.minimum(np.minimum(line, line[-1] - line) / 300, 1)) ** 2


def migrate(true_vp, vp, density):
    experiment = {"survey": survey, "wavelet": wavelet, "source": "explosive"}
    data = lsm.model_elastic(grid, true_vp, true_vp / RATIO, density, **experiment)
    data = (mute @ data) * taper[:, None, None]
    conventional, directional = (
        lsm.elastic_rtm(grid, vp, vp / RATIO, density, data=data, condition=name, **experiment)
        for name in ("crosscorrelation", "directional")
    )
    looks = directional.looks
    return {
        "conventional": conventional,
        "downward-looking": looks["down"],
        "horizontal-looking": {
            pair: looks["left"][pair] + looks["right"][pair] for pair in ("pp", "ps")
        },
        "sum of the four looks": directional,
    }


results = {name: migrate(*model) for name, (_, model) in models.items()}

# %%
# The images
# ----------
# The conventional PP image is mostly backscatter. In the conventional PS image the layers of
# different shots cancel, and a fault is a broad pair of bands, from waves that convert as they
# cross it. Looking down gives the layers, and looking sideways gives the faults. They are dark, as
# they are slow. Each panel has its own scale.

for name, (_, (true_vp, _, _)) in models.items():
    figure, axes = plt.subplots(5, 2, figsize=(13, 9), layout="constrained")
    figure.suptitle(name)
    lsm.plot.image(grid, true_vp, ax=axes[0, 0], title="True vp")
    lsm.plot.image(grid, true_vp / RATIO, ax=axes[0, 1], title="True vs")
    for row, (kind, images) in zip(axes[1:], results[name].items(), strict=True):
        for ax, pair in zip(row, ("pp", "ps"), strict=True):
            limit = np.percentile(np.abs(images[pair][z > 100]), 99.3)
            lsm.plot.image(grid, images[pair], ax=ax, title=f"{pair.upper()}, {kind}", vmax=limit)
    for ax in axes.flat:
        ax.label_outer()

# %%
# Where are the faults, and how clear?
# ------------------------------------
# We cut a strip from the image along each fault, 200 m to either side, and clear of its two ends.
# The mean along the strip is a profile across the fault, whose deepest trough is where the image
# puts it. The contrast is the RMS within 20 m of the fault, over that of the surroundings, which
# lie 80 m or more away.
#
# A second measure is kinder to the conventional image, since it forgives both a uniform haze and a
# misplaced fault. It is the profile's largest excursion within 80 m, of either sign, in standard
# deviations of the surroundings. Both need the full size: the quick one has half its resolution.

depths = np.arange(200, 481, SPACING)
offsets = np.arange(-200, 201, SPACING)
inside, around = np.abs(offsets) <= 20, np.abs(offsets) >= 80


def measure(image, fault):
    """Return the error of the fault's position in metres, its contrast, and its excursion."""
    positions = np.broadcast_arrays(offsets[:, None] + fault_position(fault, depths), depths)
    strip = map_coordinates(image.astype(float), np.divide(positions, SPACING))
    profile = strip.mean(axis=1) - strip[around].mean()
    contrast = np.sqrt(np.mean(strip[inside] ** 2) / np.mean(strip[around] ** 2))
    excursion = np.abs(profile[~around]).max() / strip[around].std()
    return offsets[np.argmin(profile)], contrast, excursion


print(f"{'Horizontal-looking / conventional':<34}off by{'contrast':>22}{'excursion':>22}")
for name, (faults, _) in models.items():
    for fault in faults:
        for pair in ("pp", "ps"):
            error, *new = measure(results[name]["horizontal-looking"][pair], fault)
            _, *old = measure(results[name]["conventional"][pair], fault)
            ratios = [f"{a:.1f} / {b:.1f} = {a / b:5.2f}" for a, b in zip(new, old, strict=True)]
            label = f"{name}, x = {fault[0]} m, {pair.upper()}"
            print(f"{label:<34}{error:+4.0f} m{ratios[0]:>22}{ratios[1]:>22}")
plt.show()
