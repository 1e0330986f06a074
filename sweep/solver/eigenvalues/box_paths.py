"""Choose one path that keeps the digits of W all round a box, and count along it."""

from typing import Any

import numpy as np

from kernels.records import OPEN, PATH_SIZE
from kernels.winding import DIGITS_NEEDED
from sweep.solver.eigenvalues.boxes import Box, Plane
from sweep.solver.eigenvalues.winding import Count, NoCount, count_along
from sweep.solver.shooting.course import Courses, decay_rates
from sweep.solver.shooting.guesses import decaying_paths
from sweep.solver.shooting.paths import LONG, LONGEST, PathSearch

# Paths grow long near the last angle that V admits. A box that needs so many panels is first
# cut into wedges as thin as this, of which the deeper may never be needed.
_COSTLY, _THIN = 250, 0.08
_HARMLESS_GROWTH = 7.0  # of log u on the real axis, as far as U reaches: no tail need turn
_WIDE_ANGLE = 4.0  # tails cannot turn two ways at once, so a wider box is better split
_SEARCHES = 2
_FIRST_EFFORT = 0.08  # of a search for a square, whose quarters are much easier to serve
# In polar boxes the angle decides which tails decay, so many times more than the radius does.
_WEIGHT_OF_ANGLE = 5.0
_NEAR, _FAR = 0.7, 3.0  # in w: a path from nearer is as good as any, and from further is no guide
_MOST_REMEMBERED = 200

# Places in w, each with a path that served there. A path is much cheaper to try than to find.
Served = list[tuple[complex, np.ndarray]]


class BoxPaths:
    def __init__(self, plane: Plane, served: Served, exhaustive: bool) -> None:
        self.plane, self.problem, self.served = plane, plane.problem, served
        self.options: dict[str, Any] = {"together": True, "exhaustive": exhaustive}

    def count(self, box: Box, roots: np.ndarray) -> Count | NoCount:
        """The paths of the `roots` that are known may be tried too."""
        outline, angle = self.plane.trials(box, box.outline()), (box.high - box.low).imag
        may_be_cut = self.plane.is_polar and angle > _THIN and not box.failures
        courses = self._first_course(box, outline, may_be_cut)
        if courses is None:
            return NoCount(is_too_costly=True)
        count, path = self._count(box, courses), courses.trials["path"][0]
        for _ in range(0 if self.plane.is_polar and angle > _WIDE_ANGLE else _SEARCHES):
            if isinstance(count, Count):
                break
            hardest = outline.copy()
            if len(count.worst):
                hardest[1::2] = self.plane.trials(box, count.worst[[0, 1, 3, 7]])
            # The path of a root leads to its neighbours, where a search from afar finds no slope.
            nearest = roots[np.argsort(np.abs(roots["z"] - hardest["z"][1]))[:1]]
            search = PathSearch(self.problem, hardest, **self.options)
            longest = 2 * _COSTLY if may_be_cut else LONGEST
            effort = 1 if self.plane.is_polar else min(_FIRST_EFFORT * 1.5**box.failures, 1)
            starts = np.vstack([path, nearest["path"]])
            found = search.run(starts, 1e-3 * DIGITS_NEEDED, longest=longest, effort=effort)
            if not found.error < DIGITS_NEEDED or (found.path == path).all():
                return NoCount(is_too_costly=may_be_cut and search.has_met_long_paths)
            count = self._count(box, self._lay(outline, path := found.path))
        if isinstance(count, Count):
            others = [entry for entry in self.served[-_MOST_REMEMBERED:] if entry[0] != box.centre]
            self.served[:] = [*others, (box.centre, path)]
        return count

    def _lay(
        self, outline: np.ndarray, path: np.ndarray, most_panels: int = LONGEST, coarse: bool = True
    ) -> Courses:
        outline["path"] = path
        return Courses(
            self.problem, outline, coarse=coarse, most_panels=most_panels, **self.options
        )

    def _count(self, box: Box, courses: Courses) -> Count | NoCount:
        """On a coarse course if that keeps enough digits, which it mostly does."""
        if isinstance(count := count_along(self.plane, box, courses), Count):
            return count
        outline = courses.trials
        return count_along(self.plane, box, self._lay(outline, outline["path"], coarse=False))

    def _first_course(self, box: Box, outline: np.ndarray, may_be_cut: bool) -> Courses | None:
        """None if it would be costly, and the box may be cut instead."""
        path, is_short = self._first_path(box, outline)
        if is_short or not path.any():
            return self._lay(outline, path)
        if (courses := self._lay(outline, path, LONG)).lengths[0]:
            return courses
        for coarse in (True, False):
            search = PathSearch(self.problem, outline, coarse=coarse, **self.options)
            path, length = search.shortened(path, 0.01 * DIGITS_NEEDED)
            if length <= _COSTLY:
                break
        return None if length > _COSTLY and may_be_cut else self._lay(outline, path)

    def _first_path(self, box: Box, outline: np.ndarray) -> tuple[np.ndarray, bool]:
        """And whether it is known to be about as short as any."""
        ends, polar = self.problem.ends[0], self.plane.is_polar
        if polar and not (ends["long_range"] | (ends["kind"] > OPEN)).any():
            growth = -(decay_rates(self.problem, outline) * self.problem.outwards[0]).real
            if (growth * ends["reach"]).max(initial=0, where=growth > 0) < _HARMLESS_GROWTH:
                return np.zeros(PATH_SIZE), True
        if self.served:
            offsets = np.array([w for w, _ in self.served[::-1]]) - box.centre
            distances = np.hypot(offsets.real, (_WEIGHT_OF_ANGLE if polar else 1) * offsets.imag)
            if not polar or distances.min() < _FAR:
                return self.served[-1 - distances.argmin()][1], not polar or distances.min() < _NEAR
        return decaying_paths(self.problem, outline)[0], not polar
