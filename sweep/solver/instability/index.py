"""The instability index κ = N/|D|, by two paths.

D = ∫w u² dt does not depend on the path, so it is taken once, on the path that found λ. Only
N = ∫|w||u|²|dt| belongs to θ, and it is taken on the θ ray, where nothing cancels. Both use one
normalisation: the state of u at a point that the two paths share. With a drift, N is the
geometric mean of the norms of f = e^B u and of its dual e^{−B} u.
"""

from typing import NamedTuple

import numpy as np

from kernels.records import EPS, NORM
from sweep.definition.variables import Reason
from sweep.solver.instability.states import across, carry, log_error, start_from, states_at
from sweep.solver.problem.arrays import copied
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, ray_paths

_MOST_NODES = 5000  # of a ray, each of which is to be reached by itself
_DOUBLING = 12 * EPS  # the rounding that the size of u² gathers while it doubles


class Norms(NamedTuple):
    log: np.ndarray  # to the base 2
    error: np.ndarray  # relative


def _total(parts: list[Norms]) -> Norms:
    logs, errors = np.array([part.log for part in parts]), np.array([part.error for part in parts])
    total = np.logaddexp2.reduce(logs)
    shares = np.exp2(logs - total)
    return Norms(total, np.where(shares == 0, 0, shares * errors).sum(axis=0))


def _gauges(problem: Problem) -> tuple[int, ...]:
    return (1, -1) if problem.equation.has_drift else (0,)


def _mean(norms: list[Norms]) -> Norms:
    log = sum(part.log for part in norms) / len(norms)
    return Norms(log, sum(part.error for part in norms) / len(norms) + _DOUBLING * np.abs(log))  # type: ignore[arg-type]


def ray_courses(problem: Problem, levels: np.ndarray, theta: np.ndarray) -> Courses:
    """For a row of eigenvalues, each on the contour of its θ."""
    trials = copied(levels)
    trials["path"] = ray_paths(problem.for_rays, levels["point"], theta)
    return Courses(problem.for_rays, trials, known=True)


def is_on_own_ray(
    problem: Problem, levels: np.ndarray, states: np.ndarray, theta: np.ndarray
) -> np.ndarray:
    """Whether the two paths are one, the real axis, so that the shot for D has given N too."""
    operator = problem.equation.operator
    if problem.equation.has_drift or operator.directions or problem.phase is not None:
        return np.zeros(levels.shape, bool)
    return np.asarray((theta == 0) & ~levels["path"].any(axis=-1) & np.isfinite(states["log_norm"]))


def from_own_path(states: np.ndarray) -> Norms:
    return Norms(states["log_norm"], states["norm_error"] + states["square_error"])


def _tail(
    problem: Problem, own: np.ndarray, levels: np.ndarray, gamma: np.ndarray, side: int, gauge: int
) -> Norms:
    """The norm beyond a cut at which |u| = 1. There U has its limit, or else u has decayed."""
    rate = gamma - gauge * (2 * side - 1) * problem.ends["beta"][levels["point"], side]
    decay, slowness = (rate * own["turn"][:, side]).real, np.abs(own["slowness"][:, side])
    weight = np.abs(own["outgoing"][:, side]) * slowness
    log = np.log2(0.5 * weight / decay) + 2 * gauge * own["gauge"][:, side].real / np.log(2)
    error = (0.5 * levels["error"] * slowness / np.abs(gamma) + EPS * np.abs(gamma)) / decay
    return Norms(np.where(weight > 0, log, -np.inf), error)


def _half(courses: Courses, levels: np.ndarray, states: np.ndarray, side: int, gauge: int) -> Norms:
    """The norm from the anchor to the end `side`, for the states as they are given."""
    own, inner = copied(courses.records), 1 - side
    own["first" if side else "last"] = own["anchor"]
    start_from(own, inner, states)
    shots = courses.shoot(levels["z"], NORM, courses=own, z_error=levels["error"], gauge=gauge)
    norm = Norms(
        np.log2(shots["norm"]) + 2 * shots["norm_power"], shots["norm_error"] / shots["norm"]
    )
    if own["outgoing"][:, side].any():
        tail = _tail(courses.problem, own, levels, shots["gamma"][:, side], side, gauge)
        outermost = 2 * np.log2(np.abs(shots["outermost"][:, side]))
        norm = _total([norm, Norms(tail.log + outermost, tail.error + 2 * shots["error"])])
    # The Wronskian shows whether the state belongs to a solution that meets the end's condition.
    error = norm.error + 2 * (np.abs(shots["wronskian"]) + shots["size_error"][:, inner])
    is_empty = (own["first"] == own["last"]) & (courses.lengths > 0)
    return Norms(np.where(is_empty, -np.inf, norm.log + 2 * shots["gain"][:, inner]), error)


def from_anchors(
    problem: Problem, courses: Courses, levels: np.ndarray, states: np.ndarray
) -> Norms:
    """κ from each level's state at the anchor of its own path, along `ray_courses`."""
    own, via = courses.records, courses.problem.survey["via"][levels["point"]]
    if (movable := np.isnan(problem.breakpoints[levels["point"], 0]) & (courses.lengths > 0)).any():
        anchors = np.where(np.isnan(via), own["vertex"], via)
        states = carry(problem, levels, states, np.where(movable, anchors, states["t"]))
    sides = [
        side for side in (0, 1) if (own["anchor"] != own["last" if side else "first"]).any()
    ] or [1]
    norm = _mean(
        [
            _total([_half(courses, levels, states, side, gauge) for side in sides])
            for gauge in _gauges(problem)
        ]
    )
    power = 2 * states["power"]
    return Norms(norm.log + power, norm.error + states["square_error"] + 2 * EPS * np.abs(power))


def _pass_along(courses: Courses, panels: np.ndarray, level: np.ndarray, nodes: np.ndarray) -> None:
    """Reach nodes deep in a valley from their neighbours, wherever that leaves less error."""
    enough = np.max(
        2 * nodes["power"], where=nodes["square_error"] < 1e-3, initial=-np.inf
    ) + np.log2(30 * EPS)
    source = np.arange(len(nodes))
    while len(source):
        changed = []
        for side, step in enumerate((1, -1)):
            start = source[(source + step >= 0) & (source + step < len(nodes))]
            start = start[log_error(nodes[start + step]) > np.fmax(enough, log_error(nodes[start]))]
            found = across(
                courses, panels[start - side], level.repeat(len(start)), nodes[start], side
            )[0]
            better = log_error(found) < log_error(nodes[start + step]) - 3
            nodes[start[better] + step] = found[better]
            changed.append(start[better] + step)
        source = np.unique(np.concatenate(changed))


def from_every_node(problem: Problem, level: np.ndarray, theta: float) -> Norms:
    """κ of one level, where |u| has several humps along the ray.

    No shot can cross the valleys between them. So u is brought to every node of the ray from the
    good path, and each panel is integrated from its better end.
    """
    courses = ray_courses(problem, level, np.array([theta]))
    if not 0 < (count := courses.lengths[0]) <= _MOST_NODES:
        return Norms(*np.full((2, 1), np.nan))
    t, pieces = courses.nodes()
    is_jump = np.append(t[1:] == t[:-1], True)
    nodes = states_at(problem, level, t, pieces[np.arange(count + 1) - is_jump])
    panels = courses.records.repeat(count)
    panels["first"] += np.arange(count)
    panels["last"] = panels["first"] + 1
    _pass_along(courses, panels, level, nodes)
    gamma, norms = courses.shoot(level["z"], NORM)["gamma"], []
    for gauge in _gauges(problem):
        moved, logs = zip(
            *(
                across(courses, panels, level.repeat(count), nodes[side:][:count], side, gauge)
                for side in (0, 1)
            ),
            strict=True,
        )
        errors = np.fmin([part["square_error"] for part in moved], np.inf)
        best = np.fmin(np.log2(errors) + logs, np.inf).argmin(axis=0), np.arange(count)
        parts = [
            Norms(*pair)
            for pair in zip(
                np.array(logs)[best][~is_jump[:-1], None],
                errors[best][~is_jump[:-1], None],
                strict=True,
            )
        ]
        for side in (0, 1):
            tail, last = (
                _tail(problem, courses.records, level, gamma[:, side], side, gauge),
                nodes[-side],
            )
            parts.append(
                Norms(
                    tail.log + 2 * (np.log2(np.abs(last["value"])) + last["power"])
                    if tail.log > -np.inf
                    else tail.log,
                    tail.error + last["square_error"],
                )
            )
        norms.append(_total(parts))
    return _mean(norms)


def causes(courses: Courses) -> np.ndarray:
    """Why κ could not be had along each of the `ray_courses`, if it could not."""
    faults = courses.records["fault"]
    return np.where(faults > 0, faults, Reason.NOT_RESOLVED)
