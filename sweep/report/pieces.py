"""Walk through a result of any size, in order, a bounded piece at a time."""

from collections.abc import Iterator

import xarray as xr

from sweep.definition.blocks import Blocks

_CELLS_AT_ONCE = 2**18


def pieces(cube: xr.Dataset) -> Iterator[xr.Dataset]:
    names, shape = cube["status"].dims, cube["status"].shape
    extent: list[int] = []
    room = _CELLS_AT_ONCE
    for size in reversed(shape):
        extent.insert(0, max(min(size, room), 1))
        room //= max(size, 1)
    blocks = Blocks(shape, tuple(extent))
    for index in range(len(blocks)):
        yield cube.isel(dict(zip(names, blocks.box(index), strict=True))) if names else cube
