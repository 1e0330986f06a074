"""Rewrite a formula in the distance d from an end x₀, so that it keeps its digits as d → 0.

Formed from a rounded x, 1 − x² near 1 or sin(x) near π has lost them. Here each part u(x₀ + d) is
split into u(x₀), which is 0 if only rounding keeps it from that, and the change from there, for
which an addition theorem is used. In the result `x` stands for d, except inside conditions.
"""

from collections.abc import Callable
from typing import NamedTuple

from sweep.definition.formula import Node

_ZERO, _ONE, _HALF, _TWO = (Node("number", number=value) for value in (0.0, 1.0, 0.5, 2.0))
_QUOTIENTS = {
    "tan": ("sin", "cos"),
    "cot": ("cos", "sin"),
    "sec": (None, "cos"),
    "csc": (None, "sin"),
}
# f(a + d) − f(a) = sign·g(a)·h(d) ∓ 2·f(a)·h(d/2)², as (sign, g, h).
_WAVES = {
    "sin": (1, "cos", "sin"),
    "cos": (-1, "sin", "sin"),
    "sinh": (1, "cosh", "sinh"),
    "cosh": (1, "sinh", "sinh"),
}
_MODERATE = 30.0  # beyond this an exponential has nothing of size 1 to cancel against


def _apply(operation: str, *operands: Node) -> Node:
    return Node(operation, operands)


def _sum(a: Node, b: Node) -> Node:
    return a if b == _ZERO else b if a == _ZERO else _apply("+", a, b)


def _product(a: Node, b: Node) -> Node:
    return _ZERO if _ZERO in (a, b) else _apply("*", a, b)


class _Split(NamedTuple):
    at_end: Node
    change: Node

    @property
    def whole(self) -> Node:
        return _sum(self.at_end, self.change)

    def times(self, other: "_Split") -> "_Split":
        change = _sum(_product(self.at_end, other.change), _product(self.change, other.whole))
        return _Split(_product(self.at_end, other.at_end), change)


class NearEnd:
    """`sizes` gives the least and the greatest modulus of a formula in the parameters."""

    def __init__(self, end: Node, sizes: Callable[[Node], tuple[float, float]]) -> None:
        self.end, self.sizes = end, sizes
        self._known: dict[Node, _Split] = {}

    def rewrite(self, node: Node) -> Node:
        return self._split(node).whole

    def _split(self, node: Node) -> _Split:
        if node not in self._known:
            self._known[node] = self._by_theorem(node) or _Split(_ZERO, self._plainly(node))
        return self._known[node]

    def _plainly(self, node: Node) -> Node:
        if node.is_condition or node.operation in ("sign", "floor"):
            return node
        if node.operation in ("max", "min"):
            a, b = node.operands[:: -1 if node.operation == "max" else 1]
            return self._plainly(_apply("where", _apply("<", *node.operands), a, b))
        operands = tuple(map(self.rewrite, node.operands))
        if node.operation in ("table", "abs"):
            # A second operand keeps x itself for the choice of piece.
            operands += node.operands
        return Node(node.operation, operands, name=node.name)

    def _by_theorem(self, node: Node) -> _Split | None:
        name = node.operation
        if "x" not in node.names:
            return _Split(node, _ZERO)
        if name == "name":
            return _Split(self.end, node)
        if name in _QUOTIENTS:
            top, bottom = (_apply(f, *node.operands) if f else _ONE for f in _QUOTIENTS[name])
            return self._split(_apply("/", top, bottom))
        if name in ("+", "-", "negate", "*", "/"):
            parts = [self._split(part) for part in node.operands]
            return self._arithmetic(name, *([_Split(_ZERO, _ZERO), *parts][-2:]))
        if name == "**" and "x" not in node.operands[1].names:
            return self._power(self._split(node.operands[0]), node.operands[1])
        if name == "sqrt":
            return self._power(self._split(node.operands[0]), _HALF)
        if name in ("exp", "log", "abs", *_WAVES):
            return self._function(name, node.operands[0])
        return None

    def _arithmetic(self, name: str, a: _Split, b: _Split) -> _Split | None:
        if name == "*":
            return a.times(b)
        if name == "/":
            if b.change != _ZERO and not self.sizes(b.at_end)[0] > 0:
                return None
            ratio = _apply("/", a.at_end, b.at_end)
            return _Split(
                ratio, _apply("/", _apply("-", a.change, _product(ratio, b.change)), b.whole)
            )
        name = "+" if name == "+" else "-"
        at_end = _apply("cancelled", _apply(name, a.at_end, b.at_end), a.at_end)
        return _Split(at_end, _apply(name, a.change, b.change))

    def _power(self, base: _Split, exponent: Node) -> _Split | None:
        if exponent.operation == "number" and exponent.number in (2, 3, 4):
            result = base
            for _ in range(int(exponent.number.real) - 1):
                result = result.times(base)
            return result
        if not self.sizes(base.at_end)[0] > 0:
            return None
        at_end, growth = _apply("**", base.at_end, exponent), self._log_of_growth(base)
        return _Split(at_end, _product(at_end, _apply("expm1", _product(exponent, growth))))

    @staticmethod
    def _log_of_growth(a: _Split) -> Node:
        return _apply("log1p", _apply("/", a.change, a.at_end))

    def _function(self, name: str, argument: Node) -> _Split | None:
        a = self._split(argument)
        least, greatest = self.sizes(a.at_end)
        at_end = _apply(name, a.at_end)
        if name in ("log", "abs"):
            if not least > 0:
                return None
            if name == "log":
                return _Split(at_end, self._log_of_growth(a))
            is_real = (
                self.sizes(_apply("-", _product(at_end, at_end), _product(a.at_end, a.at_end)))[1]
                == 0
            )
            return _Split(at_end, _product(_apply("sign", argument), a.change)) if is_real else None
        if name not in ("sin", "cos") and not greatest < _MODERATE:
            return None
        if name == "exp":
            return _Split(at_end, _product(at_end, _apply("expm1", a.change)))
        sign, slope, wave = _WAVES[name]
        half = _product(_HALF, a.change)
        level = _apply("cancelled", at_end, a.at_end)
        rate = _apply("cancelled", _apply(slope, a.at_end), a.at_end)
        rate = rate if sign > 0 else _apply("negate", rate)
        bend = _product(_TWO, _product(_apply(wave, half), _apply(wave, half)))
        bend = bend if wave == "sinh" else _apply("negate", bend)
        return _Split(level, _sum(_product(rate, _apply(wave, a.change)), _product(level, bend)))
