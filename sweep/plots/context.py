"""What a plot knows of its selection: the free axes, the fixed ones, and the operator."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr

from sweep.definition.build import build_sweep
from sweep.definition.formula import Node, parse
from sweep.definition.model import Sweep
from sweep.errors import SweepError
from sweep.plots import typeset
from sweep.plots.typeset import label
from sweep.store.origin import sweep_of
from sweep.store.parts import cell_sizes, written

_TITLE_WIDTH = 62
_COEFFICIENTS = {"potential": "$V$", "kinetic": "kinetic", "weight": "weight", "drift": "drift"}


def free_axes(cube: xr.Dataset) -> list[str]:
    return [name for name in cell_sizes(cube) if name != "x"]


def require_at_most(cube: xr.Dataset, kind: str, count: int, besides: tuple[str, ...] = ()) -> None:
    free = [name for name in free_axes(cube) if name not in besides]
    if len(free) > count:
        example = f"{free[0]}={cube[free[0]].values[0]:.12g}"
        raise SweepError(
            f"too many axes for a {kind} plot; fix {len(free) - count} of {', '.join(free)}, "
            f"as in {example}"
        )


def require_variable(cube: xr.Dataset, name: str) -> None:
    if name not in cube.data_vars:
        raise SweepError(f"this plot needs {name}, which this part of a result does not have")


def on_grid(cube: xr.Dataset, name: str, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """re, im and a variable, with no more points a side than can be seen."""
    kind = cube.attrs["kind"]
    require_variable(cube, name)
    require_at_most(cube, kind, 0, ("re", "im"))
    if len(free_axes(cube)) < 2:
        raise SweepError(f"a picture of a {kind} needs at least two values of both re and im")
    thin = cube.isel({dim: slice(None, None, -(-size // most)) for dim, size in cube.sizes.items()})
    array = thin[name].load().sortby(["re", "im"]).transpose("im", "re")
    if not np.isfinite(array.values).any():
        raise SweepError("there is nothing to draw: no selected cell has a finite value")
    return array["re"].values, array["im"].values, array.values


def setting(name: str, value: Any) -> str:
    text = typeset.number(value := float(value))
    if name == "theta":
        turns = Fraction(value / math.pi).limit_denominator(3000)
        if turns and abs(turns * math.pi / value - 1) < 1e-13:
            factor = {1: "", -1: "-"}.get(turns.numerator, turns.numerator)
            text = rf"{factor}\pi/{turns.denominator}"
    return f"{label(name)} = ${text}$"


def _tree(cube: xr.Dataset, key: str) -> Node | None:
    keys = written(cube)
    with suppress(SweepError):
        return parse(str(keys[key]), tables=frozenset(keys.get("tables") or ()), deltas=True)
    return None


def _coefficient(cube: xr.Dataset, key: str) -> str:
    given, room = str(written(cube)[key]), _TITLE_WIDTH - 8
    if given.startswith("<Python function"):
        given = given[1:-1].removesuffix(" <lambda>")
    elif node := _tree(cube, key):
        return f"${typeset.formula(node, room)}$"
    return typeset.text(given if len(given) < room else given[: room - 3] + "...")


def title(cube: xr.Dataset) -> str:
    """In lines of its own making: Matplotlib would break one inside a formula."""
    keys = written(cube)
    items = [
        f"{name} = {_coefficient(cube, key)}" for key, name in _COEFFICIENTS.items() if key in keys
    ]
    fixed = {str(name): at for name, at in cube.coords.items() if not at.ndim}
    items += [setting(name, at) for name, at in fixed.items() if at.dtype.kind in "if"]
    if "map" in keys:
        items.append(f"$a$ = ${typeset.formula(parse(str(keys['map'].get('a', 0))), 20)}$")
        items += [typeset.text(keys["map"]["parity"])] if keys["map"].get("parity") else []
    lines = items[:1]
    for item in items[1:]:
        if typeset.width(lines[-1] + item) > _TITLE_WIDTH:
            lines.append(item)
        else:
            lines[-1] += f",  {item}"
    return ",\n".join(lines)


def redefined(cube: xr.Dataset, **keys: Any) -> Sweep:
    """The result's sweep over the selected cells alone, with other keys in place of its kind."""
    sweep = sweep_of(cube)
    axes = {
        name: np.atleast_1d(cube[name].values).tolist()
        for name in sweep.axes
        if name not in ("re", "im")
    }
    dropped = ("map", "window", "pseudospectrum", "outputs")
    kept = {key: value for key, value in sweep.written.items() if key not in dropped}
    same: dict[str, Any] = {"axes": axes, "follow_from": sweep.follow_from, "method": "auto"}
    if sweep.pseudospectrum:  # Its tolerance is that of the norm.
        kept.pop("tolerance", None)
    same |= {key: part for key in _COEFFICIENTS if callable(part := getattr(sweep.operator, key))}
    return build_sweep(sweep.name, kept | same | keys)
