"""The keys of a sweep, and what each may hold when taken alone."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, PlainValidator

from sweep.definition.axes import written_values
from sweep.definition.evaluate import real_constant
from sweep.definition.spelling import listed, plain
from sweep.definition.variables import OUTPUTS
from sweep.errors import SweepError, quoted, suggestion

_DOMAINS = {"line": (-math.inf, math.inf), "half-line": (0.0, math.inf)}

FORMULA_KEYS = (
    *("potential", "kinetic", "weight", "drift", "constants"),
    *("domain", "left", "right", "directions", "exterior"),
)


class Condition(NamedTuple):
    """`value` is the Robin coefficient, or the phase, as it was given."""

    kind: str
    value: Any = 0.0

    @property
    def is_periodic(self) -> bool:
        return self.kind == "periodic"


def _pair(given: Any, form: str = "[low, high]") -> tuple[Any, Any]:
    given = listed(given) if isinstance(given, str) else given
    is_sequence = isinstance(given, Sequence) or getattr(given, "ndim", 0) == 1
    if not is_sequence or len(given) != 2:
        raise SweepError(f"expected two numbers, as {form}")
    first, second = given
    return first, second


def _range(given: Any) -> tuple[float, float]:
    low, high = (real_constant(end) for end in _pair(given))
    if low > high:
        raise SweepError(f"the lower end, {low:g}, is above the upper end, {high:g}")
    return low, high


def _end(given: Any) -> Any:
    infinite = re.fullmatch(r"([-+]?)(?:np|numpy|math)?\.?inf(inity)?", plain(str(given)).lower())
    return float(f"{infinite[1]}inf") if infinite else given


def _domain(given: Any) -> tuple[Any, Any]:
    if isinstance(given, str) and "," not in given:
        if given not in _DOMAINS:
            raise SweepError(f"unknown {quoted(given)}{suggestion(given, [*_DOMAINS, '[a, b]'])}")
        return _DOMAINS[given]
    low, high = _pair(given)
    return _end(low), _end(high)


def _condition(given: Any) -> Condition:
    if isinstance(given, Mapping) and list(given) in (["robin"], ["periodic"]):
        return Condition(*next(iter(given.items())))
    kinds = ("dirichlet", "neumann", "periodic")
    if not isinstance(given, str) or given.lower() not in kinds:
        hint = suggestion(str(given), [*kinds, "{robin: r}", "{periodic: phase}"])
        raise SweepError(f"unknown condition {quoted(given)}{hint}")
    return Condition(given.lower())


def _outputs(given: Any) -> tuple[str, ...]:
    names = listed(given) if isinstance(given, str) else given
    if not isinstance(names, list | tuple):
        raise SweepError("expected a list, as [width]")
    for name in map(str, names):
        if name not in OUTPUTS:
            raise SweepError(f"unknown output {quoted(name)}{suggestion(name, OUTPUTS)}")
    return tuple(name for name in OUTPUTS if name in names)


def _tolerance(given: Any) -> float:
    if not 0 < (value := real_constant(given)) < 1:
        raise SweepError("must be between 0 and 1")
    return value


Real = Annotated[float, PlainValidator(lambda given: real_constant(given))]
Axis = Annotated[Any, PlainValidator(written_values)]
Range = Annotated[Any, PlainValidator(_range)]
End = Annotated[Any, PlainValidator(_condition)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class WindowKeys(_Strict):
    re: Range
    im: Range


class GridKeys(_Strict):
    re: Axis
    im: Axis


class MapKeys(GridKeys):
    a: Real = 0.0
    parity: Literal["even", "odd"] | None = None


class SweepKeys(_Strict):
    potential: Any
    axes: dict[str, Axis] = {}
    constants: dict[str, Any] = {}
    tables: dict[str, Any] = {}
    kinetic: Any = 1.0
    weight: Any = 1.0
    drift: Any = 0.0
    domain: Annotated[Any, PlainValidator(_domain)] = _DOMAINS["line"]
    left: End = None
    right: End = None
    directions: Annotated[Any, PlainValidator(lambda given: _pair(given, "[left, right]"))] = None
    exterior: Any = None
    follow_from: dict[str, Real] = {}
    method: Literal["auto", "riccati"] = "auto"
    tolerance: Annotated[Any, PlainValidator(_tolerance)] = None
    window: WindowKeys | None = None
    map: MapKeys | None = None
    pseudospectrum: GridKeys | None = None
    outputs: Annotated[Any, PlainValidator(_outputs)] = ()
