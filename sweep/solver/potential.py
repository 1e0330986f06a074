"""V/m at a batch of parameter points, whether it is a formula or a Python function."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep.definition.build import function_arguments
from sweep.definition.evaluate import evaluate
from sweep.definition.formula import COMPARISONS, ENTIRE_FUNCTIONS, Node
from sweep.definition.model import Operator
from sweep.errors import SweepError

Parameters = dict[str, np.ndarray]

_DENOMINATORS = {"tan": "cos", "sec": "cos", "cot": "sin", "csc": "sin"}
_SMOOTH = ("number", "name", "+", "-", "*", "negate", *ENTIRE_FUNCTIONS)
_PIECEWISE = ("abs", "sign", "where", "and", "or", "not", *COMPARISONS)


class Anatomy(NamedTuple):
    """The parts of a formula whose zeros in x matter."""

    switches: tuple[Node, ...] = ()  # where it changes from one piece to the next
    radicands: tuple[Node, ...] = ()  # branch points
    denominators: tuple[Node, ...] = ()
    shifts: tuple[Node, ...] = ()  # sums such as x − 5, near whose zeros narrow features may sit
    analytic: bool = False  # whether each piece is so everywhere, but for a pole at x = 0


def _degree(node: Node) -> float:
    """As a polynomial in x; infinite if it is none."""
    if "x" not in node.names:
        return 0
    degrees = [_degree(operand) for operand in node.operands]
    if node.operation in ("+", "-", "negate", "abs"):
        return max(degrees)
    if node.operation == "*" or (node.operation == "/" and not degrees[1]):
        return sum(degrees)
    if node.operation == "**" and _whole_exponent(node) > 0:
        return degrees[0] * _whole_exponent(node)
    return 1 if node.operation == "name" else np.inf


def _whole_exponent(power: Node) -> float:
    """The exponent if it is a fixed whole number, else NaN."""
    if power.operands[1].names:
        return np.nan
    value = complex(evaluate(power.operands[1], {}))
    return value.real if value == round(value.real) else np.nan


def _factors(node: Node) -> list[Node]:
    if node.operation in ("*", "**", "negate", "abs"):
        parts = node.operands if node.operation == "*" else node.operands[:1]
        return [factor for part in parts for factor in _factors(part)]
    return [node] if "x" in node.names else []


@lru_cache(maxsize=64)
def _dissect(formula: Node) -> Anatomy:
    switches, radicands, denominators, shifts = (list[Node]() for _ in range(4))
    analytic = True
    for node in formula.walk():
        operation, operands = node.operation, node.operands
        if "x" not in node.names:
            continue
        if operation in ("+", "-"):
            inner = any(part.operation not in ("+", "-") and part in shifts for part in node.walk())
            if _degree(node) == 1 or (_degree(node) == 2 and node is not formula and not inner):
                shifts.append(node)
        elif operation in COMPARISONS:
            switches.append(Node("-", operands))
        elif operation in ("abs", "sign"):
            switches.append(operands[0])
            analytic &= not any(part.number.imag for part in node.walk())
        elif operation == "/":
            denominators += _factors(operands[1])
        elif operation == "**" and "x" in operands[0].names:
            exponent = _whole_exponent(node)
            if not exponent >= 0:
                (denominators if exponent < 0 else radicands).extend(_factors(operands[0]))
                analytic &= exponent < 0
        elif operation not in (*_SMOOTH, *_PIECEWISE, "**"):
            analytic = False
            if operation in _DENOMINATORS:
                denominators.append(Node(_DENOMINATORS[operation], operands))
            elif operation in ("coth", "csch"):
                denominators.append(operands[0])
            elif operation in ("sqrt", "log", "log10"):
                radicands += _factors(operands[0])
    analytic &= all(factor.operation == "name" for factor in denominators)
    groups = (switches, radicands, denominators, shifts)
    return Anatomy(*(tuple(dict.fromkeys(group)) for group in groups), analytic=analytic)  # type: ignore[misc,arg-type]


class Potential:
    """Each row of an argument t belongs to the parameter point given in `point`."""

    def __init__(self, operator: Operator, parameters: Parameters) -> None:
        self.operator, self.parameters = operator, parameters
        self.points = np.arange(max(map(len, parameters.values()), default=1))
        given = operator.potential
        self.anatomy = _dissect(given) if isinstance(given, Node) else Anatomy()

    def __call__(self, t: np.ndarray, point: np.ndarray, branch: Any = None) -> np.ndarray:
        """V/m. Off the real axis, a piecewise V continues the piece that holds at `branch`."""
        given = self.operator.potential
        if isinstance(given, Node):
            v = self.part(given, t, point, branch if self.anatomy.switches else None)
        else:
            v = self._call_function(given, t, point)
        return v if self.operator.kinetic == 1 else v / self.operator.kinetic

    def part(self, node: Node, t: np.ndarray, point: np.ndarray, branch: Any = None) -> np.ndarray:
        values = {
            name: column[0] if len(column) == 1 else column[point, None]
            for name, column in self.parameters.items()
        }
        result = evaluate(node, {**self.operator.constants, **values, "x": t}, branch)
        return np.broadcast_to(result, t.shape)

    def _call_function(self, function: Any, t: np.ndarray, point: np.ndarray) -> np.ndarray:
        constants = self.operator.constants
        names = function_arguments(function, [*constants, *self.parameters])
        v = np.full(t.shape, np.nan, complex)
        for index in np.unique(point):
            known = constants | {name: float(row[index]) for name, row in self.parameters.items()}
            mine = (point == index)[:, None] & np.isfinite(t)
            for chosen, x in ((mine & (t.imag == 0), t.real), (mine & (t.imag != 0), t)):
                if not chosen.any():
                    continue
                try:
                    v[chosen] = function(x[chosen], **{name: known[name] for name in names})
                except Exception as error:
                    # Failing off the axis only shows that it is not analytic.
                    if not np.iscomplexobj(x):
                        cause = f"{type(error).__name__}: {error}"
                        raise SweepError(f"the potential fails on an array x ({cause})") from error
        return v
