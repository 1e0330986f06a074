"""Check a sweep's keys against each other, and build the `Sweep`."""

import inspect
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from sweep.definition import limits
from sweep.definition.evaluate import constant, evaluate, require_names
from sweep.definition.formula import FUNCTIONS, LOGIC, Node, parse, plain
from sweep.definition.keys import MapKeys, SweepKeys, WindowKeys
from sweep.definition.mistakes import Mistake, at
from sweep.definition.model import SPECIAL_AXES, Map, Operator, Sweep, Window
from sweep.definition.variables import VARIABLES
from sweep.errors import SweepError, suggestion

_PARITIES = {"even": 0, "odd": 1, None: None}
_RESERVED = {"x", "pi", *FUNCTIONS, *LOGIC}


def build_sweep(name: str, given: Any) -> Sweep:
    keys = _validate(given)
    constants: dict[str, complex] = {}
    for key, value in keys.constants.items():
        with at("constants", key):
            _check_name(key, {*SPECIAL_AXES, *keys.axes})
            constants[key] = constant(value, constants)
    with at("kinetic"):
        if not (kinetic := constant(keys.kinetic, constants)):
            raise SweepError("must not be 0")
    for side, end in zip(("left", "right"), keys.domain, strict=True):
        if side in keys.model_fields_set and math.isinf(end):
            raise Mistake((side,), f"the domain has no finite {side} end")
    axes = _axes(keys)
    parameters = [axis for axis in axes if axis not in SPECIAL_AXES]
    _check_names_in_use(keys, parameters)
    for key in keys.follow_from.keys() - parameters:
        raise Mistake(("follow_from", key), f"not a parameter axis{suggestion(key, parameters)}")
    return Sweep(
        name,
        Operator(keys.potential, constants, kinetic, keys.domain, (keys.left, keys.right)),
        axes,
        {axis: keys.follow_from.get(axis, float(axes[axis][0])) for axis in parameters},
        keys.method,
        keys.tolerance,
        Window(keys.window.re, keys.window.im) if keys.window else None,
        Map(keys.map.a, _PARITIES[keys.map.parity]) if keys.map else None,
        _written(given),
    )


def _validate(given: Any) -> SweepKeys:
    try:
        return SweepKeys.model_validate(given)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place, cause = tuple(error["loc"]), error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        models = {(): SweepKeys, ("window",): WindowKeys, ("map",): MapKeys}
        cause = f"unknown key{suggestion(str(place[-1]), models[place[:-1]].model_fields)}"  # type: ignore[index,attr-defined]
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
            _check_name(name, {"re", "im", "eigenvalue", "F", *VARIABLES})
    if len(axes) > limits.AXES:
        raise Mistake(("axes",), f"a sweep may have at most {limits.AXES} axes")
    if ("n" in axes) + (keys.window is not None) + (keys.map is not None) != 1:
        near = [name for name in axes if name.lower() == "n"]
        raise Mistake(("axes", *near), "give exactly one of: an axis n, a window, or a map")
    if "n" in axes:
        n = axes["n"]
        if (np.abs(n - n.round()) > 1e-9).any() or n.min() < 0 or n.max() > limits.LARGEST_N:
            raise Mistake(("axes", "n"), f"must be whole numbers from 0 to {limits.LARGEST_N:,}")
        axes["n"] = n.round().astype(np.int64)
    theta = axes.get("theta", np.zeros(1))
    if (np.abs(theta) >= math.pi).any():
        raise Mistake(("axes", "theta"), "must be in radians, between -pi and pi")
    if theta.any() and np.isfinite(keys.domain).all():
        raise Mistake(("axes", "theta"), "must be 0 on a finite interval")
    if keys.map:
        axes |= {"im": keys.map.im, "re": keys.map.re}
        if not keys.domain[0] <= keys.map.a <= keys.domain[1]:
            raise Mistake(("map", "a"), "must lie in the domain")
    if (cells := math.prod(len(values) for values in axes.values())) > limits.CELLS:
        raise Mistake(("axes",), f"{cells:.3g} cells are more than the limit, {limits.CELLS:.0e}")
    return axes


def _check_names_in_use(keys: SweepKeys, parameters: list[str]) -> None:
    known = dict.fromkeys(["x", *parameters, *keys.constants])
    if isinstance(keys.potential, Node):
        used = set(keys.potential.names)
        with at("potential"):
            for name in used & {"theta", "n"}:
                raise SweepError(f"{name} is a special axis, and cannot appear in the formula")
            require_names(keys.potential, known)
        for node in keys.potential.walk():
            if node.operation in ("==", "!=") and "x" in node.names:
                raise Mistake(("potential",), "compare x with < or >: one point has no width")
            if not node.names and not node.is_condition:
                with at("potential"):
                    _require_finite(node)
    else:
        used = set(function_arguments(keys.potential, list(known)[1:]))
    for text in (keys.kinetic, *keys.constants.values()):
        used |= parse(text).names if isinstance(text, str) else set()
    for name in list(known)[1:]:
        if name not in used:
            place = ("axes" if name in parameters else "constants", name)
            hint = suggestion(name, ["theta"]) if name in parameters else ""
            raise Mistake(place, f"not used in the potential{hint if 'mean' in hint else ''}")


def _require_finite(node: Node) -> None:
    if not np.isfinite(evaluate(node, {})):
        raise SweepError("a constant part of it is not finite")


def function_arguments(function: Any, names: list[str]) -> list[str]:
    """Those of `names` that a Python potential takes, as keywords after x."""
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
        raise Mistake(("potential",), f"the function does not fit the axes: {error}") from None
    return names


def _written(given: Any) -> Any:
    """`given` in types that JSON holds."""
    if isinstance(given, Mapping):
        return {str(key): _written(value) for key, value in given.items()}
    if callable(given):
        return f"<Python function {getattr(given, '__name__', '')}>"
    if isinstance(given, range):
        return {"start": given[0], "stop": given[-1], "step": given.step}
    if hasattr(given, "dtype"):
        return _written(np.asarray(given).tolist())
    if isinstance(given, list | tuple):
        return [_written(item) for item in given]
    return given if given is None else plain(str(given))
