"""Check a sweep's keys against each other, and build the `Sweep`."""

import inspect
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from sweep.definition import limits
from sweep.definition.axes import plain_numbers
from sweep.definition.combinations import check_combinations
from sweep.definition.evaluate import constant
from sweep.definition.formula import LOGIC, is_function, plain
from sweep.definition.keys import GridKeys, MapKeys, SweepKeys, WindowKeys
from sweep.definition.mistakes import Mistake, at
from sweep.definition.model import SPECIAL_AXES, Map, Sweep, Window
from sweep.definition.operators import build_operator
from sweep.definition.scope import Scope
from sweep.definition.tables import table_from, written_table
from sweep.definition.variables import NAMES
from sweep.errors import SweepError, suggestion

_PARITIES = {"even": 0, "odd": 1, None: None}
_RESERVED = {"x", "pi", *LOGIC}
_NO_AXES = {"re", "im", "eigenvalue", "F", *NAMES["window"], *NAMES["map"]}
_MODELS: dict[Any, Any] = {
    (): SweepKeys,
    ("window",): WindowKeys,
    ("map",): MapKeys,
    ("pseudospectrum",): GridKeys,
}


def build_sweep(name: str, given: Any, typed: bool = False) -> Sweep:
    """This reads no file. Ambiguous notation is refused if it has just been `typed`."""
    keys = _validate(given)
    axes = _axes(keys)
    scope = _scope(keys, axes, typed)
    operator = build_operator(keys, scope)
    tables = {key: written_table(table) for key, table in scope.tables.items()}
    sweep = Sweep(
        name,
        operator,
        axes,
        scope.follow_from,
        keys.method,
        keys.tolerance or (1e-6 if keys.pseudospectrum else 1e-10),
        Window(keys.window.re, keys.window.im) if keys.window else None,
        Map(keys.map.a, _PARITIES[keys.map.parity]) if keys.map else None,
        {key: tables if key == "tables" else _written(value) for key, value in given.items()},
        keys.outputs,
        keys.pseudospectrum is not None,
    )
    check_combinations(sweep, scope)
    for axis in axes.keys() & sweep.variables:
        raise Mistake(("axes", axis), "this name is already taken, by a variable of the result")
    _check_names_in_use(keys, scope)
    return sweep


def _validate(given: Any) -> SweepKeys:
    try:
        return SweepKeys.model_validate(given)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place, cause = tuple(error["loc"]), error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        cause = f"unknown key{suggestion(str(place[-1]), _MODELS[place[:-1]].model_fields)}"
    elif error["type"] == "missing":
        cause = "this key is required"
    elif error["type"] in ("dict_type", "model_type"):
        cause = "expected a mapping of names to values"
    raise Mistake(place, cause)


def _check_name(name: str, taken: set[str]) -> None:
    if not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        raise SweepError("a name is a letter followed by letters, digits or _")
    if name in _RESERVED or name in taken:
        raise SweepError("this name is already taken")


def _axes(keys: SweepKeys) -> dict[str, np.ndarray]:
    axes = dict(keys.axes)
    for name in axes:
        with at("axes", name):
            _check_name(name, _NO_AXES)
    if len(axes) > limits.AXES:
        raise Mistake(("axes",), f"a sweep may have at most {limits.AXES} axes")
    if ("n" in axes) + sum(map(bool, (keys.window, keys.map, keys.pseudospectrum))) != 1:
        near = [name for name in axes if name.lower() == "n"]
        cause = "give exactly one of: an axis n, a window, a map, or a pseudospectrum"
        raise Mistake(("axes", *near), cause)
    if "n" in axes:
        n = axes["n"]
        if (np.abs(n - n.round()) > 1e-9).any() or n.min() < 0 or n.max() > limits.LARGEST_N:
            raise Mistake(("axes", "n"), f"must be whole numbers from 0 to {limits.LARGEST_N:,}")
        axes["n"] = n.round().astype(np.int64)
    theta = axes.get("theta", np.zeros(1))
    if (np.abs(theta) >= math.pi).any():
        raise Mistake(("axes", "theta"), "must be in radians, between -pi and pi")
    if grid := keys.map or keys.pseudospectrum:
        axes |= {"im": grid.im, "re": grid.re}
    if (cells := math.prod(len(values) for values in axes.values())) > limits.CELLS:
        raise Mistake(("axes",), f"{cells:.3g} cells are more than the limit, {limits.CELLS:.0e}")
    return axes


def _scope(keys: SweepKeys, axes: dict[str, np.ndarray], typed: bool) -> Scope:
    parameters = {name: values for name, values in axes.items() if name not in SPECIAL_AXES}
    for key in keys.follow_from.keys() - parameters:
        raise Mistake(("follow_from", key), f"not a parameter axis{suggestion(key, parameters)}")
    origin = {name: keys.follow_from.get(name, float(axes[name][0])) for name in parameters}
    scope = Scope(parameters, origin, {}, typed)
    for key, samples in keys.tables.items():
        with at("tables", key):
            _check_name(key, {*axes, *keys.constants, *filter(is_function, [key])})
            scope.tables[key] = table_from(samples)
    for key, value in keys.constants.items():
        with at("constants", key):
            _check_name(key, {*SPECIAL_AXES, *axes})
            scope.constants[key] = constant(value, scope.known)
    for key, value in keys.constants.items():
        with at("constants", key):
            axes_used = scope.read(value).names & parameters.keys()
            # An axis e or deg would quietly have been the built-in number.
            if typed and axes_used:
                raise SweepError(f"a constant cannot depend on the axis {min(axes_used)}")
    return scope


def _check_names_in_use(keys: SweepKeys, scope: Scope) -> None:
    used, names = set(scope.used), [*scope.parameters, *scope.constants]
    for key in ("potential", "kinetic", "weight", "drift"):
        if callable(function := getattr(keys, key)):
            with at(key):
                used.update(function_arguments(function, names))
    groups = {"axes": scope.parameters, "constants": scope.constants, "tables": scope.tables}
    for key, group in groups.items():
        for name in (name for name in group if name not in used):  # type: ignore[attr-defined]
            hint = suggestion(name, ["theta"]) if key == "axes" else ""
            raise Mistake((key, name), f"not used in any formula{hint if 'mean' in hint else ''}")


def function_arguments(function: Any, names: list[str]) -> list[str]:
    """Those of `names` that a Python coefficient takes, as keywords after x."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return []
    own = getattr(function, "spellings", {})
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    if inspect.Parameter.VAR_KEYWORD not in kinds:
        names = [name for name in names if own.get(name, name) in signature.parameters]
    try:
        signature.bind(0.0, **{own.get(name, name): None for name in names})
    except TypeError as error:
        raise SweepError(f"the function does not fit the axes: {error}") from None
    return names


def _written(given: Any) -> Any:
    """`given` in types that JSON holds."""
    if isinstance(given, Mapping):
        return {str(key): _written(value) for key, value in given.items()}
    if callable(given):
        return f"<Python function {getattr(given, '__name__', '')}>"
    if isinstance(given, range) and given:
        return {"start": given[0], "stop": given[-1], "step": given.step}
    if (numbers := plain_numbers(given)) is not None:
        return numbers.tolist()
    if hasattr(given, "dtype"):
        return _written(np.asarray(given).tolist())
    if isinstance(given, list | tuple):
        return [_written(item) for item in given]
    return given if given is None else plain(str(given))
