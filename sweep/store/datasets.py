"""Results as xarray Datasets: from a file, from checkpoints, or from blocks in memory."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from sweep.definition.variables import NAMES, Cells, blank_cells
from sweep.errors import SweepError
from sweep.store.checkpoints import Checkpoints
from sweep.store.header import check_format, read_header
from sweep.store.layout import Layout, variable_attributes
from sweep.store.write import write_netcdf


class _ComplexArray(BackendArray):
    """Two real variables as one, read only when and where it is indexed."""

    def __init__(self, real: xr.Variable, imag: xr.Variable) -> None:
        self.parts, self.shape, self.dtype = (real, imag), real.shape, np.dtype(complex)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: Any) -> np.ndarray:
        values = np.array(self.parts[0][key].values, complex)
        values.imag = self.parts[1][key].values
        return values


def _add_complex(dataset: xr.Dataset) -> xr.Dataset:
    name = "F" if dataset.attrs["kind"] == "map" else "eigenvalue"
    real, imag = dataset.variables[f"{name}_real"], dataset.variables[f"{name}_imag"]
    dataset[name] = xr.Variable(real.dims, indexing.LazilyIndexedArray(_ComplexArray(real, imag)))
    return dataset


def open_result(path: Path) -> xr.Dataset:
    """A finished result, or else a snapshot of the sweep that is on its way to being one."""
    if path.is_dir() and path.suffix == ".partial":
        return _open_unfinished(path.with_suffix(""))
    return _open_file(path) if path.exists() else _open_unfinished(path)


def _open_file(path: Path) -> xr.Dataset:
    kind = read_header(path)["kind"]
    dataset = xr.open_dataset(path.resolve(), engine="netcdf4")
    if missing := set(NAMES.get(kind, ["status"])) - set(dataset.variables):
        dataset.close()
        raise SweepError(f"{path} is not a whole result: it has no {min(missing)}")
    return _add_complex(dataset)


def _open_unfinished(path: Path) -> xr.Dataset:
    checkpoints = Checkpoints.find(path)
    if checkpoints is None:
        return _open_file(path)
    check_format(checkpoints.layout.attributes, checkpoints.folder)
    was_finished, folder = path.exists(), Path(tempfile.mkdtemp(prefix="spectral-sweep-"))
    try:
        write_netcdf(folder / "snapshot.nc", checkpoints, {})
        # The run may have ended meanwhile, and taken its checkpoints away.
        return _open_file(path if path.exists() and not was_finished else folder / "snapshot.nc")
    finally:
        # An open file outlives its name.
        shutil.rmtree(folder, ignore_errors=True)


def from_blocks(layout: Layout, blocks: list[Cells]) -> xr.Dataset:
    width = max(cells["status"].shape[-1] for cells in blocks)
    coordinates = layout.coordinates(width)
    whole = blank_cells(layout.kind, tuple(map(len, coordinates.values())))
    for index, cells in enumerate(blocks):
        for name, values in layout.padded(cells, width).items():
            whole[name][layout.blocks.box(index)] = values
    variables = {
        name: (layout.dimensions(name), values, variable_attributes(name))
        for name, values in whole.items()
    }
    return _add_complex(xr.Dataset(variables, coordinates, layout.attributes)).load()
