"""Maps of the mismatch F(z; a) = g₊(a) − g₋(a), where g = f'/f.

F = e^{iθ/2}·W/(p·u₋u₊) at t(a), whichever path leads there. Neither W nor u₋u₊ has poles, so most
of a map is filled from `tiles`. Points that those do not serve are shot one by one.
"""

import numpy as np

from kernels.lanes import WIDTH
from kernels.records import NOTHING, PATH_SIZE
from sweep.definition.model import Sweep
from sweep.definition.variables import Cells, Reason, Status
from sweep.solver.instability import riccati
from sweep.solver.kinds.tiles import CIRCLE, SAMPLES, Tile, fit
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, new_trials, ray_paths, solution_error
from sweep.solver.shooting.paths import LONGEST, PathSearch

# F is held to this many times the sweep's tolerance, relative to max(1, |F|).
LENIENCE = 10
_SMALLEST_TILE = 48


def _parts(shots: np.ndarray) -> np.ndarray:
    return np.stack([shots["wronskian"], shots["value"].prod(axis=-1)])


def _path_error(shots: np.ndarray) -> np.ndarray:
    return np.fmin(solution_error(shots), np.inf)


class Mismatch:
    """F at any z, for a problem of one point."""

    def __init__(self, sweep: Sweep, problem: Problem, theta: float) -> None:
        assert sweep.map
        problem = problem.for_rays
        a, breakpoints = np.array([sweep.map.a]), problem.breakpoints[0]
        t = problem.contour(0, a, theta)
        self.problem, self.theta, self.parity = problem.through(t[0]), theta, sweep.map.parity or 0
        between = breakpoints[0] < a[0] < np.fmax.reduce(breakpoints)
        self.turn = 1.0 if between else np.exp(0.5j * theta)
        # Where p jumps, g is taken on the right; at the right end there is no such side.
        beside = a + 1e-13 * (1 + abs(a)) * np.where(a < problem.ends["position"][0, 1], 1, -1)
        self.kinetic = problem.equation.at(problem.parameters, t, beside)[0, 0, 1]

    def trials(self, z: np.ndarray, path: np.ndarray) -> np.ndarray:
        """The cut lies halfway from the continuum to the negative axis."""
        trials = new_trials(0, z, self.parity)
        trials["sheet"], trials["path"] = (
            np.exp(-0.25j * (self.theta + np.copysign(np.pi, self.theta))),
            path,
        )
        return trials

    def on_ray(self, z: np.ndarray) -> Courses:
        path = ray_paths(self.problem, np.zeros(1, int), np.array([self.theta]))[0]
        return Courses(self.problem, self.trials(z, path), most_panels=LONGEST)

    def fault(self) -> int:
        problem = self.problem
        if problem.fault[0]:
            return int(problem.fault[0])
        if not problem.admits(np.zeros(1, int), np.array([self.theta]))[0]:
            return Reason.POTENTIAL_GROWS_ON_RAY
        # Any other path would hide a pole that the ray meets.
        start = np.where(np.isnan(problem.threshold), problem.bottom, problem.threshold)
        z = start + problem.energy * np.exp(1j * (np.pi - self.theta + np.angle(self.kinetic)))
        return int(self.on_ray(z).records["fault"][0]) if self.theta else Reason.NONE

    def better_path(
        self, z: np.ndarray, path: np.ndarray, goal: float, **options: bool
    ) -> tuple[np.ndarray, float]:
        found = PathSearch(
            self.problem, self.trials(z, path), _path_error, at_anchor=True, **options
        ).run(path, goal, 2.0)
        return found.path, found.error

    def on_circle(self, z: np.ndarray, path: np.ndarray) -> np.ndarray:
        """Shots along one course, so that their parts are analytic in z."""
        courses = Courses(
            self.problem,
            self.trials(z[:: SAMPLES // WIDTH], path),
            together=True,
            most_panels=LONGEST,
        )
        return courses.shoot(z, NOTHING, courses=courses.records[:1].repeat(len(z)), at_anchor=True)

    def at(self, z: np.ndarray, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F and its error."""
        shots = Courses(self.problem, self.trials(z, path)).shoot(z, NOTHING, at_anchor=True)
        wronskian, product = _parts(shots)
        ratio = wronskian / product
        error = (
            shots["error"]
            * (1 + np.abs(ratio) / shots["impedance"])
            / np.abs(product * self.kinetic)
        )
        return ratio * self.turn / self.kinetic, error


class _Map:
    def __init__(
        self, mismatch: Mismatch, tolerance: float, im: np.ndarray, re: np.ndarray
    ) -> None:
        self.mismatch, self.im, self.re, self.tolerance = mismatch, im, re, LENIENCE * tolerance
        # Far below the tolerance, so that it holds until close to the poles.
        self.goal = min(1e-3 * self.tolerance, 1e-12)
        self.values = np.full((2, len(im), len(re)), np.nan)
        self.errors = np.full((len(im), len(re)), np.nan, np.float32)
        self.status, self.reason = np.zeros((2, len(im), len(re)), np.int8)

    def by_riccati(self) -> None:
        for row, y in enumerate(self.im):
            value, error = riccati.mismatch(self.mismatch.on_ray(self.re + 1j * y))
            self._record(
                np.full(len(self.re), row),
                np.arange(len(self.re)),
                self.mismatch.turn * value,
                error,
            )

    def by_tiles(self) -> None:
        tiles = [Tile(range(len(self.im)), range(len(self.re)), np.zeros(PATH_SIZE), self.goal)]
        while tiles:
            tile = tiles.pop()
            if len(tile.rows) * len(tile.columns) > _SMALLEST_TILE:
                tiles += self._fill(tile)
            else:
                self._one_by_one(tile, np.ones((len(tile.rows), len(tile.columns)), bool))

    def _fill(self, tile: Tile) -> list[Tile]:
        """Or else return its parts."""
        mismatch, (middle, half) = self.mismatch, tile.extent(self.im, self.re)
        shots = mismatch.on_circle(z := middle + abs(half) * CIRCLE, tile.path)
        if not _path_error(shots).max() <= tile.tolerated:
            path, error = mismatch.better_path(
                z[:: SAMPLES // WIDTH], tile.path, self.goal, together=True
            )
            tile = tile._replace(
                path=path, tolerated=min(max(3 * error, self.goal), 100 * self.goal)
            )
            shots = mismatch.on_circle(z, path)
        noise, growth = _path_error(shots), np.log(2) * shots["gain"].sum(axis=1)
        parts = _parts(shots) / shots["phase"] * [[mismatch.turn / mismatch.kinetic], [1]]
        units = 1 / np.array([abs(mismatch.kinetic), shots["impedance"].min()])
        if (
            not noise.max() <= tile.tolerated
            or (series := fit(parts, growth, noise, units, self.goal)) is None
        ):
            return tile.split(half)
        if not series.fill(tile, self.im, self.re, self.values, self.errors) <= self.tolerance:
            part = np.s_[
                ..., tile.rows.start : tile.rows.stop, tile.columns.start : tile.columns.stop
            ]
            self._one_by_one(
                tile,
                ~(
                    self.errors[part]
                    <= self.tolerance * np.maximum(np.hypot(*self.values[part]), 1)
                ),
            )
        return []

    def _one_by_one(self, tile: Tile, chosen: np.ndarray) -> None:
        row, column = np.add(np.nonzero(chosen), [[tile.rows.start], [tile.columns.start]])
        z, path = self.re[column] + 1j * self.im[row], tile.path
        missed = np.flatnonzero(self._record(row, column, *self.mismatch.at(z, path)))
        while len(missed):
            path = self.mismatch.better_path(z[missed[:1]], path, 0.0)[0]
            # The first goes alone, as in the search: a course that is shared may be longer.
            shots = (self.mismatch.at(z[part], path) for part in np.split(missed, [1]))
            value, error = map(np.concatenate, zip(*shots, strict=True))
            better = ~(error >= self.errors[row[missed], column[missed]]) & ~np.isnan(error)
            self._record(row[missed[better]], column[missed[better]], value[better], error[better])
            missed = missed[1:][self.status[row[missed[1:]], column[missed[1:]]] != Status.OK]

    def _record(
        self, row: np.ndarray, column: np.ndarray, value: np.ndarray, error: np.ndarray
    ) -> np.ndarray:
        """Returns which of the points miss the tolerance."""
        missed, failed = ~(error / np.maximum(1, np.abs(value)) <= self.tolerance), np.isnan(error)
        self.values[:, row, column], self.errors[row, column] = (value.real, value.imag), error
        self.status[row, column] = np.where(failed, Status.FAILED, missed * Status.INACCURATE)
        self.reason[row, column] = np.where(
            failed, Reason.NOT_RESOLVED, missed * Reason.ILL_CONDITIONED
        )
        return np.asarray(missed)


def map_cells(
    sweep: Sweep, problem: Problem, theta: float, im: np.ndarray, re: np.ndarray
) -> Cells:
    """(im, re) for a problem of one point."""
    grid = _Map(Mismatch(sweep, problem, theta), sweep.tolerance, im, re)
    if fault := grid.mismatch.fault():
        grid.status[:], grid.reason[:] = Status.FAILED, fault
    elif sweep.method == "riccati":
        grid.by_riccati()
    else:
        grid.by_tiles()
    return dict(
        zip(sweep.variables, (*grid.values, grid.errors, grid.status, grid.reason), strict=True)
    )
