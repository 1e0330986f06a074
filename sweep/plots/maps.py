"""Pictures of F over the complex plane, with the eigenvalues marked."""

from typing import Any

import numpy as np
import xarray as xr

from sweep.plots.context import on_grid
from sweep.plots.overlays import EIGENVALUE_MARK, draw_spectrum, eigenvalues_on_grid
from sweep.store.origin import has_operator

_SIZE = r"$\log_{10}|F(z;a)|$"


def _log_size(f: np.ndarray) -> np.ndarray:
    """Cut off at the tips of the zeros and poles."""
    size = np.log10(np.maximum(np.abs(f), 1e-300))
    low, high = np.quantile(size[np.isfinite(size)], (0.001, 0.999))
    return np.asarray(np.clip(size, low, high + 1e-9))


def contour(figure: Any, cube: xr.Dataset) -> None:
    re, im, f = on_grid(cube, "F", 1200)
    axes, size = figure.add_subplot(), _log_size(f)
    filled = axes.contourf(re, im, size, 24, cmap="viridis")
    axes.contour(re, im, size, filled.levels, colors="black", linewidths=0.2, linestyles="-")
    figure.colorbar(filled, label=_SIZE)
    draw_spectrum(axes, cube, "white")


def phase(figure: Any, cube: xr.Dataset) -> None:
    re, im, f = on_grid(cube, "F", 1200)
    axes = figure.add_subplot()
    mesh = axes.pcolormesh(
        re, im, np.angle(f), cmap="twilight", vmin=-np.pi, vmax=np.pi, rasterized=True
    )
    bar = figure.colorbar(mesh, label="arg $F(z;a)$")
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])
    draw_spectrum(axes, cube, "black")


def surface(figure: Any, cube: xr.Dataset) -> None:
    re, im, f = on_grid(cube, "F", 300)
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
        roots = eigenvalues_on_grid(cube)
        axes.plot(roots.real, roots.imag, np.nanmin(size), zorder=5, **EIGENVALUE_MARK)
        axes.legend(loc="upper right")
