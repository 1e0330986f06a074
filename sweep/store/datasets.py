"""Results as xarray Datasets: from a file, from checkpoints, or from blocks in memory."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
from xarray.core import indexing
from xarray.indexes import PandasIndex

from sweep.definition.variables import Cells
from sweep.errors import SweepError
from sweep.store.checkpoints import Checkpoints
from sweep.store.files import identity, reopen
from sweep.store.header import check_format, read_header
from sweep.store.layout import Layout, variable_attributes
from sweep.store.write import write_netcdf

# Files that stay open while their Datasets live, and so outlive their names. Beyond this many,
# xarray closes and reopens them as it needs.
_HELD_OPEN: dict[Any, Any] = {}
_MOST_HELD_OPEN = 64


class _ComplexArray(BackendArray):
    """Two real variables as one, read only when and where it is indexed."""

    def __init__(self, real: xr.Variable, imag: xr.Variable) -> None:
        self.parts, self.shape, self.dtype = (real, imag), real.shape, np.dtype(complex)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: Any) -> np.ndarray:
        return joined(*(part[key].values for part in self.parts))


def joined(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    values = np.array(real, complex)
    values.imag = imag
    return values


def _complex_names(names: Any) -> list[str]:
    """Those that are there as NAME_real and NAME_imag."""
    stems = (name.removesuffix("_real") for name in map(str, names) if name.endswith("_real"))
    return [stem for stem in stems if f"{stem}_imag" in names]


def add_complex(dataset: xr.Dataset) -> xr.Dataset:
    for name in _complex_names(dataset.data_vars):
        real, imag = dataset.variables[f"{name}_real"], dataset.variables[f"{name}_imag"]
        if name not in dataset.variables and real.dims == imag.dims:
            lazy = indexing.LazilyIndexedArray(_ComplexArray(real, imag))
            dataset[name] = xr.Variable(real.dims, lazy)
    return dataset


def open_result(path: Path, once: bool = False) -> xr.Dataset:
    """A finished result, or else a snapshot of the sweep that is on its way to being one.

    `once` is for a reader that goes through the cells a single time.
    """
    if path.is_dir() and path.suffix == ".partial":
        return _open_unfinished(path.with_suffix(""), once)
    return _open_file(path, once) if path.exists() else _open_unfinished(path, once)


def _open_file(path: Path, once: bool, fleeting: bool = False) -> xr.Dataset:
    read_header(path)
    manager = CachingFileManager(
        reopen,
        *(path.resolve(), identity(path), once),
        mode="r",
        lock=NETCDF4_PYTHON_LOCK,
        cache=_HELD_OPEN if fleeting or len(_HELD_OPEN) < _MOST_HELD_OPEN else None,
    )
    dataset = xr.open_dataset(NetCDF4DataStore(manager, mode="r"), engine="store")
    dataset.encoding["source"] = str(path.resolve())
    if not dataset.data_vars:
        dataset.close()
        raise SweepError(f"{path} is not a whole result: it has no variables")
    return add_complex(dataset)


def _open_unfinished(path: Path, once: bool) -> xr.Dataset:
    checkpoints = Checkpoints.find(path)
    if checkpoints is None:
        return _open_file(path, once)
    check_format(checkpoints.layout.attributes, checkpoints.folder)
    before, folder = identity(path), Path(tempfile.mkdtemp(prefix="spectral-sweep-"))
    try:
        write_netcdf(folder / "snapshot.nc", checkpoints, {})
        if identity(path) not in (before, None):
            # The run has ended meanwhile, and taken its checkpoints away.
            return _open_file(path, once)
        return _open_file(folder / "snapshot.nc", once, fleeting=True)
    finally:
        # An open file outlives its name.
        shutil.rmtree(folder, ignore_errors=True)


def from_blocks(layout: Layout, blocks: list[Cells]) -> xr.Dataset:
    width = max(cells["status"].shape[-1] for cells in blocks)
    coordinates = layout.coordinates(width)
    whole = layout.padded(layout.blank(layout.blocks.shape), width)
    for index, cells in enumerate(blocks):
        box = layout.blocks.box(index)
        for name, values in layout.padded(cells, width).items():
            whole[name][box] = values
    variables = {
        name: xr.Variable(layout.dimensions(name), values, variable_attributes(name), fastpath=True)
        for name, values in whole.items()
    }
    for name in _complex_names(whole):
        values = joined(whole[f"{name}_real"], whole[f"{name}_imag"])
        variables[name] = xr.Variable(layout.dimensions(name), values, fastpath=True)
    # Given as plain arrays, coordinates would cost more than a small sweep's shots.
    indexes = {name: PandasIndex(values, name) for name, values in coordinates.items()}
    axes = {name: index.create_variables()[name] for name, index in indexes.items()}
    # So would the constructor's merging and aligning, of which there is no need.
    with suppress(AttributeError, TypeError):
        parts = {"attrs": dict(layout.attributes), "indexes": indexes}
        return xr.Dataset._construct_direct(variables | axes, set(axes), **parts)  # type: ignore[arg-type]
    return xr.Dataset(variables, xr.Coordinates(axes, indexes), layout.attributes)
