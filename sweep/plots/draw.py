"""Choose a kind of plot, draw it, and save it."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from sweep.definition.formula import plain
from sweep.errors import SweepError, quoted, suggestion
from sweep.plots import cubes, maps
from sweep.plots.context import free_axes, title

_OF_MAPS = {kind.__name__: kind for kind in (maps.contour, maps.surface, maps.phase)}
_OF_CUBES = {
    kind.__name__: kind
    for kind in (cubes.spectrum, cubes.kappa, cubes.heatmap, cubes.paths, cubes.eigenfunction)
}
_STYLE = {
    "font.family": "serif",
    "font.size": 10,
    "legend.fontsize": 8,
    "mathtext.fontset": "dejavuserif",
    "pdf.fonttype": 42,
}


def _default_kind(cube: xr.Dataset) -> str:
    free = free_axes(cube)
    if cube.attrs["kind"] == "map":
        return "contour"
    if set(free) <= {"n"}:
        return "spectrum"
    return "heatmap" if len(free) > 1 and min(cube.sizes.values()) > 8 else "kappa"


def draw(cube: xr.Dataset, kind: str | None = None, along: str | None = None) -> Any:
    """Kinds joined by + are drawn one above the other."""
    cube = cube.squeeze()
    kinds = (kind or _default_kind(cube)).split("+")
    known = _OF_MAPS if cube.attrs["kind"] == "map" else _OF_CUBES
    for name in set(kinds) - known.keys():
        raise SweepError(
            f"a {cube.attrs['kind']} has no plot {quoted(name)}{suggestion(name, known)}"
        )
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(6.8, 0.4 + 3.8 * len(kinds)), layout="constrained")
        for part, name in zip(
            figure.subfigures(len(kinds), squeeze=False)[:, 0], kinds, strict=True
        ):
            if name in _OF_MAPS:
                _OF_MAPS[name](part, cube)
            else:
                _OF_CUBES[name](part, cube, along and plain(along))
        figure.suptitle(title(cube), fontsize=10, wrap=True)
    return figure


def save(figure: Any, path: Path) -> None:
    if (suffix := path.suffix.lower()[1:]) not in ("png", "pdf", "svg"):
        raise SweepError(f"cannot draw to {path}: its name must end in .png, .pdf or .svg")
    # In memory first, so that a failure leaves an older picture as it was.
    picture = io.BytesIO()
    with mpl.rc_context(_STYLE):
        figure.savefig(picture, format=suffix, dpi=200)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(picture.getvalue())
