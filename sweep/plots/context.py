"""What a plot knows of its selection: the free axes, the fixed ones, and the operator."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr

from sweep.definition.build import build_sweep
from sweep.definition.model import Sweep
from sweep.errors import SweepError
from sweep.store.header import stored_sweep

_GREEK = "alpha|beta|gamma|delta|epsilon|eta|theta|mu|nu|rho|sigma|tau|phi|omega"
_SYMBOLS = {"eps": r"\varepsilon"} | {name: f"\\{name}" for name in _GREEK.split("|")}


def free_axes(cube: xr.Dataset) -> list[str]:
    return [str(name) for name in cube["status"].dims]


def require_at_most(cube: xr.Dataset, kind: str, count: int, besides: tuple[str, ...] = ()) -> None:
    free = [name for name in free_axes(cube) if name not in besides]
    if len(free) > count:
        example = f"{free[0]}={cube[free[0]].values[0]:.12g}"
        raise SweepError(
            f"too many axes for a {kind} plot; fix {len(free) - count} of {', '.join(free)}, "
            f"as in {example}"
        )


def label(name: str) -> str:
    if name in _SYMBOLS or len(name) == 1:
        return f"${_SYMBOLS.get(name, name)}$"
    return name


def setting(name: str, value: Any) -> str:
    text = f"{float(value):.6g}"
    turns = Fraction(float(value) / math.pi).limit_denominator(3000)
    if name == "theta" and turns and abs(turns * math.pi / float(value) - 1) < 1e-13:
        text = f"${turns.numerator}\\pi/{turns.denominator}$".replace("$1\\", "$\\")
    return f"{label(name)} = {text}"


def title(cube: xr.Dataset) -> str:
    sweep = stored_sweep(cube.attrs)
    settings = [setting(name, cube[name]) for name in sweep.axes if not cube[name].ndim]
    if sweep.map:
        settings += [setting("a", sweep.map.a), *filter(None, [sweep.written["map"].get("parity")])]
    formula = str(sweep.written["potential"]).replace("$", r"\$")
    formula = " ".join(formula.split())
    return ",  ".join([f"V = {formula if len(formula) < 50 else formula[:47] + '...'}", *settings])


def redefined(cube: xr.Dataset, **keys: Any) -> Sweep:
    """The result's sweep over the selected cells alone, with other keys in place of its kind."""
    sweep = stored_sweep(cube.attrs)
    axes = {
        name: np.atleast_1d(cube[name].values).tolist()
        for name in sweep.axes
        if name not in ("re", "im")
    }
    kept = {key: value for key, value in sweep.written.items() if key not in ("map", "window")}
    same = {"axes": axes, "follow_from": sweep.follow_from, "method": "auto"}
    return build_sweep(sweep.name, kept | same | keys)
