"""
Polarity and backscatter in elastic RTM
=======================================

Cross-correlation has two faults in elastic reverse-time migration. Converted waves change sign
across each source, so that their images cancel in the stack. And a sharp interface in the migration
model reflects both wavefields, which then travel together and paint a haze above it. This tutorial
shows both, and the imaging conditions with which Chen (2014) cures them.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy import fft

import pylops_seismic_lsm as lsm

QUICK = os.environ.get("PYLOPS_SEISMIC_LSM_SIZE") == "quick"
SPACING, FREQUENCY, SHOTS = (20.0, 10.0, 7) if QUICK else (10.0, 20.0, 21)
RATIO, DENSITY = 1.73, 2200.0

# %%
# The survey
# ----------
# Explosions are recorded on two components along the whole top. The data are fully modelled. We
# subtract the direct wave, which is all that the top layer alone would give, and taper the ends of
# the spread.

grid = lsm.Grid((int(2000 / SPACING) + 1, int(1000 / SPACING) + 1), SPACING)
x, z = grid.axes
sources = np.column_stack([np.linspace(200, 1800, SHOTS), np.full(SHOTS, 20.0)])
survey = lsm.Survey(sources, np.column_stack([x, np.full(x.size, 20.0)]), 0.004, 325)
experiment = {"wavelet": lsm.ricker(FREQUENCY), "source": "explosive"}
taper = np.sin(np.pi / 2 * np.minimum(np.minimum(x, x[-1] - x) / 300, 1))[:, None, None] ** 2
TOP = 2800.0
direct = lsm.model_elastic(grid, TOP, TOP / RATIO, DENSITY, survey, **experiment)


def layered(depths, velocities):
    """Return vp, and its reflections. Each interface lies half a cell above its depth."""
    vp = np.broadcast_to(np.array([TOP, *velocities])[np.searchsorted(depths, z + 1)], grid.shape)
    data = lsm.model_elastic(grid, vp, vp / RATIO, DENSITY, survey, **experiment)
    return vp, (data - direct) * taper


def migrate(vp, data, shots=slice(None), **options):
    medium = (grid, vp, vp / RATIO, DENSITY)
    return lsm.elastic_rtm(*medium, survey[shots], data=data[shots], **experiment, **options)


def show(ax, image, title, limit=None):
    limit = limit or np.abs(image[:, z > 150]).max()
    lsm.plot.image(grid, image, ax=ax, title=title, vmax=0.6 * limit)
    ax.label_outer()


# %%
# The polarity of converted waves
# -------------------------------
# One flat interface is migrated in the velocity above it. To make the survey symmetric, each shot
# keeps a split spread, which fades out between offsets of 600 and 900 m. In the plain PS image of
# the middle shot, the reflector is white on one side and black on the other. The other three
# conditions tell from the Poynting vectors on which side a point is lit, and give it one sign.

spread = np.sin(np.pi / 2 * np.clip((900 - np.abs(x - sources[:, :1])) / 300, 0, 1)) ** 2
data = layered([600], [3600.0])[1] * spread[..., None, None]
reflector = np.isin(z, (600 - SPACING, 600))
figure, axes = plt.subplots(2, 4, figsize=(15, 4.8), layout="constrained")
sides, strengths = {}, {}
for (top, bottom), condition in zip(
    axes.T, ("crosscorrelation", "poynting", "directional", "excitation"), strict=True
):
    one = migrate(TOP, data, [SHOTS // 2], condition=condition)["ps"]
    stack = migrate(TOP, data, condition=condition)["ps"]
    show(top, one, f"PS, {condition}, one shot")
    show(bottom, stack, f"{SHOTS} shots", np.abs(one[:, z > 150]).max() * SHOTS / 3)
    one, stack = one[:, reflector], stack[:, reflector]
    sides[condition] = one[x < 1000].sum() / one[x > 1000].sum()
    # Relative to one shot, since the excitation image has a scale of its own.
    parts = [stack[np.abs(x - 1000) <= reach] for reach in (400, 800)]
    strengths[condition] = np.array([np.linalg.norm(part) / np.linalg.norm(one) for part in parts])

# %%
# The plain stack cancels where it is lit from both sides. Towards the ends of the line all shots
# lie on one side, so there is little to cancel and little to gain. The faint arcs above the
# reflector are the PP reflection, some of which the receivers radiate as S.

print("PS reflector      left / right   stack over plain stack: middle half    whole line")
for condition, strength in strengths.items():
    middle, whole = strength / strengths["crosscorrelation"]
    print(f"{condition:<18}{sides[condition]:+12.2f}{middle:38.1f}{whole:14.1f}")

# %%
# Backscatter
# -----------
# Now each model is migrated in itself, with its sharp interfaces. Nothing is muted, so the data
# hold head waves and total reflections. Their backscatter is as strong as a reflection, and passes
# the gate of Chen's excitation condition. By default `elastic_rtm` therefore also weights that
# image by the obliquity of the two waves, which is zero when they travel together.

models = {
    "Two layers": ([600], [3600.0], "record"),
    "Several layers": ([300, 500, 700, 860], [3100.0, 3400.0, 3750.0, 4100.0], "record"),
    "Velocity jump": ([300, 500, 760], [3000.0, 3200.0, 5000.0], "layer"),
}
results = {}
figure, axes = plt.subplots(3, 4, figsize=(15, 7), layout="constrained")
for row, (name, (depths, velocities, window)) in zip(axes, models.items(), strict=True):
    vp, data = layered(depths, velocities)
    excitation = {"condition": "excitation", "window": window}
    results[name] = {
        "crosscorrelation": migrate(vp, data),
        "directional": migrate(vp, data, condition="directional"),
        "excitation": migrate(vp, data, **excitation),
        "no obliquity": migrate(vp, data, **excitation, obliquity=False),
    }
    for ax, (method, images) in zip(row, results[name].items(), strict=True):
        show(ax, images["pp"], f"{name}, PP: {method}")

# %%
# We split each PP image, below 100 m, at a wavelength four times that of the P wave in the top
# layer. The measure is the energy of the longer part, over that of the shorter within two cells of
# an interface.


def backscatter(image, depths):
    """Return the energy at low wavenumbers relative to the reflectors', in decibels."""
    image = image[:, z >= 100].astype(float)
    kx, kz = (np.arange(n) / (2 * n * SPACING) for n in image.shape)
    low = fft.idctn(fft.dctn(image) * (np.hypot(kx[:, None], kz) < FREQUENCY / TOP / 4))
    distances = np.abs(z[z >= 100, None] + SPACING / 2 - depths).min(axis=1)
    return 10 * np.log10(np.sum(low**2) / np.sum((image - low)[:, distances < 2 * SPACING] ** 2))


print("Low wavenumbers, relative to cross-correlation")
for name, (depths, _, _) in models.items():
    levels = {method: backscatter(images["pp"], depths) for method, images in results[name].items()}
    plain = levels.pop("crosscorrelation")
    print(f"{name:<16}", ", ".join(f"{m} {level - plain:+.1f} dB" for m, level in levels.items()))

# %%
# The window above a velocity jump
# --------------------------------
# The excitation condition images a node only if the receivers' largest peak is the reflection from
# that node. If it looks as far as the end of the record, the jump's reflection wins, and the weak
# reflectors above it fade. A window as long as the layer brings them back.

windows = {
    "record": migrate(vp, data, condition="excitation"),
    "layer": results["Velocity jump"]["excitation"],
}
figure, axes = plt.subplots(2, 2, figsize=(9, 5), layout="constrained")
weak = np.isin(z, np.subtract.outer([300, 500], [0, SPACING]))
for row, pair in zip(axes, ("pp", "ps"), strict=True):
    limit = np.abs(windows["layer"][pair][:, z > 150]).max() / 3
    for ax, (window, images) in zip(row, windows.items(), strict=True):
        show(ax, images[pair], f'{pair.upper()}, window="{window}"', limit)
    record, layer = (
        np.linalg.norm(i[pair][np.abs(x - 1000) <= 400][:, weak]) for i in windows.values()
    )
    print(f"{pair.upper()}: the record's window keeps {record / layer:.0%} of the weak reflectors")
plt.show()
