"""Parse a formula into a tree. The text is never run: only the operations named here exist.

>>> sorted(parse("x^2 * exp(−ν*x²)").names)
['nu', 'x']
"""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from sweep.definition import limits
from sweep.definition.spelling import plain
from sweep.definition.tokens import LOGIC, is_leaf, tokenise
from sweep.errors import SweepError, quoted, suggestion

ENTIRE_FUNCTIONS = ("exp", "expm1", "sin", "cos", "sinh", "cosh", "erf", "erfc")
FUNCTIONS = dict.fromkeys(
    (
        *ENTIRE_FUNCTIONS,
        *("tan", "cot", "sec", "csc", "tanh", "coth", "sech", "csch", "sqrt", "log", "log10"),
        *("log1p", "arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh", "abs", "sign"),
        *("floor", "wrightomega"),
    ),
    1,
) | {"where": 3, "max": 2, "min": 2}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

# These are spelt as calls, but become other operations.
_REWRITTEN = {"pow": 2, "heaviside": 1, "delta": 1}
_SYNONYMS = {"maximum": "max", "minimum": "min", "power": "pow", "Heaviside": "heaviside"}
_SYNONYMS |= {"ln": "log", "absolute": "abs", "fabs": "abs", "sgn": "sign"}
_SYNONYMS |= {f"a{name[3:]}": name for name in FUNCTIONS if name[:3] == "arc"}
_SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.And: "and",
    ast.Or: "or",
    ast.Not: "not",
    ast.Invert: "not",
    ast.USub: "negate",
} | dict(zip((ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq), COMPARISONS, strict=True))


@dataclass(frozen=True)
class Node:
    """An operation and its operands; or a leaf, `number` or `name`, and its value.

    The operation `table` has the table's `name`, and its argument as the one operand.
    """

    operation: str
    operands: tuple["Node", ...] = ()
    number: complex = 0.0
    name: str = ""

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        # The hash of a text holds in one process only.
        return Node, (self.operation, self.operands, self.number, self.name)

    @cached_property
    def _hash(self) -> int:
        return hash((self.operation, self.operands, self.number, self.name))

    @cached_property
    def names(self) -> frozenset[str]:
        own = frozenset([self.name] if self.operation == "name" else [])
        return own.union(*(operand.names for operand in self.operands))

    @cached_property
    def tables(self) -> frozenset[str]:
        own = frozenset([self.name] if self.operation == "table" else [])
        return own.union(*(operand.tables for operand in self.operands))

    @cached_property
    def size(self) -> int:
        return 1 + sum(operand.size for operand in self.operands)

    @property
    def is_condition(self) -> bool:
        return self.operation in COMPARISONS + LOGIC

    def walk(self) -> Iterator["Node"]:
        """All nodes, operands first."""
        for operand in self.operands:
            yield from operand.walk()
        yield self


def number(value: complex) -> Node:
    value = complex(value)
    return Node("number", number=value if value.imag else value.real + 0.0)


ZERO, ONE = number(0), number(1)


@lru_cache(maxsize=1024)
def parse(
    text: str, condition: bool = False, tables: frozenset[str] = frozenset(), deltas: bool = False
) -> Node:
    """The tree of a formula, which must be a number, or a condition if `condition` is set.

    It may call the `tables`, and `delta` if `deltas` is set.
    """
    if len(text) > limits.FORMULA_LENGTH:
        raise SweepError(f"a formula may have at most {limits.FORMULA_LENGTH} characters")
    source, leaves = _python_source(plain(text), tables)
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError) as error:
        if not isinstance(error, SyntaxError) or "too many nested" in str(error):
            raise _too_deep() from None
        cause = "its brackets do not match" if source.count("(") != source.count(")") else None
        raise SweepError(f"cannot read {quoted(text)}: {cause or 'not a formula'}") from None
    node = _expect(_Converter(leaves, tables).convert(tree, 0), condition)
    if not deltas and any(part.operation == "delta" for part in node.walk()):
        raise SweepError("delta(...) can only be a term of the potential")
    return node


def _python_source(text: str, tables: frozenset[str]) -> tuple[str, dict[str, Node]]:
    """Put a placeholder for each leaf, so that Python's keywords and literals play no part."""
    words: list[str] = []
    leaves: dict[str, Node] = {}
    for token in tokenise(text, {*FUNCTIONS, *_REWRITTEN, *_SYNONYMS, *tables}):
        if is_leaf(token):
            leaf = Node("name", name=token) if isinstance(token, str) else Node("number", (), token)
            token = f"v{len(leaves)}"
            leaves[token] = leaf
        words.append(str(token))
    return " ".join(words), leaves


def _too_deep() -> SweepError:
    return SweepError(f"a formula may be nested at most {limits.FORMULA_DEPTH} deep")


def _expect(node: Node, condition: bool) -> Node:
    if node.is_condition and not condition:
        return Node("where", (node, ONE, ZERO))
    if condition and not node.is_condition:
        raise SweepError("expected a condition such as x < 1; join two as (a < b) & (c < d)")
    return node


def _node(operation: str, *operands: Node, name: str = "") -> Node:
    expected = (
        _expect(operand, operation in LOGIC or (operation == "where" and place == 0))
        for place, operand in enumerate(operands)
    )
    node = Node(operation, tuple(expected), name=name)
    # An operand may be shared, so a short text can stand for a huge tree.
    if node.size > limits.FORMULA_NODES:
        raise SweepError(f"a formula may expand to at most {limits.FORMULA_NODES:,} operations")
    return node


def _heaviside(argument: Node, at_zero: Node) -> Node:
    above, below = (_node("and", _node(test, argument, ZERO)) for test in "><")
    return _node("where", above, ONE, _node("where", below, ZERO, at_zero))


def _extremum(operation: str, operands: list[Node]) -> Node:
    if len(operands) == 1:
        return operands[0]
    half = (len(operands) + 1) // 2
    return _node(operation, *(_extremum(operation, o) for o in (operands[:half], operands[half:])))


@dataclass
class _Converter:
    leaves: dict[str, Node]
    tables: frozenset[str]

    def convert(self, tree: ast.expr, depth: int) -> Node:
        if depth > limits.FORMULA_DEPTH:
            raise _too_deep()

        def converted(*operands: ast.expr) -> list[Node]:
            return [self.convert(operand, depth + 1) for operand in operands]

        match tree:
            case ast.Name(id=word):
                return self.leaves[word]
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return converted(operand)[0]
            case ast.UnaryOp(op=symbol, operand=operand):
                return _node(_SYMBOLS[type(symbol)], *converted(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                return _node(_SYMBOLS[type(sign)], *converted(left, right))
            case ast.BoolOp(op=word_operator, values=values):
                return _node(_SYMBOLS[type(word_operator)], *converted(*values))
            case ast.Compare(left=left, ops=tests, comparators=rest):
                sides = converted(left, *rest)
                links = zip(tests, sides, sides[1:], strict=False)
                return _node("and", *(_node(_SYMBOLS[type(test)], a, b) for test, a, b in links))
            case ast.Call(func=ast.Name(id=word), args=arguments, keywords=[]):
                return self.call(self.leaves[word].name, converted(*arguments))
            case ast.Tuple(elts=[_, *_]):
                raise SweepError("a comma is out of place; write decimals with a point, as in 0.5")
        raise SweepError("this is not a formula: only arithmetic and functions are allowed")

    def call(self, name: str, arguments: list[Node]) -> Node:
        name = name if name in self.tables else _SYNONYMS.get(name, name)
        counts = FUNCTIONS | _REWRITTEN | dict.fromkeys(sorted(self.tables), 1)
        if name not in counts:
            hint = f"; did you mean {name}*(...), or a table that is not under tables?"
            hint = suggestion(name, counts) if len(name) > 2 else hint
            raise SweepError(f"unknown function {quoted(name)}{hint}")
        if name in ("max", "min") and len(arguments) > 1:
            return _extremum(name, arguments)
        if name == "heaviside" and len(arguments) in (1, 2):
            return _heaviside(*[*arguments, number(0.5)][:2])
        if len(arguments) != counts[name]:
            cause = f"{name} takes {counts[name]} argument(s), not {len(arguments)}"
            raise SweepError(f"{cause}; write decimals with a point")
        if name in self.tables:
            return _node("table", *arguments, name=name)
        return _node("**" if name == "pow" else name, *arguments)


def is_function(name: str) -> bool:
    return name in FUNCTIONS or name in _REWRITTEN
