"""Sort the arguments of `solve` into the keys of a sweep and its axes."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from sweep.definition.axes import written_values
from sweep.definition.keys import FORMULA_KEYS, SweepKeys
from sweep.definition.spelling import plain
from sweep.errors import SweepError

# A program may have a parameter of such a name.
_KEYS_OR_AXES = ("weight", "drift", "directions", "exterior", "tables", "outputs", "pseudospectrum")


def as_keys(potential: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    known = arguments.keys() & SweepKeys.model_fields
    given = {key: value for key, value in arguments.items() if key in known and value is not None}
    given["potential"] = potential
    known -= {name for name in _KEYS_OR_AXES if name in given and _is_axis(name, given)}
    listed = given.get("axes", {})
    if not isinstance(listed, Mapping):
        raise SweepError("axes: expected a mapping of names to values")
    axes: dict[str, Any] = {}
    for key, values in [*listed.items(), *(a for a in arguments.items() if a[0] not in known)]:
        if (name := plain(str(key))) in axes:
            raise SweepError(f"the axis {name} is given twice")
        axes[name] = values
    others = {key: value for key, value in given.items() if key in known - {"axes"}}
    return {"potential": potential, "axes": axes, **others}


def _is_axis(name: str, given: Mapping[str, Any]) -> bool:
    """Whether a formula uses it as a parameter that nothing else defines."""
    if any(isinstance(given.get(k), Mapping) and name in given[k] for k in ("axes", "constants")):
        return False
    return any(_uses(given.get(key), name, given[name]) for key in FORMULA_KEYS if key != name)


def _uses(formula: Any, name: str, value: Any) -> bool:
    if isinstance(formula, str):
        return bool(re.search(rf"\b{name}\b(?!\s*\()", plain(formula)))
    if isinstance(formula, Mapping | list | tuple):
        parts = formula.values() if isinstance(formula, Mapping) else formula
        return any(_uses(part, name, value) for part in parts)
    try:
        parameters = list(inspect.signature(formula).parameters.values())[1:]
    except (TypeError, ValueError):
        return False
    if any(parameter.name == name for parameter in parameters):
        return True
    # A function with **keywords takes whatever can be an axis.
    return any(p.kind is p.VAR_KEYWORD for p in parameters) and _could_be_axis(value)


def _could_be_axis(value: Any) -> bool:
    try:
        return hasattr(value, "__next__") or bool(written_values(value).size)
    except SweepError:
        return False
