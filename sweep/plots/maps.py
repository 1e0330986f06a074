"""Pictures of F over the complex plane, with the eigenvalues marked."""

from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.plots.context import free_axes, has_operator, require_at_most, require_variable
from sweep.plots.overlays import draw_continuum, eigenvalues_on_map

_SIZE = r"$\log_{10}|F(z;a)|$"
_MARK = {
    "marker": "o",
    "mfc": "white",
    "mec": "black",
    "ms": 3.5,
    "mew": 0.7,
    "ls": "",
    "label": "eigenvalues",
}


def _thinned(cube: xr.Dataset, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """re, im and F, with no more points a side than can be seen."""
    require_variable(cube, "F")
    require_at_most(cube, "map", 0, ("re", "im"))
    if len(free_axes(cube)) < 2:
        raise SweepError("a picture of a map needs at least two values of both re and im")
    thin = cube.isel(
        {name: slice(None, None, -(-size // most)) for name, size in cube.sizes.items()}
    )
    f = thin["F"].load().sortby(["re", "im"]).transpose("im", "re")
    if not np.isfinite(f.values).any():
        raise SweepError("there is nothing to draw: no selected cell has a value")
    return f["re"].values, f["im"].values, f.values


def _log_size(f: np.ndarray) -> np.ndarray:
    """Cut off at the tips of the zeros and poles."""
    size = np.log10(np.maximum(np.abs(f), 1e-300))
    low, high = np.quantile(size[np.isfinite(size)], (0.001, 0.999))
    return np.asarray(np.clip(size, low, high + 1e-9))


def _finish(axes: Any, cube: xr.Dataset, colour: str) -> None:
    axes.set(xlabel="Re $z$", ylabel="Im $z$")
    if not has_operator(cube):
        return
    roots = eigenvalues_on_map(cube)
    axes.plot(roots.real, roots.imag, scalex=False, scaley=False, **_MARK)
    draw_continuum(axes, cube, colour)
    axes.legend(loc="lower left", facecolor="0.85")


def contour(figure: Any, cube: xr.Dataset) -> None:
    re, im, f = _thinned(cube, 1200)
    axes, size = figure.add_subplot(), _log_size(f)
    filled = axes.contourf(re, im, size, 24, cmap="viridis")
    axes.contour(re, im, size, filled.levels, colors="black", linewidths=0.2, linestyles="-")
    figure.colorbar(filled, label=_SIZE)
    _finish(axes, cube, "white")


def phase(figure: Any, cube: xr.Dataset) -> None:
    re, im, f = _thinned(cube, 1200)
    axes = figure.add_subplot()
    mesh = axes.pcolormesh(
        re, im, np.angle(f), cmap="twilight", vmin=-np.pi, vmax=np.pi, rasterized=True
    )
    bar = figure.colorbar(mesh, label="arg $F(z;a)$")
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])
    _finish(axes, cube, "black")


def surface(figure: Any, cube: xr.Dataset) -> None:
    re, im, f = _thinned(cube, 300)
    axes, size = figure.add_subplot(projection="3d", computed_zorder=False), _log_size(f)
    axes.plot_surface(
        *np.meshgrid(re, im),
        size,
        cmap="viridis",
        rstride=1,
        cstride=1,
        lw=0,
        antialiased=False,
        rasterized=True,
    )
    axes.set(xlabel="Re $z$", ylabel="Im $z$", zlabel=_SIZE)
    axes.locator_params(nbins=5)
    axes.xaxis.labelpad = 12
    axes.set_box_aspect((2.2, 1.2, 0.9), zoom=1.08)
    axes.view_init(24, -66)
    if has_operator(cube):
        roots = eigenvalues_on_map(cube)
        axes.plot(roots.real, roots.imag, np.nanmin(size), zorder=5, **_MARK)
        axes.legend(loc="upper right")
