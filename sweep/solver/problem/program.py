"""Translate formulas into the programs that `kernels.interpreter` runs.

Off the real axis a piecewise formula continues the piece that holds at a real *branch* point. So
conditions on x are computed there, and all else at t.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kernels import interpreter as op
from kernels.records import EPS
from sweep.definition.build import function_arguments
from sweep.definition.evaluate import BUILT_IN
from sweep.definition.formula import Node
from sweep.definition.model import Operator
from sweep.solver.problem import functions

_ARITHMETIC = {"+": op.ADD, "-": op.SUBTRACT, "*": op.MULTIPLY, "/": op.DIVIDE}
_NATIVE = {"exp": op.EXP, "expm1": op.EXPM1, "sinh": op.SINH, "cosh": op.COSH, "tanh": op.TANH}
_RECIPROCALS = {
    "cot": "tan",
    "sec": "cos",
    "csc": "sin",
    "coth": "tanh",
    "sech": "cosh",
    "csch": "sinh",
}
_LARGEST_PRODUCT = 64  # a whole power up to this is multiplied out, which keeps symmetries exact
# Where a formula is taken: at t, at the branch point, or at t with its constants conjugated.
_AT_T, _AT_BRANCH, _MIRRORED = range(3)


class Library:
    """What all programs of one operator share: the columns of scalars, and the callbacks."""

    def __init__(self, operator: Operator, parameters: Sequence[str]) -> None:
        self.operator, self.parameters = operator, list(parameters)
        self.numbers: dict[complex, int] = {}
        self.callbacks = functions.Callbacks(len(parameters))

    def column(self, number: complex) -> int:
        return self.numbers.setdefault(number, len(self.parameters) + len(self.numbers))

    def add_function(self, function: functions.Function) -> int:
        self.callbacks.functions.append(function)
        return len(self.callbacks.functions) - 1

    def users_function(self, role: str) -> int:
        function, constants = getattr(self.operator, role), self.operator.constants
        names = function_arguments(function, [*constants, *self.parameters])
        fixed = {name: constants[name] for name in names if name in constants}
        columns = {name: self.parameters.index(name) for name in names if name not in constants}
        return self.add_function(functions.users(function, role, fixed, columns))

    def program(self, outputs: Sequence[Node]) -> list[int]:
        """For V, p, w and b, or for one formula alone."""
        writer = _Writer(self)
        registers = [writer.register(node, _AT_T) for node in outputs] * (4 // len(outputs))
        varying = len(outputs) > 1 and any(writer.varies[r] for r in registers[1:])
        header = [op.runner_address(), self.callbacks.address, len(writer.varies), varying]
        return [*header, *registers, *writer.code]  # type: ignore[list-item]


class _Writer:
    def __init__(self, library: Library) -> None:
        self.library = library
        self.code: list[int] = []
        self.varies: list[bool] = []
        self.is_real: list[bool] = []  # whether a register is, wherever x is
        self.values: dict[int, complex] = {}  # of the registers that hold plain numbers
        self._known: dict[Any, int] = {}

    def _append(self, instruction: tuple[int, int, int, int], varies: bool, is_real: bool) -> int:
        if instruction not in self._known:
            self._known[instruction] = len(self.varies)
            self.code += [*instruction, varies]
            self.varies.append(varies)
            self.is_real.append(is_real)
        return self._known[instruction]

    def emit(self, operation: int, a: int, b: int | None = None, c: int = 0) -> int:
        inputs = [a, a if b is None else b, *([c] if operation == op.SELECT else [])]
        varies, is_real = any(self.varies[r] for r in inputs), all(self.is_real[r] for r in inputs)
        return self._append((operation, a, inputs[1], c), varies, is_real)

    def number(self, value: complex) -> int:
        register = self._append(
            (op.SCALAR, self.library.column(value), 0, 0), False, not value.imag
        )
        self.values[register] = value
        return register

    def register(self, node: Node, where: int) -> int:
        if (node, where) not in self._known:
            self._known[node, where] = self._write(node, where)
        return self._known[node, where]

    def _leaf(self, node: Node, where: int) -> int:
        if node.name == "x":
            return self._append((op.BRANCH if where == _AT_BRANCH else op.X, 0, 0, 0), True, True)
        if node.name in self.library.parameters:
            return self._append(
                (op.SCALAR, self.library.parameters.index(node.name), 0, 0), False, True
            )
        value = (BUILT_IN | self.library.operator.constants).get(node.name, node.number)
        return self.number(complex(value).conjugate() if where == _MIRRORED else complex(value))

    def _write(self, node: Node, where: int) -> int:
        name = node.operation
        if name in ("number", "name"):
            return self._leaf(node, where)
        if node.is_condition or name in ("sign", "floor"):
            return self._decision(name, [self.register(part, _AT_BRANCH) for part in node.operands])
        if name == "abs":
            return self._absolute(node.operands[0], node.operands[-1], where)
        if name == "table":
            function = self.library.add_function(
                functions.spline(self.library.operator.tables[node.name])
            )
            at = self.register(node.operands[-1], _AT_BRANCH)
            return self.emit(op.CALL, self.register(node.operands[0], where), at, function)
        operands = [self.register(part, where) for part in node.operands]
        if name in _ARITHMETIC:
            return self.emit(_ARITHMETIC[name], *operands)
        if name == "where":
            return self.emit(op.SELECT, *operands)
        if name in ("max", "min"):
            less = self.register(Node("<", node.operands), where)
            return self.emit(op.SELECT, less, *(operands[::-1] if name == "max" else operands))
        if name == "**":
            return self._power(*operands)
        if name == "cancelled":
            return self._cancelled(*operands)
        if name == "python":
            return self.emit(op.CALL, operands[0], c=self.library.users_function(node.name))
        return self._function(name, operands[0])

    def _decision(self, name: str, operands: list[int]) -> int:
        """Conditions are 1 or 0."""
        zero, one, result = self.number(0j), self.number(1 + 0j), operands[0]
        if name in ("and", "or"):
            for other in operands[1:]:
                result = self.emit(
                    op.SELECT, result, *((other, zero) if name == "and" else (one, other))
                )
            return result
        if name in ("not", "floor"):
            return (
                self.emit(op.SELECT, result, zero, one)
                if name == "not"
                else self.emit(op.FLOOR, result)
            )
        a, b = [*operands, zero][:2]
        below, above = self.emit(op.LESS, a, b), self.emit(op.LESS, b, a)
        sign = self.emit(op.SUBTRACT, above, below)
        if name in ("<", ">", "sign"):
            return {"<": below, ">": above, "sign": sign}[name]
        failing = {"<=": above, ">=": below}.get(name, sign)
        return self.emit(op.SELECT, failing, *((one, zero) if name == "!=" else (zero, one)))

    def _function(self, name: str, a: int) -> int:
        is_real = self.is_real[a] and self.varies[a]
        if name in _NATIVE:
            return self.emit(_NATIVE[name], a)
        if name in _RECIPROCALS:
            return self.emit(op.DIVIDE, self.number(1 + 0j), self._function(_RECIPROCALS[name], a))
        if name in ("sin", "cos", "tan"):
            turned = self.emit(_NATIVE[f"{name}h"], self.emit(op.TIMES_I, a))
            return (
                turned if name == "cos" else self._function("negate", self.emit(op.TIMES_I, turned))
            )
        if name == "negate":
            return (
                self.number(0 - self.values[a])
                if a in self.values
                else self.emit(op.SUBTRACT, self.number(0j), a)
            )
        if name == "sqrt":
            return self._power(a, self.number(0.5 + 0j))
        if name in ("log", "log10"):
            logarithm = self.emit(op.LOG, a, c=is_real)
            return (
                logarithm
                if name == "log"
                else self.emit(op.DIVIDE, logarithm, self.number(math.log(10) + 0j))
            )
        return self.emit(
            op.CALL, a, c=self.library.add_function(functions.named(name, self.is_real[a]))
        )

    def _power(self, base: int, exponent: int) -> int:
        """sqrt(-1) is 1j, while sqrt(x) at x < 0 stays undefined."""
        value = self.values.get(exponent, math.nan + 0j)
        if value.imag or not abs(value) <= _LARGEST_PRODUCT or value.real % 1:
            of_real = self.is_real[base] and self.is_real[exponent] and self.varies[base]
            result = self.emit(op.POWER, base, exponent, of_real)
            self.is_real[result] &= not self.values.get(base, 0j).real < 0
            return result
        result = base if value else self.number(1 + 0j)
        for bit in bin(abs(int(value.real)))[3:]:
            result = self.emit(op.MULTIPLY, result, result)
            result = self.emit(op.MULTIPLY, result, base) if bit == "1" else result
        return self.emit(op.DIVIDE, self.number(1 + 0j), result) if value.real < 0 else result

    def _absolute(self, argument: Node, deciding: Node, where: int) -> int:
        """The continuation of |u| from the real axis: ±u, or √(u·ū) for a complex u."""
        a = self.register(argument, where)
        if where == _AT_BRANCH or not self.varies[a]:
            result = self.emit(op.MODULUS, a)
        elif self.is_real[a]:
            negative = self.emit(op.LESS, self.register(deciding, _AT_BRANCH), self.number(0j))
            result = self.emit(op.SELECT, negative, self._function("negate", a), a)
        else:
            square = self.emit(
                op.MULTIPLY, self.register(argument, _AT_T), self.register(argument, _MIRRORED)
            )
            result = self._function("sqrt", square)
        self.is_real[result] = True
        return result

    def _cancelled(self, value: int, beside: int) -> int:
        """0 for a value that is only the rounding of a larger one."""
        floor = self.emit(op.MULTIPLY, self.emit(op.MODULUS, beside), self.number(8 * EPS + 0j))
        is_rounding = self.emit(op.LESS, self.emit(op.MODULUS, value), floor)
        return self.emit(op.SELECT, is_rounding, self.number(0j), value)


def stacked(programs: Sequence[list[int]]) -> np.ndarray:
    rows = np.zeros((len(programs), max(map(len, programs))), np.int64)
    for row, program in zip(rows, programs, strict=True):
        row[: len(program)] = program
    return rows
