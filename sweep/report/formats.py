"""Rows of text as plain text, CSV, Markdown or LaTeX, with each format's own escaping."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from tabulate import tabulate

_STYLES = {"text": "simple", "markdown": "pipe", "latex": "latex_raw"}
_LATEX = {symbol: f"\\{symbol}" for symbol in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "]": "{]}",
    "*": "$*$",
    "κ": r"$\kappa$",
    "λ": r"$\lambda$",
    "θ": r"$\theta$",
    "ν": r"$\nu$",
    "ε": r"$\varepsilon$",
    "π": r"$\pi$",
    "μ": r"$\mu$",
    "η": r"$\eta$",
}


def escaped(text: str, style: str) -> str:
    if style == "latex":
        return text.translate(str.maketrans(_LATEX))
    if style == "markdown":
        return re.sub(r"[\\|*<`\[]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
    return text


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_table(header: Sequence[str], rows: Iterable[Sequence[str]], style: str) -> str:
    body = [[escaped(cell, style) for cell in row] for row in rows]
    titles = [escaped(title, style) for title in header]
    return (
        str(tabulate(body, titles, _STYLES[style], disable_numparse=True, stralign="right")) + "\n"
    )
