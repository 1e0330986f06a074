"""Whether a definition differs from a stored one only by more values on its axes."""

import numpy as np

from sweep.definition.model import Sweep
from sweep.definition.stored import changes
from sweep.definition.variables import Status
from sweep.store.earlier import Earlier, places

_FOUND = (Status.OK, Status.INACCURATE)


def obstacle(earlier: Earlier, new: Sweep) -> str | None:
    """Why the stored cells are not cells of the new sweep, and what to do. None if they are."""
    old = earlier.sweep
    shared = {f"axis {name}" for name in old.axes.keys() & new.axes.keys()}
    if others := [change for change in changes(old, new) if change not in shared]:
        return (
            f"more has changed than the values of its axes ({', '.join(others)}); "
            "use --force to replace it, or another name or folder"
        )
    for name, values in old.axes.items():
        if len(lost := values[places(values, new.axes[name]) < 0]):
            more = f" and {len(lost) - 1:,} more of its values" * (len(lost) > 1)
            return f"the axis {name} would lose {lost[0].item()!r}{more}; keep every stored value"
    # Windows and maps are found afresh at each point and angle.
    return _renumbering(earlier, new) if "n" in new.axes else None


def _renumbering(earlier: Earlier, new: Sweep) -> str | None:
    old = earlier.sweep
    moved = [name for name, at in old.follow_from.items() if not _has([new.follow_from[name]], at)]
    if moved:
        now = ", ".join(f"{name} = {new.follow_from[name]:.12g}" for name in moved)
        then = ", ".join(f"{name}: {old.follow_from[name]!r}" for name in moved)
        return (
            f"the numbering would change, since it would start at {now}; "
            f"keep its start with follow_from: {{{then}}}"
        )
    if (cause := _other_resonances(old, new)) and not _has_only_bound_states(earlier):
        return (
            f"the numbering would change, since {cause}; "
            "run the new angles under another name, or use --force to compute all again"
        )
    return None


def _other_resonances(old: Sweep, new: Sweep) -> str | None:
    if (signs := _signs(old)) != _signs(new):
        if signs:
            return "the sign of theta decides which resonances count"
        return "resonances count only once some theta is not 0"
    if signs and new.axes["theta"].max() > max(old.axes["theta"].max(), np.pi / 2):
        return "past pi/2 the greatest theta decides which resonances come first"
    return None


def _has(values: np.ndarray | list[float], value: float) -> bool:
    return bool(places(np.array([value]), np.asarray(values))[0] >= 0)


def _signs(sweep: Sweep) -> set[float]:
    return set(np.sign(sweep.axes.get("theta", np.zeros(1))).tolist()) - {0}


def _has_only_bound_states(earlier: Earlier) -> bool:
    """At θ = 0, from the start of the numbering on. They come first, whatever resonances follow."""
    old = earlier.sweep
    return (
        _has(old.axes["theta"], 0)
        and all(_has(old.axes[name], at) for name, at in old.follow_from.items())
        and all(np.isin(cells["status"], _FOUND).all() for cells in earlier.flags())
    )
