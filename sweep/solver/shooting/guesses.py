"""First guesses at paths, from how solutions behave in the WKB approximation."""

import math

import numpy as np

from kernels.records import ANGLES, BENDS, PATH_SIZE, VERTEX
from kernels.tails import BEND_STEP, FIRST_BEND, SECOND_BEND
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import decay_rates

_FURTHER = np.array([0.15, 0.0, 0.5])  # radians, beyond the least turn that makes solutions decay
TURNS = len(_FURTHER)
_BENDS = np.array([0, -12, 0, 12, 24, 40])  # where the real leg ends; the first path has none
_STEPS = 32  # along an anti-Stokes line
_VERTEX_SHIFTS = np.array([0, 0.05, -0.05, 0.15, -0.15, 0.4, -0.4, 1, -1])


def decaying_paths(problem: Problem, trials: np.ndarray) -> np.ndarray:
    """Rays along which the solutions of all the trials decay, and the same beyond a real leg.

    There are several for each of the TURNS. The first is the plainest: the real axis, if they
    decay there.
    """
    paths, point = np.zeros((TURNS * len(_BENDS), PATH_SIZE)), trials["point"][0]
    phases = np.angle(decay_rates(problem, trials) * problem.outwards[point])
    for side in (side for side in (0, 1) if not problem.equation.is_finite[side]):
        low, high = problem.turns[point, side].clip(-np.pi / 2, np.pi / 2).tolist()
        # Along arg t = ±π/2 − arg γ a solution neither grows nor decays.
        phase = float(phases[np.abs(phases[:, side]).argmax(), side])
        phase -= 2 * np.pi * (phase > 0.75 * np.pi and phases[:, side].min() < 0)
        needed = -math.copysign(max(abs(phase) - np.pi / 2 + 0.1, 0), phase)
        needed = 0.5 * (low + high) if math.isnan(phase) else needed
        angles = (needed + _FURTHER * np.sign(needed)).clip(0.997 * low, 0.997 * high)
        first = ANGLES + 3 * side
        groups = paths.reshape(TURNS, -1, PATH_SIZE)
        groups[:, 0, first], groups[..., first + 1 : first + 3] = angles, angles[:, None, None]
        groups[..., BENDS + 2 * side] = _BENDS
    if (
        paths[0].any()
        and np.isfinite(problem.limit[point]).all()
        and np.isnan(problem.breakpoints[point, 0])
    ):
        # A turned tail should start where V is, which may be far from its deepest well.
        survey = problem.survey[point]
        paths[:, VERTEX] = round((survey["middle"] - survey["centre"]) / survey["scale"], 1)
    return paths


def _to_turning_point(
    problem: Problem, point: int, z: complex, side: int, start: np.ndarray
) -> np.ndarray:
    """(step, start): t along the lines on which ∫√(z − U) dt is real, until U is nearest to z."""
    parameters = {name: row[point : point + 1] for name, row in problem.parameters.items()}
    end, scale = problem.ends[point, side], problem.survey["scale"][point]
    branch = start.real + (2 * side - 1) * (1 + np.abs(start.real) + 2 * end["reach"])
    t, heading = np.empty((_STEPS + 1, len(start)), complex), np.full(len(start), end["direction"])
    t[0], length, squares = start, np.full(len(start), 0.2 * scale), []
    for step in range(_STEPS):
        middle = t[step] + 0.5 * length * heading
        v, p, w, _ = problem.equation.at(parameters, middle, branch)[0].T
        squares.append(square := (z * w - v) / p)
        turn = np.exp(-0.5j * np.angle(square))
        heading = np.where((turn * heading.conj()).real < 0, -turn, turn)
        t[step + 1] = t[step] + length * heading
        change = np.abs(squares[max(step - 1, 0)] / square - 1)
        length = length * np.fmin(1.4, 0.25 / change)
    last = np.fmin(np.abs(squares), np.inf).argmin(axis=0) + 1
    return np.take_along_axis(t, np.minimum(np.arange(_STEPS + 1)[:, None], last), axis=0)


def anti_stokes_paths(
    problem: Problem, trial: np.ndarray, near: np.ndarray, stride: float | None
) -> np.ndarray:
    """Paths whose first two legs follow lines on which u only oscillates, to a turning point.

    A high level needs that closely. The last legs, and roughly the vertex, are those of `near`.
    Without a `stride` for the vertex, it is tried all the way out to the turning points.
    """
    point, survey = int(trial["point"]), problem.survey[trial["point"]]
    fixed = np.append(problem.breakpoints[point], survey["via"].real)
    movable = np.isnan(fixed).all()
    shifts = (stride or 0) * _VERTEX_SHIFTS[: None if movable else 1]
    if movable and stride is None:
        centre = np.array([survey["centre"] + 0j])
        way = _to_turning_point(problem, point, complex(trial["z"]), 1, centre)[-1] - centre
        shifts = np.abs(way) / survey["scale"] * np.linspace(-0.9, 0.9, 61) - near[VERTEX + 1]
    paths = near[None].repeat(len(shifts), axis=0)
    paths[:, VERTEX] *= not movable
    paths[:, VERTEX + 1] += shifts
    vertex = survey["centre"] + 1j * survey["scale"] * paths[:, VERTEX + 1]
    for side in np.flatnonzero(np.logical_not(problem.equation.is_finite)).tolist():
        start = vertex if movable else np.array([(np.nanmin, np.nanmax)[side](fixed) + 0j])
        t = _to_turning_point(problem, point, complex(trial["z"]), side, start)
        way = np.abs(t - start)
        corner = t[np.abs(way - 0.6 * way[-1]).argmin(axis=0), np.arange(len(paths))]
        legs = np.array([corner - start, t[-1] - corner]) / problem.ends["direction"][point, side]
        first, second = np.arcsinh(np.abs(legs).cumsum(axis=0) / (2 * survey["scale"])) / BEND_STEP
        paths[:, ANGLES + 3 * side : ANGLES + 3 * side + 2] = np.angle(legs).T
        paths[:, BENDS + 2 * side] = first - FIRST_BEND
        paths[:, BENDS + 2 * side + 1] = second - first - SECOND_BEND
    plain = paths.copy()
    plain[:, ANGLES + 2 : BENDS : 3] = decaying_paths(problem, trial[None])[
        0, ANGLES + 2 : BENDS : 3
    ]
    return np.nan_to_num(np.vstack([paths, plain]))
