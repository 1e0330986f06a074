"""Read a table of x and values from a text file, as people and their programs save one."""

import re
from pathlib import Path

import numpy as np

from sweep.definition import limits
from sweep.definition.document import read_text
from sweep.definition.model import Table
from sweep.definition.tables import checked_table
from sweep.errors import SweepError, quoted

Line = tuple[int, str]

_FIELDS = {
    separator: re.compile(rf'\s*"([^"]*)"|([^{separator}]+)')
    for separator in (";", ",", r"\s", "|")
}
_UNSIGNED = r"(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}(?:(?:[-+]{_UNSIGNED})?[ij])?", re.ASCII)
_AS_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | str.maketrans("−–", "--")
_SPELLING = str.maketrans(",dDi", ".eej")
# A spreadsheet's #N/A is a missing number, and no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*|^\s*[%!].*")
_BROKEN_NUMBER = re.compile(r"[-+.]*\d\S*|[-+]?(nan|inf|n/?a|null|none|#.*)", re.IGNORECASE)


def read_table(path: Path) -> Table:
    text = read_text(path, limits.TABLE_BYTES).translate(_AS_ASCII)
    try:
        return _Reader(text).table()
    except SweepError as error:
        raise SweepError(f"{path}, {error}") from None


def _is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field))


def _fields(text: str, separator: str) -> list[str]:
    fields = ((inside or bare).strip() for inside, bare in _FIELDS[separator].findall(text))
    # Python puts a complex number in brackets. An accountant means a negative one.
    return [field.strip("()") if field.endswith("j)") else field for field in fields if field]


def _is_row(fields: list[str]) -> bool:
    return len(fields) > 1 and all(map(_is_number, fields))


def _fault(line: int, cause: str) -> SweepError:
    return SweepError(f"line {line}: {cause}")


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = re.split("[\r\n]", text)
        lines = [
            (line, content)
            for line, whole in enumerate(self.text, 1)
            if (content := _COMMENT.sub("", whole)).strip(' \t,;|"\x1a')
        ]
        sample = [content for _, content in lines[:: len(lines) // 100 + 1]]
        self.separator = max(
            _FIELDS, key=lambda mark: sum(_is_row(_fields(content, mark)) for content in sample)
        )
        first = next((k for k, line in enumerate(lines) if _is_row(self.fields(line))), None)
        if first is None:
            raise _fault(
                lines[-1][0] if lines else 1,
                "no row has two numbers, x and a value, and nothing else",
            )
        self.columns = len(self.fields(lines[first]))
        while first and self.is_broken_row(lines[first - 1], len(lines) - first):
            first -= 1
        self.rows = lines[first:]
        self.header = next(filter(str.strip, reversed(self.text[: self.rows[0][0] - 1])), "")

    def fields(self, line: Line) -> list[str]:
        return _fields(line[1], self.separator)

    def is_broken_row(self, line: Line, following: int) -> bool:
        """Just above the numbers: a faulty first row must not pass for a title or a count."""
        fields = self.fields(line)
        if not fields or len(fields) > self.columns or line[1].strip() == str(following):
            return False
        # "Table 1" is a title, but "about 0.5, 1" and "x, 0.25" are not.
        has_value = _is_number(fields[-1]) and (
            re.search(r"\d", fields[0]) or (self.separator != r"\s" and not fields[-1].isdigit())
        )
        is_numeric = _is_number(fields[0]) or all(map(_BROKEN_NUMBER.fullmatch, fields))
        return bool(has_value or is_numeric)

    def table(self) -> Table:
        if len(self.rows) > limits.TABLE_ROWS:
            cause = f"a table may have at most {limits.TABLE_ROWS:,} rows"
            raise _fault(self.rows[limits.TABLE_ROWS][0], cause)
        cells = [self.cells(line) for line in self.rows]
        self.require_one_decimal_mark(cells)
        numbers = np.array([[complex(cell.translate(_SPELLING)) for cell in row] for row in cells])
        x, values = self.chosen_columns(list(numbers.T))
        return checked_table(x, values, lambda index: f"line {self.rows[index][0]}")

    def cells(self, line: Line) -> list[str]:
        fields = self.fields(line)
        for field in fields:
            if not _is_number(field):
                raise _fault(line[0], f"{quoted(field)} is not a number; a comment starts with #")
        if len(fields) < self.columns:
            raise _fault(line[0], "a number is missing; fill the gap, or remove the row")
        if len(fields) > self.columns:
            cause = f"{len(fields)} numbers, where the first row has {self.columns}"
            raise _fault(line[0], cause)
        return fields

    def require_one_decimal_mark(self, cells: list[list[str]]) -> None:
        """Where 1,250 stands beside 0.5, one of the marks groups thousands."""
        marks: set[str] = set()
        for (line, _), row in zip(self.rows, cells, strict=True):
            marks |= {".", ","}.intersection("".join(row))
            if len(marks) > 1:
                raise _fault(line, "decimal points and commas are mixed; do not group thousands")

    def chosen_columns(self, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        # pandas and R write row numbers, in a first column that has no name.
        is_unnamed = re.match(r'("")?[,;\t]', self.header)
        if len(columns) > 2 and is_unnamed and (np.diff(columns[0]) == 1).all():
            named = len(_fields(self.header, self.separator))
            columns = columns[1:] if named < len(columns) else columns
        is_complex = re.search(r"(?<![a-z])re.*(?<![a-z])im", self.header, re.IGNORECASE)
        if len(columns) == 3 and is_complex:
            return columns[0], columns[1] + 1j * columns[2]
        if len(columns) > 2:
            cause = "expected x and a value, or three columns under a header such as x, re, im"
            raise _fault(self.rows[0][0], f"{len(columns)} columns; {cause}")
        names = [re.split(r"\W", name)[0].lower() for name in _fields(self.header, self.separator)]
        if len(names) == 2 and names[0] and names[1] == "x" != names[0]:
            return columns[1], columns[0]
        return columns[0], columns[1]
