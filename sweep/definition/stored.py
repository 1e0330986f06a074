"""A definition as text, for workers and result files, and what differs between two of them."""

import json
from typing import Any

import numpy as np

from sweep.definition.build import build_sweep
from sweep.definition.model import Sweep


def to_text(sweep: Sweep) -> str:
    return json.dumps(sweep.written)


def from_text(name: str, text: str) -> Sweep:
    return build_sweep(name, json.loads(text))


def _meaning(sweep: Sweep) -> dict[str, Any]:
    operator = sweep.operator
    return {
        "potential": (operator.potential, operator.deltas),
        "kinetic": operator.kinetic,
        "weight": operator.weight,
        "drift": operator.drift,
        "domain": operator.domain,
        "left": (operator.conditions[0], operator.phase),
        "right": (operator.conditions[1], operator.phase),
        "directions": operator.directions,
        "exterior": operator.exterior,
        "method": sweep.method,
        "tolerance": sweep.tolerance,
        "window": sweep.window,
        "map": sweep.map,
        "pseudospectrum": sweep.pseudospectrum,
        "outputs": sweep.outputs,
        **{f"table {name}": np.array([t.x, t.values]) for name, t in operator.tables.items()},
        **{f"constant {name}": value for name, value in operator.constants.items()},
        **{f"axis {name}": values for name, values in sweep.axes.items()},
    }


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        return np.array_equal(old, new)
    return bool(old == new)


def changes(old: Sweep, new: Sweep) -> list[str]:
    """What differs in meaning. Spelling, such as 1e-2 for 0.01, does not count."""
    before, after = _meaning(old), _meaning(new)
    changed = [key for key in before | after if not _same(before.get(key), after.get(key))]
    if old.axes.keys() == new.axes.keys() and list(old.axes) != list(new.axes):
        changed.append("the order of the axes")
    for name in old.follow_from.keys() & new.follow_from.keys():
        if old.follow_from[name] != new.follow_from[name] and f"axis {name}" not in changed:
            changed.append(f"follow_from {name}")
    return changed
