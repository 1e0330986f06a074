"""From a definition that someone has just typed, in a file or in `solve`, to its `Sweep`.

What is refused here has a meaning, but hardly the intended one. A stored definition goes straight
to `build_sweep`, and so keeps the meaning that its result was computed with.
"""

import functools
import inspect
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sweep.definition import limits
from sweep.definition.axes import refuse_slips
from sweep.definition.build import build_sweep
from sweep.definition.keys import FORMULA_KEYS
from sweep.definition.mistakes import Mistake, at
from sweep.definition.model import Sweep
from sweep.definition.spelling import plain
from sweep.definition.table_file import read_table

_NAMING_KEYS = ("axes", "constants", "follow_from", "tables")
_GRID_KEYS = ("map", "pseudospectrum")


def define_sweep(name: str, given: Any, folder: Path = Path()) -> Sweep:
    """The files of tables are read here, relative to `folder`, and nowhere later."""
    if not isinstance(given, Mapping):
        return build_sweep(name, given)
    given = _respelled(given)
    for key, axis, values in _entries(given, "axes", *_GRID_KEYS):
        if key == "axes" or axis in ("re", "im"):
            with at(key, axis):
                given[key] = {**given[key], axis: _repeatable(values)}
                refuse_slips(given[key][axis], counts=axis == "n")
    for key, table, file in _entries(given, "tables"):
        if isinstance(file, str | os.PathLike):
            with at(key, table):
                given[key][table] = read_table(folder / os.path.expanduser(file))  # noqa: PTH111
    return build_sweep(name, given, typed=True)


def _entries(given: Mapping[str, Any], *keys: str) -> Iterator[tuple[str, str, Any]]:
    for key in keys:
        if isinstance(given.get(key), Mapping):
            yield from [(key, name, value) for name, value in given[key].items()]


def _repeatable(values: Any) -> Any:
    """A generator or a set as a list, which the definition can keep."""
    if isinstance(values, Sequence | Mapping) or hasattr(values, "dtype"):
        return values
    if isinstance(values, Iterable):
        return list(itertools.islice(values, limits.AXIS_LENGTH + 1))
    return values


def _respelled(given: Mapping[str, Any]) -> dict[str, Any]:
    """Names in ASCII. An axis κ becomes `kappa_`, since `kappa` is the result's own."""
    axes = given.get("axes")
    has_kappa = isinstance(axes, Mapping) and "kappa" in map(plain, map(str, axes))

    def spell(text: str) -> str:
        return re.sub(r"\bkappa\b", "kappa_", plain(text)) if has_kappa else plain(text)

    result = dict(given)
    for key, value in given.items():
        if key in FORMULA_KEYS:
            result[key] = value = _with_formulas(value, spell)
        if key in _NAMING_KEYS and isinstance(value, Mapping):
            result[key] = {}
            for name, item in value.items():
                if spell(str(name)) in result[key]:
                    raise Mistake((key, spell(str(name))), "this name is given twice")
                result[key][spell(str(name))] = item
    return result


def _with_formulas(given: Any, spell: Callable[[str], str]) -> Any:
    if isinstance(given, Mapping):
        return {key: _with_formulas(value, spell) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [_with_formulas(item, spell) for item in given]
    if callable(given):
        return _with_keywords(given, spell)
    return spell(given) if isinstance(given, str) else given


def _with_keywords(function: Callable[..., Any], spell: Callable[[str], str]) -> Any:
    """A function that takes `ν`, made to take `nu`."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return function
    own = {spell(parameter.name): parameter.name for parameter in parameters[1:]}
    if all(name == original for name, original in own.items()):
        return function

    @functools.wraps(function)
    def respelled(x: Any, **keywords: Any) -> Any:
        return function(x, **{own.get(name, name): value for name, value in keywords.items()})

    respelled.spellings = own  # type: ignore[attr-defined]
    return respelled
