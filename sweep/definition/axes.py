"""The values of an axis, from any of the ways to write one."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from sweep.definition import limits
from sweep.definition.evaluate import real_constant
from sweep.errors import SweepError, quoted, suggestion

_RANGE_KEYS = ("start", "stop", "step", "num", "log")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def axis_values(given: Any) -> np.ndarray:
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if isinstance(given, Mapping):
        values = _from_range(given)
    elif isinstance(given, Iterable) and not isinstance(given, str):
        if hasattr(given, "__len__"):
            _check_length(len(given))  # type: ignore[arg-type]
        items = np.asarray(given).tolist() if hasattr(given, "dtype") else given
        values = np.array([real_constant(item) for item in items])
    else:
        values = np.array([real_constant(given)])
    if not len(values):
        raise SweepError("an axis needs at least one value")
    ordered = np.sort(values)
    repeated = np.diff(ordered) <= 4e-16 * np.abs(ordered[1:])
    if repeated.any():
        raise SweepError(f"duplicate value {ordered[1:][repeated][0]:.12g}")
    return values + 0.0


def _check_length(length: float) -> None:
    if not length <= limits.AXIS_LENGTH:
        raise SweepError(f"an axis may have at most {limits.AXIS_LENGTH:,} values")


def _from_range(given: Mapping[str, Any]) -> np.ndarray:
    for key in given:
        if key not in _RANGE_KEYS:
            raise SweepError(f"unknown key {quoted(key)}{suggestion(str(key), _RANGE_KEYS)}")
    if "start" not in given or "stop" not in given:
        raise SweepError("a range needs both start and stop")
    if "step" in given and "num" in given:
        raise SweepError("give step or num, not both")
    start, stop = real_constant(given["start"]), real_constant(given["stop"])
    geometric = _TRUTH.get(str(given.get("log", False)).lower())
    if geometric is None:
        raise SweepError("log must be true or false")
    if not math.isfinite(stop - start):
        raise SweepError("the range is not finite")
    if "num" not in given:
        if geometric:
            raise SweepError("log: true needs num")
        return _stepped(start, stop, real_constant(given.get("step", 1)))
    count = real_constant(given["num"])
    _check_length(count)
    if count < 1 or count % 1:
        raise SweepError("num must be a whole number, at least 1")
    if geometric and not np.sign(start) * np.sign(stop) > 0:
        raise SweepError("with log: true, start and stop must have the same sign and not be 0")
    return (np.geomspace if geometric else np.linspace)(start, stop, int(count))


def _stepped(start: float, stop: float, step: float) -> np.ndarray:
    if step == 0 or (stop - start) / step < 0:
        raise SweepError(f"a step of {step:g} never gets from {start:g} to {stop:g}")
    steps = (stop - start) / step
    _check_length(steps + 1)
    values = start + step * np.arange(math.floor(steps * (1 + 1e-12) + 1e-9) + 1)
    # Steps of 0.1 should give 0.3, not its neighbour.
    places = max(-int(Decimal(repr(number)).as_tuple().exponent) for number in (start, step))
    if 0 < places <= 12 and np.abs(values).max() < 10.0 ** (14 - places):
        values = values.round(places)
    if len(values) > 1 and abs(values[-1] - stop) <= 1e-9 * abs(step):
        values[-1] = stop
    return values
