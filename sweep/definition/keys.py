"""The keys of a sweep, and what each may hold when taken alone."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, PlainValidator

from sweep.definition.axes import written_values
from sweep.definition.evaluate import constant, real_constant
from sweep.definition.formula import parse
from sweep.definition.spelling import listed, plain
from sweep.errors import SweepError, quoted, suggestion

_DOMAINS = {"line": (-math.inf, math.inf), "half-line": (0.0, math.inf)}
_CONDITIONS = {"dirichlet": None, "neumann": 0.0}


def _potential(given: Any) -> Any:
    if callable(given):
        return given
    if isinstance(given, str):
        return parse(given)
    return parse(repr(constant(given)))


def _pair(given: Any) -> tuple[Any, Any]:
    given = listed(given) if isinstance(given, str) else given
    if isinstance(given, Mapping) or not hasattr(given, "__len__") or len(given) != 2:
        raise SweepError("expected two numbers, as [low, high]")
    return given[0], given[1]


def _range(given: Any) -> tuple[float, float]:
    low, high = (real_constant(end) for end in _pair(given))
    if low > high:
        raise SweepError(f"the lower end, {low:g}, is above the upper end, {high:g}")
    return low, high


def _end(given: Any) -> float:
    infinite = re.fullmatch(r"([-+]?)(?:np|numpy|math)?\.?inf(inity)?", plain(str(given)).lower())
    return float(f"{infinite[1]}inf") if infinite else real_constant(given)


def _domain(given: Any) -> tuple[float, float]:
    if isinstance(given, str) and "," not in given:
        if given not in _DOMAINS:
            raise SweepError(f"unknown {quoted(given)}{suggestion(given, [*_DOMAINS, '[a, b]'])}")
        return _DOMAINS[given]
    low, high = (_end(end) for end in _pair(given))
    if not low < high:
        raise SweepError("the left end must be below the right end")
    return low, high


def _condition(given: Any) -> complex | None:
    if isinstance(given, Mapping) and list(given) == ["robin"]:
        return constant(given["robin"])
    if not isinstance(given, str) or given.lower() not in _CONDITIONS:
        hint = suggestion(str(given), [*_CONDITIONS, "{robin: r}"])
        raise SweepError(f"unknown condition {quoted(given)}{hint}")
    return _CONDITIONS[given.lower()]


def _tolerance(given: Any) -> float:
    if not 0 < (value := real_constant(given)) < 1:
        raise SweepError("must be between 0 and 1")
    return value


Real = Annotated[float, PlainValidator(lambda given: real_constant(given))]
Axis = Annotated[Any, PlainValidator(written_values)]
Range = Annotated[Any, PlainValidator(_range)]
Condition = Annotated[Any, PlainValidator(_condition)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class WindowKeys(_Strict):
    re: Range
    im: Range


class MapKeys(_Strict):
    re: Axis
    im: Axis
    a: Real = 0.0
    parity: Literal["even", "odd"] | None = None


class SweepKeys(_Strict):
    potential: Annotated[Any, PlainValidator(_potential)]
    axes: dict[str, Axis] = {}
    constants: dict[str, Any] = {}
    kinetic: Any = 1.0
    domain: Annotated[Any, PlainValidator(_domain)] = _DOMAINS["line"]
    left: Condition = None
    right: Condition = None
    follow_from: dict[str, Real] = {}
    method: Literal["auto", "riccati"] = "auto"
    tolerance: Annotated[float, PlainValidator(_tolerance)] = 1e-10
    window: WindowKeys | None = None
    map: MapKeys | None = None
