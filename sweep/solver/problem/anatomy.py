"""What the text of the coefficients shows: whose zeros matter, and which symmetries hold."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kernels.landmarks import BRANCH_POINT, POLE, SHIFT, SWITCH
from sweep.definition.evaluate import evaluate
from sweep.definition.formula import COMPARISONS, LOGIC, Node
from sweep.definition.model import Table

_ENTIRE = (
    "name",
    "+",
    "-",
    "*",
    "negate",
    "exp",
    "expm1",
    "sin",
    "cos",
    "sinh",
    "cosh",
    "erf",
    "erfc",
)
_PIECEWISE = ("abs", "sign", "floor", "where", "max", "min", "table", *LOGIC, *COMPARISONS)
_DENOMINATORS = {"tan": "cos", "sec": "cos", "cot": "sin", "csc": "sin"}
_EVEN_FUNCTIONS = ("cos", "cosh", "sec", "sech", "abs")
_ODD_FUNCTIONS = ("negate", "sign", "sin", "sinh", "tan", "tanh", "arctan", "arcsinh", "erf")
_NEVER_ZERO = ("exp", "cosh")  # on the real axis, and for a real argument


class Anatomy(NamedTuple):
    parts: list[tuple[int, Node]]  # formulas, each with what its zeros in x are
    analytic: bool  # whether each piece is so everywhere, but for a pole at x = 0
    bounded: bool  # whether nothing can be infinite at a finite x


def degree(node: Node) -> float:
    """As a polynomial in x; infinite if it is none."""
    if "x" not in node.names:
        return 0
    degrees = [degree(operand) for operand in node.operands]
    if node.operation in ("+", "-", "negate", "abs"):
        return max(degrees)
    if node.operation == "*" or (node.operation == "/" and not degrees[1]):
        return sum(degrees)
    if node.operation == "**" and _whole_exponent(node) > 0:
        return degrees[0] * _whole_exponent(node)
    return 1 if node.operation == "name" else math.inf


def _whole_exponent(power: Node) -> float:
    """The exponent if it is a fixed whole number, else NaN."""
    exponent = power.operands[1]
    if exponent.names or any(part.operation == "table" for part in exponent.walk()):
        return math.nan
    value = complex(exponent.number if exponent.operation == "number" else evaluate(exponent, {}))
    return value.real if value == round(value.real) else math.nan


def parity(node: Node) -> int:
    """1 if the text shows that it is even in x, −1 if odd, else 0."""
    if "x" not in node.names:
        return 1
    name, parities = node.operation, [parity(operand) for operand in node.operands]
    if name == "name" or 0 in parities:
        return -(name == "name")
    if name in ("*", "/"):
        return parities[0] * parities[1]
    if -1 not in parities or name in _EVEN_FUNCTIONS:
        return 1
    if name == "**":
        return {0: 1, 1: -1}.get(_whole_exponent(node) % 2, 0)  # type: ignore[call-overload,no-any-return]
    return -(name in _ODD_FUNCTIONS or (name in ("+", "-") and 1 not in parities))


def _factors(node: Node) -> list[Node]:
    if node.operation in ("*", "**", "negate", "abs", "sqrt"):
        parts = node.operands if node.operation == "*" else node.operands[:1]
        return [factor for part in parts for factor in _factors(part)]
    return [node] if "x" in node.names else []


def _switches(node: Node, tables: dict[str, Table]) -> list[Node]:
    """Where a piecewise operation changes from one piece to the next."""
    name, argument = node.operation, node.operands[0]
    if name in (*COMPARISONS, "max", "min"):
        return [Node("-", node.operands)]
    if name == "floor":
        return [Node("sin", (Node("*", (Node("number", number=math.pi), argument)),))]
    if name == "table":
        return [
            Node("-", (argument, Node("number", number=float(end))))
            for end in tables[node.name].x[[0, -1]]
        ]
    return [argument] if name in ("abs", "sign") else []


def _singularities(node: Node) -> Iterator[tuple[int, Node]]:
    name, operands = node.operation, node.operands
    if name == "/":
        yield from ((POLE, factor) for factor in _factors(operands[1]))
    elif name == "**" and not (exponent := _whole_exponent(node)) >= 0:
        yield from (
            (POLE if exponent < 0 else BRANCH_POINT, part) for part in _factors(operands[0])
        )
    elif name in _DENOMINATORS:
        yield POLE, Node(_DENOMINATORS[name], operands)
    elif name in ("coth", "csch"):
        yield POLE, operands[0]
    elif name in ("sqrt", "log", "log10"):
        yield from ((BRANCH_POINT, factor) for factor in _factors(operands[0]))


def _is_shift(node: Node, whole: bool, known: Sequence[tuple[int, Node]]) -> bool:
    """Whether it is a sum such as x − 5, near whose zero a narrow feature may sit."""
    if node.operation not in ("+", "-") or degree(node) > 2:
        return False
    inner = (part for part in node.walk() if part is not node)
    return degree(node) == 1 or not (whole or any((SHIFT, part) in known for part in inner))


def _is_complex(node: Node, constants: dict[str, complex]) -> bool:
    return any(part.number.imag or constants.get(part.name, 0).imag for part in node.walk())


def dissect(
    coefficients: Sequence[Node], tables: dict[str, Table], constants: dict[str, complex]
) -> Anatomy:
    """For V, p, w and b."""
    parts: list[tuple[int, Node]] = [(POLE, factor) for factor in _factors(coefficients[1])]
    analytic = True
    for formula in coefficients:
        for node in (node for node in formula.walk() if "x" in node.names):
            name = node.operation
            parts += _singularities(node)
            if _is_shift(node, node is formula, parts):
                parts.append((SHIFT, node))
            if name in _PIECEWISE:
                parts += [(SWITCH, switch) for switch in _switches(node, tables)]
                analytic &= not (name == "abs" and _is_complex(node, constants))
                analytic &= name != "table" or degree(node.operands[0]) == 1
            else:
                analytic &= name in (*_ENTIRE, "/", "**")
    singular = [(role, node) for role, node in parts if role in (POLE, BRANCH_POINT)]
    bounded = analytic and not singular
    analytic &= all(role == POLE and node.operation == "name" for role, node in singular)
    parts = [
        (role, node)
        for role, node in dict.fromkeys(parts)
        if role != POLE or node.operation not in _NEVER_ZERO or _is_complex(node, constants)
    ]
    return Anatomy(sorted(parts, key=lambda part: part[0]), analytic, bounded)
