"""What can be said of a result, or of any part of one, from the variables that it has."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from sweep.definition.blocks import Blocks
from sweep.definition.formula import plain
from sweep.errors import SweepError
from sweep.store.header import check_format
from sweep.store.layout import FLAGS

_FEWEST_AT_ONCE, _MOST_AT_ONCE = 2**18, 2**22
# The NetCDF library reads at least 64 KiB of each chunk that it visits.
_WORTH_A_VISIT = 2**13


def require_result(cube: Any) -> None:
    if isinstance(cube, xr.DataArray):
        raise SweepError(
            f"one variable alone does not say what it is of; give cube[[{cube.name!r}]], "
            "with two pairs of brackets"
        )
    if not isinstance(cube, xr.Dataset):
        raise SweepError(f"expected a result from load, run or solve, not a {type(cube).__name__}")
    check_format(cube.attrs, "this Dataset, by its attributes,")
    if not cube.data_vars:
        raise SweepError("this part of a result has no variables")


def written(cube: xr.Dataset) -> dict[str, Any]:
    """The keys of the definition. These can be read even if the potential was a Python function."""
    return dict(json.loads(cube.attrs["definition"]))


def cell_sizes(cube: xr.Dataset) -> dict[str, int]:
    """The dimensions of the cells, in order. An eigenfunction has one more."""
    names = ["status"] if "status" in cube.data_vars else cube.data_vars
    return {str(dim): size for name in names for dim, size in cube.variables[name].sizes.items()}


def axis_names(cube: xr.Dataset) -> list[str]:
    """The coordinates of a cell, with those that a selection has fixed, in the sweep's order."""
    order = [*map(plain, written(cube).get("axes", {})), "n", "im", "re"]
    sizes = cell_sizes(cube)
    names = [str(name) for name in cube.coords if set(cube.variables[name].dims) <= sizes.keys()]
    names = list(dict.fromkeys([*sizes, *names]))
    return [name for name in dict.fromkeys([*order, *names]) if name in names]


def value_names(cube: xr.Dataset) -> list[str]:
    """The variables that have one value a cell, without the complex ones that repeat two."""
    sizes, variables = cell_sizes(cube), cube.variables
    return [
        str(name)
        for name in cube.data_vars
        if variables[name].dtype.kind != "c" and set(variables[name].dims) <= sizes.keys()
    ]


def piece_sizes(cube: xr.Dataset) -> dict[str, int]:
    """Of a run of cells that is small, but takes a fair share of each chunk that it meets."""
    sizes, room, chunk = cell_sizes(cube), _FEWEST_AT_ONCE, dict[str, int]()
    for name in cube.data_vars:
        chunk |= cube.variables[name].encoding.get("preferred_chunks", {})

    def share(extent: dict[str, int]) -> int:
        return math.prod(min(size, chunk.get(name, size)) for name, size in extent.items())

    while room < _MOST_AT_ONCE and share(_run(sizes, room)) < min(_WORTH_A_VISIT, share(sizes)):
        room *= 2
    return _run(sizes, room)


def _run(sizes: dict[str, int], room: int) -> dict[str, int]:
    extent = {}
    for name, size in reversed(sizes.items()):
        extent[name] = max(min(size, room), 1)
        room //= max(size, 1)
    return dict(reversed(extent.items()))


def boxes(cube: xr.Dataset) -> Iterator[dict[str, slice]]:
    """Walk through a result of any size, in order, a bounded piece at a time."""
    sizes = cell_sizes(cube)
    blocks = Blocks(tuple(sizes.values()), tuple(piece_sizes(cube).values()))
    for index in range(len(blocks)):
        yield dict(zip(sizes, blocks.box(index), strict=True))


def count_flags(cube: xr.Dataset) -> dict[str, np.ndarray]:
    """The counts that a result file keeps as attributes."""
    names = [name for name in FLAGS if name in cube.data_vars]
    counts = {name: np.zeros(len(FLAGS[name]), int) for name in names}
    is_small = all(cube.variables[name].size <= _FEWEST_AT_ONCE for name in names)
    for box in [None] if is_small else boxes(cube):
        for name, total in counts.items():
            whole = cube.variables[name]
            values = (whole.isel(box, missing_dims="ignore") if box else whole).values.ravel()
            total += np.bincount(values, minlength=len(total))[: len(total)]
    return {f"{name}_counts": total for name, total in counts.items()}
