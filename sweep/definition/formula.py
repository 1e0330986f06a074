"""Parse a formula into a tree. The text is never run: only the operations named here exist.

>>> sorted(parse("x^2 * exp(−ν*x²)").names)
['nu', 'x']
"""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from sweep.definition import limits
from sweep.definition.spelling import plain
from sweep.definition.tokens import LOGIC, is_leaf, tokenise
from sweep.errors import SweepError, quoted, suggestion

ENTIRE_FUNCTIONS = ("exp", "expm1", "sin", "cos", "sinh", "cosh")
FUNCTIONS = dict.fromkeys(
    (
        *ENTIRE_FUNCTIONS,
        *("tan", "cot", "sec", "csc", "tanh", "coth", "sech", "csch", "sqrt", "log", "log10"),
        *("log1p", "arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh", "abs", "sign"),
    ),
    1,
) | {"where": 3}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_SYNONYMS = {"ln": "log", "absolute": "abs", "fabs": "abs", "sgn": "sign"}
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
    """An operation and its operands; or a leaf, `number` or `name`, and its value."""

    operation: str
    operands: tuple["Node", ...] = ()
    number: complex = 0.0
    name: str = ""

    @cached_property
    def names(self) -> frozenset[str]:
        own = frozenset([self.name] if self.name else [])
        return own.union(*(operand.names for operand in self.operands))

    @property
    def is_condition(self) -> bool:
        return self.operation in COMPARISONS + LOGIC

    def walk(self) -> Iterator["Node"]:
        """All nodes, operands first."""
        for operand in self.operands:
            yield from operand.walk()
        yield self


def parse(text: str, condition: bool = False) -> Node:
    """The tree of a formula, which must be a number, or a condition if `condition` is set."""
    if len(text) > limits.FORMULA_LENGTH:
        raise SweepError(f"a formula may have at most {limits.FORMULA_LENGTH} characters")
    source, leaves = _python_source(plain(text))
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError) as error:
        if not isinstance(error, SyntaxError) or "too many nested" in str(error):
            raise _too_deep() from None
        cause = "its brackets do not match" if source.count("(") != source.count(")") else None
        raise SweepError(f"cannot read {quoted(text)}: {cause or 'not a formula'}") from None
    return _expect(_convert(tree, leaves, 0), condition)


def _python_source(text: str) -> tuple[str, dict[str, Node]]:
    """Put a placeholder for each leaf, so that Python's keywords and literals play no part."""
    words: list[str] = []
    leaves: dict[str, Node] = {}
    for token in tokenise(text, FUNCTIONS.keys() | _SYNONYMS):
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
        raise SweepError("a condition is not a number; use where(condition, a, b)")
    if condition and not node.is_condition:
        raise SweepError("expected a condition such as x < 1; join two as (a < b) & (c < d)")
    return node


def _convert(tree: ast.expr, leaves: dict[str, Node], depth: int) -> Node:
    if depth > limits.FORMULA_DEPTH:
        raise _too_deep()

    def build(operation: str, *operands: ast.expr) -> Node:
        nodes = []
        for place, operand in enumerate(operands):
            condition = operation in LOGIC or (operation == "where" and place == 0)
            nodes.append(_expect(_convert(operand, leaves, depth + 1), condition))
        return Node(operation, tuple(nodes))

    match tree:
        case ast.Name(id=word):
            return leaves[word]
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand, leaves, depth + 1)
        case ast.UnaryOp(op=symbol, operand=operand):
            return build(_SYMBOLS[type(symbol)], operand)
        case ast.BinOp(left=left, op=sign, right=right):
            return build(_SYMBOLS[type(sign)], left, right)
        case ast.BoolOp(op=word_operator, values=values):
            return build(_SYMBOLS[type(word_operator)], *values)
        case ast.Compare(left=left, ops=tests, comparators=rest):
            links = zip(tests, [left, *rest], rest, strict=False)
            return Node("and", tuple(build(_SYMBOLS[type(test)], a, b) for test, a, b in links))
        case ast.Call(func=ast.Name(id=word), args=arguments, keywords=[]):
            if leaves[word].name in ("pow", "power") and len(arguments) == 2:
                return build("**", *arguments)
            return build(_function(leaves[word].name, len(arguments)), *arguments)
        case ast.Tuple(elts=[_, *_]):
            raise SweepError("a comma is out of place; write decimals with a point, as in 0.5")
    raise SweepError("this is not a formula: only arithmetic and functions are allowed")


def _function(name: str, count: int) -> str:
    name = _SYNONYMS.get(name, name)
    if name not in FUNCTIONS:
        hint = suggestion(name, FUNCTIONS) if len(name) > 2 else f"; did you mean {name}*(...)?"
        raise SweepError(f"unknown function {quoted(name)}{hint}")
    if count != FUNCTIONS[name]:
        raise SweepError(
            f"{name} takes {FUNCTIONS[name]} argument(s), not {count}; write decimals with a point"
        )
    return name
