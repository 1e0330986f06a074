"""Count the roots of W in a box by the argument principle, along one given path.

W has no poles, and a shot gives both W and W'. The boundary is cut into segments, on each of which
W'/W is integrated by Lobatto's rule. A segment stands only if that integral equals the change of
log W between its ends, so a count rests on two things that were computed apart.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sweep.solver.eigenvalues.boxes import Box, Plane
from sweep.solver.shooting.course import Courses, log_wronskian, relative_error

DIGITS_NEEDED = 1e-3  # the most that W may be off on a boundary, and that an integral may miss by
_NODES = np.concatenate([[-1], legendre.Legendre.basis(7).deriv().roots(), [1]])
_SHARES = 0.5 + 0.5 * _NODES
_WEIGHTS = 1 / (56 * legendre.Legendre.basis(7)(_NODES) ** 2)
# Gives the mean over a segment, and the last two Legendre coefficients.
_RULES = np.vstack([_WEIGHTS, np.linalg.inv(legendre.legvander(_NODES, 7))[-2:]]).T.astype(complex)
_MOST_TAIL = 0.3  # of those coefficients, in log W: far below the 2π of a root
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
    (starts, steps), turns, parts = box.segments(), 0.0, list[tuple[np.ndarray, ...]]()
    while courses.lengths[0] and len(starts) < _MOST_SEGMENTS and len(parts) < _MOST_ROUNDS:
        w = starts[:, None] + steps[:, None] * _SHARES
        shots, slope = shoot_in(plane, box, courses, w)
        if not (shots["error"] < DIGITS_NEEDED * np.abs(shots["wronskian"])).all():
            return NoCount(w.ravel()[np.argsort(-relative_error(shots), axis=None)])
        logs, sums = log_wronskian(shots[:, :: len(_NODES) - 1]), steps[:, None] * (slope @ _RULES)
        change = logs[:, 1] - logs[:, 0]
        change.imag += 2 * np.pi * np.rint((sums[:, 0] - change).imag / (2 * np.pi))
        good = np.abs(change - sums[:, 0]) < 3 * DIGITS_NEEDED
        good &= np.abs(sums[:, 1]) + np.abs(sums[:, 2]) < _MOST_TAIL
        turns += change.imag[good].sum() / (2 * np.pi)
        parts.append((w[good], steps[good], slope[good]))
        if not len(steps := steps[~good]):
            if abs(turns - round(turns)) > 0.01:
                break
            w, steps, slope = map(np.concatenate, zip(*parts, strict=True))
            weights = steps[:, None] * (_WEIGHTS / (2j * np.pi))
            return Count(round(turns), w.ravel(), weights.ravel(), slope.ravel(), courses)
        starts, steps = (
            (starts[~good, None] + steps[:, None] * _THIRDS).ravel(),
            steps.repeat(3) / 3,
        )
    return NoCount()
