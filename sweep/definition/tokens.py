"""Cut a formula into words, with the notations of mathematics, NumPy and Fortran resolved."""

import math
import re
from collections.abc import Container

from sweep.errors import SweepError, quoted

LOGIC = ("and", "or", "not")

Token = str | complex
"""A name or a symbol, or else the value of a number."""

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)"
    r"(?:(?P<unit>[jJ]|\s*(?:deg(?:rees?)?|rad(?:ians?)?))(?!\w))?"
    r"|(?P<module>(?:(?:np|numpy|c?math|scipy|special|sp|sympy|mp|mpmath)\.)+)?"
    r"(?P<name>[A-Za-z_]\w*)"
    r"|(?:\.(?=[*/]))?(?P<symbol>\*\*|[<>=!]=|[-+*/()<>,&|~])|(?P<other>\S))",
    re.ASCII,
)
_ADVICE = {"=": "== or <=", "[": "round brackets", "{": "round brackets"}


def tokenise(text: str, functions: Container[str]) -> list[Token]:
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text):
        if word := match["other"]:
            advice = f"; use {_ADVICE[word]}" if word in _ADVICE else ""
            raise SweepError(f"{quoted(word)} has no meaning in a formula{advice}")
        if match["number"]:
            tokens.append(_number(match, tokens[-1:] in (["/"], ["**"])))
        else:
            is_euler = match["module"] and match["name"] == "e"
            tokens.append(math.e if is_euler else match["name"] or match["symbol"])
    tokens = _with_powers_last(_without_bars(tokens), functions)
    _require_operators(tokens, text)
    return tokens


def is_name(token: Token) -> bool:
    return isinstance(token, str) and token.isidentifier() and token not in LOGIC


def is_leaf(token: Token) -> bool:
    return not isinstance(token, str) or is_name(token)


def _ends_value(token: Token) -> bool:
    return token == ")" or is_leaf(token)


def _number(match: re.Match[str], binds_left: bool) -> complex:
    value = float(match["number"].lower().replace("d", "e"))
    unit = (match["unit"] or "").strip().lower()
    if unit.startswith("deg") and binds_left:
        raise SweepError(f"put {quoted(match[0].strip())} in brackets, or write (...)*deg")
    return complex(0, value) if unit == "j" else math.radians(value) if "deg" in unit else value


def _without_bars(tokens: list[Token]) -> list[Token]:
    """A bar opens abs(...) where a value must start. After a value it closes one, or is `or`."""
    result: list[Token] = []
    opened: list[Token] = []
    for token in tokens:
        if token == "|" and not (result and _ends_value(result[-1])):
            opened.append(token)
            result += ["abs", "("]
            continue
        if token == "(":
            opened.append(token)
        elif (opened[-1:], token) in ((["|"], "|"), (["("], ")")):
            opened.pop()
            token = ")"
        result.append(token)
    if "|" in opened or result[-1:] == ["|"]:
        raise SweepError("the bars do not match; write a product as 2*|x|, or use abs(...)")
    return result


def _group_end(tokens: list[Token], start: int) -> int:
    """Just past the token at `start`, or past the bracket that it opens."""
    depth = 0
    for index in range(start, len(tokens)):
        depth += (tokens[index] == "(") - (tokens[index] == ")")
        if depth <= 0:
            return index + 1
    return len(tokens)


def _with_powers_last(tokens: list[Token], functions: Container[str]) -> list[Token]:
    """sech^2(x) is (sech(x)^2)."""
    for at in reversed(range(len(tokens) - 3)):
        name = tokens[at]
        if not (tokens[at + 1] == "**" and isinstance(name, str) and name in functions):
            continue
        call = _group_end(tokens, at + 2 + (tokens[at + 2] == "-"))
        power, end = tokens[at + 1 : call], _group_end(tokens, call)
        # In max^sin(x), max is a parameter.
        if tokens[call : call + 1] != ["("] or str(power[-1]) in functions:
            continue
        if [token for token in power if token not in ("(", ")")] == ["**", "-", 1]:
            raise SweepError(f"{name}^-1 is ambiguous; write 1/{name}(...), or name the inverse")
        tokens[at:end] = ["(", name, *tokens[call:end], *power, ")"]
    return tokens


def _require_operators(tokens: list[Token], text: str) -> None:
    for before, token in zip(tokens, tokens[1:], strict=False):
        if _ends_value(before) and (is_leaf(token) or (token == "(" and not is_name(before))):
            first, second = (t if isinstance(t, str) else f"{t:g}" for t in (before, token))
            meant = f"{first}j" if second == "i" else f"{first}*{second}"
            raise SweepError(f"an operator is missing in {quoted(text)}; did you mean {meant}?")
