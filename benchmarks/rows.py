"""The rows of the tables that are printed, and the checks that stand behind them."""

import xarray as xr

from sweep.definition.variables import Status

Row = dict[str, str]


def ratio(value: float) -> str:
    """To two digits, which is more than a timing deserves."""
    return f"{float(f'{value:.2g}'):,g}"


def require(error: float, bound: float) -> float:
    if not error <= bound:
        raise RuntimeError(f"the answers differ by {error:.1e}, which is above {bound:.0e}")
    return error


def require_ok(cube: xr.Dataset) -> xr.Dataset:
    """Giving up is quick, and must not count as speed."""
    if count := int((cube.status != Status.OK).sum()):
        raise RuntimeError(f"{count} of {cube.status.size} cells are not ok")
    return cube


def statuses(cube: xr.Dataset) -> str:
    counts = {status.name.lower(): int((cube.status == status).sum()) for status in Status}
    return ", ".join(f"{count} {name}" for name, count in counts.items() if count)
