"""Find all roots of W in a box: count them, guess them from the moments of W'/W, and polish."""

from typing import NamedTuple

import numpy as np

from kernels.records import TRIAL
from sweep.solver.eigenvalues.box_paths import BoxPaths, Served
from sweep.solver.eigenvalues.boxes import Box, Plane
from sweep.solver.eigenvalues.doubles import partners
from sweep.solver.eigenvalues.newton import SAME_ROOT, polish, polish_on_good_paths
from sweep.solver.eigenvalues.winding import Count, shoot_in
from sweep.solver.problem.arrays import joined
from sweep.solver.problem.problem import Problem

BUDGET = 6_000_000  # panels, for all the counts at one point: some ten seconds
MOST_ROOTS = 28  # that are sought at once
_MOST_SWEEPS = 16  # of Aberth's method
_SETTLED = 0.03  # of the way to the nearest other root: from there Newton's method is safe
_MOST_FAILURES = 7  # of a box and those that it was split from
_MOST_LEVELS = 60
_NEAREST_BRANCH_POINT = 1e-5  # relative to the gap between two limits
_SMALL, _TINY = 1e-3, 1e-6  # relative sizes of a box that may stand for the cluster in it
_MOST_LOSS = 1e5  # of a root that is only to be counted and put in order


class Outcome(NamedTuple):
    parts: list[Box]  # still to be examined
    missing: int = 0  # roots that were counted but not found, or −1 if there is no count


def _guesses(count: Count, known: np.ndarray) -> np.ndarray:
    """w of the roots that are not `known`, from their power sums by Newton's identities."""
    wanted = count.number - len(known)
    density = count.weights * (count.slope - (1 / (count.w[:, None] - known)).sum(axis=1))
    centre = density @ count.w / wanted
    if wanted == 1:
        return np.array([centre])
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

    `paths` may be shared between the points of a line.
    """

    def __init__(
        self,
        problem: Problem,
        roots: np.ndarray | None = None,
        paths: Served | None = None,
        exhaustive: bool = False,
    ) -> None:
        self.problem, self.plane = problem, Plane(problem)
        self.roots = np.empty(0, TRIAL) if roots is None else roots
        self.paths = BoxPaths(self.plane, [] if paths is None else paths, exhaustive)

    def examine(self, box: Box) -> Outcome:
        """Add the roots of a box, or else split it."""
        box = self.plane.with_own_sheet(box)
        if self.plane.holds_branch_point(box) or self.plane.is_too_wide(box):
            return Outcome(box.split() if box.diagonal > _NEAREST_BRANCH_POINT else [])
        if isinstance(count := self.paths.count(box, self.roots), Count):
            if self._find_roots(box, count):
                return Outcome([])
            missing = max(count.number - len(self._inside(box)), -1)
        elif count.is_too_costly:
            return Outcome(box.cut(im=box.low.imag + 0.4 * (box.high - box.low).imag))
        else:
            box, missing = box._replace(failures=box.failures + 1), -1
        if box.failures > _MOST_FAILURES or box.level >= _MOST_LEVELS:
            return Outcome([], missing)
        return Outcome(box.split())

    def search(self, boxes: list[Box]) -> bool:
        """Add all roots of the boxes, and return whether that succeeded."""
        while boxes:
            outcome = self.examine(boxes.pop())
            if outcome.missing:
                return False
            boxes += outcome.parts
        return True

    def _holds(self, box: Box, roots: np.ndarray) -> np.ndarray:
        """Which of these lie in a box, with its parity and on its sheet."""
        return box.holds(self.plane.locate(roots, box)) if len(roots) else np.empty(0, bool)

    def _inside(self, box: Box) -> np.ndarray:
        """w of the roots in a box."""
        if not len(self.roots):
            return np.empty(0, complex)
        w = self.plane.locate(self.roots, box)
        return w[box.holds(w)]

    def _sharpened(self, box: Box, count: Count, known: np.ndarray, w: np.ndarray) -> np.ndarray:
        """Aberth's method: Newton's, on W divided by all other roots, inside the box or not.

        What those outside add to W'/W is analytic here, and comes from Cauchy's formula.
        """
        diagonal = np.arange(len(w)), np.arange(len(w))
        inner = count.slope - (1 / (count.w[:, None] - known)).sum(axis=1)
        for _ in range(_MOST_SWEEPS * (len(w) > 2)):
            shots, slope = shoot_in(self.plane, box, count.courses, w := box.clip(w))
            gaps, poles = w[:, None] - np.concatenate([w, known]), 1 / (count.w - w[:, None])
            gaps[diagonal] = np.inf
            outer = poles @ (count.weights * (inner - poles.sum(axis=0))) / (poles @ count.weights)
            step = 1 / (slope - (1 / gaps).sum(axis=1) - outer)
            step[~(shots["error"] < 0.3 * np.abs(shots["wronskian"])) | ~np.isfinite(step)] = 0
            w = w - step
            if not np.count_nonzero(np.abs(step) > _SETTLED * np.abs(gaps).min(axis=1)):
                break
        return w

    def _add(self, box: Box, w: np.ndarray, path: np.ndarray) -> int:
        """Polish guesses, keep the new roots of the box among them, and return how many."""
        trials = self.plane.trials(box, w := np.sort(w))
        trials["path"] = path
        reach = np.full(len(w), 0.5 * box.diagonal) * abs(self.plane.stretch(trials["z"]))
        trials["z"][~(np.abs(w - box.centre) < 0.7 * box.diagonal)] = np.nan
        found = polish(self.problem, trials, reach)
        kept = found.converged & self._holds(box, trials)
        if (found.loss[kept] > _MOST_LOSS).any():
            trials = trials[kept]
            found = polish_on_good_paths(self.problem, trials[None], _MOST_LOSS, reach[kept])
            kept = found.converged[0] & self._holds(box, trials)
        old = self.roots.compress(self._holds(box, self.roots))
        both = joined(old, trials.compress(kept))
        z, error = both["z"], both["error"]
        same = np.abs(z[len(old) :, None] - z) < SAME_ROOT * (error[len(old) :, None] + error)
        if not same.size:
            return 0
        new = both[len(old) :].compress(same.argmax(axis=1) == np.arange(len(old), len(both)))
        self.roots = joined(self.roots, new)
        return len(new)

    def _add_partners(self, box: Box, missing: int) -> int:
        """On a ring, the other half of each pair in a box of which only one is known."""
        if self.problem.phase is None or not (inside := self._holds(box, self.roots)).any():
            return 0
        roots = self.roots.compress(inside)
        others = partners(self.problem, roots)
        blur = SAME_ROOT * (others["error"][:, None] + roots["error"])
        is_known = np.abs(others["z"][:, None] - roots["z"]) < blur
        np.fill_diagonal(is_known, False)
        new = others.compress(~is_known.any(axis=1) & self._holds(box, others))
        if len(new) > missing:
            return 0
        self.roots = joined(self.roots.compress(~inside), roots, new)
        return len(new)

    def _find_roots(self, box: Box, count: Count) -> bool:
        """Each root that is found is divided out, which sharpens the guesses at the others."""
        while 0 < (missing := count.number - len(known := self._inside(box))) <= MOST_ROOTS:
            guesses = self._sharpened(box, count, known, _guesses(count, known))
            if (added := self._add(box, guesses, count.path)) == missing:
                return True
            if not (added or self._add_partners(box, missing)):
                return self._close_in(box, count, np.append(known, guesses))
        return not missing

    def _close_in(self, box: Box, count: Count, w: np.ndarray) -> bool:
        """On a cluster. One that rounding will not let us enter is known only to lie in its box."""
        if count.number < 2:
            return False
        centre, half = w.mean(), box.diagonal / 30 * (1 + 1j)
        z = self.plane.to_z(np.array([box.centre]))[0]
        size, unit = box.diagonal * abs(self.plane.stretch(z)), abs(z) + self.problem.energy[0]
        # In a tiny box the guesses may be too rough to show where the roots are.
        error, is_tight = size, size < _TINY * unit
        if np.abs(w - centre).max() <= 0.7 * abs(half):
            inner = box._replace(low=centre - half, high=centre + half, level=box.level + 1)
            if not isinstance(again := self.paths.count(inner, self.roots), Count):
                error, is_tight = 0.1 * size, size < _SMALL * unit
            elif again.number == count.number and box.holds(inner.outline()).all():
                return self._find_roots(inner, again)
        if not (is_tight and np.isfinite(w).all()):
            return False
        cluster = self.plane.trials(box, np.sort(box.clip(w)))
        cluster["path"], cluster["error"] = count.path, error
        self.roots = joined(self.roots[~self._holds(box, self.roots)], cluster)
        return True
