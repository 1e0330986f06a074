"""Tables as text. Each figure has the digits that its error allows, up to twelve."""

import math
import textwrap

from sweep.definition.variables import Status
from sweep.paper.tables import KEYS, Entry, Table
from sweep.report.formats import as_csv, as_table, escaped

_MOST_DIGITS = 12
_COLUMNS_A_BAND = 6
_ROW_NAMES = {"eps": "ε", "nu": "ν", "n": "n"}


def render(tables: list[Table], style: str, compare: bool) -> str:
    if style == "csv":
        return _csv(tables, compare)
    return "\n".join(_laid_out(table, style, compare) for table in tables)


def _bound(entry: Entry) -> str | None:
    """What can be said of a figure that is below its own error."""
    if not abs(entry.value) <= entry.error:
        return None
    limit = abs(entry.value) + entry.error
    unit = 10.0 ** math.floor(math.log10(limit))
    return f"< {math.ceil(limit / unit) * unit:.0e}"


def _figure(entry: Entry) -> str:
    if math.isnan(entry.value):
        return "" if entry.status == Status.HIDDEN else entry.status.name.lower()
    if bound := _bound(entry):
        return bound
    digits = min(math.ceil(math.log10(abs(entry.value) / entry.error)), _MOST_DIGITS)
    return f"{entry.value:#.{max(digits, 1)}g}".replace(".e", "e").removesuffix(".")


def _ours(entries: list[Entry]) -> str:
    """One figure, or the two parts of an eigenvalue."""
    text = _figure(entries[0])
    for imaginary in entries[1:]:
        if bound := _bound(imaginary):
            text += f" (|Im| {bound})"
        elif math.isfinite(imaginary.value):
            text += f" {'+-'[imaginary.value < 0]} {_figure(imaginary).lstrip('-')}i"
    return text


def _printed(entries: list[Entry]) -> str:
    given = [entry for entry in entries if entry.printed]
    text = "".join([given[0].printed, *(f" - {entry.printed.lstrip('-')}i" for entry in given[1:])])
    return f"[{text}]" + ("" if all(entry.agrees for entry in given) else " *")


def _laid_out(table: Table, style: str, compare: bool) -> str:
    plan = table.plan
    cells: dict[tuple[str, str], list[Entry]] = {}
    for entry in table.entries:
        template = plan.columns[entry.quantity.removesuffix("_real").removesuffix("_imag")]
        column = template.format(**entry.place).replace("pi", "π")
        cells.setdefault((entry.place[plan.rows], column), []).append(entry)
    rows = sorted({row for row, _ in cells}, key=float, reverse=table.number == "5")
    columns = list(dict.fromkeys(column for _, column in cells))

    def text(row: str, column: str) -> str:
        entries = cells.get((row, column))
        return "" if not entries else _ours(entries) + (f" {_printed(entries)}" if compare else "")

    parts = [_prose(f"Table {table.number}. {plan.title}", style)]
    width = math.ceil(len(columns) / math.ceil(len(columns) / _COLUMNS_A_BAND))
    for band in (columns[first : first + width] for first in range(0, len(columns), width)):
        body = [[row, *(text(row, column) for column in band)] for row in rows]
        parts.append(as_table([_ROW_NAMES[plan.rows], *band], body, style))
    notes = list(table.notes)
    if compare:
        printed = [entry for entry in table.entries if entry.printed]
        wrong = sum(not entry.agrees for entry in printed)
        notes.append(
            f"The paper's figures are in brackets. * marks the {wrong} of {len(printed)} that "
            "differ by more than one unit of their last digit."
        )
    return "\n".join([*parts, *(_prose(note, style) for note in notes)])


def _prose(text: str, style: str) -> str:
    return textwrap.fill(escaped(text, style), 100 if style == "text" else 10_000) + "\n"


def _csv(tables: list[Table], compare: bool) -> str:
    """One row a figure, with every digit. A figure below its error has a bound, not a value."""
    rows = [
        ["table", "quantity", *KEYS, "value", "error", "status", *["printed", "agrees"] * compare]
    ]
    for table in tables:
        for entry in table.entries:
            row = [table.number, entry.quantity, *(entry.place.get(key, "") for key in KEYS)]
            known = math.isfinite(entry.value)
            row += [_bound(entry) or repr(entry.value), f"{entry.error:.1e}"] if known else ["", ""]
            row.append(entry.status.name.lower())
            if compare:
                row += [entry.printed, entry.printed and ("yes" if entry.agrees else "no")]
            rows.append(row)
    return as_csv(rows)
