"""Stream blocks into a NetCDF file, one at a time."""

import json
from collections.abc import Mapping
from pathlib import Path

import netCDF4
import numpy as np

from sweep.definition.blocks import box_shape
from sweep.definition.variables import VARIABLES, Cells, Reason, Status
from sweep.errors import SweepError
from sweep.store.checkpoints import Checkpoints
from sweep.store.files import replacing
from sweep.store.layout import Layout, variable_attributes


def _width(checkpoints: Checkpoints) -> int:
    if checkpoints.layout.kind != "window":
        return 0
    blocks = (checkpoints.read(i, ("status",)) for i in range(len(checkpoints.layout.blocks)))
    return max((cells["status"].shape[-1] for cells in blocks if cells), default=1)


def write_netcdf(path: Path, checkpoints: Checkpoints, failures: Mapping[int, str]) -> int:
    """Returns how many blocks have cells that are pending: not computed, and not failed."""
    layout, width, pending = checkpoints.layout, _width(checkpoints), 0
    statuses, reasons = np.zeros(len(Status), int), np.zeros(len(Reason), int)
    with netCDF4.Dataset(path, "w") as file:
        for name, values in layout.coordinates(width).items():
            file.createDimension(name, len(values))
            file.createVariable(name, values.dtype, (name,), fill_value=False)[:] = values
        for name in layout.names:
            dimensions, dtype = layout.dimensions(name), VARIABLES[name].dtype
            variable = file.createVariable(
                name,
                dtype,
                dimensions,
                # xarray would turn integers with a fill value into floats.
                fill_value=np.nan if dtype[0] == "f" else False,
                chunksizes=(*layout.blocks.extent, width)[: len(dimensions)] or None,
                chunk_cache=1,
            )
            variable.setncatts(variable_attributes(name))
        file.set_auto_maskandscale(False)
        for index in range(len(layout.blocks)):
            box, cells = layout.blocks.box(index), checkpoints.read(index)
            missing = cells is None
            cells = cells or layout.blank(box_shape(box))
            if index in failures:
                _mark_failed(layout, cells)
            pending += bool((cells["status"] == Status.PENDING).any())
            cells = layout.padded(cells, width)
            for name, values in cells.items():
                if not (missing and values.dtype.kind == "f"):
                    file[name][(*box, ...)] = values
            for total, name in ((statuses, "status"), (reasons, "reason")):
                flagged = cells[name][cells[name] != 0]
                total += np.bincount(flagged, minlength=len(total))
                total[0] += cells[name].size - flagged.size
        file.setncatts(layout.attributes | {"status_counts": statuses, "reason_counts": reasons})
        if failures:
            file.setncattr("block_failures", json.dumps(dict(sorted(failures.items()))))
    return pending


def _mark_failed(layout: Layout, cells: Cells) -> None:
    lost = layout.unfinished(cells)
    if layout.kind == "window":  # One cell fails, as in a block that is only so wide.
        cells["status"][lost] = Status.ABSENT
        lost = lost[..., None] & (np.arange(cells["status"].shape[-1]) == 0)
    cells["status"][lost], cells["reason"][lost] = Status.FAILED, Reason.WORKER_FAILED


def publish(result: Path, checkpoints: Checkpoints, failures: Mapping[int, str]) -> None:
    with replacing(result, draft := checkpoints.draft()):
        if write_netcdf(draft, checkpoints, failures):
            raise SweepError(f"checkpoints of {result} were damaged; run again to redo them")
    checkpoints.clear()
