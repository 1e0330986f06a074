"""Trials, the courses that they are shot along, and what a shot shows.

A *trial* is a value of z with its parameter point, parity, sheet and path. A *course* is that
path cut off, meshed and given its starting values. The fields are those of `kernels.records`.
"""

import functools
import math

import numpy as np

from kernels import records
from kernels.courses import lay_courses
from kernels.lanes import WIDTH
from kernels.records import EPS, EVERYTHING
from kernels.sheets import places
from kernels.shoot import shoot
from kernels.tails import DEPTH
from sweep.solver.problem.arrays import copied
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting import ring

# Bound states have γ > 0, and narrow resonances γ ≈ −i|γ|. This is between the two.
FIRST_SHEET = np.exp(-0.25j * np.pi)
MOST_PANELS = 200_000  # of one course
COARSE = 3e-11  # the precision of a course that is only to count, or to find the way
_USUAL_PANELS = 8  # a trial, as a first guess at the room that is needed
_COST_OF_A_PATH = 30  # in panels
_NO_LINES, _NO_ERRORS, _NO_TRACE = (
    np.empty((0, 3), complex),
    np.empty(0),
    np.empty(0, records.STATE),
)


def new_trials(point: np.ndarray | int, z: np.ndarray, parity: np.ndarray | int = 0) -> np.ndarray:
    """On the real axis and the first sheet."""
    trials = np.zeros(np.shape(z), records.TRIAL)
    trials["point"], trials["z"], trials["parity"] = point, z, parity
    trials["error"], trials["sheet"] = np.inf, FIRST_SHEET
    return trials


def on_sheets(problem: Problem, trials: np.ndarray) -> np.ndarray:
    """A PLACE of `kernels.sheets` for each trial."""
    return places(trials.ravel(), problem.ends).reshape(trials.shape)  # type: ignore[no-any-return]


def decay_rates(problem: Problem, trials: np.ndarray) -> np.ndarray:
    """(..., side): γ = ±√((limit − z)·w/p), on each trial's sheet; NaN where U has no limit.

    Far out, u ~ exp(−γ·distance).
    """
    return on_sheets(problem, trials)["gamma"]


def move(problem: Problem, trials: np.ndarray, z: np.ndarray) -> None:
    """Go to a nearby z, and stay on the same sheet."""
    trials["z"] = z
    if problem.has_limit:
        gamma = decay_rates(problem, trials)
        trials["sheet"] = np.where(np.abs(gamma) > 0, gamma, trials["sheet"])


def clearance(problem: Problem, trials: np.ndarray) -> np.ndarray:
    """The distance to the nearest limit of U, where W has a branch point."""
    return on_sheets(problem, trials)["clearance"]


def ray_paths(problem: Problem, point: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The contours on which κ is defined. The vertex is their point nearest to the centre."""
    paths, survey = np.zeros((len(point), records.PATH_SIZE)), problem.survey
    paths[:, records.ANGLES : records.BENDS] = theta[:, None] / 2
    centre, turn = survey["centre"][point], np.exp(0.5j * theta)
    if problem.equation.operator.directions:
        offset = -np.abs(centre) * problem.ends["direction"][point, (centre > 0).astype(int)]
    else:
        offset = centre * (turn * turn.real - 1)
    offset = np.where(np.isnan(problem.breakpoints[point, 0]), offset / survey["scale"][point], 0)
    paths[:, records.VERTEX], paths[:, records.VERTEX + 1] = offset.real, offset.imag
    return paths


@functools.lru_cache(maxsize=256)
def _cutting(*fields: object) -> np.ndarray:
    return np.array([fields], records.CUTTING)


class Courses:
    """One for each trial, which also serves values of z near its own.

    The options are those of a CUTTING, and a `z` to use in place of the trials'. `lines`
    (trial, 3) gives the ends of straight lines to use in place of the paths, and a real point of
    the piece of the coefficients that they continue.
    """

    def __init__(
        self,
        problem: Problem,
        trials: np.ndarray,
        *,
        z: np.ndarray | None = None,
        lines: np.ndarray = _NO_LINES,
        depth: float = DEPTH,
        coarse: bool = False,
        known: bool = False,
        together: bool = False,
        exhaustive: bool = False,
        verify: bool = True,
        most_panels: int = MOST_PANELS,
        cuts: tuple[float, float] = (0, 0),
    ) -> None:
        self.problem, self.trials, equation = problem, copied(trials), problem.equation
        if z is not None:
            self.trials["z"] = z
        if problem.has_turned_tails or np.count_nonzero(trials["path"]):
            _ = problem.turns
        precision = COARSE if coarse else EPS
        cutting = _cutting(
            depth - 0.5 * math.log(precision / EPS),
            precision,
            known,
            together,
            exhaustive,
            verify and not equation.anatomy.analytic,
            most_panels,
            cuts,
        )
        given = problem.survey, problem.ends, problem.breakpoints, problem.landmarks, problem.deltas
        room, used = _USUAL_PANELS * len(trials) + 200, -1
        while used < 0:
            self.panels = np.empty(room, records.PANEL)
            self.series = np.empty((1 if equation.is_plain else room, 3, records.SAMPLES), complex)
            self.records, used = lay_courses(
                equation.programs,
                problem.scalars,
                *given,
                self.trials,
                lines,
                cutting,
                self.panels,
                self.series,
            )
            room *= 8
        equation.raise_any()
        unfinished = most_panels * int(np.count_nonzero(self.records["fault"] == records.TOO_LONG))
        problem.work += used + unfinished // WIDTH + _COST_OF_A_PATH * (1 + len(trials) // WIDTH)
        self.lengths = self.records["last"] - self.records["first"]  # in panels; 0 for no course

    def serves(self, z: np.ndarray) -> np.ndarray:
        """Whether each z is near enough to that of its course."""
        return np.asarray(np.abs(z - self.records["z"]) < self.records["reach"])

    def nodes(self, index: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """t at the nodes of one course, and a real point of the piece of each of its panels."""
        panels = self.panels[self.records["first"][index] : self.records["last"][index]]
        left, right = panels["centre"] - panels["half"], panels["centre"] + panels["half"]
        return np.append(left, right[-1:]), panels["branch"]

    def ring(self, courses: np.ndarray) -> ring.Ring:
        return ring.Ring.of(self.problem, self.panels, courses)

    def cut_open(self, z: np.ndarray, courses: np.ndarray, gauge: int = 0) -> np.ndarray:
        """Plain shots on a ring, from the starts that these COURSE records have at its two ends."""
        return self._along(z, courses, _NO_ERRORS, EVERYTHING, gauge, False, _NO_TRACE)

    def _along(
        self, z: np.ndarray, courses: np.ndarray, z_error: np.ndarray, *options: object
    ) -> np.ndarray:
        z, z_error = np.ascontiguousarray(z, complex), np.ascontiguousarray(z_error)
        return shoot(self.panels, self.series, courses, z, z_error, *options)  # type: ignore[no-any-return]

    def shoot(
        self,
        z: np.ndarray,
        depth: int = EVERYTHING,
        *,
        courses: np.ndarray | None = None,
        z_error: np.ndarray = _NO_ERRORS,
        gauge: int = 0,
        at_anchor: bool = False,
        trace: np.ndarray = _NO_TRACE,
    ) -> np.ndarray:
        """A SHOT for each z, along its own course or the COURSE records given. NaN skips one."""

        def along(z: np.ndarray, courses: np.ndarray) -> np.ndarray:
            return self._along(z, courses, z_error, depth, gauge, at_anchor, trace)

        courses = self.records if courses is None else courses
        if self.problem.phase is None or at_anchor or len(trace):
            return along(z, courses)
        shots = ring.by_trace(along, courses, ring.multipliers(self.problem, courses), z)
        if (flat := ring.may_be_double(shots)).any():
            halfway = functools.partial(self.shoot, at_anchor=True)
            shots[flat] = ring.by_pencil(halfway, self.ring(courses[flat]), z[flat], shots[flat])
        return shots


def log_wronskian(shots: np.ndarray) -> np.ndarray:
    """Of the two solutions as they started, and so analytic in z."""
    return np.asarray(
        np.log(shots["wronskian"] / shots["phase"]) + np.log(2) * shots["gain"].sum(axis=-1)
    )


def solution_error(shots: np.ndarray) -> np.ndarray:
    """The relative errors of the two solutions where they meet, in size as well as in direction."""
    return np.asarray(shots["error"] + shots["size_error"].sum(axis=-1))
