"""The instability index κ = N/|D|, by two paths.

D = ∫u² dt does not depend on the path, so it is taken once, on the path that found λ. Only
N = ∫|u|²|dt| belongs to θ, and it is taken on the θ ray, where nothing cancels. Both use one
normalisation: the *seed*, which is (u, u') at a point that the two paths share.
"""

from dataclasses import dataclass

import numpy as np

from kernels import shoot as kernel
from kernels.panels import EPS
from sweep.solver.course import Bundle, Course, Shot
from sweep.solver.lanes import Lanes, Rows
from sweep.solver.paths import hubs, ray_shapes
from sweep.solver.survey import Survey

_TWIN = 32.0  # how many errors away a second shot is taken, to see what the error in z does


@dataclass
class Seeds(Rows):
    """(u, u')·2^power at one point, for the u that has |D| = 1."""

    value: np.ndarray
    slope: np.ndarray
    power: np.ndarray
    tilt: np.ndarray  # the error of its direction
    error: np.ndarray  # the relative error of its square


def _seeds_from(trace: np.ndarray, shot: Shot) -> Seeds:
    square = np.abs(shot.square)
    tails = np.nan_to_num(np.abs(shot.outermost**2 / shot.gamma)).sum(axis=0)
    error = (shot.norm_error + 4 * EPS * shot.norm + tails * shot.tilt) / square
    tilt = trace[2].imag
    return Seeds(trace[0], trace[1], trace[2].real - 0.5 * np.log2(square), tilt, error + 2 * tilt)


def normalise(survey: Survey, lanes: Lanes) -> Seeds:
    """Each eigenfunction's seed at its path's hub or first pin. Also sets the error of z."""
    count = len(lanes)
    both = Lanes.join([lanes, lanes])
    both.z[count:] += _TWIN * np.minimum(lanes.error, 1e-6 * np.abs(lanes.z) + 1e-6)
    bundle = Bundle(survey, both)
    course = bundle.course
    trace = course.blank_trace()
    shot = bundle.shoot(both.z, trace=trace)
    node = course.mesh.panels.offsets[:-1] + np.arange(len(course.point))
    node += course.node_at(course.path.seed)
    found = _seeds_from(trace[:, node[bundle.job], bundle.slot], shot)
    seeds, twins = found[:count], found[count:]
    error = (np.abs(shot.wronskian) + shot.tilt) / np.abs(shot.square)
    lanes.error = np.fmax(error[:count] + EPS * np.abs(lanes.z), np.minimum(lanes.error, 1e300))

    k = shot.rows[kernel.WAVENUMBER].real[:count]
    sizes = [k * np.abs(part.value) ** 2 + np.abs(part.slope) ** 2 / k for part in (seeds, twins)]
    share = lanes.error / np.abs(both.z[count:] - lanes.z)
    growth = np.log(sizes[1] / sizes[0]) + np.log(4) * (twins.power - seeds.power)
    turn = np.abs(np.log(shot.square[count:] / shot.square[:count] / _phase(seeds, twins, k) ** 2).imag)
    seeds.error = seeds.error + share * np.hypot(growth, turn)
    cross = np.abs(seeds.value * twins.slope - seeds.slope * twins.value)
    seeds.tilt = seeds.tilt + share * cross / np.sqrt(sizes[0] * sizes[1])
    if survey.closed[0]:
        # There the seed is the boundary condition itself.
        starts, _ = course.starts(bundle.spread(both.z, np.nan))
        seeds.tilt = starts.tilt[0, bundle.job, bundle.slot][:count]
    return seeds


def _phase(a: Seeds, b: Seeds, k: np.ndarray) -> np.ndarray:
    return k * b.value * a.value.conj() + b.slope * a.slope.conj() / k


def carry(survey: Survey, lanes: Lanes, seeds: Seeds, start: np.ndarray, stop: np.ndarray) -> Seeds:
    """Move seeds along straight lines."""
    result = seeds.copy()
    i = np.flatnonzero((np.abs(stop - start) > 4 * EPS * np.abs(start)) & np.isfinite(lanes.z))
    if not len(i):
        return result
    legs = np.stack([start[i], stop[i]], axis=1)
    bundle = Bundle(survey, lanes[i], legs=legs)
    starts = bundle.course.seeded(*(bundle.spread(a[i], 0) for a in (seeds.value, seeds.slope, seeds.tilt)))
    z, z_error = bundle.spread(lanes.z[i], np.nan), bundle.spread(lanes.error[i], 0)
    shot = bundle.course.shoot(z, kernel.NOTHING, z_error, starts, kernel.AT_RIGHT)
    rows = shot.rows[:, bundle.job, bundle.slot]
    drift = rows[kernel.DRIFTS].real
    power, error = seeds.power[i] + rows[kernel.GAINS].real, seeds.error[i] + 2 * drift
    tilt = rows[kernel.TILT_AND_EXCESS].real
    result[i] = Seeds(rows[kernel.F_VALUE], rows[kernel.F_SLOPE], power, tilt, error)
    return result


def half_norm(
    shot: Shot, end: int, direction: np.ndarray, z_error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """log₂ ∫|u|² from a seed to `end`, for the seed as given, and its relative error."""
    gamma, part = shot.gamma[end], np.real if end else np.imag
    decay = (gamma * direction).real
    tail = np.where(np.isnan(gamma), 0, np.abs(shot.outermost[end]) ** 2 / (2 * decay))
    tail_error = np.where(tail > 0, tail * (0.5 * z_error / np.abs(gamma) + EPS * abs(gamma)) / decay, 0)
    norm = shot.norm + tail
    error = (shot.norm_error + tail_error) / norm + 2 * np.abs(shot.wronskian)
    error += 2 * part(shot.rows[kernel.DRIFTS]) + 2 * (tail / norm) * shot.tilt
    return np.log2(norm) + 2 * part(shot.rows[kernel.GAINS]), error


def ray_norms(
    survey: Survey, lanes: Lanes, seeds: Seeds, theta: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log₂ κ and the relative error of κ for lanes (job, lane), and why a job may have failed."""
    point = lanes.point[:, 0]
    shape = ray_shapes(survey, point, theta)
    if not survey.pins.size:
        flat = lanes.reshape(2, -1)
        stop = np.repeat(hubs(survey, point, shape), lanes.z.shape[1])
        seeds = carry(survey, flat, seeds.reshape(2, -1), hubs(survey, flat.point, flat.shape), stop)
        seeds = seeds.reshape(1, *lanes.z.shape)
    course = Course(survey, point, shape, lanes.z, lanes.parity, lanes.sheet)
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
        shot = course.shoot(lanes.z, kernel.NORM, lanes.error, (starts, gamma))
        halves.append(half_norm(shot, end, course.path.directions[end, :, None], lanes.error))
    logs, errors = map(np.array, zip(*halves, strict=True))
    total = logs[0] if len(logs) == 1 else np.logaddexp2(*logs)
    error = (np.exp2(logs - total) * errors).sum(axis=0) + seeds.error
    total = total + 2 * seeds.power
    return total, error + 2 * EPS * np.abs(total), course.fault
