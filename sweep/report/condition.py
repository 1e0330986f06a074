"""The condition of `--where`. It compares axes as selections do, to within rounding."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.definition.evaluate import evaluate, require_names
from sweep.definition.formula import COMPARISONS, Node, parse
from sweep.report.selection import blurs
from sweep.store.datasets import joined
from sweep.store.layout import FLAGS
from sweep.store.parts import axis_names, cell_sizes

_FLAG_VALUES = {flag.name.lower(): int(flag) for flags in FLAGS.values() for flag in flags}


def _column(piece: xr.Dataset, name: str, dimensions: list[str]) -> Any:
    parts = [f"{name}_real", f"{name}_imag"]
    if all(part in piece.data_vars for part in parts):
        # The piece keeps these for the rows, which then need not read them again.
        return joined(*(_column(piece, part, dimensions) for part in parts))
    return piece.variables[name].load().set_dims(dimensions).values


class Condition:
    def __init__(self, text: str, cube: xr.Dataset) -> None:
        # Status names may be quoted, or not.
        self._node = parse(text.replace("'", " ").replace('"', " "), condition=True)
        sizes = cell_sizes(cube).keys()
        known = [str(name) for name, found in cube.variables.items() if set(found.dims) <= sizes]
        require_names(self._node, dict.fromkeys(known) | _FLAG_VALUES)
        self._names = self._node.names & set(known)
        self._axes = {
            name: np.unique(cube.variables[name].values)
            for name in self._names & set(axis_names(cube))
        }
        self._blurs = {name: blurs(axis) for name, axis in self._axes.items()}

    def holds(self, piece: xr.Dataset, sizes: Mapping[str, int]) -> np.ndarray:
        """For each cell of a piece of the result, which has these dimensions."""
        values = _FLAG_VALUES | {name: _column(piece, name, list(sizes)) for name in self._names}
        settled = self._settled(self._node, values)
        return np.broadcast_to(evaluate(settled, values), tuple(sizes.values()))

    def _settled(self, node: Node, values: dict[str, Any]) -> Node:
        """The tree, with sides that differ by the rounding of axes made equal in `values`."""
        operands = tuple(self._settled(operand, values) for operand in node.operands)
        used = node.names & self._names
        if node.operation in COMPARISONS and used and used <= self._axes.keys():
            gap = Node("-", operands)
            close = abs(evaluate(gap, values)) <= sum(self._play(gap, values, n) for n in used)
            left, right = (evaluate(side, values) for side in operands)
            values[name := f"#{len(values)}"] = np.where(close, right, left)
            operands = Node("name", name=name), operands[1]
        return dataclasses.replace(node, operands=operands)

    def _play(self, node: Node, values: dict[str, Any], name: str) -> Any:
        """How far the axis's rounding moves the value, leaving aside any jump."""
        axis = values[name]
        blur = self._blurs[name][np.searchsorted(self._axes[name], axis)]
        beside = [evaluate(node, values | {name: axis + k * blur}) for k in (-2, -1, 1, 2)]
        with np.errstate(invalid="ignore"):
            return np.minimum(abs(beside[1] - beside[0]), abs(beside[3] - beside[2]))
