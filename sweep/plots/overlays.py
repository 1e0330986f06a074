"""What the operator adds to a picture of the complex plane."""

from typing import Any

import numpy as np
import xarray as xr

from sweep.plots.context import redefined
from sweep.solver import Geometry, window_eigenvalues
from sweep.store.origin import has_operator, sweep_of

_DIRECTIONS = 721
_LEAST_VISIBLE = 1e-3  # of the width of a picture
EIGENVALUE_MARK = {
    "marker": "o",
    "mfc": "white",
    "mec": "black",
    "ms": 3.5,
    "mew": 0.7,
    "ls": "",
    "label": "eigenvalues",
}


def _geometry(cube: xr.Dataset) -> Geometry | None:
    """None unless the selection has a single operator."""
    sweep = redefined(cube, **({} if cube.attrs["kind"] == "cube" else _whole(0j, 0j)))
    return None if any(len(sweep.axes[name]) > 1 for name in sweep.parameters) else Geometry(sweep)


def _whole(low: complex, high: complex) -> dict[str, Any]:
    return {"window": {"re": [low.real, high.real], "im": [low.imag, high.imag]}}


def _angles(cube: xr.Dataset) -> np.ndarray:
    return np.atleast_1d(cube["theta"].values) if "theta" in cube.coords else np.zeros(1)


def _reach(axes: Any) -> float:
    return 10 * float(np.abs([*axes.get_xlim(), *axes.get_ylim()]).max())


def draw_continuum(axes: Any, cube: xr.Dataset, colour: str = "black") -> None:
    geometry, name = _geometry(cube), "rotated continuum"
    for theta in _angles(cube):
        for start, direction in geometry.continua(theta) if geometry else ():
            ray = start + np.array([0, _reach(axes) + abs(start)]) * direction
            axes.plot(
                ray.real, ray.imag, "--", color=colour, lw=1, label=name, scalex=False, scaley=False
            )
            name = ""


@np.errstate(all="ignore")
def draw_numerical_range(axes: Any, cube: xr.Dataset) -> None:
    """The hull of V on the ray, plus m·e^{−iθ}·[0, ∞), holds every eigenvalue (paper, §5.3)."""
    geometry, angles = _geometry(cube), _angles(cube)
    if geometry is None or len(angles) > 1 or not (bound := geometry.numerical_range(angles[0])):
        return
    (v, rays), reach = bound, _reach(axes)
    centre = complex(np.mean(axes.get_xlim()), np.mean(axes.get_ylim()))
    corners = centre + reach * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    normals = (
        np.exp(1j * np.linspace(0.5 * np.pi, 1.5 * np.pi, _DIRECTIONS)) * rays[0] / abs(rays[0])
    )
    for normal in normals:
        if ((rays / normal).real <= 1e-12 * abs(rays)).all():
            corners = _clip(corners, normal, (v / normal).real.max())
    limits = axes.axis()
    axes.fill(
        corners.real,
        corners.imag,
        fc="0.93",
        ec="0.6",
        lw=0.8,
        zorder=0,
        label="numerical-range bound",
    )
    axes.axis(limits)


def _clip(corners: np.ndarray, normal: complex, bound: float) -> np.ndarray:
    """The part of a convex polygon in the half-plane Re(z/normal) ≤ bound."""
    excess = (corners / normal).real - min(bound, 1e300)
    ahead, next_excess = np.roll(corners, -1), np.roll(excess, -1)
    crossings = corners + (ahead - corners) * excess / (excess - next_excess)
    kept = np.stack([excess <= 0, (excess <= 0) != (next_excess <= 0)], axis=1)
    return np.asarray(np.stack([corners, crossings], axis=1)[kept])


def eigenvalues_on_grid(cube: xr.Dataset) -> np.ndarray:
    """Those that the grid's θ uncovers, of a map's parity. Other zeros of F are not eigenvalues."""
    re, im = cube["re"].values, cube["im"].values
    original = sweep_of(cube).map

    def up_to(right: float) -> np.ndarray:
        sweep = redefined(cube, **_whole(complex(re.min(), im.min()), complex(right, im.max())))
        return window_eigenvalues(sweep, original.parity if original else None)

    if len(roots := up_to(re.max())) or not (geometry := _geometry(cube)):
        return roots
    # Levels that crowd at a threshold, as under a Coulomb tail, cannot all be listed.
    threshold = min((start.real for start, _ in geometry.continua(0)), default=np.inf)
    right = threshold - _LEAST_VISIBLE * np.ptp(re)
    return up_to(right) if re.min() < right < re.max() else roots


def draw_spectrum(axes: Any, cube: xr.Dataset, colour: str, **mark: Any) -> None:
    """On a picture over a grid of z. The colour is that of the continuum."""
    axes.set(xlabel="Re $z$", ylabel="Im $z$")
    if not has_operator(cube):
        return
    roots = eigenvalues_on_grid(cube)
    axes.plot(roots.real, roots.imag, scalex=False, scaley=False, **EIGENVALUE_MARK | mark)
    draw_continuum(axes, cube, colour)
    axes.legend(loc="lower left", facecolor="0.85")
