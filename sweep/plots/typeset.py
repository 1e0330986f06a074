"""Names, numbers and formulas in Matplotlib's mathematics. Users' text never becomes markup."""

import re

from sweep.definition.formula import Node

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_SYMBOLS = {name: f"\\{name}" for name in f"{_SMALL} {_CAPITAL} hbar ell".split()}
_SYMBOLS["eps"] = r"\varepsilon"

# How tightly each kind of expression binds.
_OR, _AND, _RELATION, _SUM, _QUOTIENT, _PRODUCT, _POWER, _ATOM = range(8)
_RELATIONS = {"<": "<", "<=": r"\leq ", ">": ">", ">=": r"\geq ", "==": "=", "!=": r"\neq "}
_FUNCTIONS = {"log": r"\ln", "log10": r"\log_{10}", "sign": r"\mathrm{sgn}", "delta": r"\delta"}
_LONGEST_EXPONENT, _DEEPEST = 14, 12


def text(words: str) -> str:
    """Text that Matplotlib shows as it is."""
    return " ".join(words.split()).replace("$", r"\$")


def _upright(name: str) -> str:
    return r"\mathrm{" + re.sub(r"[^A-Za-z0-9]", r"\\_", name) + "}"


def symbol(name: str) -> str | None:
    """For a letter, with a subscript as in V0 or omega_c. None for any other word."""
    parts = re.fullmatch(r"([A-Za-z]+)(?:_([A-Za-z0-9]+)|([0-9]+))?", name)
    if not parts or not (parts[1] in _SYMBOLS or len(parts[1]) == 1):
        return None
    letter, index = _SYMBOLS.get(parts[1], parts[1]), parts[2] or parts[3]
    return f"{letter}_{{{symbol(index) or _upright(index)}}}" if index else letter


def label(name: str) -> str:
    return f"${found}$" if (found := symbol(name)) else text(name)


def number(value: float, digits: int = 6) -> str:
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return mantissa.replace("inf", r"\infty")
    return re.sub(r"^(-?)1\\times ", r"\1", rf"{mantissa}\times 10^{{{int(exponent)}}}")


def width(markup: str) -> int:
    """Roughly, in characters."""
    return len(re.sub(r"\\(mathrm|left|right|,)|[{}^_$ ]", "", re.sub(r"\\[a-z]+ ", "x", markup)))


def formula(node: Node, room: int) -> str:
    """With dots for the last terms, or the deepest brackets, that there is no room for."""
    terms: list[Node] = [node]
    while terms[-1].operation in ("+", "-"):
        terms.append(terms[-1].operands[0])
    for depth in range(_DEEPEST, 0, -1):
        for count, term in enumerate(terms):
            markup = _Writer(depth).write(term)[0] + r"+\cdots" * bool(count)
            if width(markup) <= room:
                return markup
    return r"\cdots"


class _Writer:
    def __init__(self, depth: int) -> None:
        self._depth = depth

    def _within(self, node: Node) -> str:
        """What stands inside brackets, or in an exponent."""
        if self._depth <= 1 and node.operands:
            return r"\cdots "
        return _Writer(self._depth - 1).write(node)[0]

    def _operand(self, node: Node, least: int) -> str:
        markup, binding = self.write(node)
        if binding >= least:
            return markup
        return f"({markup})" if self._depth > 1 and markup.count("(") < self._depth else r"(\cdots)"

    def write(self, node: Node) -> tuple[str, int]:
        """The markup, and how tightly it binds."""
        match node.operation, node.operands:
            case "number", _:
                return _literal(complex(node.number))
            case "name", _:
                return f"{symbol(node.name) or _upright(node.name)} ", _ATOM
            case "+" | "-" as sign, (a, b):
                return self._operand(a, _SUM) + sign + self._signless(b), _SUM
            case "negate", (a,):
                return "-" + self._signless(a), _QUOTIENT
            case "*", (a, b):
                return self._product(a, b)
            case "/", (a, b):
                return f"{self._operand(a, _QUOTIENT)}/{self._operand(b, _POWER)}", _QUOTIENT
            case "**", (a, b):
                return f"{{{self._operand(a, _ATOM)}}}^{{{self._within(b)}}}", _POWER
            case relation, (a, b) if relation in _RELATIONS:
                sides = self._operand(a, _SUM), self._operand(b, _SUM)
                return _RELATIONS[relation].join(sides), _RELATION
            case "and" | "or", (a,):
                return self.write(a)
            case "and" | "or" as word, parts:
                joined = rf"\ \mathrm{{{word}}}\ ".join(self._operand(p, _RELATION) for p in parts)
                return joined, _AND if word == "and" else _OR
            case "not", (a,):
                return r"\mathrm{not}\ " + self._operand(a, _ATOM), _AND
        return self._call(node.name or node.operation, [*map(self._within, node.operands)])

    def _signless(self, node: Node) -> str:
        markup = self._operand(node, _QUOTIENT)
        return f"({markup})" if markup.startswith("-") else markup

    def _product(self, a: Node, b: Node) -> tuple[str, int]:
        negative, a = _split_sign(a)
        left, right = self._operand(a, _PRODUCT), self._operand(b, _PRODUCT)
        joint = r"\cdot " if right.lstrip("{")[0].isdigit() else r"\,"
        return "-" * negative + left + joint + right, _QUOTIENT if negative else _PRODUCT

    def _call(self, name: str, arguments: list[str]) -> tuple[str, int]:
        match name, arguments:
            case "exp", [a] if width(a) <= _LONGEST_EXPONENT and r"\mathrm{e}" not in a:
                return rf"\mathrm{{e}}^{{{a}}}", _POWER
            case "sqrt", [a]:
                return rf"\sqrt{{{a}}}", _POWER
            case "abs", [a]:
                return f"|{a}|", _ATOM
            case "floor", [a]:
                return rf"\lfloor {a}\rfloor ", _ATOM
            case "where", [condition, a, b]:
                return rf"[{a}\ \mathrm{{if}}\ {condition},\ \mathrm{{else}}\ {b}]", _ATOM
        function = _FUNCTIONS.get(name) or symbol(name) or _upright(name)
        return f"{function}({','.join(arguments)})", _ATOM


def _split_sign(node: Node) -> tuple[bool, Node]:
    """Whether a product starts with a minus sign, and the product without it."""
    if node.operation == "*":
        negative, first = _split_sign(node.operands[0])
        return negative, Node("*", (first, node.operands[1]))
    return (True, node.operands[0]) if node.operation == "negate" else (False, node)


def _literal(value: complex) -> tuple[str, int]:
    markup = number(value.imag or value.real, 12)
    if value.imag:
        markup = ("" if markup == "1" else markup) + r"\mathrm{i}"
    return markup, _ATOM if re.fullmatch(r"[\d.]+|\\mathrm{i}", markup) else _PRODUCT
