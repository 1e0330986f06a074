"""Evaluate a formula's tree with NumPy, on the real axis or continued off it."""

import functools
import math
import numbers
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sweep.definition.formula import FUNCTIONS, Node, parse
from sweep.errors import SweepError, quoted, suggestion

BUILT_IN = {"pi": math.pi, "e": math.e, "deg": math.pi / 180}

Values = Mapping[str, Any]


def _divide(a: Any, b: Any) -> Any:
    """a/b, and 0 where only b has overflowed: complex division would give NaN there."""
    quotient = np.true_divide(a, b)
    if np.iscomplexobj(quotient) and not np.isfinite(quotient).all():
        return np.where(~np.isfinite(b) & np.isfinite(a), 0, quotient)
    return quotient


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) or np.iscomplexobj(exponent) or not abs(exponent) <= 64 or exponent % 1:
        return np.power(base, exponent)
    # Products are faster than `power`, and keep the symmetries of the formula exact.
    whole = abs(int(exponent))
    result = base if whole else np.ones_like(base)
    for bit in bin(whole)[3:]:
        result = result * result * base if bit == "1" else result * result
    return _divide(1.0, result) if exponent < 0 else result


def _reciprocal_of(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda a: _divide(1.0, function(a))


def _special(name: str) -> Callable[[Any], Any]:
    def function(a: Any) -> Any:
        import scipy.special  # It takes a while, and few formulas need it.

        return getattr(scipy.special, name)(a)

    return function


def _floor(a: Any) -> Any:
    return np.where(np.imag(a) == 0, np.floor(np.real(a)), np.nan)[()]


def table_key(name: str) -> str:
    """Under this key `evaluate` looks for a table among its values. No name has brackets."""
    return f"{name}()"


_SPECIAL = ("erf", "erfc", "wrightomega")
_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin"}
_RECIPROCALS |= {f"{name}h": f"{other}h" for name, other in _RECIPROCALS.items()}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in FUNCTIONS if name not in (*_RECIPROCALS, *_SPECIAL)},
    **{name: _special(name) for name in _SPECIAL},
    "floor": _floor,
    "max": np.maximum,
    "min": np.minimum,
    **{name: _reciprocal_of(getattr(np, other)) for name, other in _RECIPROCALS.items()},
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "**": _power,
    "negate": operator.neg,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": lambda *parts: functools.reduce(np.logical_and, parts),
    "or": lambda *parts: functools.reduce(np.logical_or, parts),
    "not": np.logical_not,
}
# f(a) − 1 without the cancellation that would ruin 1/(1 - exp(-x)) near 0.
_LESS_ONE: dict[str, Callable[[Any], Any]] = {
    "exp": np.expm1,
    "cos": lambda a: -2 * np.sin(a / 2) ** 2,
    "cosh": lambda a: 2 * np.sinh(a / 2) ** 2,
}


def evaluate(node: Node, values: Values, branch: Any = None) -> Any:
    """The formula's value. A piecewise one continues the piece that holds at x = `branch`."""
    with np.errstate(all="ignore"):
        return _evaluate(node, values, None if branch is None else {**values, "x": branch})


def _evaluate(node: Node, values: Values, branch: Values | None) -> Any:
    operation = node.operation
    if operation == "number":
        return np.asarray(node.number)[()]
    if operation == "name":
        return np.asarray(values[node.name] if node.name in values else BUILT_IN[node.name])[()]
    if branch is not None and (node.is_condition or operation in ("sign", "floor")):
        return _evaluate(node, branch, None)
    if operation == "-" and "x" in node.names:
        for sign, (function, one) in ((1, node.operands), (-1, node.operands[::-1])):
            if function.operation in _LESS_ONE and one.operation == "number" and one.number == 1:
                argument = _evaluate(function.operands[0], values, branch)
                return sign * _LESS_ONE[function.operation](argument)
    operands = [_evaluate(operand, values, branch) for operand in node.operands]
    if operation == "table":
        piece = operands[0] if branch is None else _evaluate(node.operands[0], branch, None)
        return values[table_key(node.name)].continued(operands[0], np.real(piece))
    if operation in ("max", "min") and branch is not None:
        first, second = (_evaluate(operand, branch, None) for operand in node.operands)
        return np.where(_OPERATIONS[operation](first, second) == first, *operands)
    if operation == "abs" and branch is not None and "x" in node.names:
        there = _evaluate(node.operands[0], branch, None)
        if not np.any(there.imag):
            return operands[0] * np.where(there.real < 0, -1.0, 1.0)
        mirrored = _evaluate(node.operands[0], {**values, "x": np.conj(values["x"])}, branch)
        return np.sqrt(operands[0] * np.conj(mirrored))
    result = _OPERATIONS[operation](*operands)
    # sqrt(-1) is 1j, while sqrt(x) at x < 0 stays undefined.
    if "x" not in node.names and np.isnan(result).any() and operation != "where":
        return _OPERATIONS[operation](*(operand + 0j for operand in operands))
    return result


def require_names(node: Node, known: Values) -> None:
    for name in sorted(node.names - known.keys() - BUILT_IN.keys()):
        hint = suggestion(name, [*filter(str.isidentifier, known), *BUILT_IN])
        if name in ("i", "j", "I"):
            hint = "; the imaginary unit is 1j"
        raise SweepError(f"{quoted(name)} is not defined{hint}")


def constant(given: Any, known: Values | None = None) -> complex:
    """The finite value of a number or a constant formula: a float unless it is complex."""
    if isinstance(given, str) and given.strip():
        tables = frozenset(key[:-2] for key in known or () if key.endswith("()"))
        node = parse(given, tables=tables)
        require_names(node, known or {})
        value = complex(evaluate(node, known or {}))
    elif isinstance(given, numbers.Number) and not isinstance(given, bool):
        value = complex(given) if abs(given) < 1e308 else complex(math.inf)  # type: ignore[arg-type,call-overload]
    else:
        is_blank = given is None or isinstance(given, str)
        raise SweepError(f"expected a number, not {'nothing' if is_blank else quoted(given)}")
    if not np.isfinite(value):
        raise SweepError(f"{quoted(given)} is not finite")
    return value if value.imag else value.real


def real_constant(given: Any, known: Values | None = None) -> float:
    value = constant(given, known)
    if value.imag:
        raise SweepError(f"{quoted(given)} must be real")
    return value.real
