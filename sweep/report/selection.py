"""Select cells by the values of their axes, tolerant of rounding."""

from collections.abc import Iterable, Mapping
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


def select_cells(cube: xr.Dataset, wanted: Mapping[str, Any]) -> xr.Dataset:
    indexers: dict[str, Any] = {}
    for key, given in wanted.items():
        name, names = plain(key), [str(dimension) for dimension in cube.dims]
        if name not in names:
            raise SweepError(f"there is no axis {quoted(key)}{suggestion(name, names)}")
        axis = cube[name].values
        if isinstance(given, slice):
            indexers[name] = _between(name, axis, given)
        elif isinstance(given, Iterable) and not isinstance(given, str) and np.ndim(given):  # type: ignore[arg-type]
            indexers[name] = [_index(name, axis, item) for item in given]
        else:
            indexers[name] = _index(name, axis, given)
    selected = cube.isel(indexers)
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
