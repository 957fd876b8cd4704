"""Pictures of images, gathers and convergence, on true axes.

Every function draws into ``ax``, or into a new figure, and returns the axes. Coordinates on the
axes are always metres and seconds, also where the ticks read millimetres or microseconds, so
``ax.plot(*survey.sources.T, "*")`` lands in the right place.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .geometry import Grid, Survey
from .geometry.checks import check_type
from .geometry.scalars import finite_number, positive_number, whole_number
from .runtime.arrays import Array, finite_array, shaped_array
from .runtime.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["ava", "convergence", "gather", "image"]

# For each SI unit: the least reach of an axis that is labelled in a unit, its size and its name.
_UNITS = {
    "m": ((1.0, 1.0, "m"), (1e-3, 1e-3, "mm"), (0.0, 1e-6, "µm")),
    "s": ((0.2, 1.0, "s"), (1e-3, 1e-3, "ms"), (0.0, 1e-6, "µs")),
}
_CLIP = 99.5


def image(
    grid: Grid,
    values: ArrayLike,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
    time: bool = False,
    clip: float = _CLIP,
    colorbar: bool | str = False,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    **style: Any,
) -> "Axes":
    """Draw an image or a model, with depth downwards.

    Values of both signs are drawn in grey, symmetrically about zero. Values of one sign, such as
    a velocity, are drawn in colour over their whole range.

    Parameters
    ----------
    grid : Grid
    values : array_like
        In the grid's shape, or flat.
    ax : matplotlib.axes.Axes, optional
    title : str, optional
    time : bool, optional
        Whether the grid's last axis is two-way time, in seconds.
    clip : float, optional
        The percentile of the nonzero magnitudes at which the grey scale ends.
    colorbar : bool or str, optional
        Whether to add a colour bar, or its label.
    x, y, z : float, optional
        One of them chooses the slice of a 3-D grid, by position. By default the middle ``y``.
    **style
        For Matplotlib's ``imshow``: ``cmap``, ``vmin``, ``vmax``, ``aspect`` and so on.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_type("grid", grid, Grid)
    _check_clip(clip)
    array = shaped_array("The image", values, grid.shape)
    names = "xyz" if grid.ndim == 3 else "xz"
    labels = {"x": ("x", "m"), "y": ("y", "m"), "z": _vertical(time)}
    kept = list(range(grid.ndim))
    cuts = {name: at for name, at in zip("xyz", (x, y, z), strict=True) if at is not None}
    if len(cuts) > grid.ndim - 2:
        allowed = "only one of x, y and z" if grid.ndim == 3 else "none for a 2-D grid"
        raise ValueError(f"Slices at {cuts} were asked for. Give {allowed}.")
    if grid.ndim == 3:
        name = next(iter(cuts), "y")
        axis = kept.pop(names.index(name))
        array = array.take(_node(grid, axis, name, cuts.get(name)), axis)
    across, down = kept
    ax = _axes(ax, title, (8, 4))
    style.setdefault("aspect", "auto" if time and names[down] == "z" else "equal")
    edges = [_edges(grid.axes[axis], grid.spacing[axis]) for axis in kept]
    _raster(ax, array, edges[0], edges[1], clip, colorbar, style)
    _label(ax.xaxis, *labels[names[across]])
    _label(ax.yaxis, *labels[names[down]])
    if names[down] == "y":
        ax.invert_yaxis()
    return ax


def gather(
    geometry: Survey | Grid,
    values: ArrayLike,
    *,
    shot: int | None = None,
    component: int | None = None,
    offsets: ArrayLike | None = None,
    angles: ArrayLike | None = None,
    x: float | None = None,
    time: bool = False,
    ax: "Axes | None" = None,
    title: str | None = None,
    clip: float = _CLIP,
    colorbar: bool | str = False,
    **style: Any,
) -> "Axes":
    """Draw a shot gather, or an image gather over offset or angle.

    ``gather(survey, data, shot=3)`` draws a shot against receiver position, with gaps left blank,
    or against trace number if its receivers are not along x or down a well.
    ``gather(grid, gathers, angles=angles, x=2000)`` draws the image gather at one position.

    Parameters
    ----------
    geometry : Survey or Grid
    values : array_like
        With a survey, the data of all shots, or the ``(nr, nt)`` traces of the one to draw. With
        a 2-D grid, gathers ``(n, nx, nz)``, or the ``(n, nz)`` of the one to draw.
    shot : int, optional
        Which shot. By default the middle one.
    component : int, optional
        Which component of multicomponent data.
    offsets, angles : array_like, optional
        The first axis of image gathers, in metres or in degrees. Give one of the two.
    x : float, optional
        The position of the image gather. By default the middle of the grid.
    time, ax, title, clip, colorbar, **style
        As for `image`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check_clip(clip)
    if isinstance(geometry, Survey):
        _refuse("a Survey", offsets=offsets, angles=angles, x=x)
        shot = len(geometry) // 2 if shot is None else whole_number("shot", shot, -len(geometry))
        if shot >= len(geometry):
            raise IndexError(f"shot is {shot}. Choose from 0 to {len(geometry) - 1}.")
        traces = _shot_traces(geometry, values, shot, component)
        positions, across = _receiver_axis(geometry.receivers[shot])
        rows, down = _edges(geometry.times, geometry.dt), ("Time", "s")
    elif isinstance(geometry, Grid):
        _refuse("a Grid", shot=shot, component=component)
        if (offsets is None) == (angles is None) or geometry.ndim != 2:
            raise ValueError("For an image gather give a 2-D grid, and either offsets or angles.")
        given: Any = offsets if angles is None else angles
        across = ("Offset", "m") if angles is None else ("Angle", "°")
        positions = finite_array(f"{across[0].lower()}s", given).astype(float).ravel()
        traces = finite_array("The gather", values)
        if traces.shape != (positions.size, geometry.shape[1]):
            gathers = shaped_array("The gather", values, (positions.size, *geometry.shape))
            traces = gathers[:, _node(geometry, 0, "x", x)]
        rows, down = _edges(geometry.axes[1], geometry.spacing[1]), _vertical(time)
    else:
        raise TypeError(f"geometry is a {type(geometry).__name__}. Give a Survey or a Grid first.")
    ax = _axes(ax, title, (5, 5))
    traces, columns = _regular_columns(traces, positions)
    _raster(ax, traces, columns, rows, clip, colorbar, {"aspect": "auto"} | style)
    _label(ax.xaxis, *across)
    _label(ax.yaxis, *down)
    return ax


def convergence(
    results: Any,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
    label: str | None = None,
    **style: Any,
) -> "Axes":
    """Draw residuals against iteration, relative to the first, on a logarithmic scale.

    Parameters
    ----------
    results : result of `invert`, array_like or dict
        A result, its residual norms from iteration 0 on, or a dict of either by label.
    ax : matplotlib.axes.Axes, optional
    title : str, optional
    label : str, optional
        The legend's entry for a single curve.
    **style
        For Matplotlib's ``plot``.

    Returns
    -------
    matplotlib.axes.Axes
    """
    curves = {}
    for name, result in (results if isinstance(results, dict) else {label: results}).items():
        norms = finite_array("residuals", getattr(result, "residuals", result))
        if norms.ndim != 1 or norms.size == 0 or norms[0] <= 0 or norms.min() < 0:
            raise ValueError(
                f"The residuals, of shape {norms.shape}, are no history of norms. Give a result "
                "of invert, one norm an iteration, or a dict of those by label."
            )
        curves[name] = norms / norms[0]
    ax = _axes(ax, title, (5, 4))
    for name, curve in curves.items():
        ax.semilogy(curve, **({"marker": ".", "label": name} | style))
    ticker = import_extra("matplotlib.ticker", "plot")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))

    def minor(value: float, _: Any) -> str:
        low, high = sorted(ax.get_ylim())
        named = high < 4 * low or (high < 200 * low and f"{value:e}"[0] in "25")
        return f"{value:g}" if named else ""

    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(minor)
    ax.set(xlabel="Iteration", ylabel="Relative residual")
    ax.grid(True, which="both", alpha=0.3)
    if any(name is not None for name in curves):
        ax.legend()
    return ax


def ava(
    angles: ArrayLike,
    coefficients: ArrayLike,
    reference: ArrayLike | None = None,
    *,
    phase: bool = False,
    ax: "Axes | None" = None,
    title: str | None = None,
    label: str = "Estimated",
    reference_label: str = "Zoeppritz",
    **style: Any,
) -> "Axes":
    """Draw reflection coefficients against angle, beside a reference curve.

    Real coefficients are drawn with their sign. If either curve is complex, moduli are drawn, and
    the angles at which the reference is complex, those beyond critical, are shaded.

    Parameters
    ----------
    angles : array_like, shape (nangle,)
        In degrees.
    coefficients, reference : array_like, shape (nangle,)
        Real or complex. NaN leaves an angle out.
    phase : bool, optional
        Draw the phase in degrees instead.
    ax : matplotlib.axes.Axes, optional
    title, label, reference_label : str, optional
    **style
        For Matplotlib's ``plot`` of the coefficients.

    Returns
    -------
    matplotlib.axes.Axes
    """
    degrees = finite_array("angles", angles)
    curves = [np.asarray(coefficients)] + ([] if reference is None else [np.asarray(reference)])
    for name, curve in zip(("coefficients", "reference"), curves, strict=False):
        if degrees.ndim != 1 or curve.shape != degrees.shape:
            raise ValueError(
                f"{name} has shape {curve.shape} and angles {degrees.shape}. Give one value an "
                "angle, such as coefficients[:, ix, iz]."
            )
    order = np.argsort(degrees)
    degrees, curves = degrees[order], [curve[order] for curve in curves]
    rotated = [np.abs(curve.imag) > 1e-6 * np.abs(curve) for curve in curves]
    if phase:
        drawn, quantity = [np.angle(curve, deg=True) for curve in curves], "Phase (°)"
    elif np.any(rotated):
        drawn, quantity = [np.abs(curve) for curve in curves], "|Reflection coefficient|"
    else:
        drawn, quantity = [curve.real for curve in curves], "Reflection coefficient"
    ax = _axes(ax, title, (5, 4))
    if reference is not None:
        ax.plot(degrees, drawn[1], color="black", label=reference_label)
        if rotated[1].any():
            shade: dict[str, Any] = {"color": "0.9", "zorder": 0, "label": "Beyond critical"}
            ax.fill_between(degrees, 0, 1, rotated[1], transform=ax.get_xaxis_transform(), **shade)
    dots: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": "none", "label": label}
    aliases = import_extra("matplotlib.cbook", "plot").normalize_kwargs
    line = import_extra("matplotlib.lines", "plot").Line2D
    ax.plot(degrees, drawn[0], **(dots | aliases(style, line)))
    ax.set(xlabel="Angle (°)", ylabel=quantity)
    ax.grid(True, alpha=0.3)
    ax.legend()
    return ax


def _axes(ax: "Axes | None", title: str | None, size: tuple[float, float]) -> "Axes":
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    if title is not None:
        ax.set_title(title)
    return ax


def _check_clip(clip: float) -> None:
    if positive_number("clip", clip) > 100:
        raise ValueError(f"clip is {clip}. Give a percentile up to 100, or a value as vmax.")


def _refuse(geometry: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name} has no meaning for the gather of {geometry}. Leave it out.")


def _vertical(time: bool) -> tuple[str, str]:
    return ("Two-way time", "s") if time else ("Depth", "m")


def _edges(centres: Array, step: float) -> tuple[float, float]:
    return centres[0] - step / 2, centres[-1] + step / 2


def _node(grid: Grid, axis: int, name: str, position: float | None) -> int:
    if position is None:
        return grid.shape[axis] // 2
    index = round((finite_number(name, position) - grid.origin[axis]) / grid.spacing[axis])
    if not 0 <= index < grid.shape[axis]:
        raise ValueError(
            f"{name} is {position:g}. Give a position from {grid.origin[axis]:g} to "
            f"{grid.end[axis]:g}, not an index."
        )
    return index


def _shot_traces(survey: Survey, values: Any, shot: int, component: int | None) -> Array:
    shape, count, nt = np.shape(values), len(survey.receivers[shot]), survey.nt
    leading = shape[:-1] if component is None or shape == survey.shape else shape[:-2]
    flat = len(shape) == 1 and shape[0] % (survey.ntraces * nt) == 0
    if flat or (shape[-1:] == (nt,) and leading in (survey.shape[:-1], (survey.ntraces,))):
        traces = np.reshape(values, (survey.ntraces, -1, nt))[survey.traces(shot)]
    elif shape[-1:] == (nt,) and leading == (count,):
        traces = np.reshape(values, (count, -1, nt))
    else:
        raise ValueError(
            f"The data have shape {shape}. Give {survey.shape} for the survey, or {(count, nt)} "
            f"for shot {shot}. With an axis of components before time, give component= too."
        )
    if component is None and traces.shape[1] == 1:
        component = 0
    if component not in range(-traces.shape[1], traces.shape[1]):
        raise ValueError(f"component is {component!r}. Choose from 0 to {traces.shape[1] - 1}.")
    return finite_array("The data", traces[:, component])


def _receiver_axis(spread: Array) -> tuple[Array, tuple[str, str]]:
    axis = int(np.argmax(np.ptp(spread, axis=0)))
    along = np.sort(spread[:, axis])
    aside = np.delete(spread[np.argsort(spread[:, axis])], axis, axis=1)
    # On a line, neighbours along the axis are neighbours in space. In a patch they are not.
    if np.all(np.diff(along) > 0) and np.abs(np.diff(aside, axis=0)).sum() < np.ptp(along):
        name = "depth" if axis == spread.shape[1] - 1 else "xy"[axis]
        return spread[:, axis], (f"Receiver {name}", "m")
    return np.arange(len(spread), dtype=float), ("Trace", "")


def _regular_columns(traces: Array, positions: Array) -> tuple[Array, tuple[float, float]]:
    """Put each trace at its position on a regular raster, and mask the gaps."""
    order = np.argsort(positions)
    traces, positions = traces[order], positions[order]
    steps = np.diff(positions)
    step = float(np.median(steps[steps > 0])) if steps.any() else 1.0
    edges = _edges(positions, step)
    if np.allclose(steps, step, rtol=1e-3, atol=0):
        return traces, edges
    count = min(round(8 * (edges[1] - edges[0]) / step), max(4000, 2 * len(positions)))
    width = (edges[1] - edges[0]) / count
    centres = edges[0] + width * (np.arange(count) + 0.5)
    nearest = np.searchsorted((positions[1:] + positions[:-1]) / 2, centres)
    columns = np.ma.array(traces[nearest])
    columns[np.abs(centres - positions[nearest]) > max(0.75 * step, width)] = np.ma.masked
    return columns, edges


def _raster(
    ax: "Axes",
    values: Array,
    across: tuple[float, float],
    down: tuple[float, float],
    clip: float,
    colorbar: bool | str,
    style: dict[str, Any],
) -> None:
    style = {name: value for name, value in style.items() if value is not None}
    shown = np.ma.compressed(values).astype(float)
    defaults: dict[str, Any] = {}
    if shown.min() < 0 or not shown.any():
        defaults["cmap"] = "gray"
        if "norm" not in style:
            limit = np.percentile(np.abs(shown[shown != 0]), clip) if shown.any() else 1.0
            if style.get("vmin", 0) < 0:
                limit = -style["vmin"]
            limit = style.get("vmax", limit)
            defaults |= {"vmin": -limit, "vmax": limit}
    picture = ax.imshow(values.T, extent=(*across, *down[::-1]), origin="upper", **defaults | style)
    if colorbar:
        bar = ax.inset_axes((1.02, 0, 0.025, 1))
        ax.figure.colorbar(picture, cax=bar, label=colorbar if isinstance(colorbar, str) else None)


def _label(axis: Any, name: str, unit: str) -> None:
    if unit in _UNITS:
        reach = np.ptp(axis.get_view_interval())
        size, unit = next(entry[1:] for entry in _UNITS[unit] if reach >= entry[0])
        axis.set_major_formatter(
            lambda value, _: f"{round(value / size, 9) + 0:.9g}".replace("-", "−")
        )
    axis.set_label_text(f"{name} ({unit})" if unit else name)
