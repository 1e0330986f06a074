"""Normalise eigenfunctions, and carry their values from one path to another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels import layout
from kernels.panels import EPS
from sweep.solver.course import Bundle, Shot
from sweep.solver.lanes import Lanes, Rows
from sweep.solver.survey import Survey
from sweep.solver.tails import DEPTH, Cutting

_TWIN = 32.0  # how many errors away a second shot is taken, to see what the error in z does


@dataclass
class Seeds(Rows):
    """(u, u')·2^power at one point, for the u that has |D| = 1."""

    value: np.ndarray
    slope: np.ndarray
    power: np.ndarray
    tilt: np.ndarray  # the error of its direction
    error: np.ndarray  # the relative error of its square

    @property
    def log_error(self) -> np.ndarray:
        """log₂ of the absolute error of its square."""
        return np.nan_to_num(np.log2(self.error) + 2 * self.power, nan=np.inf)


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
    tilt_of_path = seeds.tilt
    error = (np.abs(shot.wronskian) + shot.tilt) / np.abs(shot.square)
    error = np.fmax(error[:count] + EPS * np.abs(lanes.z), np.minimum(lanes.error, 1e300))
    # Counting zeros brackets a real level, even in a cluster where D says nothing.
    bracketed = survey.is_real[lanes.point] & (np.abs(lanes.z.imag) <= lanes.error)
    bracketed &= error > 100 * lanes.error
    lanes.error = np.where(bracketed, lanes.error, error)

    k = shot.rows[layout.WAVENUMBER].real[:count]
    sizes = [k * np.abs(part.value) ** 2 + np.abs(part.slope) ** 2 / k for part in (seeds, twins)]
    share = error / np.abs(both.z[count:] - lanes.z)
    growth = np.log(sizes[1] / sizes[0]) + np.log(4) * (twins.power - seeds.power)
    turn = np.abs(
        np.log(shot.square[count:] / shot.square[:count] / _phase(seeds, twins, k) ** 2).imag
    )
    seeds.error = seeds.error + share * np.hypot(growth, turn)
    cross = np.abs(seeds.value * twins.slope - seeds.slope * twins.value)
    seeds.tilt = seeds.tilt + share * cross / np.sqrt(sizes[0] * sizes[1])
    if survey.closed[0]:
        # There the seed is the boundary condition itself.
        starts, _ = course.starts(bundle.spread(both.z, np.nan))
        seeds.tilt = starts.tilt[0, bundle.job, bundle.slot][:count]
        seeds.error += 2 * (shot.rows[layout.DRIFTS].real[:count] - tilt_of_path)
    return seeds


def _phase(a: Seeds, b: Seeds, k: np.ndarray) -> np.ndarray:
    return k * b.value * a.value.conj() + b.slope * a.slope.conj() / k


class Carried(NamedTuple):
    seeds: Seeds
    log_norm: np.ndarray  # log₂ ∫|u|²|dt| over the way


def carry(
    survey: Survey, lanes: Lanes, seeds: Seeds, start: np.ndarray, stop: np.ndarray
) -> Carried:
    """Move seeds along straight lines."""
    result = Carried(seeds.copy(), np.full(len(seeds), -np.inf))
    i = np.flatnonzero((np.abs(stop - start) > 4 * EPS * np.abs(start)) & np.isfinite(lanes.z))
    if not len(i):
        return result
    bundle = Bundle(survey, lanes[i], legs=np.stack([start[i], stop[i]], axis=1))
    given = (bundle.spread(part[i], 0) for part in (seeds.value, seeds.slope, seeds.tilt))
    z, z_error = bundle.spread(lanes.z[i], np.nan), bundle.spread(lanes.error[i], 0)
    shot = bundle.course.shoot(
        z, layout.NORM, z_error, bundle.course.seeded(*given), layout.AT_RIGHT
    )
    rows = shot.rows[:, bundle.job, bundle.slot]
    power = seeds.power[i] + rows[layout.GAINS].real
    error = seeds.error[i] + 2 * rows[layout.DRIFTS].real
    tilt = rows[layout.TILT].real
    result.seeds[i] = Seeds(rows[layout.F_VALUE], rows[layout.F_SLOPE], power, tilt, error)
    result.log_norm[i] = np.log2(rows[layout.NORM_AND_SPREAD].real) + 2 * power
    return result


def values_at(survey: Survey, lane: Lanes, t: np.ndarray, section: np.ndarray) -> Seeds:
    """One eigenfunction, with D = 1, at any points, each within a given section of its path.

    Every point is reached from a few nodes of the good path, and the best result is kept.
    """
    bundle = Bundle(survey, lane, cutting=Cutting(depth=4 * DEPTH))
    course = bundle.course
    trace = course.blank_trace()
    shot = course.shoot(lane.z[None], z_error=lane.error[None], trace=trace)
    known = _seeds_from(trace[:, :, 0], Shot(shot.rows[:, 0], shot.gamma[:, 0]))
    turn = np.sqrt(np.abs(shot.square[0]) / shot.square[0])
    known.value, known.slope = known.value * turn, known.slope * turn
    nodes = course.mesh.nodes
    if not len(nodes):
        return known.repeat(len(t))
    after = np.append(course.mesh.sections(course.path), -1)
    allowed = (after == section[:, None]) | (np.roll(after, 1) == section[:, None])
    trusted = known.tilt < max(1e-12, 100 * np.nanmin(known.tilt[known.tilt > 0], initial=1))
    penalty = np.where(allowed, np.where(trusted, 0, 1e100), np.inf)
    centre = nodes[course.node_at(course.path.seed)[0]]
    aims = centre + (t - centre) * np.array([1, 0.6, 1.4])[:, None]
    source = np.array([(np.abs(aim[:, None] - nodes) + penalty).argmin(axis=1) for aim in aims])
    source = source.ravel()
    tried = carry(survey, lane.repeat(len(source)), known[source], nodes[source], np.tile(t, 3))
    found = tried.seeds.reshape(1, 3, -1)
    return found[found.log_error.argmin(axis=0), np.arange(len(t))]
