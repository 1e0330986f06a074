"""The instability index κ = N/|D|, by two paths.

D = ∫u² dt does not depend on the path, so it is taken once, on the path that found λ. Only
N = ∫|u|²|dt| belongs to θ, and it is taken on the θ ray, where nothing cancels. Both use one
normalisation: the *seed*, which is (u, u') at a point that the two paths share.
"""

import numpy as np

from kernels import layout
from kernels.panels import EPS
from sweep.solver.course import Course, Shot
from sweep.solver.lanes import Lanes
from sweep.solver.paths import hubs, ray_shapes
from sweep.solver.seeds import Seeds, carry, values_at
from sweep.solver.survey import Survey


def _tail_length(
    gamma: np.ndarray, direction: np.ndarray, z_error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """∫|u|² beyond a point where V has died out and |u| = 1, and its relative error."""
    decay, size = (gamma * direction).real, np.abs(gamma)
    error = (0.5 * z_error / size + EPS * size) / decay
    return np.where(np.isnan(gamma), 0, 0.5 / decay), np.where(np.isnan(gamma), 0, error)


def _half_norm(
    shot: Shot, end: int, direction: np.ndarray, z_error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """log₂ ∫|u|² from a seed to `end`, for the seed as given, and its relative error."""
    part = np.real if end else np.imag
    length, length_error = _tail_length(shot.gamma[end], direction, z_error)
    tail = np.abs(shot.outermost[end]) ** 2 * length
    norm = shot.norm + tail
    error = (shot.norm_error + tail * length_error) / norm + 2 * np.abs(shot.wronskian)
    error += 2 * part(shot.rows[layout.DRIFTS]) + 2 * (tail / norm) * shot.tilt
    return np.log2(norm) + 2 * part(shot.rows[layout.GAINS]), error


def ray_norms(
    survey: Survey, lanes: Lanes, seeds: Seeds, theta: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log₂ κ and the relative error of κ for lanes (job, lane), and why a job may have failed."""
    if not survey.pins.size:
        point = lanes.point[:, 0]
        shape = ray_shapes(survey, point, theta)
        flat = lanes.reshape(2, -1)
        stop = np.repeat(hubs(survey, point, shape), lanes.z.shape[1])
        start = hubs(survey, flat.point, flat.shape)
        seeds = carry(survey, flat, seeds.reshape(2, -1), start, stop).seeds
        seeds = seeds.reshape(1, *lanes.z.shape)
    course = Course.along_rays(survey, lanes, theta)
    seed = course.node_at(course.path.seed)[:, None]
    halves = []
    for end in (0, 1):
        if course.path.seed == (course.path.t.shape[1] - 1 if end else 0):
            continue
        starts, gamma = course.starts(lanes.z)
        starts = starts._replace(node=starts.node.copy())
        starts.node[1 - end] = np.where(starts.node[0] < starts.node[1], seed, 0)
        starts.value[1 - end], starts.slope[1 - end] = seeds.value, seeds.slope
        starts.tilt[1 - end] = seeds.tilt
        shot = course.shoot(lanes.z, layout.NORM, lanes.error, (starts, gamma))
        halves.append(_half_norm(shot, end, course.path.directions[end, :, None], lanes.error))
    logs, errors = map(np.array, zip(*halves, strict=True))
    total = logs[0] if len(logs) == 1 else np.logaddexp2(*logs)
    error = (np.exp2(logs - total) * errors).sum(axis=0) + seeds.error
    total = total + 2 * seeds.power
    return total, error + 2 * EPS * np.abs(total), course.fault


def _pass_along(survey: Survey, lane: Lanes, nodes: Seeds, t: np.ndarray) -> None:
    """Reach nodes deep in a valley from their neighbours, wherever that leaves less error."""
    enough = np.max(2 * nodes.power, where=nodes.error < 1e-3, initial=-np.inf) + np.log2(30 * EPS)
    source = np.arange(len(t))
    while len(source):
        changed = []
        for step in (1, -1):
            target = source[(source + step >= 0) & (source + step < len(t))] + step
            target = target[
                nodes.log_error[target] > np.fmax(enough, nodes.log_error[target - step])
            ]
            start = target - step
            found = carry(survey, lane.repeat(len(start)), nodes[start], t[start], t[target]).seeds
            better = found.log_error < nodes.log_error[target] - 3
            nodes[target[better]] = found[better]
            changed.append(target[better])
        source = np.unique(np.concatenate(changed))


def ladder_norm(survey: Survey, lane: Lanes, theta: float) -> tuple[float, float]:
    """log₂ κ and its error for one lane, where |u| has several humps along the ray.

    No shot can cross the valleys between them. So u is brought to every node of the ray from the
    good path, as by the rungs of a ladder, and each panel is integrated from its better end.
    """
    course = Course.along_rays(survey, lane[None], np.array([theta]))
    ends, count = course.mesh.ends, len(course.mesh.ends)
    if not course.nodes.any() or count > 5000:
        return np.nan, np.nan
    t, section = course.mesh.nodes, course.mesh.sections(course.path)
    nodes = values_at(survey, lane, t, np.append(section, section[-1]))
    _pass_along(survey, lane, nodes, t)
    both = np.append(np.arange(count), np.arange(count) + 1)
    found = carry(survey, lane.repeat(2 * count), nodes[both], ends.T.ravel(), ends.T[::-1].ravel())
    errors = np.nan_to_num(found.seeds.error, nan=np.inf).reshape(2, count)
    absolute = np.nan_to_num(np.log2(errors) + found.log_norm.reshape(2, count), nan=np.inf)
    best = absolute.argmin(axis=0), np.arange(count)
    gamma = course.starts(lane.z[None])[1][:, 0, 0]
    length, length_error = _tail_length(gamma, course.path.directions[:, 0], lane.error)
    last = nodes[[0, -1]]
    tails = np.log2(length * np.abs(last.value) ** 2) + 2 * last.power
    logs = np.append(found.log_norm.reshape(2, count)[best], tails)
    total = np.logaddexp2.reduce(logs)
    errors = np.append(errors[best], last.error + length_error)
    return total, (np.exp2(logs - total) * errors).sum() + 2 * EPS * abs(total)
