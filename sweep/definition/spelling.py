"""Text as people type or paste it, brought to one ASCII spelling."""

import re
import unicodedata
from itertools import groupby

from sweep.errors import SweepError, quoted

DECIMAL_COMMA = "looks like a decimal comma; write decimals with a point, as in 0.5"

_PUNCTUATION = str.maketrans(
    dict.fromkeys("−–—‐‒", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | {"≤": "<=", "≥": ">=", "≠": "!=", "^": "**", "∞": "inf", "∣": "|", "∆": "Delta", "ħ": "hbar"}
)


def plain(text: str) -> str:
    """Text in ASCII spelling: `θ` is `theta`, `x²` is `x**2`, and a Unicode minus is `-`."""
    if text.isascii():
        return text.replace("^", "**").strip()
    runs = groupby(re.sub("[°º˚]", "deg", text), _is_raised)
    text = "".join(_exponent("".join(run)) if raised else "".join(run) for raised, run in runs)
    return re.sub("[\u0370-\u03ff]", _spell, _normalised(text)).strip()


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_PUNCTUATION)


def _is_raised(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<super>")


def _exponent(raised: str) -> str:
    """There is no raised * or ^, so ⁻²ᵃˣ² stands for -2*a*x**2."""
    product = re.sub(r"(?<=[\w)])(?=[^\W\d]|\()", "*", _normalised(raised))
    return "**(" + re.sub(r"([^\W\d]|\))(\d)", r"\1**\2", product) + ")"


def _spell(letter: re.Match[str]) -> str:
    named = re.match(r"GREEK (\w+) LETTER (?:FINAL )?(\w+)", unicodedata.name(letter[0], ""))
    if not named:
        return letter[0]
    name = named[2].lower().replace("lamda", "lambda")
    return name.capitalize() if named[1] == "CAPITAL" else name


def has_decimal_comma(before: str, after: str, others_spaced: bool) -> bool:
    """Of a comma with no space after it: 0,1,2 are three numbers, but 0,01 and 0,5, 1,5 are not."""
    is_number = re.fullmatch(r"[-−]?\d+,\d+([eEdD][-+]?\d+)?", f"{before},{after}")
    return bool(is_number and (others_spaced or re.match(r"0\d", after)))


def listed(text: str) -> list[str]:
    """The items of a list in text, with or without its brackets. Other text is one item."""
    text = text.strip()
    items = _split(text)
    if len(items) == 1 and text[:1] + text[-1:] in ("[]", "()"):
        inside = _split(text[1:-1])
        items = inside if len(inside) > 1 or text[0] == "[" else items
    spaced = len(items) == 2 or any(item[:1].isspace() for item in items)
    for before, after in zip(items, items[1:], strict=False):
        if has_decimal_comma(before.strip(), after, spaced):
            raise SweepError(f"{quoted(f'{before.strip()},{after}')} {DECIMAL_COMMA}")
    if len(items) > 1 and not items[-1].strip():
        items.pop()
    return [item.strip() for item in items]


def _split(text: str) -> list[str]:
    depth, cuts = 0, [-1]
    for mark in re.finditer(r"[][(),]", text):
        depth += (mark[0] in "[(") - (mark[0] in "])")
        if depth < 0:
            return [text]
        if mark[0] == "," and not depth:
            cuts.append(mark.start())
    return [text[start + 1 : end] for start, end in zip(cuts, [*cuts[1:], None], strict=True)]
