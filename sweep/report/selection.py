"""Select cells by the values of their axes, tolerant of rounding."""

from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.definition.evaluate import real_constant
from sweep.definition.formula import plain
from sweep.errors import SweepError, quoted, suggestion

_ROUNDING = 1e-9


def _blur(axis: np.ndarray, value: float) -> float:
    """Relative to the value, but a 0 that came from a sum is relative to its neighbours."""
    return max(_ROUNDING * abs(value), 0 if value else 1e-15 * _other_side(axis))


def _other_side(axis: np.ndarray) -> float:
    return float(max(min(axis.max(), -axis.min()), 0)) * 8


def blurs(axis: np.ndarray) -> np.ndarray:
    """How far from each value of a sorted axis a number may be, and select it."""
    if axis.dtype.kind not in "if" or not len(axis):
        return np.zeros(len(axis))
    size, zero = np.abs(axis), _blur(axis, 0)
    gaps = np.diff(axis.astype(float), prepend=-np.inf, append=np.inf)
    reach = np.where(size <= zero, 2 * zero, _ROUNDING * size)
    return np.asarray(np.minimum(reach, 0.499 * np.minimum(gaps[1:], gaps[:-1])))


def _nearest(name: str, axis: np.ndarray, value: float) -> str:
    closest = np.sort(axis[np.argsort(np.abs(axis - value), kind="stable")[:2]])
    return f"the nearest on the axis {name}: {' and '.join(f'{near:.12g}' for near in closest)}"


def _index(name: str, axis: np.ndarray, given: Any) -> int:
    value = real_constant(given.item() if hasattr(given, "item") else given)
    index = int(np.abs(axis - value).argmin())
    if abs(axis[index] - value) > _blur(axis, value):
        raise SweepError(f"there is no {name} = {value:.12g}; {_nearest(name, axis, value)}")
    return index


def _between(name: str, axis: np.ndarray, given: slice) -> np.ndarray | slice:
    low, high = (
        default if end is None else real_constant(end.item() if hasattr(end, "item") else end)
        for end, default in ((given.start, -np.inf), (given.stop, np.inf))
    )
    low, high = min(low, high), max(low, high)
    inside = (axis >= low - _blur(axis, low)) & (axis <= high + _blur(axis, high))
    indices = np.flatnonzero(inside)[:: given.step]
    if not len(indices):
        hint = _nearest(name, axis, low if np.isfinite(low) else high)
        raise SweepError(f"there is no {name} from {low:.12g} to {high:.12g}; {hint}")
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


def axis_name(written: str, names: Container[Any]) -> str:
    """As it is stored. An axis κ is kappa_, since kappa is a variable."""
    name = plain(written)
    return "kappa_" if name == "kappa" and "kappa_" in names else name


def select_cells(cube: xr.Dataset, wanted: Mapping[str, Any]) -> xr.Dataset:
    indexers: dict[str, Any] = {}
    fixed = [name for name in cube.coords if not cube.variables[name].ndim]
    names = [str(name) for name in (*cube.dims, *fixed)]
    for key, given in wanted.items():
        name = axis_name(key, names)
        if name not in names:
            raise SweepError(f"there is no axis {quoted(key)}{suggestion(name, names)}")
        axis = np.atleast_1d(cube[name].values)
        if isinstance(given, slice):
            indexers[name] = _between(name, axis, given)
        elif isinstance(given, Iterable) and not isinstance(given, str) and np.ndim(given):  # type: ignore[arg-type]
            indexers[name] = [_index(name, axis, item) for item in given]
        else:
            indexers[name] = _index(name, axis, given)
    # An axis that is fixed already needs only to have the value.
    selected = cube.isel({name: at for name, at in indexers.items() if name not in fixed})
    # These describe the whole result.
    selected.attrs = {
        key: value for key, value in cube.attrs.items() if not key.endswith("_counts")
    }
    return selected


def parse_selection(words: Iterable[str]) -> dict[str, Any]:
    """From AXIS=VALUE and AXIS=LOW:HIGH, where either end may be left out."""
    wanted: dict[str, Any] = {}
    for word in words:
        name, _, text = (part.strip() for part in word.partition("="))
        if not (name and text) or text.count(":") > 1:
            raise SweepError(f"expected AXIS=VALUE or AXIS=LOW:HIGH, not {quoted(word)}")
        if plain(name) in wanted:
            raise SweepError(f"the axis {quoted(name)} is selected twice")
        ends = [end.strip() or None for end in text.split(":")]
        wanted[plain(name)] = slice(*ends) if ":" in text else text
    return wanted
