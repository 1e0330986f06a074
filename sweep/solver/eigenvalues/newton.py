"""Newton's method on the Wronskian, and the upkeep of the paths that it runs on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.lanes import WIDTH
from kernels.newton import DONE, PROGRESS, STRAYED, newton_step
from sweep.solver.problem.arrays import copied
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses
from sweep.solver.shooting.paths import LEEWAY, PathSearch

SAME_ROOT = 10.0  # two that lie within so many times their errors are one
_MOST_STEPS = 12
_FEW_DIGITS_LEFT = 1e9  # as a loss
_NO_PROGRESS = np.zeros(1, PROGRESS)
_NO_PROGRESS["loss"] = _NO_PROGRESS["spacing"] = _NO_PROGRESS["isolation"] = np.inf


class Polished(NamedTuple):
    progress: np.ndarray  # the records of `kernels.newton`

    @property
    def converged(self) -> np.ndarray:
        return self.progress["converged"]

    @property
    def loss(self) -> np.ndarray:
        """The relative error of the shot, over the least that a path can have."""
        return self.progress["loss"]

    @property
    def spacing(self) -> np.ndarray:
        """Of the levels here, from the density of the eigenfunction."""
        return self.progress["spacing"]

    @property
    def isolation(self) -> np.ndarray:
        """About how far the nearest other root is, if the steps showed it."""
        return self.progress["isolation"]


def polish(
    problem: Problem,
    trials: np.ndarray,
    radius: np.ndarray | float = np.inf,
    precision: float = 0.0,
) -> Polished:
    """Move each of a row of trials to its eigenvalue by z ← z − W/D, and set its error.

    Stops at rounding level, or at `precision` times the spacing. A trial that goes further than
    `radius` is given up.
    """
    progress, trials["error"] = _NO_PROGRESS.repeat(len(trials)), np.inf
    progress["start"], progress["radius"], busy = trials["z"], radius, trials["z"].copy()
    # On a ring a close root leaves no sign in one shot, so one step alone is never believed.
    doubts_first_step, state = problem.phase is not None, STRAYED
    for _ in range(_MOST_STEPS if np.count_nonzero(np.isfinite(busy)) else 0):
        if state == STRAYED:
            courses = Courses(problem, trials, z=busy)
        given = courses.shoot(busy), courses.records, problem.ends, trials, busy, progress
        if (state := newton_step(*given, precision, doubts_first_step)) == DONE:
            break
    return Polished(progress)


def find_paths(
    problem: Problem, trials: np.ndarray, margin: float, hints: Sequence[np.ndarray] = ()
) -> None:
    """Give a row of trials at one point good paths: one for all if there is one, else by halves."""
    search = PathSearch(problem, trials)
    shared = search.run(np.array([trials["path"][-1], *hints]), 0.0, margin)
    trials["path"] = shared.path
    if len(trials) == 1 or shared.is_within(LEEWAY * margin):
        return
    errors = search.errors(shared.path)
    alone = PathSearch(problem, trials[[errors.argmax()]]).run(shared.path, 0.0, margin)
    # Near an exceptional point, say, no path helps, and then halves need none of their own.
    if alone.error < errors.max() / 3 or np.isinf(errors.max()):
        for half, its_errors in zip(
            np.array_split(trials, 2), np.array_split(errors, 2), strict=True
        ):
            if not shared._replace(error=its_errors.max()).is_within(LEEWAY * margin):
                half["path"] = alone.path if its_errors.max() == errors.max() else shared.path
                find_paths(problem, half, margin)


def _crowding(trials: np.ndarray, spacing: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The loss, on any path, of a level with a close neighbour in its row."""
    z, parity = trials["z"], trials["parity"]
    gaps = np.where(parity[:, None] == parity[..., None], np.abs(z[:, None] - z[..., None]), np.nan)
    gaps[:, np.arange(z.shape[1]), np.arange(z.shape[1])] = np.nan
    gaps.sort(axis=2)
    # A poor path overstates the spacing, which the next neighbour bounds, if there is one.
    following = 0.5 * gaps[..., min(1, z.shape[1] - 1)]
    usual = np.fmin(0.2 * spacing, np.where(np.isnan(following), energy, following))
    return np.fmax(usual / gaps[..., 0], 1)


def _packs(trials: np.ndarray, poor: np.ndarray) -> list[np.ndarray]:
    """The indices of each pack of eight columns with a poor trial, in a (point, column) grid."""
    index = np.arange(trials.size).reshape(trials.shape)
    packs = []
    for first in range(0, trials.shape[1], WIDTH):
        part = np.s_[:, first : first + WIDTH]
        packs.append(index[part][poor[part].any(axis=1)])
    return [pack for pack in packs if len(pack)]


def polish_on_good_paths(
    problem: Problem,
    trials: np.ndarray,
    tolerated: np.ndarray | float,
    radius: np.ndarray | float = np.inf,
    precision: float = 0.0,
) -> Polished:
    """Polish trials (point, column), and again on a better path where the loss is over `tolerated`.

    A path that is found at one point is offered to the others before they search for their own.
    """
    flat, zeros = trials.reshape(-1), np.zeros(trials.shape)
    guesses, radius, tolerated = copied(flat), (zeros + radius).ravel(), (zeros + tolerated).ravel()
    found = polish(problem, flat, radius, precision)
    live = np.isfinite(guesses["z"])
    if np.count_nonzero(found.loss <= tolerated) == np.count_nonzero(live):
        return Polished(found.progress.reshape(trials.shape))
    spacing = np.where(found.converged, found.spacing, 0).reshape(trials.shape)
    tolerated *= _crowding(trials, spacing, problem.energy[trials["point"]]).ravel()

    def starts(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each trial's root if that is to be believed, or else its guess; and which it is."""
        sure = found.converged[index] & (found.loss[index] < _FEW_DIGITS_LEFT)
        return np.where(sure, flat.take(index), guesses.take(index)), sure

    def offer(index: np.ndarray, paths: np.ndarray) -> None:
        again, sure = starts(index)
        again["path"] = paths
        tried = polish(problem, again, radius[index], precision)
        # Trials that share a path share their shots, which is worth a little loss.
        better = tried.loss < np.fmax(3 * found.loss[index], tolerated[index])
        better &= tried.converged | ~found.converged[index]
        flat[index[better]] = again[better]
        # Steps that start at the root show nothing of its neighbours.
        np.minimum(tried.isolation, found.isolation[index], out=tried.isolation, where=sure)
        found.progress[index[better]] = tried.progress[better]

    hints: list[np.ndarray] = []  # what served the pack before

    def search_at(pack: np.ndarray) -> np.ndarray:
        """Paths for one pack. The trials that ask for least must make do with the last one."""
        leaders = starts(pack)[0]
        strictest = tolerated[pack][live[pack] & ~(found.loss[pack] <= tolerated[pack])].min()
        chosen = live[pack] & (tolerated[pack] <= 30 * strictest)
        find_paths(problem, own := leaders[chosen], tolerated[pack][chosen].max() / LEEWAY, hints)
        leaders["path"], hints[:] = own["path"][-1], [own["path"][-1]]
        leaders["path"][chosen] = own["path"]
        return np.asarray(leaders["path"])

    for rows in _packs(trials, (live & ~(found.loss <= tolerated)).reshape(trials.shape)):
        while len(rows):
            middle = rows[len(rows) // 2]
            offer(rows.ravel(), np.tile(search_at(middle), (len(rows), 1)))
            # What a search could not reach at one point, it will not at its neighbours.
            reached = np.where(
                live[middle], np.minimum(3 * found.loss[middle], _FEW_DIGITS_LEFT), 0
            )
            poor = live[rows] & ~(found.loss[rows] <= np.fmax(tolerated[rows], reached))
            rows = rows[poor.any(axis=1) & (rows[:, 0] != middle[0])]
    return Polished(found.progress.reshape(trials.shape))
