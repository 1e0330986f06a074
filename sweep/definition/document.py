"""Read a YAML file into dicts, lists and text, and remember the line of everything in it.

Scalars stay text, so no YAML version decides what `1e-4`, `"3"` or the key `n` mean.
"""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode, SequenceNode

from sweep.definition import limits
from sweep.definition.mistakes import Place
from sweep.definition.spelling import DECIMAL_COMMA, has_decimal_comma, plain
from sweep.errors import SweepError, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BAR = "\uff5c"  # stands in for | while YAML is read


@dataclass
class Document:
    path: Path
    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)

    def error(self, place: Place, cause: str) -> SweepError:
        while place and place not in self.lines:
            place = place[:-1]
        return self.error_on(self.lines.get(place, 1), cause)

    def error_on(self, line: int, cause: str) -> SweepError:
        return SweepError(f"{self.path}, line {line}: {cause}")


def read_document(path: Path) -> Document:
    document = Document(path)
    text = _as_yaml(read_text(path, limits.FILE_BYTES))
    parser = YAML(typ="base", pure=True)
    _check_depth(text, document)
    try:
        root = parser.compose(text)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None) or getattr(error, "context_mark", None)
        line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        if "'\\t'" in cause:
            cause = "indent with spaces, not with tabs"
        elif start := getattr(error, "context_mark", None):
            cause += f", in what starts on line {start.line + 1}"
        raise document.error_on(line + 1, f"not valid YAML: {cause}") from None
    except (AssertionError, ValueError, OverflowError, RecursionError) as error:
        raise document.error_on(1, f"not valid YAML: {quoted(error)}") from None
    if root is not None:
        document.content = _Builder(document).build(root, ())
    return document


def read_text(path: Path, most_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise SweepError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(raw) > most_bytes:
        size = f"{most_bytes >> 20} MiB" if most_bytes >> 20 else f"{most_bytes >> 10} KiB"
        raise SweepError(f"{path} is larger than the limit of {size}")
    return _decode(raw)


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # Bytes of another code page are harmless in a comment, and are refused anywhere else.
    text = raw.decode(encoding, errors="replace")
    return re.sub("[\x7f-\x9f]", "\ufffd", text).replace("\r\n", "\n").replace("\xa0", " ")


def _as_yaml(text: str) -> str:
    """Mend what YAML forbids though it is plain: tabs, and a value that starts with |x|."""
    only_tabs = not re.search(r"^\t* +[^\s#]", text, re.MULTILINE)
    lines = []
    for line in text.split("\n"):
        body = line.lstrip(" \t")
        indent = line[: len(line) - len(body)]
        if only_tabs or body[:1] in ("", "#"):
            indent = indent.replace("\t", "  ")
        lines.append(indent + body.replace("\t", " "))
    return re.sub(r"\|(?![-+\d]{0,2} *(#|$))", _BAR, "\n".join(lines), flags=re.MULTILINE)


def _check_depth(text: str, document: Document) -> None:
    """The parser's time grows with the square of the depth of brackets."""
    depth = 0
    for bracket in re.finditer(r"#.*|[][{}]", text):
        depth = max(0, depth + (bracket[0] in "[{") - (bracket[0] in "]}"))
        if depth > limits.YAML_DEPTH:
            line = text.count("\n", 0, bracket.start()) + 1
            raise document.error_on(line, f"nested more than {limits.YAML_DEPTH} deep")


@dataclass
class _Builder:
    document: Document
    nodes: int = 0

    def fail(self, node: Any, cause: str) -> SweepError:
        return self.document.error_on(node.start_mark.line + 1, cause)

    def build(self, node: Any, place: Place) -> Any:
        self.count(node, len(place))
        self.document.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, MappingNode):
            built = {}
            for name, (key, value) in self.entries(node, len(place)).items():
                self.document.lines[(*place, name)] = key.start_mark.line + 1
                built[name] = self.build(value, (*place, name))
            return built
        if isinstance(node, SequenceNode):
            self.check_commas(node)
            return [self.build(item, (*place, index)) for index, item in enumerate(node.value)]
        if "\ufffd" in node.value:
            raise self.fail(node, "a character here is not UTF-8; save the file as UTF-8")
        return node.value.replace(_BAR, "|")

    def count(self, node: Any, depth: int) -> None:
        self.nodes += 1 + (len(node.value) // 16 if isinstance(node, ScalarNode) else 0)
        if self.nodes > limits.YAML_NODES:
            raise self.fail(node, f"aliases expand to more than {limits.YAML_NODES} items")
        if depth > limits.YAML_DEPTH:
            raise self.fail(node, f"nested more than {limits.YAML_DEPTH} deep")

    def entries(self, node: Any, depth: int) -> dict[str, tuple[Any, Any]]:
        if not isinstance(node, MappingNode):
            raise self.fail(node, "only a mapping can be merged with <<")
        merged: dict[str, tuple[Any, Any]] = {}
        own: dict[str, tuple[Any, Any]] = {}
        for key, value in node.value:
            self.count(key, depth)
            if not isinstance(key, ScalarNode):
                raise self.fail(key, "a key must be a name")
            if key.value == "<<":
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    merged = self.entries(source, depth + 1) | merged
                continue
            name = key.value if depth == 1 else plain(key.value)
            if name in own:
                first = own[name][0].start_mark.line + 1
                raise self.fail(key, f"duplicate key {quoted(name)}, first given on line {first}")
            if re.fullmatch(r"\d+(e-?\d+)?", name) and value.value == "":
                cause = f"the comma before {quoted(name)} {DECIMAL_COMMA}, and a list in [ ]"
                raise self.fail(key, cause)
            if re.fullmatch(r"[-+]?[\d.]+(e-?\d+)?", name) and value.value == "":
                raise self.fail(key, "within { }, put a list in square brackets")
            own[name] = key, value
        return merged | own

    def check_commas(self, node: Any) -> None:
        """[0,1,2] and [0, 1, 2] are lists of three. [0,5, 1,5] and [0,01] are mistakes."""
        pairs = list(zip(node.value, node.value[1:], strict=False))
        tight = [
            (a.value, b.value)
            for a, b in pairs
            if b.start_mark.index == a.end_mark.index + 1 and isinstance(a, ScalarNode)
        ]
        spaced = any(
            a.end_mark.line == b.start_mark.line and b.start_mark.index > a.end_mark.index + 1
            for a, b in pairs
        )
        for a, b in tight:
            if has_decimal_comma(a, str(b), spaced):
                raise self.fail(node, f"{quoted(f'{a},{b}')} {DECIMAL_COMMA}")
