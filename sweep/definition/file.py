"""The sweeps of a sweep file."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from sweep.definition.document import read_document
from sweep.definition.mistakes import Mistake
from sweep.definition.model import Sweep
from sweep.definition.typed import define_sweep
from sweep.errors import SweepError, quoted, suggestion


def bundled_file() -> Path:
    """The paper's sweeps: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "sweeps.yaml"
    return installed if installed.exists() else package.parent / "sweeps.yaml"


def read_sweeps(
    path: Path, names: Sequence[str] = (), check: Callable[[Sweep], None] | None = None
) -> Iterator[Sweep]:
    """The named sweeps, or all. A `Mistake` raised by `check` is reported with its line."""
    document = read_document(path)
    content = document.content
    for key in content if isinstance(content, dict) else ():
        if key != "sweeps":
            cause = f"unknown key {quoted(key)}{suggestion(key, ['sweeps'])}"
            raise document.error((key,), cause)
    sweeps = content.get("sweeps") if isinstance(content, dict) else None
    if not sweeps or not isinstance(sweeps, dict):
        raise document.error(("sweeps",), "expected 'sweeps:' with at least one named sweep")
    for name in names:
        if name not in sweeps:
            raise SweepError(f"{path} has no sweep {quoted(name)}{suggestion(name, sweeps)}")
    for name in dict.fromkeys(names or sweeps):
        try:
            if not re.fullmatch(r"\w[\w.+-]{0,99}", name) or len(name.encode()) > 200:
                raise Mistake(
                    (), f"{quoted(name)} cannot name a file; use letters, digits, _, - and ."
                )
            sweep = define_sweep(name, sweeps[name], path.parent)
            if check:
                check(sweep)
        except Mistake as mistake:
            raise document.error(("sweeps", name, *mistake.place), str(mistake)) from None
        yield sweep
