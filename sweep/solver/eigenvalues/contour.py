"""Count the roots of W in a box by the argument principle, and find them.

W has no poles, and a shot gives both W and W'. The boundary is cut into segments, on each of which
W'/W is integrated by Lobatto's rule. A segment stands only if that integral equals the change of
log W between its ends, so a count rests on two things that were computed apart. The moments of
W'/W then give first guesses at the roots.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from kernels.records import OPEN, PATH_SIZE, TRIAL
from sweep.solver.eigenvalues.boxes import Box, Plane
from sweep.solver.eigenvalues.newton import polish, polish_on_good_paths
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, decay_rates, joined, log_wronskian, relative_error
from sweep.solver.shooting.guesses import decaying_paths
from sweep.solver.shooting.paths import LONGEST, PathSearch

_NODES = np.concatenate([[-1], legendre.Legendre.basis(7).deriv().roots(), [1]])
_WEIGHTS = 2 / (56 * legendre.Legendre.basis(7)(_NODES) ** 2)
_TOP_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, 7))[-2:].T
_DIGITS_NEEDED = 1e-3  # the most that W may be off on a boundary, and that an integral may miss by
MOST_ROOTS = 28  # that are sought at once
_MOST_SWEEPS = 16  # of Aberth's method
_MOST_SEGMENTS = 3000
_MOST_FAILURES = 7  # of a box and those that it was split from
_MOST_LEVELS = 60
_NEAREST_BRANCH_POINT = 1e-5  # relative to the gap between two limits
_UNCERTAIN, _TOO_COSTLY = -1, -2
# Paths grow long near the last angle that V admits. A box that needs so many panels is first
# cut into wedges as thin as this, of which the deeper may never be needed.
_COSTLY, _THIN = 250, 0.08
_NONE = np.empty(0)
_HARMLESS_GROWTH = 7.0  # of log u on the real axis, as far as U reaches: no tail need turn
BUDGET = 6_000_000  # panels, for all the counts at one point: some ten seconds
_MOST_LOSS = 1e5  # of a root that is only to be counted and put in order


class Count(NamedTuple):
    number: int  # or what W is on the boundary, if that allows no count
    w: np.ndarray  # the samples; for an uncertain count, the worst of them
    weights: np.ndarray  # dw/2πi
    slope: np.ndarray  # of log W in w
    courses: Courses | None = None  # whose first serves the whole box


class Outcome(NamedTuple):
    parts: list[Box]  # still to be examined
    missing: int = 0  # roots that were counted but not found, or −1 if there is no count


def _guesses(count: Count, known: np.ndarray) -> np.ndarray:
    """w of the roots that are not `known`, from their power sums by Newton's identities."""
    wanted = count.number - len(known)
    density = count.weights * (count.slope - (1 / (count.w[:, None] - known)).sum(axis=1))
    centre = density @ count.w / wanted
    radius = np.abs(count.w - centre).max()
    sums = density @ np.vander((count.w - centre) / radius, wanted + 1, increasing=True)
    coefficients = np.ones(wanted + 1, complex)
    for k in range(1, wanted + 1):
        coefficients[k] = -(coefficients[:k] @ sums[k:0:-1]) / k
    companion = np.eye(wanted, k=-1, dtype=complex)
    companion[0] = -coefficients[1:]
    return np.asarray(centre + radius * np.linalg.eigvals(companion))


class RootFinder:
    """For a problem of one point. `roots` gathers all that are found, and may start with some.

    `paths` holds places in w, each with a path that served there. It is shared between the points
    of a line, since a path is much cheaper to try than to find.
    """

    def __init__(
        self,
        problem: Problem,
        roots: np.ndarray | None = None,
        paths: list[tuple[complex, np.ndarray]] | None = None,
        exhaustive: bool = False,
    ) -> None:
        self.problem, self.plane, self.exhaustive = problem, Plane(problem), exhaustive
        self.roots = np.empty(0, TRIAL) if roots is None else roots
        self.paths = [] if paths is None else paths

    def examine(self, box: Box) -> Outcome:
        """Add the roots of a box, or else split it."""
        box = self.plane.with_own_sheet(box)
        if self.plane.holds_branch_point(box) or self.plane.is_too_wide(box):
            return Outcome(box.split() if box.diagonal > _NEAREST_BRANCH_POINT else [])
        count, path = self._count_on_a_good_path(box)
        if count.number == _TOO_COSTLY:
            return Outcome(box.cut(im=box.low.imag + 0.4 * (box.high - box.low).imag))
        if count.number < 0:
            box = box._replace(failures=box.failures + 1)
        elif self._find_roots(box, count, path):
            return Outcome([])
        if box.failures > _MOST_FAILURES or box.level >= _MOST_LEVELS:
            return Outcome([], max(count.number - len(self._inside(box)), -1))
        return Outcome(box.split())

    def search(self, boxes: list[Box]) -> bool:
        """Add all roots of the boxes, and return whether that succeeded."""
        while boxes:
            outcome = self.examine(boxes.pop())
            if outcome.missing:
                return False
            boxes += outcome.parts
        return True

    def _inside(self, box: Box) -> np.ndarray:
        w = self.plane.locate(self.roots, box)
        return w[box.holds(w)]

    def _count(self, box: Box, path: np.ndarray) -> Count:
        """On a coarse course if that keeps enough digits, which it mostly does."""
        count = self._count_along(box, path, coarse=True)
        return self._count_along(box, path, coarse=False) if count.number < 0 else count

    def _count_along(self, box: Box, path: np.ndarray, coarse: bool) -> Count:
        outline = self.plane.trials(box, starts := box.outline())
        outline["path"] = path
        courses = Courses(
            self.problem,
            outline,
            coarse=coarse,
            together=True,
            exhaustive=self.exhaustive,
            most_panels=LONGEST,
        )
        steps, turns, parts = np.append(starts[1:], starts[0]) - starts, 0.0, []
        while 0 < len(starts) < _MOST_SEGMENTS and courses.lengths[0]:
            w = starts[:, None] + steps[:, None] * (0.5 + 0.5 * _NODES)
            shots, slope = self._shoot(box, courses, w)
            if not (shots["error"] < _DIGITS_NEEDED * np.abs(shots["wronskian"])).all():
                return Count(
                    _UNCERTAIN,
                    w.ravel()[np.argsort(-relative_error(shots), axis=None)],
                    _NONE,
                    _NONE,
                )
            logs, integral = log_wronskian(shots[:, ::7]), 0.5 * steps * (slope @ _WEIGHTS)
            miss = logs[:, 1] - logs[:, 0] - integral
            miss -= 2j * np.pi * np.rint(miss.imag / (2 * np.pi))
            tail = np.abs(slope @ _TOP_COEFFICIENTS).sum(axis=1) * np.abs(steps)
            good = (np.abs(miss) < 3 * _DIGITS_NEEDED) & (tail < 0.3)
            turns += (integral + miss).imag[good].sum() / (2 * np.pi)
            parts.append((w[good], steps[good, None] * _WEIGHTS / (4j * np.pi), slope[good]))
            starts, steps = (
                (starts[~good, None] + steps[~good, None] * np.arange(3) / 3).ravel(),
                steps[~good].repeat(3) / 3,
            )
            if len(parts) > 30:
                break
        if len(starts) or abs(turns - round(turns)) > 0.01:
            return Count(_UNCERTAIN, _NONE, _NONE, _NONE)
        w, weights, slope = (np.concatenate(part).ravel() for part in zip(*parts, strict=True))
        return Count(round(turns), w, weights, slope, courses)

    def _shoot(self, box: Box, courses: Courses, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shots, and the slope of log W in w."""
        own, z = courses.records[:1].repeat(w.size), self.plane.to_z(w)
        own["sheet"] = self.plane.sheets(box, w.ravel())
        shots = courses.shoot(z.ravel(), courses=own).reshape(w.shape)
        self.problem.work += w.size * courses.lengths[0] // 16
        return shots, shots["slope"] / shots["wronskian"] * self.plane.stretch(z)

    def _sharpened(self, box: Box, count: Count, known: np.ndarray, w: np.ndarray) -> np.ndarray:
        """Aberth's method: Newton's, on W divided by all other roots, inside the box or not.

        What those outside add to W'/W is analytic here, and comes from Cauchy's formula.
        """
        assert count.courses is not None
        for _ in range(_MOST_SWEEPS * (len(w) > 2)):
            w = box.clip(w)
            (shots, slope), every = self._shoot(box, count.courses, w), np.append(w, known)
            gaps, kernel = w[:, None] - every, count.weights / (count.w - w[:, None])
            np.fill_diagonal(gaps, np.inf)
            outer = count.slope - (1 / (count.w[:, None] - every)).sum(axis=1)
            step = 1 / (slope - (1 / gaps).sum(axis=1) - kernel @ outer / kernel.sum(axis=1))
            step[~(shots["error"] < 0.3 * np.abs(shots["wronskian"]))] = 0
            w = w - np.nan_to_num(step)
            if not (np.abs(step) > 0.01 * np.abs(gaps).min(axis=1)).any():
                break
        return w

    def _first_path(self, box: Box, outline: np.ndarray) -> tuple[np.ndarray, bool]:
        """And whether it is known to be about as short as any."""
        ends, polar = self.problem.ends[0], self.plane.is_polar
        if polar and not (ends["long_range"] | (ends["kind"] > OPEN)).any():
            growth = -(decay_rates(self.problem, outline) * self.problem.outwards[0]).real
            if (growth * ends["reach"]).max(initial=0, where=growth > 0) < _HARMLESS_GROWTH:
                return np.zeros(PATH_SIZE), True
        if self.paths:
            # In polar boxes the angle decides which tails decay, far more than the radius.
            offsets = np.array([w for w, _ in self.paths[::-1]]) - box.centre
            distances = np.hypot(offsets.real, (5 if polar else 1) * offsets.imag)
            if not polar or distances.min() < 3:
                return self.paths[-1 - distances.argmin()][1], not polar or distances.min() < 0.7
        return decaying_paths(self.problem, outline)[0], not polar

    def _count_on_a_good_path(self, box: Box) -> tuple[Count, np.ndarray]:
        outline = self.plane.trials(box, box.outline())
        search = partial(PathSearch, self.problem, together=True, exhaustive=self.exhaustive)
        (path, is_short), angle = self._first_path(box, outline), (box.high - box.low).imag
        may_be_cut = self.plane.is_polar and angle > _THIN and not box.failures
        if path.any() and not is_short:
            path, length = search(outline, coarse=True).shortened(path, 0.01 * _DIGITS_NEEDED)
            if length > _COSTLY:
                path, length = search(outline).shortened(path, 0.01 * _DIGITS_NEEDED)
            if length > _COSTLY and may_be_cut:
                return Count(_TOO_COSTLY, _NONE, _NONE, _NONE), path
        count = self._count(box, path)
        # Tails cannot turn two ways at once, so a box of wide angle is better split.
        for _ in range(0 if self.plane.is_polar and angle > 4 else 2):
            if count.number >= 0:
                break
            if len(count.w):
                outline[1::2] = self.plane.trials(box, count.w[[0, 1, 3, 7]])
            # The path of a root leads to its neighbours, where a search from afar finds no slope.
            nearest = np.argsort(np.abs(self.roots["z"] - outline["z"][1]))[:1]
            starts = np.vstack([path, self.roots["path"][nearest]])
            found = search(outline).run(starts, 1e-3 * _DIGITS_NEEDED)
            if found.length > 2 * _COSTLY and may_be_cut:
                return Count(_TOO_COSTLY, _NONE, _NONE, _NONE), path
            if not found.error < _DIGITS_NEEDED or (found.path == path).all():
                break
            count = self._count(box, path := found.path)
        if count.number >= 0:
            self.paths[:] = [
                *(entry for entry in self.paths[-200:] if entry[0] != box.centre),
                (box.centre, path),
            ]
        return count, path

    def _add(self, box: Box, w: np.ndarray, path: np.ndarray) -> bool:
        """Polish guesses, keep the new roots among them, and return whether any is in the box."""
        trials = self.plane.trials(box, w := np.sort(w))
        trials["path"], reach = path, 0.5 * box.diagonal * np.abs(self.plane.stretch(trials["z"]))
        trials["z"][~(np.abs(w - box.centre) < 0.7 * box.diagonal)] = np.nan
        found = polish(self.problem, trials, reach)
        kept = found.converged & box.holds(self.plane.locate(trials, box))
        if (found.loss[kept] > _MOST_LOSS).any():
            trials = trials[kept]
            kept = polish_on_good_paths(
                self.problem, trials[None], _MOST_LOSS, reach[kept]
            ).converged[0]
            kept &= box.holds(self.plane.locate(trials, box))
        if not kept.any():
            return False
        old = self.roots[box.holds(self.plane.locate(self.roots, box))]
        both = joined(old, trials[kept])
        same = np.abs(both["z"][:, None] - both["z"]) < 10 * (
            both["error"][:, None] + both["error"]
        )
        new = both[len(old) :][same.argmax(axis=1)[len(old) :] == np.arange(len(old), len(both))]
        self.roots = joined(self.roots, new)
        return bool(len(new))

    def _find_roots(self, box: Box, count: Count, path: np.ndarray) -> bool:
        """Each root that is found is divided out, which sharpens the guesses at the others."""
        while 0 < count.number - len(known := self._inside(box)) <= MOST_ROOTS:
            guesses = self._sharpened(box, count, known, _guesses(count, known))
            if not self._add(box, guesses, path):
                return self._close_in(box, count.number, np.append(known, guesses), path)
        return count.number == len(known)

    def _close_in(self, box: Box, number: int, w: np.ndarray, path: np.ndarray) -> bool:
        """On a cluster. One that rounding will not let us enter is known only to lie in its box."""
        centre, half = w.mean(), box.diagonal / 30 * (1 + 1j)
        if number < 2 or np.abs(w - centre).max() > 0.7 * abs(half):
            return False
        inner = box._replace(low=centre - half, high=centre + half, level=box.level + 1)
        count, path = self._count_on_a_good_path(inner)
        if count.number == number and box.holds(inner.outline()).all():
            return self._find_roots(inner, count, path)
        z = self.plane.to_z(np.array([centre]))[0]
        size = box.diagonal * abs(self.plane.stretch(z))
        if count.number >= 0 or size > 1e-3 * (abs(z) + self.problem.energy[0]):
            return False
        cluster = self.plane.trials(box, np.sort(w))
        cluster["path"], cluster["error"] = path, 0.1 * size
        self.roots = joined(self.roots[~box.holds(self.plane.locate(self.roots, box))], cluster)
        return True
