"""Pictures of eigenvalues, instability indices and eigenfunctions."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sweep.errors import SweepError, quoted, suggestion
from sweep.exceptional.points import find_points
from sweep.plots.context import (
    free_axes,
    redefined,
    require_at_most,
    require_variable,
    setting,
)
from sweep.plots.overlays import draw_continuum, draw_numerical_range
from sweep.plots.typeset import label
from sweep.report.functions import with_eigenfunctions
from sweep.store.origin import has_operator

_LOG_KAPPA = r"$\log_{10}\kappa$"
_POINT_LABEL = {"ha": "right", "fontsize": 8, "color": "crimson"}
_MOST_IN_LEGEND, _MOST_FUNCTIONS, _MOST_POINTS = 8, 6, 2_000_000


def _values(cube: xr.Dataset, name: str, *order: str) -> np.ndarray:
    require_variable(cube, name)
    if cube[name].size > _MOST_POINTS:
        raise SweepError(f"{cube[name].size:,} cells are too many to draw; select fewer")
    array = cube[name].load()
    values = (array.sortby(list(order)).transpose(*order, ...) if order else array).values
    if not np.isfinite(values).any():
        raise SweepError(f"there is nothing to draw: no selected cell has a finite {name}")
    return np.asarray(values)


def _choose_axis(cube: xr.Dataset, along: str | None, choices: list[str]) -> str:
    if not choices:
        raise SweepError("this plot needs an axis with more than one value to run along")
    if along is not None and along not in choices:
        raise SweepError(f"cannot run along {quoted(along)}{suggestion(along, choices)}")
    return along or max(choices, key=cube.sizes.__getitem__)


def _set_axis(axes: Any, which: str, name: str, values: np.ndarray) -> None:
    axes.set(**{f"{which}label": label(name)})
    if name == "n":
        getattr(axes, f"{which}axis").set_major_locator(MaxNLocator(integer=True))
    elif values.min() > 0 and values.max() > 4 * np.median(values) > 16 * values.min():
        axes.set(**{f"{which}scale": "log"})


def _plane(axes: Any, z: np.ndarray) -> None:
    """Limits that do not magnify the rounding errors of a real spectrum."""
    z = z[np.isfinite(z)]
    pad = max(0.01 * max(np.ptp(z.real), np.ptp(z.imag)), 1e-6 * np.abs(z).max(), 1e-12)
    for which, part in (("x", z.real), ("y", z.imag)):
        margin = 0.08 * np.ptp(part) + pad
        axes.set(**{f"{which}lim": (part.min() - margin, part.max() + margin)})
    axes.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")


def spectrum(figure: Any, cube: xr.Dataset, along: str | None) -> None:
    if cube.sizes.get("theta", 1) > 1:
        require_at_most(cube, "spectrum", 0, tuple(set(free_axes(cube)) - {"theta"}))
    z, coloured = _values(cube, "eigenvalue").ravel(), "log10_kappa" in cube
    log = cube["log10_kappa"].values.ravel() if coloured else np.full(len(z), np.nan)
    axes, shown = figure.add_subplot(), np.isfinite(log)
    many = len(z) > 2000
    style = {
        "s": 4 if many else 22,
        "linewidths": 0 if many else 0.4,
        "rasterized": many,
        "zorder": 3,
    }
    if shown.any():
        top = max(log[shown].max(), 0.1)
        dots = axes.scatter(
            z[shown].real, z[shown].imag, c=log[shown], vmin=0, vmax=top, ec="black", **style
        )
        figure.colorbar(dots, label=_LOG_KAPPA)
    if not coloured:
        axes.scatter(z.real, z.imag, ec="black", **style)
    elif (hidden := np.isfinite(z) & ~shown).any():
        axes.scatter(z[hidden].real, z[hidden].imag, fc="none", ec="0.4", label="hidden", **style)
    _plane(axes, z)
    if has_operator(cube):
        draw_numerical_range(axes, cube)
        draw_continuum(axes, cube)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="best")


def kappa(figure: Any, cube: xr.Dataset, along: str | None) -> None:
    _curves(figure, cube, along, "kappa", r"\kappa")


def width(figure: Any, cube: xr.Dataset, along: str | None) -> None:
    if "log10_width" not in cube.data_vars:
        raise SweepError("this plot needs the widths of a sweep with outputs: [width]")
    if along != "theta":
        cube = _at_widest_angle(cube)
    if (cube["log10_width"] == -np.inf).all():
        raise SweepError("there is nothing to draw on a logarithmic scale: every width is 0")
    _curves(figure, cube, along, "width", r"\Gamma")


def _at_widest_angle(cube: xr.Dataset) -> xr.Dataset:
    """λ does not depend on θ."""
    if cube.sizes.get("theta", 1) > 1:
        return cube.isel(theta=int(np.abs(cube["theta"].values).argmax()))
    return cube


def _curves(figure: Any, cube: xr.Dataset, along: str | None, kind: str, symbol: str) -> None:
    """The values may be beyond the range of floats, so their logarithm is what is drawn."""
    require_at_most(cube, kind, 2)
    name = _choose_axis(cube, along, free_axes(cube))
    others = [other for other in free_axes(cube) if other != name]
    x, axes = np.sort(cube[name].values), figure.add_subplot()
    log = _values(cube, f"log10_{kind}", name, *others).reshape(len(x), -1)
    log = np.where(np.isfinite(log), log, np.nan)
    lines = axes.plot(x, log, marker="o" if len(x) <= 60 else "", ms=3, lw=1)
    for other in others:
        values = np.sort(cube[other].values)
        if len(values) <= _MOST_IN_LEGEND:
            axes.legend(lines, [setting(other, value) for value in values])
            continue
        colours = mpl.cm.ScalarMappable(mpl.colors.Normalize(values[0], values[-1]))
        for line, value in zip(lines, values, strict=True):
            line.set_color(colours.to_rgba(value))
        figure.colorbar(colours, ax=axes, label=label(other))
    _set_axis(axes, "x", name, x)
    if np.nanmax(log) - np.nanmin(log) > 2:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:g}}}$"))
        axes.set_ylabel(f"${symbol}$")
    else:
        axes.set_ylabel(rf"$\log_{{10}}{symbol}$")


def heatmap(figure: Any, cube: xr.Dataset, along: str | None) -> None:
    require_at_most(cube, "heatmap", 2)
    if len(free := free_axes(cube)) < 2:
        raise SweepError("a heatmap needs two axes with more than one value")
    across = _choose_axis(cube, along, free)
    up, axes = free[free[0] == across], figure.add_subplot()
    edges = []
    for which, name in (("x", across), ("y", up)):
        values = np.sort(cube[name].values)
        _set_axis(axes, which, name, values)
        scale = getattr(axes, f"{which}axis").get_transform()
        even = scale.transform(values.astype(float))
        padded = np.concatenate([[2 * even[0] - even[1]], even, [2 * even[-1] - even[-2]]])
        edges.append(scale.inverted().transform(0.5 * (padded[1:] + padded[:-1])))
    mesh = axes.pcolormesh(*edges, _values(cube, "log10_kappa", up, across), rasterized=True)
    axes.set_facecolor("0.9")
    figure.colorbar(mesh, label=_LOG_KAPPA)


def paths(figure: Any, cube: xr.Dataset, along: str | None, exceptional: bool = False) -> None:
    cube = _at_widest_angle(cube)
    require_at_most(cube, "paths", 1, ("n",))
    name = _choose_axis(cube, along, [axis for axis in free_axes(cube) if axis != "n"])
    values, axes = np.sort(cube[name].values), figure.add_subplot()
    z = _values(cube, "eigenvalue", name).reshape(len(values), -1)
    if cube.attrs["kind"] == "cube":
        axes.plot(z.real, z.imag, color="0.6", lw=0.7)
    colours = np.broadcast_to(values[:, None], z.shape)
    dots = axes.scatter(z.real, z.imag, c=colours, s=9, lw=0, zorder=3, rasterized=z.size > 2000)
    figure.colorbar(dots, label=label(name))
    _plane(axes, np.append(z, _mark_exceptional(axes, cube, name) if exceptional else []))


def _mark_exceptional(axes: Any, cube: xr.Dataset, name: str) -> np.ndarray:
    points = find_points(cube, name)
    z = points["eigenvalue"].values
    legend = "exceptional points" if len(z) else "no exceptional point"
    axes.plot(z.real, z.imag, "x", color="crimson", mew=1.5, zorder=4, label=legend)
    for at, value in zip(z, points[name].values, strict=True):
        text, place = setting(name, f"{value:.5g}"), (at.real, at.imag)
        axes.annotate(text, place, (-3, 6), textcoords="offset points", **_POINT_LABEL)
    axes.legend(loc="best")
    return z


def _with_functions(cube: xr.Dataset) -> xr.Dataset:
    """As it is, if it has them from `eigenfunctions`. Otherwise they are computed."""
    if "f" in cube.data_vars and "x" in cube["f"].dims:
        return cube
    if "log10_kappa" in cube:
        _values(cube, "log10_kappa")
    if cube.attrs["kind"] == "window":
        raise SweepError("eigenfunctions need a sweep with an axis n, not a window")
    if not has_operator(cube):
        raise SweepError(
            "eigenfunctions need the operator, and this result has lost its Python function or "
            "an axis; plot or save the result of sweep.eigenfunctions"
        )
    return with_eigenfunctions(redefined(cube), None, None)


def eigenfunction(figure: Any, cube: xr.Dataset, along: str | None) -> None:
    require_at_most(cube, "eigenfunction", 1)
    if any(cube.sizes[name] > _MOST_FUNCTIONS for name in free_axes(cube)):
        raise SweepError(f"select at most {_MOST_FUNCTIONS} eigenfunctions, as in n=0:3")
    found = _with_functions(cube)
    functions = _values(found, "f", "x").reshape(found.sizes["x"], -1).T
    visible = np.flatnonzero(
        (1e-4 * np.abs(functions).max(axis=1) < np.abs(functions).T).any(axis=1)
    )
    shown = slice(max(visible[0] - 1, 0), visible[-1] + 2) if len(visible) else slice(None)
    x, rows = (
        np.sort(found["x"].values)[shown],
        figure.subplots(len(functions), sharex=True, squeeze=False)[:, 0],
    )
    for index, (axes, f) in enumerate(zip(rows, functions[:, shown], strict=True)):
        axes.plot(x, np.abs(f), color="black", lw=1.2, label="$|f|$")
        axes.plot(x, f.real, lw=0.8, label="Re $f$")
        axes.plot(x, f.imag, lw=0.8, label="Im $f$")
        for name in free_axes(cube):
            axes.set_ylabel(setting(name, cube[name][index]))
    rows[-1].set_xlabel("$x$")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
