"""The names that a sweep defines, and its formulas read in terms of them."""

import cmath
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.definition.evaluate import constant, evaluate, require_names, table_key
from sweep.definition.formula import Node, number, parse
from sweep.definition.model import Table
from sweep.errors import SweepError

_NUMBER_SUFFIXES = {"d": r"d[-+]\d", "D": r"D[-+]\d", "deg": r"\s*deg\b", "rad": r"\s*rad\b"}
_MOST_SAMPLES = 20_000
_E = Node("name", name="e")


@dataclass
class Scope:
    parameters: dict[str, np.ndarray]
    follow_from: dict[str, float]
    tables: dict[str, Table]
    typed: bool
    """Whether ambiguous text is refused. In a stored definition it keeps the meaning it had."""
    constants: dict[str, complex] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)

    @property
    def known(self) -> dict[str, Any]:
        return {table_key(name): table for name, table in self.tables.items()} | self.constants

    def read(self, given: Any, with_x: bool = False, with_deltas: bool = False) -> Node:
        if not (isinstance(given, str) and given.strip()):
            return number(constant(given))
        node = parse(given, tables=frozenset(self.tables), deltas=with_deltas)
        for name in node.names & {"theta", "n"}:
            raise SweepError(f"{name} is a special axis, and cannot appear in the formula")
        for name in node.names & self.tables.keys():
            raise SweepError(f"{name} is a table; call it, as {name}(x)")
        if "x" in node.names and not with_x:
            raise SweepError("cannot depend on x")
        require_names(node, dict.fromkeys(["x"] * with_x) | self.parameters | self.constants)
        if self.typed:
            self._refuse_shadowed_notation(given, node)
        self.used |= node.names | node.tables
        return node

    def folded(self, node: Node, hidden: Mapping[str, Any] | None = None) -> Node:
        """A formula that needs neither x nor an axis becomes its number.

        Format 1 stores definitions in which this key could not see the names in `hidden`. If `e`
        is one of them, it was Euler's number there.
        """
        known = self.known
        if hidden and "e" in node.names & hidden.keys():
            visible = known.keys() - hidden.keys()
            if node.names <= {"e", "pi", *visible}:
                if self.typed and not self._e_is_eulers:
                    raise SweepError("e is ambiguous here; rename your own e")
                return _finite_number(node, {name: known[name] for name in visible})
        if node.operation == "number" or node.names & {"x", *self.parameters}:
            self.require_sound(node)
            return node
        return _finite_number(node, known)

    def require_sound(self, formula: Node) -> None:
        for node in formula.walk():
            if node.operation in ("==", "!=") and "x" in node.names:
                raise SweepError("compare x with < or >: one point has no width")
            if not node.names and not node.is_condition:
                _finite_number(node, self.known if node.tables else {})

    def samples(self, *nodes: Node) -> dict[str, Any]:
        """`known`, and the grid of the axes that `nodes` use: all of it, or corners and a part."""
        names = [name for name in self.parameters if any(name in node.names for node in nodes)]
        if not names:
            return self.known
        most, lines = max(2, int(_MOST_SAMPLES ** (1 / len(names)))), []
        for name in names:
            values = np.sort(self.parameters[name])
            lines.append(values[np.linspace(0, len(values) - 1, min(most, len(values)), dtype=int)])
        grids = zip(names, np.meshgrid(*lines, indexing="ij"), strict=True)
        return self.known | {name: np.append(grid, self.follow_from[name]) for name, grid in grids}

    def sampled(self, *nodes: Node) -> list[np.ndarray]:
        """The values of formulas without x, at the same samples."""
        if all(node.operation == "number" for node in nodes):
            return [np.array([node.number]) for node in nodes]
        samples = self.samples(*nodes)
        return list(np.broadcast_arrays(*(np.atleast_1d(evaluate(n, samples)) for n in nodes)))

    def require(self, holds: np.ndarray, cause: str, *nodes: Node) -> None:
        """`holds` is about `sampled(*nodes)`. The message names the first sample that fails."""
        if not holds.all():
            samples = self.samples(*nodes)
            names = [name for name in self.parameters if name in samples]
            place = ", ".join(f"{name} = {samples[name][holds.argmin()]:.12g}" for name in names)
            raise SweepError(f"{cause}, which fails at {place}" if place else cause)

    @property
    def _e_is_eulers(self) -> bool:
        return "e" not in self.parameters and abs(self.constants.get("e", math.e) - math.e) < 1e-3

    def _refuse_shadowed_notation(self, text: str, formula: Node) -> None:
        """A parameter called e, d or deg makes e^x, 2d-1 or 2deg ambiguous."""
        for name in {*self.parameters, *self.constants}.intersection(_NUMBER_SUFFIXES):
            if found := re.search(rf"(?<![\w.])[\d.]+{_NUMBER_SUFFIXES[name]}", text):
                raise SweepError(f"{found[0]} is ambiguous here; add a *, or rename {name}")
        for node in () if self._e_is_eulers else formula.walk():
            # e^2 is a charge squared.
            if node.operation == "**" and node.operands[0] == _E and node.operands[1].names:
                raise SweepError("e^... is ambiguous beside your own e; use exp(...), or rename e")


def _finite_number(node: Node, known: Mapping[str, Any]) -> Node:
    result = node if node.operation == "number" else number(evaluate(node, known))
    if not cmath.isfinite(result.number):
        raise SweepError("a constant part of it is not finite")
    return result
