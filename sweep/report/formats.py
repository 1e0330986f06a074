"""Rows of text as plain text, CSV, Markdown or LaTeX, with each format's own escaping."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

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


def as_long_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], widest: Sequence[str], style: str
) -> Iterator[str]:
    """As `as_table`, a line at a time, with columns that have room for the cells of `widest`."""
    widths = [
        max(len(escaped(title, style)) + 2, len(escaped(cell, style)))
        for title, cell in zip(header, widest, strict=True)
    ]
    # A row of marks shows where the cells go, and what comes before and after the rows.
    marked = as_table(header, [["@" * width for width in widths]], style)
    head, line, foot = re.split("^(.*@.*\n)", marked, flags=re.MULTILINE)
    template = re.sub("@+", lambda marks: f"{{:>{len(marks[0])}}}", line)
    yield head
    for row in rows:
        yield template.format(*(escaped(cell, style) for cell in row))
    yield foot
