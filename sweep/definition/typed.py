"""From a definition that someone has just typed, in a file or in `solve`, to its `Sweep`.

What is refused here has a meaning, but hardly the intended one. A stored definition goes straight
to `build_sweep`, and so keeps the meaning that its result was computed with.
"""

import functools
import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from sweep.definition.axes import refuse_slips
from sweep.definition.build import build_sweep
from sweep.definition.formula import parse
from sweep.definition.mistakes import Mistake, Place, at
from sweep.definition.model import Sweep
from sweep.definition.spelling import plain

_NAMING_KEYS = ("axes", "constants", "follow_from")
_FORMULA_KEYS = ("potential", "kinetic", "constants")
_GRID_KEYS = ("map",)
_NUMBER_SUFFIXES = {"d": r"d[-+]\d", "D": r"D[-+]\d", "deg": r"\s*deg\b", "rad": r"\s*rad\b"}


def define_sweep(name: str, given: Any) -> Sweep:
    if not isinstance(given, Mapping):
        return build_sweep(name, given)
    given = _respelled(given)
    for place, values in _given_axes(given):
        with at(*place):
            refuse_slips(values, counts=place == ("axes", "n"))
    sweep = build_sweep(name, given)
    for key in _FORMULA_KEYS:
        for place, text in _texts(given.get(key), (key,)):
            _refuse_shadowed_notation(sweep, place, text)
    return sweep


def _respelled(given: Mapping[str, Any]) -> dict[str, Any]:
    """Names in ASCII. An axis κ becomes `kappa_`, since `kappa` is the result's own."""
    axes = given.get("axes")
    has_kappa = isinstance(axes, Mapping) and "kappa" in map(plain, map(str, axes))

    def spell(text: str) -> str:
        return re.sub(r"\bkappa\b", "kappa_", plain(text)) if has_kappa else plain(text)

    result = dict(given)
    for key, value in given.items():
        if key in _FORMULA_KEYS:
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


def _given_axes(given: Mapping[str, Any]) -> Iterator[tuple[Place, Any]]:
    for key in ("axes", *_GRID_KEYS):
        if isinstance(given.get(key), Mapping):
            for name, values in given[key].items():
                if key == "axes" or name in ("re", "im"):
                    yield (key, name), values


def _texts(given: Any, place: Place) -> Iterator[tuple[Place, str]]:
    if isinstance(given, str):
        yield place, given
    elif isinstance(given, Mapping):
        for key, value in given.items():
            yield from _texts(value, (*place, key))


def _refuse_shadowed_notation(sweep: Sweep, place: Place, text: str) -> None:
    """A parameter called e, d or deg makes e^x, 2d-1 or 2deg ambiguous."""
    values = sweep.operator.constants | dict.fromkeys(sweep.parameters, math.inf)
    for name in values.keys() & _NUMBER_SUFFIXES:
        if number := re.search(rf"(?<![\w.])[\d.]+{_NUMBER_SUFFIXES[name]}", text):
            cause = f"{number[0]} is ambiguous beside the name {name}; add a *, or rename {name}"
            raise Mistake(place, cause)
    if abs(values.get("e", math.e) - math.e) < 1e-3:
        return
    for node in parse(text).walk():
        # e^2 is a charge squared.
        if node.operation == "**" and node.operands[0].name == "e" and node.operands[1].names:
            raise Mistake(place, "e^... is ambiguous beside your own e; use exp(...), or rename e")
