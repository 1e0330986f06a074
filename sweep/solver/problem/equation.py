"""An operator made ready for the kernels, once for all of its parameter points."""

import math
from collections.abc import Sequence

import numpy as np

from kernels.coefficients import IN_X, tabulate
from sweep.definition.formula import ZERO, Node
from sweep.definition.model import Operator
from sweep.solver.problem.anatomy import degree, dissect
from sweep.solver.problem.near_end import NearEnd
from sweep.solver.problem.program import Library, stacked

Parameters = dict[str, np.ndarray]

X = Node("name", name="x")
_ROLES = ("potential", "kinetic", "weight", "drift")


def count_points(parameters: Parameters) -> int:
    return len(next(iter(parameters.values()))) if parameters else 1


def _substituted(node: Node, x: Node) -> Node:
    if node == X:
        return x
    return Node(
        node.operation,
        tuple(_substituted(part, x) for part in node.operands),
        node.number,
        node.name,
    )


class Equation:
    """`samples` are parameter points from all over the sweep."""

    def __init__(self, operator: Operator, samples: Parameters) -> None:
        self.operator, self.samples, self.folded = operator, samples, False
        given = [getattr(operator, role) for role in _ROLES]
        self.coefficients = [
            part if isinstance(part, Node) else Node("python", (X,), name=role)
            for role, part in zip(_ROLES, given, strict=True)
        ]
        self.is_exact = all(isinstance(part, Node) for part in given)
        self.has_drift = given[3] != ZERO
        self.is_plain = not self.has_drift and all(
            "x" not in c.names for c in self.coefficients[1:]
        )
        self.domain = operator.domain
        self.is_finite = [not math.isinf(end.number.real) for end in self.domain]
        self.anatomy = dissect(self.coefficients, operator.tables, operator.constants)
        self.roles = np.array([role for role, _ in self.anatomy.parts], np.int64)
        self._library = Library(operator, list(samples))
        self._formulas: dict[Node, np.ndarray] = {}
        in_x = self._library.program(self.coefficients)
        parts = [self._library.program([node]) for _, node in self.anatomy.parts]
        self.programs = stacked([in_x, *(self._near_end(side, in_x) for side in (0, 1)), *parts])

    def fold(self) -> None:
        """Use x ≥ 0 alone, for an operator that is even on the line."""
        self.folded, self.domain, self.is_finite = True, (ZERO, self.domain[1]), [True, False]

    def raise_any(self) -> None:
        """Whatever a Python function raised inside a kernel."""
        self._library.callbacks.raise_any()

    def _near_end(self, side: int, in_x: list[int]) -> list[int]:
        if not self.is_finite[side]:
            return in_x

        def sizes(node: Node) -> tuple[float, float]:
            values = np.abs(self.value(node, self.samples))
            return values.min(), values.max()

        near = NearEnd(self.domain[side], sizes)
        return self._library.program([near.rewrite(node) for node in self.coefficients])

    def scalars(self, parameters: Parameters) -> np.ndarray:
        """(point, column): what the programs take besides x."""
        names, numbers = self._library.parameters, self._library.numbers
        scalars = np.empty((count_points(parameters), len(names) + len(numbers)), complex)
        scalars[:, len(names) :] = list(numbers)
        for column, name in enumerate(names):
            scalars[:, column] = parameters[name]
        return scalars

    def at(
        self, parameters: Parameters, t: np.ndarray, branch: np.ndarray, node: Node | None = None
    ) -> np.ndarray:
        """(point, sample, 4): V, p, w and b, or else a formula, at t on the pieces at `branch`."""
        if node is not None and node not in self._formulas:
            self._formulas[node] = np.array(self._library.program([node]), np.int64)
        program = self.programs[IN_X] if node is None else self._formulas[node]
        values: np.ndarray = tabulate(
            program, self.scalars(parameters), t.astype(complex), branch.astype(float)
        )
        self.raise_any()
        return values

    def value(self, node: Node, parameters: Parameters) -> np.ndarray:
        """Of a formula in the parameters, at each point."""
        if node.operation == "number":
            return np.full(count_points(parameters), node.number, complex)
        return self.at(parameters, np.zeros(1), np.zeros(1), node)[:, 0, 0]

    def deltas(self, parameters: Parameters) -> np.ndarray:
        """(point, term, position or strength)."""
        deltas = np.empty((count_points(parameters), len(self.operator.deltas), 2), complex)
        for term, (position, strength) in enumerate(self.operator.deltas):
            deltas[:, term, 0] = self.value(position, parameters)
            deltas[:, term, 1] = self.value(_substituted(strength, position), parameters)
        return deltas

    def knots(self, parameters: Parameters) -> list[np.ndarray]:
        """(point, knot) for each table whose argument is linear in x."""
        found = []
        for node in self._tables(self.coefficients):
            if degree(argument := node.operands[0]) == 1:
                ends = self.at(parameters, np.arange(2), np.arange(2), argument)[:, :, 0].real
                found.append((self.operator.tables[node.name].x - ends[:, :1]) / np.diff(ends))
        return found

    def _tables(self, formulas: Sequence[Node]) -> list[Node]:
        nodes = (
            (node for formula in formulas for node in formula.walk())
            if self.operator.tables
            else ()
        )
        return list(dict.fromkeys(node for node in nodes if node.operation == "table"))
