"""The sweep that a Dataset came from, even where no text can say it, as of a Python function."""

import xarray as xr

from sweep.definition.model import Sweep
from sweep.errors import SweepError
from sweep.store.header import stored_sweep

_KEY = "spectral_sweep_origin"


class _Origin:
    """Follows a Dataset through selections and copies. A function need not survive pickling."""

    def __init__(self, sweep: Sweep | None = None) -> None:
        self.sweep = sweep

    def __deepcopy__(self, _: object) -> "_Origin":
        return self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Origin, ()


def with_origin(cube: xr.Dataset, sweep: Sweep) -> xr.Dataset:
    cube.encoding[_KEY] = _Origin(sweep)
    return cube


def sweep_of(cube: xr.Dataset) -> Sweep:
    return cube.encoding.get(_KEY, _Origin()).sweep or stored_sweep(cube.attrs)


def has_operator(cube: xr.Dataset) -> bool:
    """Not if its Python function is gone, or a selection has dropped one of its axes."""
    try:
        return all(
            name in cube.coords and cube[name].dims in ((), (name,)) for name in sweep_of(cube).axes
        )
    except SweepError:
        return False
