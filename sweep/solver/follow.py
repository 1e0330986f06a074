"""Follow eigenvalues along one parameter, on many parallel lines at once.

Steps are chosen by the eigenvalues, not by the grid. The places reached are *anchors*, and each
grid value is then reached from the anchor before it. A step stands only if every eigenvalue lands
near its prediction and no two neighbours move much relative to each other.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.solver.lanes import Lanes, Rows
from sweep.solver.newton import polish_on_good_paths
from sweep.solver.predict import neighbours, of, predict, turns_a_corner
from sweep.solver.survey import Survey

_HISTORY = 5
_FIRST_STEP = 1e-5  # of the whole way
_LEAST_STEP, _LEAST_STEP_OF_GUARDS = 1e-9, 3e-3
_MOST_STEPS = 20_000
_TOLERATED_LOSS = 300.0

# The survey at given values of the parameter, on given lines.
Surveyor = Callable[[np.ndarray, np.ndarray], Survey]


@dataclass
class Front(Rows):
    """Where each line has got to. Arrays are (line, ...), and `places` starts with the present."""

    line: np.ndarray
    places: np.ndarray  # (line, history)
    history: np.ndarray  # (line, history, lane)
    sheet: np.ndarray
    shape: np.ndarray
    error: np.ndarray
    tolerated: np.ndarray  # the loss above which a lane's path is improved
    vanished: np.ndarray  # whether a lane was lost at the threshold, or never existed
    step: np.ndarray

    @classmethod
    def at(cls, place: float, lanes: Lanes, vanished: np.ndarray) -> "Front":
        """From lanes (line, lane)."""
        lines, width = lanes.z.shape
        places = np.full((lines, _HISTORY), np.nan)
        history = np.zeros((lines, _HISTORY, width), complex)
        places[:, 0], history[:, 0] = place, lanes.z
        tolerated = np.full(lanes.z.shape, _TOLERATED_LOSS)
        parts = lanes.sheet, lanes.shape, lanes.error, tolerated, vanished
        return cls(np.arange(lines), places, history, *parts, np.zeros(lines)).copy()

    def thinned(self) -> tuple[np.ndarray, np.ndarray]:
        """The places and the history, with one point fewer where there are several."""
        known = np.isfinite(self.places)
        dropped = known & (known.cumsum(axis=1) == known.sum(axis=1, keepdims=True).clip(2, 3))
        places = np.where(dropped, np.nan, self.places)
        rows, order = np.arange(len(self))[:, None], np.isnan(places).argsort(axis=1, stable=True)
        return places[rows, order], self.history[rows, order]

    def lanes(self, parity: np.ndarray) -> Lanes:
        """(line, lane)."""
        point, parity = np.broadcast_arrays(np.arange(len(self))[:, None], parity)
        return Lanes(point, self.history[:, 0], parity, self.sheet, self.shape, self.error).copy()


def _strain(old: Front, new: Lanes, partner: np.ndarray) -> np.ndarray:
    """How much each lane has moved relative to a partner: over 1 is too much."""
    before, after = (z - of(z, partner) for z in (old.history[:, 0], new.z))
    noise = sum(error + of(error, partner) for error in (old.error, new.error))
    smaller, larger = np.minimum(abs(before), abs(after)), np.maximum(abs(before), abs(after))
    strain = np.abs(after - before) / (0.7 * larger)
    excused = turns_a_corner(before**2, after**2, np.minimum(10 * noise / smaller, 0.1))
    return np.nan_to_num(np.where(excused | (smaller < 3 * noise), 0, strain))


def _out_of_reach(survey: Survey, lanes: Lanes) -> np.ndarray:
    """Virtual states, which no θ uncovers, and lanes for which a lingering V leaves no path."""
    gamma = lanes.rates(survey)
    gone = np.abs(gamma.imag) < -1e-6 * gamma.real
    if survey.lingers.any():
        low, high = 0.97 * survey.angles.T.swapaxes(0, 1)[:, :, None]
        decay = (gamma * np.exp(1j * np.clip(-np.angle(gamma), low, high))).real
        gone |= (decay < 0) & survey.lingers.T[:, None]
    return np.asarray(gone.any(axis=2))


class Follower:
    """`wanted` marks the lanes that were asked for. The rest only guard them against mix-ups."""

    def __init__(self, surveyor: Surveyor, parity: np.ndarray, wanted: np.ndarray, span: float):
        self.surveyor, self.parity, self.wanted, self.span = surveyor, parity, wanted, span

    def anchors(self, start: Front, end: float, targets: np.ndarray) -> list[Front]:
        """The anchors of each line, up to two beyond the last target."""
        front, origin = start.copy(), start.places[0, 0]
        front.step[:] = _FIRST_STEP * self.span
        far = np.abs(targets - origin).max()
        laid = [front.copy()]
        for _ in range(_MOST_STEPS):
            busy = (front.places[:, 0] != end) & ~(np.abs(front.places[:, 1] - origin) >= far)
            if not busy.any():
                break
            moving = front[busy]
            moved = self._step(moving, np.full(len(moving), end), 1e-9)
            front[busy] = moving
            laid.append(moving[moved])
        everything = Front.join(laid)
        return [everything[everything.line == line] for line in start.line]

    def descend(self, anchors: list[Front], targets: np.ndarray) -> Front:
        """The front at each target of each line."""
        front = Front.join([self._before(line, targets) for line in anchors])
        goal = np.tile(targets, len(anchors))
        front.step = np.abs(goal - front.places[:, 0])
        for _ in range(_MOST_STEPS):
            if not (busy := front.places[:, 0] != goal).any():
                break
            moving = front[busy]
            self._step(moving, goal[busy], 0.0)
            front[busy] = moving
        front.history[front.places[:, 0] != goal] = np.nan
        return front

    @staticmethod
    def _before(anchors: Front, targets: np.ndarray) -> Front:
        """The last anchor before each target, with the next two in its history."""
        places, count = anchors.places[:, 0], len(anchors)
        index = (
            np.searchsorted(np.abs(places - places[0]), np.abs(targets - places[0]), "right") - 1
        )
        front = anchors[index]
        stencil = index[:, None] + np.array([0, 1, -1, 2, -2])
        inside = (stencil >= 0) & (stencil < count)
        stencil = np.where(inside, stencil, index[:, None])
        front.places, front.history = (
            np.where(inside, places[stencil], np.nan),
            anchors.history[stencil, 0],
        )
        return front

    def _step(self, front: Front, goal: np.ndarray, precision: float) -> np.ndarray:
        """Try one step on each line, and return which have moved."""
        here = front.places[:, 0]
        way = goal - here
        place = np.where(1.2 * front.step >= np.abs(way), goal, here + np.sign(way) * front.step)
        length = np.abs(place - here)
        survey, order = self.surveyor(front.line, place), np.isfinite(front.places).sum(axis=1)
        guess, partner, paired, stranger = predict(front.places, front.history, place, self.parity)
        # A wild guess would need a huge mesh, only to be refused.
        heights = np.abs([guess, front.history[:, 0]] - survey.bottom[:, None])
        guess[heights[0] > 30 * (heights[1] + survey.energy[:, None])] = np.nan
        # A long extrapolation may land by chance on another eigenvalue, but not at two orders.
        spread = np.abs(predict(*front.thinned(), place, self.parity)[0] - guess)
        rival, gap, _ = neighbours(guess, self.parity)
        gap = np.fmin(gap, stranger)

        flat = front.lanes(self.parity).reshape(2, -1)
        flat.move(survey, guess.ravel().copy())
        blur = 100 * np.fmin(front.error, of(front.error, rival))
        leash = np.maximum(gap, blur)
        found = polish_on_good_paths(
            survey, flat, front.tolerated.ravel(), precision, leash.ravel(), margin=30
        )
        lanes = flat.reshape(1, *guess.shape)
        converged, loss, spacing = (part.reshape(guess.shape) for part in found)
        miss = np.maximum(np.abs(lanes.z - guess), spread) / (
            0.2 * np.maximum(np.minimum(gap, spacing), 5 * blur)
        )
        alive = np.isfinite(front.history[:, 0])
        miss = np.where(alive, np.where(converged & (loss < 1e11) & (miss >= 0), miss, np.inf), 0)
        lanes.z[miss > 1] = np.nan
        strain = np.maximum(_strain(front, lanes, partner), _strain(front, lanes, rival))

        scale = np.maximum(np.abs(here), 1e-3 * self.span)[:, None]
        lower = np.abs(front.history[:, 0] - survey.threshold[:, None]) / survey.energy[:, None]
        least = np.where(self.wanted | paired, _LEAST_STEP, _LEAST_STEP_OF_GUARDS) * scale
        cornered = (length[:, None] <= least) | (lower < 1e-7)
        # Two that cannot be told apart go on together, with their distance as their error.
        merged = (
            cornered & paired & (miss > 1) & (gap < 1e-3 * (abs(guess) + survey.energy[:, None]))
        )
        lanes.z[merged], lanes.error[merged] = guess[merged], (gap + 1e-8 * abs(guess))[merged]
        miss, strain = np.where(cornered & (miss > 1), 0, miss), np.where(cornered, 0, strain)
        moved = np.maximum(miss, strain).max(axis=1) <= 1

        factor = np.minimum((0.3 / miss.max(axis=1)) ** (1 / order), 0.8 / strain.max(axis=1))
        front.step = length * np.where(moved, np.clip(factor, 0.6, 4), np.clip(factor, 0.25, 0.6))
        kept = converged & (miss <= 1)
        front.shape[kept] = lanes.shape[kept]
        worn = kept & ((loss > front.tolerated) | (loss < 0.01 * front.tolerated))
        front.tolerated[worn] = np.maximum(_TOLERATED_LOSS, 10 * loss[worn])
        leaving = _out_of_reach(survey, lanes) | (alive & np.isnan(lanes.z) & (lower < 1e-3))
        lanes.z[leaving] = np.nan
        front.vanished[moved] |= leaving[moved]
        front.sheet[moved], front.error[moved] = lanes.sheet[moved], lanes.error[moved]
        front.places[moved] = np.hstack([place[:, None], front.places[:, :-1]])[moved]
        front.history[moved] = np.hstack([lanes.z[:, None], front.history[:, :-1]])[moved]
        return moved
