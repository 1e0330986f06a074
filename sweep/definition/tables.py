"""The samples of a tabulated function: checked, and in the form that a definition keeps."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sweep.definition import limits
from sweep.definition.model import Table
from sweep.errors import SweepError

_EXPECTED = "expected a file name, or a pair of arrays of numbers: x and as many values"


def table_from(given: Any) -> Table:
    """From a pair of arrays, or from `written_table`. Never from a file."""
    if isinstance(given, Table):
        return given
    try:
        x, values = _columns(given)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise SweepError(_EXPECTED) from None
    if x.ndim != 1 or x.shape != values.shape:
        raise SweepError(_EXPECTED)
    if not 0 < len(x) <= limits.TABLE_ROWS:
        raise SweepError(f"a table needs from 2 to {limits.TABLE_ROWS:,} rows")
    return checked_table(x, values, "index {}".format)


def _columns(given: Any) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(given, Mapping):
        if given.keys() - {"x", "values", "imag"}:
            raise KeyError
        x, values = _numbers(given["x"]), _numbers(given["values"])
        if "imag" in given:
            values.imag = _numbers(given["imag"]).real.reshape(values.shape)
        return x, values
    x, values = map(_numbers, given) if len(given) == 2 else _numbers(given).T
    return x, values


def _numbers(given: Any) -> np.ndarray:
    return np.ma.filled(np.ma.array(given, complex, copy=True), np.nan)


def checked_table(x: np.ndarray, values: np.ndarray, row: Callable[[int], str]) -> Table:
    """`row` names a sample in a message."""

    def require(holds: np.ndarray, cause: str, first: int = 0) -> None:
        if not holds.all():
            index = first + int(holds.argmin())
            raise SweepError(f"{row(index)}: {cause.format(x[index].real)}")

    require(np.array([len(x) > 1]), "a table needs at least two rows")
    require(np.isfinite(x) & np.isfinite(values), "a number is missing, or not finite")
    require(x.imag == 0, "x must be real")
    steps = np.sign(np.diff(x.real))
    is_new = np.zeros(len(x), bool)
    is_new[np.unique(x.real, return_index=True)[1]] = True
    require(is_new, "x = {:.12g} is repeated")
    direction = -1 if steps.sum() < 0 else 1
    require(steps == direction, "x = {:.12g} is out of order; sort the rows by x", first=1)
    values = values if values.imag.any() else values.real
    return Table(x.real[::direction].copy(), values[::direction].copy())


def written_table(table: Table) -> dict[str, list[float]]:
    """JSON keeps every bit of a float."""
    written = {"x": table.x.tolist(), "values": table.values.real.tolist()}
    return written | ({"imag": table.values.imag.tolist()} if table.values.imag.any() else {})
