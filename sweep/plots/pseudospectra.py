"""The boundaries of the ε-pseudospectra, where ‖(H − z)⁻¹‖ = 1/ε."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from sweep.plots.context import on_grid
from sweep.plots.overlays import draw_spectrum

_MOST_LEVELS = 12


def _levels(log: np.ndarray) -> np.ndarray:
    """Whole powers of ten where there are enough. The tips at the eigenvalues do not count."""
    low, high = np.quantile(log, 0.002, method="higher"), log.max()
    locator = MaxNLocator(_MOST_LEVELS, steps=[1, 2, 5, 10], integer=True, min_n_ticks=7)
    levels = np.asarray(locator.tick_values(low, max(high, low + 1e-3)))
    inside = levels[(low <= levels) & (levels <= high)]
    return inside if len(inside) > 1 else levels


def pseudospectrum(figure: Any, cube: xr.Dataset) -> None:
    re, im, norm = on_grid(cube, "log10_resolvent_norm", 1200)
    finite, axes = -norm[np.isfinite(norm)], figure.add_subplot()
    levels = _levels(finite)
    half = (levels[1] - levels[0]) / 2
    # The spectrum itself lies within every contour.
    log = np.where(norm == np.inf, min(finite.min(), levels[0]) - 2 * half, -norm)
    bands = mpl.colors.BoundaryNorm([*(levels - half), levels[-1] + half], len(levels))
    palette = mpl.colors.ListedColormap(mpl.colormaps["viridis"](np.linspace(0, 0.88, len(levels))))
    lines = axes.contour(re, im, log, levels, colors=palette.colors, linewidths=1, linestyles="-")
    axes.clabel(lines, fmt=_signed, fontsize=8, inline_spacing=2)
    colours = mpl.cm.ScalarMappable(bands, palette)
    bar = figure.colorbar(colours, ax=axes, label=r"$\log_{10}\varepsilon$")
    bar.set_ticks(levels, labels=list(map(_signed, levels)))
    bar.minorticks_off()
    draw_spectrum(axes, cube, "black", mfc="black")


def _signed(level: float) -> str:
    return f"{round(level, 10) + 0:g}".replace("-", "−")
