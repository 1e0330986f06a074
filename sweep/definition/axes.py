"""The values of an axis, from any of the ways to write one."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from sweep.definition import limits
from sweep.definition.evaluate import real_constant
from sweep.definition.spelling import listed, plain
from sweep.errors import SweepError, quoted, suggestion

_RANGE_KEYS = ("start", "stop", "step", "num", "log")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_PLAIN_TYPES = {int, float, np.int64, np.float64}
_SIMPLE = r"[-+]?(?:(?:[\d.]+\*)?pi|[\d.]+(?:[eEdD][-+]?\d+)?(?: ?deg)?)(?:/[\d.]+)?"
_AS_A_RANGE = "write a range as {start: a, stop: b, num: c}"


def axis_values(given: Any) -> np.ndarray:
    refuse_slips(given)
    return written_values(given)


def refuse_slips(given: Any, counts: bool = False) -> None:
    """Refuse what would give other values than it seems to. An axis that `counts` steps by 1."""
    if isinstance(given, Mapping):
        if given.keys() == {"start", "stop"} and not counts:
            span = real_constant(given["stop"]) - real_constant(given["start"])
            if math.isfinite(span) and abs(span - round(span)) > 1e-9 * abs(span):
                raise SweepError("give step or num: the default step, 1, does not lead to stop")
    elif isinstance(given, str | list | tuple) and str in set(map(type, given)):
        for item in listed(given) if isinstance(given, str) else given:
            if isinstance(item, str) and len(item) <= limits.FORMULA_LENGTH:
                _refuse_several_values(item)


def _refuse_several_values(item: str) -> None:
    text = outside = plain(item)
    while (shorter := re.sub(r"\([^()]*\)|\|[^|]*\|", "_", outside)) != outside:
        outside = shorter
    if re.search(r"[\w.]\s+[-+]?[\d.]|[\w.]\s+[-+][\w(]", outside) and not _is_span(text):
        raise SweepError(
            f"{quoted(item)} looks like several values; put commas between them, a space after "
            "each dash of a list, or spaces on both sides of a minus"
        )
    if _is_span(text):
        raise SweepError(f"{quoted(item)} is not a number; {_AS_A_RANGE}")
    if ends := re.fullmatch(rf"({_SIMPLE})(\s*)-\s*({_SIMPLE})", text):
        # 1-1e-6 and 1 - 2 are differences. A long dash is what print puts between two ends.
        long_dash, tight = bool(re.search(r"\S\s*[–—‒]", item)), not ends[2]
        rising = real_constant(ends[1]) < real_constant(ends[3])
        if long_dash + tight + rising >= 2:
            raise SweepError(
                f"{quoted(item)} looks like a range; {_AS_A_RANGE}, or a difference as a - b"
            )


def _is_span(text: str) -> bool:
    return bool(re.search(r"\.\.|:|\sto\s", text))


def plain_numbers(given: Any) -> np.ndarray | None:
    """A sequence of finite real numbers as an array, with no work on each. Else None."""
    if isinstance(given, range):
        _check_length((given.stop - given.start) // given.step)
        is_exact = max(abs(given.start), abs(given.stop), abs(given.step)) < 2**53
        return np.arange(given.start, given.stop, given.step) if is_exact else None
    is_list = isinstance(given, list | tuple) and set(map(type, given)) <= _PLAIN_TYPES
    if not (is_list or hasattr(given, "dtype")):
        return None
    numbers = np.asarray(given)
    if numbers.ndim != 1 or numbers.dtype.kind not in "iuf" or numbers.itemsize > 8:
        return None
    return numbers if np.isfinite(numbers).all() else None


def written_values(given: Any) -> np.ndarray:
    if isinstance(given, str):
        given = listed(given)
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if isinstance(given, Mapping):
        values = _from_range(given)
    elif (numbers := plain_numbers(given)) is not None:
        _check_length(len(numbers))
        values = numbers.astype(float)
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
