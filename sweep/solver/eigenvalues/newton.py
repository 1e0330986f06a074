"""Newton's method on the Wronskian, and the upkeep of the paths that it runs on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.lanes import WIDTH
from kernels.records import EPS
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, clearance, least_error, move, relative_error
from sweep.solver.shooting.paths import LEEWAY, PathSearch

_MOST_STEPS = 12
_FEW_DIGITS_LEFT = 1e9  # as a loss


class Polished(NamedTuple):
    converged: np.ndarray
    loss: np.ndarray  # the relative error of the shot, over the least that a path can have
    spacing: np.ndarray  # of the levels here, from the density of the eigenfunction
    isolation: np.ndarray  # about how far the nearest other root is, if the steps showed it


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
    count, start = len(trials), trials["z"].copy()
    found = Polished(np.zeros(count, bool), *np.full((3, count), np.inf))
    busy, courses, last_step = np.isfinite(start), None, np.zeros(count)
    trials["error"] = np.inf
    for _ in range(_MOST_STEPS):
        if not busy.any():
            break
        if (
            courses is None
            or (busy & ~(np.abs(trials["z"] - courses.trials["z"]) < courses.reach)).any()
        ):
            waiting = trials.copy()
            waiting["z"][~busy] = np.nan
            courses = Courses(problem, waiting)
        shots = courses.shoot(np.where(busy, trials["z"], np.nan))
        slope, room = np.abs(shots["square"]), clearance(problem, trials)
        step, noise = shots["wronskian"] / shots["square"], shots["error"] / slope
        size, loss = np.abs(step), relative_error(shots) / least_error(courses.lengths)
        # What a step leaves is its square over the distance to the next root. A close one shows
        # as a small D, or as a loss.
        curvature = 4 * shots["norm"] ** 2 / slope * np.maximum(loss, 1) + 1 / room
        if problem.phase is not None:
            # On a ring it need not, and only the steps themselves tell.
            curvature = np.fmax(curvature, size / last_step**2)
        left = np.minimum(size**2 * curvature, size)
        done = left <= np.maximum(noise, precision / shots["norm"])
        step *= np.minimum(1, 0.7 * room / size)
        move(problem, trials, np.where(np.isfinite(step), trials["z"] - step, trials["z"]))
        np.copyto(trials["error"], noise + left + EPS * np.abs(trials["z"]), where=busy)
        np.copyto(found.loss, loss, where=busy)
        np.copyto(found.spacing, np.pi / shots["norm"], where=busy)
        telling = (size > 10 * noise) & (last_step > 0)
        np.minimum(found.isolation, last_step**2 / size, out=found.isolation, where=telling)
        found.converged[done] = True
        busy &= ~done & (np.abs(trials["z"] - start) <= radius) & np.isfinite(size)
        last_step = size
    found.converged[~(np.abs(trials["z"] - start) <= radius)] = False
    return found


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
    flat, guesses = trials.reshape(-1), trials.flatten()
    radius, tolerated = (np.broadcast_to(a, trials.shape).flatten() for a in (radius, tolerated))
    found = polish(problem, flat, radius, precision)
    live = np.isfinite(guesses["z"])
    if (found.loss <= tolerated)[live].all():
        return Polished(*(part.reshape(trials.shape) for part in found))
    spacing = np.where(found.converged, found.spacing, 0).reshape(trials.shape)
    tolerated *= _crowding(trials, spacing, problem.energy[trials["point"]]).ravel()

    def offer(index: np.ndarray, paths: np.ndarray) -> None:
        sure = found.converged[index] & (found.loss[index] < _FEW_DIGITS_LEFT)
        again = np.where(sure, flat[index], guesses[index])
        again["path"] = paths
        tried = polish(problem, again, radius[index], precision)
        # Trials that share a path share their shots, which is worth a little loss.
        better = tried.loss < np.fmax(3 * found.loss[index], tolerated[index])
        better &= tried.converged | ~found.converged[index]
        flat[index[better]] = again[better]
        # Steps that start at the root show nothing of its neighbours.
        np.minimum(tried.isolation, found.isolation[index], out=tried.isolation, where=sure)
        for whole, part in zip(found, tried, strict=True):
            whole[index[better]] = part[better]

    hints: list[np.ndarray] = []  # what served the pack before

    def search_at(pack: np.ndarray) -> np.ndarray:
        """Paths for one pack. The trials that ask for least must make do with the last one."""
        sure = found.converged[pack] & (found.loss[pack] < _FEW_DIGITS_LEFT)
        leaders = np.where(sure, flat[pack], guesses[pack])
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
    return Polished(*(part.reshape(trials.shape) for part in found))
