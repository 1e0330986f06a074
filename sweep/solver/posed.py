"""What can be refused before any computing. This needs NumPy alone, and so is quick."""

import numpy as np

from sweep.definition.build import Mistake
from sweep.definition.model import Sweep
from sweep.definition.variables import EXPLANATIONS, Reason
from sweep.solver.potential import Parameters
from sweep.solver.survey import Survey, is_even


def sample_points(sweep: Sweep) -> Parameters:
    """The follow_from point, and points spread through the whole range of the parameters."""
    samples = {}
    for index, (name, origin) in enumerate(sweep.follow_from.items()):
        axis = sweep.axes[name]
        spread = (np.arange(1, 9) * np.sqrt(2 + 3.7 * index)) % 1
        on_grid = axis[(spread * len(axis)).astype(int)]
        between = origin + spread[::-1] * (on_grid - origin)
        samples[name] = np.concatenate([[origin, axis.min(), axis.max()], on_grid, between])
    return samples


@np.errstate(all="ignore")
def require_posed(sweep: Sweep) -> None:
    """Refuse a sweep of which no cell could be computed. Others get a status, cell by cell."""
    operator, samples = sweep.operator, sample_points(sweep)
    faults = Survey(operator, samples).fault
    if faults.all():
        raise Mistake(("potential",), EXPLANATIONS[Reason(faults[0])])
    if not sweep.map:
        return
    a, parity = sweep.map.a, sweep.map.parity
    if parity is not None and not is_even(operator, samples):
        cause = "needs an even potential on the line; a finite end takes left or right"
        raise Mistake(("map", "parity"), cause)
    if parity is not None and a < 0:
        raise Mistake(("map", "a"), "must not be negative when a parity is given")
    fixed = [end for end, r in zip(operator.domain, operator.conditions, strict=True) if r is None]
    if a in fixed or (parity == 1 and a == 0):
        raise Mistake(("map", "a"), f"f is 0 at {a:g}, so F is infinite; choose another a")
