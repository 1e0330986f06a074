"""Refuse keys that have a meaning alone, but none together."""

import numpy as np

from sweep.definition.formula import ONE, ZERO, Node
from sweep.definition.mistakes import Mistake, at
from sweep.definition.model import Operator, Sweep, is_infinite
from sweep.definition.scope import Scope


def check_combinations(sweep: Sweep, scope: Scope) -> None:
    _check_contour(sweep)
    _check_deltas(sweep.operator, scope)
    if sweep.map:
        _check_map(sweep.operator, sweep.map.a, scope)
    if sweep.outputs and sweep.kind in ("map", "pseudospectrum"):
        raise Mistake(("outputs",), f"a {sweep.kind} has no eigenvalues, and so no outputs")
    if sweep.pseudospectrum and sweep.operator.phase:
        raise Mistake(("pseudospectrum",), "is not supported on a ring, whose ends are periodic")
    if sweep.method == "riccati":
        _check_riccati(sweep)


def _check_contour(sweep: Sweep) -> None:
    operator, turned = sweep.operator, "theta" in sweep.axes and sweep.axes["theta"].any()
    infinite = [is_infinite(end) for end in operator.domain]
    if turned and not any(infinite):
        raise Mistake(("axes", "theta"), "must be 0 on a finite interval")
    if operator.exterior and not any(infinite):
        raise Mistake(("exterior",), "has no meaning on a finite interval")
    clashes = {
        "a finite end of the domain": not all(infinite),
        "a theta other than 0": turned,
        "exterior": operator.exterior,
        "a table, which holds on the real axis only": operator.tables,
        "a delta away from x = 0": any(delta.position != ZERO for delta in operator.deltas),
    }
    for clash, holds in clashes.items() if operator.directions else ():
        if holds:
            raise Mistake(("directions",), f"cannot be combined with {clash}")


def _check_deltas(operator: Operator, scope: Scope) -> None:
    for delta in operator.deltas:
        nodes = (delta.position, *operator.domain)
        position, low, high = (values.real for values in scope.sampled(*nodes))
        if operator.phase:
            with at("potential"):
                inside = np.abs(2 * position - low - high) <= (high - low) * (1 + 1e-12)
                scope.require(inside, "on a ring, a delta must lie in the domain", *nodes)
        for end, robin in zip((low, high), operator.conditions, strict=True):
            if robin and np.all(position == end):
                cause = "a delta on an end of the domain is ambiguous; put it into {robin: r}"
                raise Mistake(("potential",), cause)


def _check_map(operator: Operator, a: float, scope: Scope) -> None:
    if operator.phase:
        raise Mistake(("map",), "F has no meaning on a ring, whose ends are periodic")
    if operator.directions and a:
        raise Mistake(("map", "a"), "must be 0, where the two directions meet")
    low, high = (values.real for values in scope.sampled(*operator.domain))
    with at("map", "a"):
        scope.require((low <= a) & (a <= high), "must lie in the domain", *operator.domain)


def _check_riccati(sweep: Sweep) -> None:
    operator, kinetic = sweep.operator, sweep.operator.kinetic
    beyond = {
        "a kinetic that depends on x": not isinstance(kinetic, Node) or "x" in kinetic.names,
        "a weight": operator.weight != ONE,
        "a drift": operator.drift != ZERO,
        "a delta": operator.deltas,
        "a ring": operator.phase,
        "a pseudospectrum": sweep.pseudospectrum,
    }
    for feature, present in beyond.items():
        if present:
            raise Mistake(("method",), f"riccati does not support {feature}; use auto")
