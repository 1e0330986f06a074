"""The rows that `sweep query` prints: one a cell, streamed where the format allows."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from sweep.definition.evaluate import evaluate, require_names
from sweep.definition.formula import Node, parse
from sweep.definition.variables import NAMES, Reason, Status
from sweep.errors import SweepError
from sweep.report.formats import as_csv, as_table
from sweep.report.pieces import pieces

_FLAGS = {"status": Status, "reason": Reason}
_FLAG_VALUES = {flag.name.lower(): int(flag) for flags in _FLAGS.values() for flag in flags}
_MOST_ALIGNED_ROWS = 200_000


def _column(piece: xr.Dataset, name: str) -> np.ndarray:
    return piece[name].variable.set_dims(dict(piece["status"].sizes)).values


def _condition(text: str, cube: xr.Dataset) -> Node:
    # Status names may be quoted, or not.
    node = parse(text.replace("'", " ").replace('"', " "), condition=True)
    require_names(node, {str(name): None for name in cube.variables} | _FLAG_VALUES)
    return node


def _batches(cube: xr.Dataset, names: list[str], condition: Node | None) -> Iterator[list[Any]]:
    for piece in pieces(cube):
        chosen: Any = ...
        if condition:
            used = {
                name: _column(piece, name) for name in condition.names if name in piece.variables
            }
            chosen = np.broadcast_to(
                evaluate(condition, _FLAG_VALUES | used), piece["status"].shape
            )
            if not chosen.any():
                continue
        columns = []
        for name in names:
            values = np.ravel(_column(piece, name)[chosen])
            if name in _FLAGS:
                values = np.array([flag.name.lower() for flag in _FLAGS[name]], object)[values]
            columns.append(values)
        for first in range(0, len(columns[0]), 10_000):
            yield list(
                zip(*(part[first : first + 10_000].tolist() for part in columns), strict=True)
            )


def _for_reading(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return (
        "" if math.isnan(value) else f"{value:.1e}" if name.endswith("_error") else f"{value:.12g}"
    )


def _for_json(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def query(cube: xr.Dataset, axes: list[str], where: str | None, style: str) -> Iterator[str]:
    names = [*axes, *NAMES[cube.attrs["kind"]]]
    batches = _batches(cube, names, None if where is None else _condition(where, cube))
    if style == "csv":
        yield as_csv([names])
        for rows in batches:
            yield as_csv(["" if value != value else value for value in row] for row in rows)
    elif style == "json":
        opening = "[\n"
        for rows in batches:
            records = (dict(zip(names, map(_for_json, row), strict=True)) for row in rows)
            yield opening + ",\n".join(map(json.dumps, records))
            opening = ",\n"
        yield "[]\n" if opening == "[\n" else "\n]\n"
    else:
        table: list[list[str]] = []
        for rows in batches:
            table += [list(map(_for_reading, names, row)) for row in rows]
            if len(table) > _MOST_ALIGNED_ROWS:
                raise SweepError(
                    f"more than {_MOST_ALIGNED_ROWS:,} rows; select fewer, or use --format csv"
                )
        yield as_table(names, table, style)
