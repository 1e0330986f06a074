"""A block of numbered eigenvalues: followed along each parameter in turn, and interpolated."""

import math

import numpy as np

from sweep.definition.variables import Reason
from sweep.solver.eigenvalues.follow import Follower
from sweep.solver.eigenvalues.front import Front
from sweep.solver.eigenvalues.sturm import find_levels
from sweep.solver.eigenvalues.way import Way
from sweep.solver.kinds.bands import band_cells, phase_axis
from sweep.solver.kinds.cells import Levels, measure
from sweep.solver.kinds.family import Family
from sweep.solver.kinds.interpolation import CELL, Interpolator
from sweep.solver.kinds.probe import features, trend_places
from sweep.solver.problem.equation import Parameters, count_points
from sweep.solver.problem.posed import grid_points
from sweep.solver.problem.problem import Problem
from sweep.solver.problem.surveys import Surveys
from sweep.solver.shooting.course import new_trials

_MOST_PROBED = 200_000  # points, in looking for features on the way to a block
_FEW_VALUES = 14
_BETWEEN_VALUES = 48  # places that are probed besides those of the grid


class _NotReal(Exception):
    """A point has turned up at which zeros do not number the levels."""


def _extended(lines: Parameters, line: np.ndarray, name: str, place: np.ndarray) -> Parameters:
    return {key: row[line] for key, row in lines.items()} | {name: place}


class _Track:
    """The levels of some lines along one parameter, on both sides of its follow_from value."""

    def __init__(self, cube: "Cube", lines: Parameters, start: Front, name: str) -> None:
        family, axis = cube.family, cube.values[name]
        self.family, self.surveys, self.lines, self.name = family, cube.surveys, lines, name
        self.origin = origin = family.sweep.follow_from[name]
        self.start = Front.at(origin, start.levels, start.lost, start.complete)
        self.start.height, self.start.tolerated = start.height, start.tolerated
        self.sides = []
        for end in (
            end for end in {min(axis.min(), origin), max(axis.max(), origin)} if end != origin
        ):
            parities = family.parity(family.numbers)
            way = Way(self._problem, parities, family.sector, abs(end - origin), self._stops(end))
            follower = Follower(way, family.asked)
            self.sides.append((np.sign(end - origin), follower, follower.anchors(self.start, end)))

    def _points(self, line: np.ndarray, place: np.ndarray) -> Parameters:
        later = {name: np.full(len(line), at) for name, at in self.family.sweep.follow_from.items()}
        return later | _extended(self.lines, line, self.name, place)

    def _problem(self, line: np.ndarray, place: np.ndarray) -> Problem:
        return self.surveys.at(self._points(line, place))

    def _stops(self, end: float) -> np.ndarray:
        (low, high), axis, count = (
            sorted((self.origin, end)),
            self.family.sweep.axes[self.name],
            len(self.start),
        )
        values = axis[(low < axis) & (axis < high)]
        values = values[:: 1 + len(values) * count // _MOST_PROBED]
        places = np.sort(np.append(values, np.linspace(low, high, _BETWEEN_VALUES)))
        every = np.append(places, trend_places(low, high))
        numbers = self.family.probe(
            self._points(np.tile(np.arange(count), len(every)), every.repeat(count))
        )
        stops = features(places, *np.split(numbers.reshape(-1, count), [len(places)]))
        # Steps are about as many as a few values, which then need no steps of their own.
        return np.union1d(stops, values) if len(axis) <= _FEW_VALUES and count > 3 else stops

    def at(self, line: np.ndarray, place: np.ndarray, n: np.ndarray) -> Front:
        """Levels that are not among the numbers `n` may be left out."""
        wanted, front = self.family.among(n), self.start[line]
        for sign, follower, anchors in self.sides:
            if len(rows := np.flatnonzero(np.sign(place - self.origin) == sign)):
                reached = follower.at(anchors, line[rows], place[rows], wanted)
                reached.widen(front.width)
                front[rows] = reached
        return front


class Cube:
    """For the given values of the parameters, θ and n."""

    def __init__(
        self, family: Family, values: Parameters, theta: np.ndarray, n: np.ndarray
    ) -> None:
        self.family, self.values, self.theta, self.n = family, values, theta, n
        self.surveys = Surveys(family.samples)
        self.phase_axis = (
            None if len(theta) > 1 or theta.any() else phase_axis(family.equation, values)
        )

    def cells(self) -> np.ndarray:
        """CELL records (point, θ, n)."""
        shape = (-1, len(self.theta), len(self.n))
        every = np.ones(math.prod(map(len, self.values.values())) * math.prod(shape[1:]), bool)
        if self.family.zeros_suffice(self.family.samples):
            try:
                return self._by_zeros(every).reshape(shape)
            except _NotReal:
                pass
        return self._fill({}, self.family.numbered, every).reshape(shape)

    def _by_zeros(self, every: np.ndarray) -> np.ndarray:
        """Zeros need no order of the parameters, so an axis of Bloch phases is taken last."""
        names = sorted(self.values, key=lambda name: name == self.phase_axis)
        if names == list(self.values):
            return self._fill({}, None, every)
        cube = Cube(self.family, {name: self.values[name] for name in names}, self.theta, self.n)
        cells = cube._fill({}, None, every).reshape(*map(len, cube.values.values()), -1)
        return cells.transpose(*map(names.index, self.values), len(names))

    def levels(self) -> tuple[Problem, Levels]:
        """For a block of one point."""
        problem, front, lines = self.family.problem(self.values), None, Parameters()
        if not (
            self.family.zeros_suffice(self.family.samples) and self.family.zeros_suffice(problem)
        ):
            front = self.family.numbered
            for name, axis in self.values.items():
                front, lines = (
                    _Track(self, lines, front, name).at(
                        np.zeros(1, int), axis, self.family.numbers
                    ),
                    lines | {name: axis},
                )
        return problem, self._levels(problem, front, self.n)

    def _fill(self, lines: Parameters, front: Front | None, wanted: np.ndarray) -> np.ndarray:
        """(line, cell), over the parameters that the lines have not fixed, θ and n.

        Without a `front`, the levels are found by their zeros. Only the cells of a line that are
        `wanted` need be right.
        """
        remaining = [name for name in self.values if name not in lines]
        if not remaining:
            problem = self.surveys.at(lines)
            columns = wanted.reshape(-1, len(self.n)).any(axis=0)
            cells = np.zeros((len(problem), len(self.theta), len(self.n)), CELL)
            levels = self._levels(problem, front, self.n[columns])
            cells[..., columns] = measure(self.family.sweep, problem, levels, self.theta)
            return cells.reshape(len(problem), -1)
        name, *later = remaining
        axis, inner = self.values[name], {key: self.values[key] for key in later}
        track = None if front is None else _Track(self, lines, front, name)

        def sample(line: np.ndarray, place: np.ndarray, pending: np.ndarray) -> np.ndarray:
            pending = np.logical_or.reduce(pending)
            # Along a further parameter, any level may come to be the nearest.
            n = self.n[pending.reshape(-1, len(self.n)).any(axis=0)]
            reached = track.at(line, place, self.family.numbers if later else n) if track else None
            return self._fill(_extended(lines, line, name, place), reached, pending)

        def probe(line: np.ndarray, place: np.ndarray) -> np.ndarray:
            count = count_points(grid := grid_points(inner))
            points = _extended(lines, line.repeat(count), name, place.repeat(count))
            return self.family.probe(
                points | {key: np.tile(row, len(line)) for key, row in grid.items()}
            ).reshape(len(line), -1)

        wanted = np.logical_or.reduce(wanted.reshape(len(axis), -1))
        # The paper's procedure is a check, so none of its cells is interpolated.
        sweep, is_cheap = self.family.sweep, not later and len(self.theta) == 1
        interpolator = Interpolator(
            sample, probe, axis, sweep.tolerance, sweep.method == "auto", is_cheap
        )
        if front is None and name == self.phase_axis and not later:
            return self._bands(lines, name, wanted, interpolator).reshape(count_points(lines), -1)
        return interpolator.fill(count_points(lines), wanted).reshape(count_points(lines), -1)

    def _bands(
        self, lines: Parameters, name: str, wanted: np.ndarray, interpolator: Interpolator
    ) -> np.ndarray:
        """(line, phase, n): from the discriminant, and what that leaves from the `interpolator`."""
        family, axis, left = self.family, self.values[name], np.zeros(len(self.n), bool)
        cells = np.zeros((count_points(lines), len(axis), len(self.n)), CELL)
        columns = np.s_[:] if wanted.all() else wanted
        formula = family.sweep.operator.phase
        assert formula is not None
        for line in range(len(cells)):
            points = _extended(lines, np.full(len(axis), line), name, axis)
            problem = self.surveys.at({key: row[:1] for key, row in points.items()})
            phase = family.equation.value(formula, points)
            if phase.imag.any() or not family.zeros_suffice(problem):
                raise _NotReal
            if problem.fault[0] or not np.isfinite(phase).all():
                return interpolator.fill(len(cells), wanted)
            found, its_left = band_cells(family.sweep, problem, points, phase.real, self.n[columns])
            cells[line][:, columns] = found
            left[columns] |= its_left
        if left.any():
            cells[..., left] = interpolator.fill(len(cells), left)[..., left]
        return cells

    def _levels(self, problem: Problem, front: Front | None, n: np.ndarray) -> Levels:
        family = self.family
        if front is not None:
            columns = np.searchsorted(family.numbers, n)
            cause = np.where(
                family.numbered.lost[0, columns], Reason.NOT_NUMBERED, Reason.LOST_WHILE_FOLLOWING
            )
            return Levels(
                front.levels.take(columns, axis=1),
                np.where(front.lost[:, columns], cause, Reason.NONE),
            )
        if not family.zeros_suffice(problem):
            raise _NotReal
        shape = (len(problem), len(n))
        trials = new_trials(
            np.arange(len(problem))[:, None], np.full(shape, np.nan), family.parity(n)
        )
        absent = find_levels(
            problem, trials.reshape(-1), np.tile(n >> family.equation.folded, len(problem))
        )
        return Levels(trials, np.where(absent, Reason.NONE, Reason.NOT_RESOLVED).reshape(shape))
