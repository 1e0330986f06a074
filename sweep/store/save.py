"""Write a Dataset that is a result, or any part of one."""

import uuid
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep.definition.variables import VARIABLES, Reason
from sweep.errors import SweepError
from sweep.store.checkpoints import require_unlocked
from sweep.store.files import replacing
from sweep.store.layout import variable_attributes
from sweep.store.parts import count_flags, piece_sizes, require_result

_MOST_BYTES_AT_ONCE = 2**28


def save_result(cube: xr.Dataset, path: Path) -> None:
    require_result(cube)
    if path.is_dir():
        raise SweepError(f"cannot write {path}: it is a folder")
    try:
        require_unlocked(path)
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{uuid.uuid4().hex[:12]}.draft")
        large = cube.nbytes > _MOST_BYTES_AT_ONCE
        with _in_this_thread() if large or cube.chunks else nullcontext():
            stored = _as_stored(cube.chunk(piece_sizes(cube)) if large else cube)
            with replacing(target, draft):
                stored.to_netcdf(draft, engine="netcdf4")
    except SweepError:
        raise
    except (OSError, TypeError, ValueError, NotImplementedError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition("\n")[0]
        raise SweepError(f"cannot write {path}: {cause}") from None


def _in_this_thread() -> AbstractContextManager[Any]:
    """The NetCDF library allows one writer, and the user's workers may not see the file."""
    import dask.config

    context: AbstractContextManager[Any] = dask.config.set(scheduler="synchronous")
    return context


def _as_stored(cube: xr.Dataset) -> xr.Dataset:
    variables: dict[str, xr.Variable] = {}
    for name in map(str, cube.data_vars):
        for key, variable in _as_reals(name, cube.variables[name]).items():
            if key in variables and not variable.equals(variables[key]):
                raise SweepError(f"{key} disagrees with the complex variable; drop one of them")
            variables.setdefault(key, variable)
    declared = {name: _as_declared(name, variable) for name, variable in variables.items()}
    stored = xr.Dataset(declared, cube.coords).drop_encoding()
    for coordinate in stored.coords.variables.values():
        coordinate.encoding["_FillValue"] = None
    # Counts and failures are to describe the cells that are saved.
    counts = count_flags(stored)
    stale = ("status_counts", "reason_counts")
    stored.attrs = {key: value for key, value in cube.attrs.items() if key not in stale} | counts
    if "reason_counts" not in counts or not counts["reason_counts"][Reason.WORKER_FAILED]:
        stored.attrs.pop("block_failures", None)
    return stored


def _as_reals(name: str, variable: xr.Variable) -> dict[str, xr.Variable]:
    if variable.dtype.kind != "c":
        return {name: variable}
    return {f"{name}_real": variable.real, f"{name}_imag": variable.imag}


def _as_declared(name: str, variable: xr.Variable) -> xr.Variable:
    """`where` turns integers into floats, with NaN in the cells that it leaves out."""
    if name not in VARIABLES:
        return variable
    declared = VARIABLES[name]
    if np.dtype(declared.dtype).kind == "i" and variable.dtype.kind == "f":
        variable = variable.fillna(int(declared.missing)).astype(declared.dtype)
    variable = variable.copy(deep=False)
    variable.attrs = variable_attributes(name) | variable.attrs
    return variable
