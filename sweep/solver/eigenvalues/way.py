"""What stepping, rescuing and numbering all need to know of the way along one parameter."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sweep.solver.eigenvalues.box_paths import Served
from sweep.solver.eigenvalues.front import Front
from sweep.solver.eigenvalues.sheets import CLOSEST, Sector
from sweep.solver.problem.problem import Problem

_SHORT_STEP = 3e-3  # of the way: below this, something that is not followed may be in the way
_FADED = 1e-8  # of the largest level spacing so far: the least that a spacing counts as


@dataclass
class Way:
    problem_at: Callable[[np.ndarray, np.ndarray], Problem]  # of lines and places
    parities: np.ndarray  # of the columns that hold numbers
    sector: Sector
    span: float
    stops: np.ndarray  # places that no step may pass over
    paths: Served = field(default_factory=list)
    energy: float = 0  # the largest level spacing so far

    @property
    def numbers(self) -> int:
        return len(self.parities)

    @property
    def short_step(self) -> float:
        return _SHORT_STEP * self.span

    def problem_of(self, front: Front, row: int) -> Problem:
        """At the place that one line has reached."""
        return self.problem_at(front.line[[row]], front.here[[row]])

    def closest(self, problem: Problem) -> np.ndarray:
        """To a threshold that a level is followed. A well that fades takes its spacing with it."""
        self.energy = max(self.energy, problem.energy.max())
        return np.asarray(CLOSEST * np.maximum(problem.energy, _FADED * self.energy))

    def next_place(self, front: Front, goal: np.ndarray) -> np.ndarray:
        """A step that nearly reaches the goal or a stop is stretched, and two share the rest."""
        direction = np.sign(goal - front.here)
        if len(self.stops):
            ahead = (self.stops - front.here[:, None]) * direction[:, None]
            ahead = np.where(ahead > 0, ahead, np.inf)
            stops_first = ahead.min(axis=1) < np.abs(goal - front.here)
            goal = np.where(stops_first, self.stops[ahead.argmin(axis=1)], goal)
        rest = np.abs(goal - front.here)
        part_way = front.here + direction * np.minimum(front.step, 0.5 * rest)
        return np.where(1.2 * front.step >= rest, goal, part_way)
