"""From a sweep's keys to its `Operator`."""

import math
from typing import Any

import numpy as np

from sweep.definition.deltas import without_deltas
from sweep.definition.evaluate import evaluate
from sweep.definition.formula import Node, number
from sweep.definition.keys import Condition, SweepKeys
from sweep.definition.mistakes import Mistake, at
from sweep.definition.model import Coefficient, Delta, Operator, is_infinite
from sweep.definition.scope import Scope
from sweep.errors import SweepError

Pair = tuple[Node, Node]

_SIDES = ("left", "right")
_FRACTIONS = (np.arange(1, 17)[:, None] * math.sqrt(2)) % 1


def build_operator(keys: SweepKeys, scope: Scope) -> Operator:
    with at("potential"):
        potential, deltas = _potential(keys.potential, scope)
    with at("domain"):
        domain = _domain(keys.domain, scope)
    kinetic, weight, drift = (
        _coefficient(key, getattr(keys, key), domain, scope)
        for key in ("kinetic", "weight", "drift")
    )
    conditions, phase = _conditions((keys.left, keys.right), domain, scope)
    with at("directions"):
        directions = None if keys.directions is None else _directions(keys.directions, scope)
    with at("exterior"):
        exterior = None if keys.exterior is None else _exterior(keys.exterior, scope)
    return Operator(
        potential=potential,
        kinetic=kinetic,
        weight=weight,
        drift=drift,
        deltas=deltas,
        constants=scope.constants,
        tables=scope.tables,
        domain=domain,
        conditions=conditions,
        phase=phase,
        directions=directions,
        exterior=exterior,
    )


def _potential(given: Any, scope: Scope) -> tuple[Coefficient, tuple[Delta, ...]]:
    if callable(given):
        return given, ()
    rest, deltas = without_deltas(scope.read(given, with_x=True, with_deltas=True))
    scope.require_sound(rest)
    return rest, tuple(
        Delta(
            _finite(scope.folded(position), scope, "the position of a delta "),
            scope.folded(strength),
        )
        for position, strength in deltas
    )


def _finite(node: Node, scope: Scope, subject: str = "", real: bool = True) -> Node:
    (values,) = scope.sampled(node)
    scope.require(np.isfinite(values), f"{subject}must be finite", node)
    if real:
        scope.require(values.imag == 0, f"{subject}must be real", node)
    return node


def _coefficient(key: str, given: Any, domain: Pair, scope: Scope) -> Coefficient:
    if callable(given):
        return given
    with at(key):
        hidden = scope.parameters if key == "kinetic" else None
        node = scope.folded(scope.read(given, with_x=True), hidden)
        if key != "drift" and _vanishes(node, domain, scope):
            raise SweepError("must not be 0")
    return node


def _vanishes(node: Node, domain: Pair, scope: Scope) -> bool:
    if node.operation == "number":
        return not node.number
    samples = scope.samples(node, *domain)
    low, high = (np.real(evaluate(end, samples)) for end in domain)
    low = np.where(np.isinf(low), np.minimum(high, 1) - 2, low)
    high = np.where(np.isinf(high), low + 2, high)
    return not np.any(evaluate(node, samples | {"x": low + _FRACTIONS * (high - low)}))


def _boundary_value(given: Any, scope: Scope, real: bool) -> Node:
    node = scope.folded(scope.read(given), scope.parameters | scope.constants)
    return _finite(node, scope, real=real)


def _domain(given: tuple[Any, Any], scope: Scope) -> Pair:
    left, right = (
        number(end)
        if isinstance(end, float) and math.isinf(end)
        else _boundary_value(end, scope, real=True)
        for end in given
    )
    low, high = scope.sampled(left, right)
    scope.require(low.real < high.real, "the left end must be below the right end", left, right)
    return left, right


def _conditions(
    given: tuple[Condition | None, Condition | None], domain: Pair, scope: Scope
) -> tuple[tuple[Node | None, Node | None], Node | None]:
    """The Robin coefficients, and the phase of a ring."""
    values: list[Node | None] = []
    for side, condition, end in zip(_SIDES, given, domain, strict=True):
        with at(side):
            if condition and is_infinite(end):
                hint = "; a ring's domain is one period, [a, b]" * condition.is_periodic
                raise SweepError(f"the domain has no finite {side} end{hint}")
            if condition is None or condition.kind == "dirichlet":
                values.append(None)
            else:
                values.append(_boundary_value(condition.value, scope, real=False))
    left, right = values
    periodic = [bool(condition and condition.is_periodic) for condition in given]
    if not any(periodic):
        return (left, right), None
    if not (all(periodic) and left and right):
        raise Mistake((_SIDES[periodic.index(True)],), "left and right must both be periodic")
    with at("right"):
        first, second = scope.sampled(left, right)
        same = np.abs(first - second) <= 1e-12 * (1 + np.abs(first))
        scope.require(same, "left and right must have the same periodic phase", left, right)
    return (None, None), left


def _directions(given: tuple[Any, Any], scope: Scope) -> Pair:
    left, right = (_finite(scope.folded(scope.read(angle)), scope) for angle in given)
    first, second = scope.sampled(left, right)
    in_radians = np.maximum(np.abs(first), np.abs(second)) <= 4 * math.pi
    scope.require(in_radians, "must be in radians, between -4*pi and 4*pi", left, right)
    scope.require(np.abs(first - second) > 1e-12, "the two rays must differ", left, right)
    return left, right


def _exterior(given: Any, scope: Scope) -> Node:
    radius = _finite(scope.folded(scope.read(given)), scope)
    scope.require(scope.sampled(radius)[0].real >= 0, "must not be negative", radius)
    return radius
