"""Eigenvalues, resonances and instability indices of one-dimensional Schrödinger operators.

>>> import sweep
>>> sweep.solve("1j * x**3", n=[0, 1]).eigenvalue.real.values.round(8)
array([1.15626707, 4.10922875])

The names in `__all__` and the command line are public. All else is internal.
"""

from typing import TYPE_CHECKING, Any

from sweep.errors import SweepError

if TYPE_CHECKING:
    from sweep.api import eigenfunctions, exceptional_points, load, plot, run, save, select, solve

__all__ = [
    "SweepError",
    "eigenfunctions",
    "exceptional_points",
    "load",
    "plot",
    "run",
    "save",
    "select",
    "solve",
]


def __getattr__(name: str) -> Any:
    # Late, so that `sweep --help` and Dask's workers import only what they use.
    if name not in __all__:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    from sweep import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
