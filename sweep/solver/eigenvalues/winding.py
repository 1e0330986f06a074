"""Count the roots of W in a box by the argument principle, along one given path.

W has no poles, and a shot gives both W and W'. The boundary is cut into segments. One stands only
if the integral of W'/W over it equals the change of log W, so a count rests on two things that were
computed apart.
"""

from typing import NamedTuple

import numpy as np

from kernels.newton import relative_errors
from kernels.winding import SHARES, WEIGHTS, wind
from sweep.solver.eigenvalues.boxes import Box, Plane
from sweep.solver.shooting.course import Courses

_THIRDS = np.arange(3) / 3
_MOST_SEGMENTS, _MOST_ROUNDS = 3000, 31
_NOWHERE = np.empty(0, complex)


class Count(NamedTuple):
    number: int
    w: np.ndarray  # the samples of the boundary
    weights: np.ndarray  # dw/2πi
    slope: np.ndarray  # of log W in w
    courses: Courses  # whose first serves the whole box

    @property
    def path(self) -> np.ndarray:
        return np.asarray(self.courses.trials["path"][0])


class NoCount(NamedTuple):
    worst: np.ndarray = _NOWHERE  # samples, from the one where W has the fewest digits
    is_too_costly: bool = False


def shoot_in(
    plane: Plane, box: Box, courses: Courses, w: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shots at any w of a box, and the slope of log W in w."""
    own, z = courses.records[:1].repeat(w.size), plane.to_z(w)
    if plane.is_polar:
        own["sheet"] = plane.sheets(box, w.ravel())
    shots = courses.shoot(z.ravel(), courses=own).reshape(w.shape)
    plane.problem.work += w.size * courses.lengths[0] // 16
    return shots, shots["slope"] / shots["wronskian"] * plane.stretch(z)


def count_along(plane: Plane, box: Box, courses: Courses) -> Count | NoCount:
    """Segments that do not stand are cut into three."""
    (starts, steps), total, parts = box.segments(), 0.0, list[tuple[np.ndarray, ...]]()
    while courses.lengths[0] and len(starts) < _MOST_SEGMENTS and len(parts) < _MOST_ROUNDS:
        w, turns = starts[:, None] + steps[:, None] * SHARES, np.empty(len(steps))
        shots, slope = shoot_in(plane, box, courses, w)
        if not wind(shots, slope, steps, turns):
            return NoCount(w.ravel()[np.argsort(-relative_errors(shots.ravel()))])
        if not np.count_nonzero(fallen := np.isnan(turns)):
            if abs((total := total + float(turns.sum())) - round(total)) > 0.01:
                break
            w, steps, slope = map(np.concatenate, zip(*parts, (w, steps, slope), strict=True))
            weights = steps[:, None] * (WEIGHTS / (2j * np.pi))
            return Count(round(total), w.ravel(), weights.ravel(), slope.ravel(), courses)
        stands = np.flatnonzero(~fallen)
        parts.append((w.take(stands, 0), steps.take(stands), slope.take(stands, 0)))
        total, steps = total + float(turns.take(stands).sum()), steps[fallen]
        starts, steps = (
            (starts[fallen, None] + steps[:, None] * _THIRDS).ravel(),
            steps.repeat(3) / 3,
        )
    return NoCount()
