"""Choose paths by trying them: a pattern search that lowers the kernel's own error bound.

A lane's *doubt* is the error of its Wronskian, relative to what the Wronskian is, or to how much
it changes over the distance between eigenvalues.
"""

import itertools
from functools import cache

import numpy as np

from kernels import layout
from kernels.panels import EPS
from sweep.solver.course import Bundle, Shot
from sweep.solver.lanes import Lanes
from sweep.solver.paths import ANGLES, BULGES, HUB, KINKS, SHAPE_SIZE
from sweep.solver.survey import Survey

_TURN = np.pi / 128
_MOST_ROUNDS = 12
_MOST_TRIALS = 40_000
_SATURATED = 1e-2
_SHORT, LONG, LONGEST = 300, 1500, 20_000  # in panels


def doubt_of(shot: Shot) -> np.ndarray:
    error = shot.tilt + 0.3 * shot.norm_error / shot.norm
    doubt = error / (np.abs(shot.wronskian) + np.abs(shot.square) / shot.norm)
    return np.nan_to_num(doubt, nan=np.inf, posinf=np.inf)


def least_doubt(panels: np.ndarray) -> np.ndarray:
    """What rounding leaves on a perfect path."""
    return 15 * EPS * (panels + 2)


def _move(*changes: tuple[tuple[int, ...], float]) -> np.ndarray:
    move = np.zeros(SHAPE_SIZE)
    for columns, amount in changes:
        move[list(columns)] += amount
    return move


@cache
def _moves(sides: tuple[int, ...], pins: int, fine: bool) -> np.ndarray:
    """Coarse moves turn whole tails and shift the hub. Fine ones bend the path too."""
    if len(sides) == 2:
        patterns = [(1, 1), (1, -1), (1, 0), (0, 1)] if fine else [(1, 1), (1, -1)]
    else:
        patterns = [(1, 1)] if sides else []
    moves, size = [], 0.0
    for pattern, sign in itertools.product(patterns, (1, -1)):
        legs = [(0, 1, 2), (0,), (1,), (1, 2), (2,)] if fine else [(0, 1, 2)]
        for chosen, size in itertools.product(legs, (1, 3, 9) if fine else (2, 5, 12)):
            turns = [
                (tuple(ANGLES[side][leg] for leg in chosen), sign * size * _TURN * pattern[side])
                for side in sides
            ]
            moves.append(_move(*turns))
        for kink, size in itertools.product((0, 1), (4, 12)) if fine and min(pattern) >= 0 else ():
            moves.append(_move(*(((KINKS[s][kink],), sign * size * pattern[s]) for s in sides)))
    for sign in (1, -1):
        for column, size in itertools.product(HUB, (0.25, 1, 2, 4, 8)) if not pins else ():
            moves.append(_move(((column,), sign * size / (2 if fine else 1))))
        groups = [(0, 1, 2), (0,), (1,), (2,)] if pins > 1 else []
        for part, group, size in itertools.product(BULGES, groups, (1 / 32, 1 / 8)):
            moves.append(_move((tuple(part[k] for k in group), sign * size)))
        for size in (1 / 32, 1 / 8) if pins > 1 else ():
            moves.append(_move(((BULGES[1][0],), sign * size), ((BULGES[1][2],), -sign * size)))
    return np.array(moves)


def _fresh_starts(survey: Survey, lanes: Lanes, sides: tuple[int, ...]) -> np.ndarray:
    """(lane, start, shape): rays along which u would decay, and the same beyond a real leg."""
    gamma = lanes.rates(survey)
    starts = np.zeros((len(lanes), 15, SHAPE_SIZE))
    for side in sides:
        low, high = survey.angles[side][:, lanes.point]
        # Along arg t = ±π/2 − arg γ the solution neither grows nor decays.
        phase = np.angle(gamma[:, side])
        needed = -np.sign(phase) * np.maximum(np.abs(phase) - np.pi / 2 + 0.1, 0)
        needed = np.where(np.isnan(phase), 0.5 * (low + high), needed)
        options = itertools.product((0.0, 0.15, 0.5), (None, 0, 12, 24, 40))
        for index, (more, kink) in enumerate(options):
            angle = np.clip(needed + more * np.sign(needed), 0.97 * low, 0.97 * high)
            angle = np.round(angle / (2 * _TURN)) * 2 * _TURN
            starts[:, index, ANGLES[side][kink is not None :]] = angle[:, None]
            starts[:, index, KINKS[side][0]] = kink or 0
    return starts


def _scores(survey: Survey, lanes: Lanes, shapes: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    """For lanes (group, member) on shapes (group, trial): a group's worst score, doubt and length.

    Long paths are costly, so they are tried only for the groups that no short one serves.
    """
    results = np.full((3, *shapes.shape[:2]), np.inf)
    active, limit = np.arange(len(lanes)), _SHORT
    while len(active):
        results[:, active] = _try(survey, lanes[active], shapes[active], min(limit, most))
        _, doubt, panels = results[:, active, results[0, active].argmin(axis=1)]
        active = active[((doubt > 1e-9) | (3 * panels > limit)) & (limit < most)]
        limit *= 8
    return tuple(results)


def _try(survey: Survey, lanes: Lanes, shapes: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    groups, members = lanes.z.shape
    batch = max(1, _MOST_TRIALS // (members * shapes.shape[1]))
    if groups > batch:
        parts = [
            _try(survey, lanes[first : first + batch], shapes[first : first + batch], most)
            for first in range(0, groups, batch)
        ]
        return tuple(map(np.concatenate, zip(*parts, strict=True)))
    trials = lanes.repeat(shapes.shape[1]).reshape(2, -1)
    trials.shape = np.repeat(shapes.reshape(-1, SHAPE_SIZE), members, axis=0)
    bundle = Bundle(survey, trials, most)
    shot = bundle.shoot(trials.z)
    doubt = np.nan_to_num(shot.roughness, nan=np.inf) if survey.via else doubt_of(shot)
    gains = shot.rows[layout.GAINS]
    # Where no digit is left, less growth along the path is the only hint of a better one.
    growth = np.where(doubt > _SATURATED, 0.02 * np.abs(gains.real + gains.imag), 0)
    score = np.where(np.isinf(doubt), np.inf, np.log(np.minimum(doubt, _SATURATED)) + growth)
    return tuple(
        part.reshape(groups, -1, members).max(axis=2) for part in (score, doubt, bundle.panels)
    )


def improve_paths(
    survey: Survey, lanes: Lanes, goal: float, margin: float = 10, most: int = LONGEST
) -> np.ndarray:
    """Give each group of lanes (group, member) one better path, and return its worst doubt.

    The search ends when the doubt is below `goal`, or within `margin` of the least possible.
    """
    sides = survey.open_sides
    pins = min(max(survey.pins.shape[1], survey.via is not None), 2)
    shape = lanes.shape[:, 0].copy()
    score, doubt, panels = (part[:, 0] for part in _scores(survey, lanes, shape[:, None], most))
    # 0: coarse moves and fresh starts, 1: coarse moves, 2: fine moves, 3: nothing helps.
    stage = np.zeros(len(lanes), int)
    for _ in range(_MOST_ROUNDS):
        # A long path may only be slow to decay, so it is not accepted before fresh starts.
        enough = np.maximum(goal, margin * least_doubt(panels))
        stage[(doubt <= enough) & ((stage > 0) | (panels < LONG) | (goal == 0))] = 3
        for current in np.unique(stage[stage < 3])[::-1]:
            active = np.flatnonzero(stage == current)
            shapes = shape[active, None] + _moves(sides, pins, current == 2)
            if current == 0 and sides and margin > 1:
                shapes = np.hstack([shapes, _fresh_starts(survey, lanes[active, 0], sides)])
            limit = min(4 * panels[active].max() + 600, 4 * most)
            tried = _scores(survey, lanes[active], shapes.round(9), int(limit))
            best = np.arange(len(active)), tried[0].argmin(axis=1)
            gain = np.nan_to_num(score[active] - tried[0][best])
            better = gain > 0.1
            chosen = active[better]
            shape[chosen] = shapes[best][better].round(9)
            score[chosen], doubt[chosen], panels[chosen] = (part[best][better] for part in tried)
            stage[active] = np.where(gain > (0.3 if current == 2 else 1), 0, 1) + max(current, 1)
        if (stage == 3).all():
            break
    lanes.shape[:] = shape[:, None]
    return doubt


def borrow_paths(survey: Survey, lanes: Lanes, shapes: np.ndarray) -> None:
    """Give each lane the best of its `shapes` (lane, trial)."""
    score, _, _ = _scores(survey, lanes.reshape(1, -1, 1), shapes, LONGEST)
    lanes.shape = shapes[np.arange(len(lanes)), score.argmin(axis=1)]


def best_paths(survey: Survey, lanes: Lanes) -> None:
    """Spare no effort: search from each lane's path, from the real axis, and from bent rays."""
    sides = survey.open_sides
    starts = [lanes.shape[:, None], 0 * lanes.shape[:, None]]
    if sides:
        starts.append(_fresh_starts(survey, lanes, sides)[:, (5, 6, 7)])
    shapes = np.hstack(starts)
    trials = lanes.repeat(shapes.shape[1])
    trials.shape = shapes.reshape(-1, SHAPE_SIZE)
    doubt = improve_paths(survey, trials.reshape(1, -1, 1), 0.0, 1.0).reshape(len(lanes), -1)
    lanes.shape = trials.shape.reshape(shapes.shape)[np.arange(len(lanes)), doubt.argmin(axis=1)]
