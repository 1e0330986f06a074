"""Take the δ terms out of a potential."""

from collections.abc import Callable

from sweep.definition.evaluate import evaluate
from sweep.definition.formula import ONE, ZERO, Node, number
from sweep.definition.model import Delta
from sweep.errors import SweepError

Terms = list[tuple[Node, Node]]
"""Units, each with its coefficient."""


def without_deltas(potential: Node) -> tuple[Node, tuple[Delta, ...]]:
    if not _has_delta(potential):
        return potential, ()
    try:
        rest, terms = _linear(potential, _has_delta, "delta")
    except _NotLinear as error:
        raise SweepError(
            f"delta must be a plain term, as in g*delta(x - a), and cannot stand {error}"
        ) from None
    return rest, tuple(_normalised(delta.operands[0], factor) for delta, factor in terms)


class _NotLinear(Exception):
    """Its text says where the unit stands."""


def _has_delta(node: Node) -> bool:
    return any(part.operation == "delta" for part in node.walk())


def _normalised(argument: Node, factor: Node) -> Delta:
    try:
        offset, terms = _linear(argument, lambda node: "x" in node.names, "name")
    except _NotLinear:
        offset, terms = ZERO, []
    slope = ZERO
    for _, coefficient in terms:
        slope = _joined("+", slope, coefficient)
    if slope == ZERO or _has_delta(argument):
        raise SweepError("the argument of delta must be linear in x, as in delta(x - a)")
    position = _joined("/", _joined("negate", offset), slope)
    return Delta(position, _joined("/", factor, _joined("abs", slope)))


def _linear(node: Node, has_unit: Callable[[Node], bool], unit: str) -> tuple[Node, Terms]:
    """The node as a rest, plus multiples of nodes whose operation is `unit`."""
    operation, operands = node.operation, node.operands
    if not has_unit(node):
        return node, []
    if operation == unit:
        return ZERO, [(node, ONE)]
    if operation in ("+", "-"):
        (first, terms), (second, more) = (_linear(part, has_unit, unit) for part in operands)
        signed = [(term, _joined(operation, ZERO, factor)) for term, factor in more]
        return _joined(operation, first, second), terms + signed
    if operation == "*" and has_unit(operands[1]):
        operands = operands[::-1]
    if operation not in ("*", "/", "negate"):
        raise _NotLinear("in a power" if operation == "**" else "inside a function or condition")
    if any(map(has_unit, operands[1:])):
        raise _NotLinear("in a denominator" if operation == "/" else "in a product with another")
    rest, terms = _linear(operands[0], has_unit, unit)
    scaled = [(term, _joined(operation, factor, *operands[1:])) for term, factor in terms]
    return _joined(operation, rest, *operands[1:]), scaled


def _joined(operation: str, first: Node, *others: Node) -> Node:
    """The node of an operation, without the zeros and ones that the splitting leaves."""
    node = Node(operation, (first, *others))
    if all(operand.operation == "number" for operand in node.operands):
        return number(evaluate(node, {}))
    if operation == "negate" and first.operation == "negate":
        return first.operands[0]
    if (operation, *others) in (("+", ZERO), ("-", ZERO), ("*", ONE), ("/", ONE)):
        return first
    if (operation, first) in (("+", ZERO), ("*", ONE)):
        return others[0]
    if first == ZERO:
        return _joined("negate", *others) if operation == "-" else ZERO
    return node
