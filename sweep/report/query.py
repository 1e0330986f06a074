"""The rows that `sweep query` prints: one a cell, as they are found."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.report.condition import Condition
from sweep.report.formats import as_csv, as_long_table, as_table
from sweep.report.selection import select_cells
from sweep.store.layout import FLAGS
from sweep.store.parts import axis_names, boxes, value_names

_ROWS_AT_ONCE = 10_000
_WIDEST_FLOAT, _WIDEST_INTEGER = -1.23456789012e-100, 1_000_000


def _rows(cube: xr.Dataset, names: list[str], condition: Condition | None) -> Iterator[Any]:
    for box in boxes(cube):
        piece = cube.isel(box)
        sizes = {name: side.stop - side.start for name, side in box.items()}
        every = np.ones(tuple(sizes.values()), bool)
        chosen = np.flatnonzero(condition.holds(piece, sizes) if condition else every)
        if not len(chosen):
            continue
        columns = {name: piece[name].variable.set_dims(sizes).values for name in names}
        for some in np.split(chosen, range(_ROWS_AT_ONCE, len(chosen), _ROWS_AT_ONCE)):
            yield from zip(
                *(_listed(name, columns[name].flat[some]) for name in names), strict=True
            )
        del columns  # before the next are read


def _listed(name: str, values: np.ndarray) -> Any:
    if name in FLAGS:
        values = np.array([flag.name.lower() for flag in FLAGS[name]], object)[values]
    return values.tolist()


def _for_reading(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return (
        "" if math.isnan(value) else f"{value:.1e}" if name.endswith("_error") else f"{value:.12g}"
    )


def _widest(cube: xr.Dataset, name: str) -> str:
    if name in FLAGS:
        return max(FLAGS[name].__members__, key=len).lower()
    return _for_reading(name, _WIDEST_FLOAT if cube[name].dtype.kind == "f" else _WIDEST_INTEGER)


def _for_json(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def query(
    cube: xr.Dataset, wanted: Mapping[str, Any], where: str | None, style: str
) -> Iterator[str]:
    names = [*axis_names(cube), *value_names(cube)]
    condition = None if where is None else Condition(where, cube)
    rows = _rows(select_cells(cube, wanted), names, condition)
    batches = iter(lambda: list(itertools.islice(rows, _ROWS_AT_ONCE)), [])
    if style == "csv":
        yield as_csv([names])
        for batch in batches:
            yield as_csv(["" if value != value else value for value in row] for row in batch)
    elif style == "json":
        opening = "[\n"
        for batch in batches:
            records = (dict(zip(names, map(_for_json, row), strict=True)) for row in batch)
            yield opening + ",\n".join(json.dumps(record, default=str) for record in records)
            opening = ",\n"
        yield "[]\n" if opening == "[\n" else "\n]\n"
    else:
        texts = (list(map(_for_reading, names, row)) for row in rows)
        first = list(itertools.islice(texts, _ROWS_AT_ONCE))
        if len(first) < _ROWS_AT_ONCE:
            yield as_table(names, first, style)
        else:
            widest = [_widest(cube, name) for name in names]
            yield from as_long_table(names, itertools.chain(first, texts), widest, style)
