"""Maps of the mismatch F(z; a) = g₊(a) − g₋(a).

F = e^{iθ/2}·W/(f·b) at t(a), whichever path leads there. W and f·b have no poles, so over a tile
of the grid each is a polynomial in z, found from shots on a circle around the tile. Tiles are
split until their series converge. Points that they do not serve are shot one by one.
"""

from dataclasses import dataclass

import numpy as np

from kernels import layout
from kernels.panels import EPS
from kernels.tiles import fill_tile
from sweep.definition.model import Sweep
from sweep.definition.variables import Cells, Reason, Status
from sweep.solver import riccati
from sweep.solver.course import Bundle, Course, Shot
from sweep.solver.lanes import Lanes, Rows
from sweep.solver.pathfinder import LONGEST, improve_paths
from sweep.solver.paths import SHAPE_SIZE, ray_shapes
from sweep.solver.survey import Survey, Via
from sweep.solver.tails import Cutting

# F is held to this many times the sweep's tolerance, relative to max(1, |F|).
LENIENCE = 10
_SAMPLES, _TERMS = 32, 24
_CIRCLE = np.exp(2j * np.pi * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
_SMALLEST_TILE = 48
_LANES_AT_ONCE = 8192


@dataclass
class Tiles(Rows):
    low: np.ndarray  # (tile, 2): the first row and column
    high: np.ndarray
    shape: np.ndarray
    tolerated: np.ndarray  # the tilt above which its path is improved

    @property
    def sizes(self) -> np.ndarray:
        return (self.high - self.low).prod(axis=1)


def _parts(shot: Shot) -> np.ndarray:
    """W and f·b."""
    return np.stack([shot.wronskian, shot.rows[layout.F_VALUE] * shot.rows[layout.B_VALUE]])


class Mapper:
    """F over one grid, for a survey of one point."""

    def __init__(
        self, survey: Survey, sweep: Sweep, theta: float, im: np.ndarray, re: np.ndarray
    ) -> None:
        assert sweep.map
        self.survey, self.axes = survey.through(Via(sweep.map.a, theta)), (im, re)
        self.theta, self.parity, self.method = theta, sweep.map.parity or 0, sweep.method
        self.tolerance = LENIENCE * sweep.tolerance
        # Far below the tolerance, so that it holds until close to the poles.
        self.goal = min(1e-3 * self.tolerance, 1e-12)
        between_pins = survey.pins.size and survey.pins[0, 0] < sweep.map.a < survey.pins[0, -1]
        self.turn = 1.0 if between_pins else np.exp(0.5j * theta)
        self.values = np.full((2, len(im), len(re)), np.nan)
        self.errors = np.full((len(im), len(re)), np.nan, np.float32)
        self.status, self.reason = np.zeros((2, len(im), len(re)), np.int8)

    def cells(self) -> Cells:
        if fault := self._fault():
            self.status[:], self.reason[:] = Status.FAILED, fault
        elif self.method == "riccati":
            self._by_riccati()
        else:
            self._by_tiles()
        arrays = (*self.values, self.errors, self.status, self.reason)
        return dict(zip(("F_real", "F_imag", "F_error", "status", "reason"), arrays, strict=True))

    def _fault(self) -> int:
        survey = self.survey
        if survey.fault[0]:
            return int(survey.fault[0])
        if not survey.admits(np.array([self.theta]))[0, 0]:
            return Reason.POTENTIAL_GROWS_ON_RAY
        if self.theta:
            # Any other path would hide a pole that the ray meets.
            unit = survey.energy[0] * np.exp(1j * (np.pi - self.theta))
            ray = self._ray(np.nan_to_num(survey.threshold, nan=survey.bottom[0])[None] + unit)
            if not ray.nodes.any():
                return int(ray.fault[0])
        return Reason.NONE

    def _lanes(self, z: np.ndarray, shape: np.ndarray) -> Lanes:
        """For z (job, lane). The cut lies halfway from the continuum to the negative axis."""
        lanes = Lanes.on_real_axis(np.zeros(z.size, int), z.ravel(), np.full(z.size, self.parity))
        cut = -0.5 * (self.theta + np.copysign(np.pi, self.theta))
        lanes.sheet[:] = np.exp(0.5j * cut)
        lanes.shape = np.repeat(shape, z.shape[1], axis=0)
        return lanes.reshape(1, *z.shape)

    def _course(self, lanes: Lanes) -> Course:
        point, shape = lanes.point[:, 0], lanes.shape[:, 0]
        return Course(
            self.survey,
            point,
            shape,
            lanes.z,
            lanes.parity,
            lanes.sheet,
            LONGEST,
            Cutting(together=True),
        )

    def _ray(self, z: np.ndarray) -> Course:
        shape = ray_shapes(self.survey, np.zeros(len(z), int), np.full(len(z), self.theta))
        return self._course(self._lanes(z, shape))

    def _z(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        return (self.axes[1][column] + 1j * self.axes[0][row]) / self.survey.operator.kinetic

    def _by_riccati(self) -> None:
        for row in range(len(self.axes[0])):
            at = np.broadcast_arrays(row, np.arange(len(self.axes[1])))
            z = self._z(*at)[:, None]
            value, error = riccati.mismatch(self._ray(z), z)
            self._record(at[0], at[1], self.turn * value[:, 0], error[:, 0])

    def _by_tiles(self) -> None:
        whole = np.array([self.errors.shape])
        tiles = Tiles(0 * whole, whole, np.zeros((1, SHAPE_SIZE)), np.array([self.goal]))
        left: list[tuple[np.ndarray, ...]] = []
        while len(tiles):
            small = tiles.sizes <= _SMALLEST_TILE
            for low, high, shape in zip(
                tiles.low[small], tiles.high[small], tiles.shape[small], strict=True
            ):
                left.append((*np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1), shape))
            tiles, step = tiles[~small], _LANES_AT_ONCE // _SAMPLES
            parts = [self._fit(tiles[i : i + step], left) for i in range(0, len(tiles), step)]
            tiles = Tiles.join([tiles[:0], *parts])
        if left:
            row, column, shapes = zip(*left, strict=True)
            owner = np.repeat(np.arange(len(left)), list(map(len, row)))
            rows, columns, shape = np.concatenate(row), np.concatenate(column), np.array(shapes)
            for first in range(0, len(owner), _LANES_AT_ONCE):
                part = slice(first, first + _LANES_AT_ONCE)
                self._one_by_one(rows[part], columns[part], shape[owner[part]])

    def _extents(self, tiles: Tiles) -> tuple[np.ndarray, np.ndarray]:
        """The middle and the half-widths (tile, im or re)."""
        bounds = np.empty((2, len(tiles), 2))
        for i, axis in np.ndindex(len(tiles), 2):
            values = self.axes[axis][tiles.low[i, axis] : tiles.high[i, axis]]
            bounds[:, i, axis] = values.min(), values.max()
        return bounds.mean(axis=0), np.ptp(bounds, axis=0) / 2

    def _shoot_circles(self, tiles: Tiles, z: np.ndarray) -> Shot:
        shot = self._course(self._lanes(z, tiles.shape)).shoot(z, layout.NOTHING)
        poor = np.flatnonzero(~(shot.roughness.max(axis=1) <= tiles.tolerated))
        if len(poor):
            lanes = self._lanes(z[poor, ::4], tiles.shape[poor])
            tilt = improve_paths(self.survey, lanes, self.goal)
            tiles.shape[poor] = lanes.shape[:, 0]
            tiles.tolerated[poor] = np.clip(3 * tilt, self.goal, 100 * self.goal)
            again = self._course(self._lanes(z[poor], tiles.shape[poor]))
            shot.rows[:, poor] = again.shoot(z[poor], layout.NOTHING).rows
        return shot

    def _fit(self, tiles: Tiles, left: list[tuple[np.ndarray, ...]]) -> Tiles:
        """Fill the tiles whose series converge, note the points `left`, and split the others."""
        middle, half = self._extents(tiles)
        radius = np.hypot(*half.T)
        circle = (middle[:, 1] + 1j * middle[:, 0])[:, None] + radius[:, None] * _CIRCLE
        shot = self._shoot_circles(tiles, circle / self.survey.operator.kinetic)
        gains = shot.rows[layout.GAINS]
        growth = np.log(2) * (gains.real + gains.imag)
        # Dividing both parts by the exponential that they share leaves them nearly level.
        waves = _CIRCLE ** np.arange(3)[:, None]
        shared = (growth @ waves.conj().T * [1, 2, 2] / _SAMPLES) @ waves
        factor = np.exp(growth - shared) / shot.rows[layout.PHASE]
        series = np.fft.fft(_parts(shot) * factor) * _CIRCLE[0] ** -np.arange(_SAMPLES) / _SAMPLES
        units = np.stack([np.ones(len(tiles)), 1 / shot.rows[layout.WAVENUMBER].real.min(axis=1)])
        noise = (shot.roughness * np.abs(factor)).max(axis=1) * units
        tail = np.abs(series[..., _TERMS:]).max(axis=2)
        floor = np.maximum(0.05 * self.goal, 2 * EPS * np.abs(growth).max(axis=1)) * units
        settled = (tail <= 0.3 * noise + floor).all(axis=0) & (np.abs(factor).max(axis=1) < 4)
        settled &= shot.roughness.max(axis=1) <= tiles.tolerated
        series[0] *= self.turn
        for i in np.flatnonzero(settled):
            (top, first), (bottom, last) = tiles.low[i], tiles.high[i]
            matter = (np.abs(series[:, i]) > 0.02 * noise[:, i, None] + 2 * tail[:, i, None]).any(
                axis=0
            )
            terms = np.flatnonzero(matter).max(initial=0) + 1
            dropped = np.abs(series[:, i, terms:]).sum(axis=1)
            worst = fill_tile(
                np.ascontiguousarray(series[:, i, :terms].T),
                noise[:, i] + dropped + 8 * tail[:, i],
                (self.axes[1][first:last] - middle[i, 1]) / radius[i],
                (self.axes[0][top:bottom] - middle[i, 0]) / radius[i],
                tiles.low[i],
                self.values,
                self.errors,
            )
            if not worst <= self.tolerance:
                size = np.maximum(np.hypot(*self.values[:, top:bottom, first:last]), 1)
                share = self.errors[top:bottom, first:last] / size
                row, column = np.nonzero(~(share <= self.tolerance))
                left.append((row + top, column + first, tiles.shape[i]))
        return _split(tiles[~settled], half[~settled])

    def _one_by_one(self, row: np.ndarray, column: np.ndarray, shape: np.ndarray) -> None:
        lanes = self._lanes(self._z(row, column)[:, None], shape)[:, 0]
        for improved in (False, True):
            if improved:
                improve_paths(self.survey, lanes.reshape(1, -1, 1), 0.0, 2.0)
            shot = Bundle(self.survey, lanes).shoot(lanes.z, layout.NOTHING)
            wronskian, product = _parts(shot)
            value = self.turn * wronskian / product
            error = (
                shot.tilt
                * (1 + np.abs(value) / shot.rows[layout.WAVENUMBER].real)
                / np.abs(product)
            )
            missed = self._record(row, column, value, error)
            if not missed.any():
                break
            row, column, lanes = row[missed], column[missed], lanes[missed]

    def _record(
        self, row: np.ndarray, column: np.ndarray, value: np.ndarray, error: np.ndarray
    ) -> np.ndarray:
        """Returns which of the points miss the tolerance."""
        missed, failed = ~(error / np.maximum(1, np.abs(value)) <= self.tolerance), np.isnan(error)
        self.values[:, row, column], self.errors[row, column] = (value.real, value.imag), error
        self.status[row, column] = np.select([failed, missed], [Status.FAILED, Status.INACCURATE])
        self.reason[row, column] = np.select(
            [failed, missed], [Reason.NOT_RESOLVED, Reason.ILL_CONDITIONED]
        )
        return missed


def _split(tiles: Tiles, half: np.ndarray) -> Tiles:
    """Across each side that is long in z."""
    wanted = (half >= 0.6 * half.max(axis=1, keepdims=True, initial=0)) & (half > 0)
    for axis in (0, 1):
        chosen = wanted[:, axis]
        lower, upper = tiles.copy(), tiles[chosen]
        lower.high[chosen, axis] = upper.low[:, axis] = (upper.low + upper.high)[:, axis] // 2
        tiles, wanted = Tiles.join([lower, upper]), np.concatenate([wanted, wanted[chosen]])
    return tiles
