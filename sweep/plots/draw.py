"""Choose a kind of plot, draw it, and save it."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.errors import SweepError, quoted, suggestion
from sweep.plots import cubes, maps, pseudospectra
from sweep.plots.context import free_axes, title
from sweep.report.selection import axis_name
from sweep.store.datasets import add_complex

_OF_CUBES = (
    cubes.spectrum,
    cubes.kappa,
    cubes.width,
    cubes.heatmap,
    cubes.paths,
    cubes.eigenfunction,
)
# The first plot of a grid is its default.
_OF_GRIDS: dict[str, tuple[Any, ...]] = {
    "map": (maps.contour, maps.surface, maps.phase),
    "pseudospectrum": (pseudospectra.pseudospectrum,),
}
_PLOTS = {"cube": _OF_CUBES, "window": _OF_CUBES, **_OF_GRIDS}
_STYLE = {
    "font.family": "serif",
    "font.size": 10,
    "legend.fontsize": 8,
    "mathtext.fontset": "dejavuserif",
    "pdf.fonttype": 42,
    "text.parse_math": True,
    "text.usetex": False,
}


class Picture(Figure):
    """Keeps its style when it is saved, and shows itself in a notebook, with no need of pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()


def _default_kind(cube: xr.Dataset) -> str:
    free = free_axes(cube)
    if plots := _OF_GRIDS.get(cube.attrs["kind"]):
        return str(plots[0].__name__)
    if "log10_width" in cube and not {"eigenvalue", "log10_kappa"} & cube.data_vars.keys():
        return "width"
    if "f" in cube.data_vars and not {"eigenvalue", "log10_kappa"} & cube.data_vars.keys():
        return "eigenfunction"
    if set(free) <= {"n"}:
        return "spectrum" if "eigenvalue" in cube or not free else "kappa"
    if "log10_kappa" not in cube:
        return "spectrum" if set(free) <= {"n", "theta"} else "paths"
    return "heatmap" if len(free) > 1 and min(cube.sizes[name] for name in free) > 8 else "kappa"


def _completed(cube: xr.Dataset) -> xr.Dataset:
    """With the variables that follow from those that a part has."""
    cube = add_complex(cube.copy())
    for name in ("kappa", "width"):
        if name in cube.data_vars and f"log10_{name}" not in cube:
            with np.errstate(divide="ignore"):
                cube[f"log10_{name}"] = np.log10(abs(cube[name]))
    return cube


def draw(
    cube: xr.Dataset, kind: str | None = None, along: str | None = None, exceptional: bool = False
) -> Figure:
    """Kinds joined by + are drawn one above the other."""
    if 0 in cube.sizes.values():
        raise SweepError("there is nothing to draw: no cell is selected")
    if cube.attrs["kind"] not in _PLOTS:
        raise SweepError(f"a {cube.attrs['kind']} has no plot")
    cube = _completed(cube.squeeze())
    kinds = (kind or ("paths" if exceptional else _default_kind(cube))).split("+")
    known: dict[str, Any] = {plot.__name__: plot for plot in _PLOTS[cube.attrs["kind"]]}
    if exceptional and "paths" not in kinds:
        raise SweepError("exceptional points are marked only in the plot paths")
    for name in set(kinds) - known.keys():
        raise SweepError(
            f"a {cube.attrs['kind']} has no plot {quoted(name)}{suggestion(name, known)}"
        )
    with mpl.rc_context(_STYLE):
        figure = Picture(figsize=(6.8, 0.4 + 3.8 * len(kinds)), layout="constrained")
        for part, name in zip(
            figure.subfigures(len(kinds), squeeze=False)[:, 0], kinds, strict=True
        ):
            if cube.attrs["kind"] in _OF_GRIDS:
                known[name](part, cube)
            else:
                options = {"exceptional": exceptional} if name == "paths" else {}
                known[name](part, cube, along and axis_name(along, cube.coords), **options)
        figure.suptitle(title(cube), fontsize=10)
    return figure


def save(figure: Any, path: Path) -> None:
    if (suffix := path.suffix.lower()[1:]) not in ("png", "pdf", "svg"):
        raise SweepError(f"cannot draw to {path}: its name must end in .png, .pdf or .svg")
    # In memory first, so that a failure leaves an older picture as it was.
    picture = io.BytesIO()
    figure.savefig(picture, format=suffix, dpi=200)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(picture.getvalue())
