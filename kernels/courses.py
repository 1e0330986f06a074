"""Prepare what a shot needs: a path that is cut off, its panels, and the starting values.

A few neighbouring trials with the same point and path share their panels.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels.cauchy import BEYOND_CUT, CLEAN, SINGULARITY, UNDER_COURSE, test_line
from kernels.coefficients import IN_X, Coefficients, size
from kernels.interpreter import VARYING
from kernels.landmarks import count_of
from kernels.lanes import WIDTH
from kernels.options import entry, inner
from kernels.panels import FULL, Scratch, add_jump, mesh_leg, new_scratch
from kernels.paths import add_leg, anchor_of, branch_at, lay_legs
from kernels.records import (
    COURSE,
    FALLING,
    GENERAL,
    GROWS_ON_RAY,
    LEG,
    MIRROR,
    NOT_ANALYTIC,
    NOT_RESOLVED,
    OPEN,
    PATH_SIZE,
    SAMPLES,
    SINGULAR,
    TOO_LONG,
)
from kernels.sheets import clearance
from kernels.tails import Tail, along, cut_tail, lay_tail

_MOST_SHARING = 3 * WIDTH
_REACH = 0.03  # of its distance from the bottom or a threshold: how far z may move on one mesh
_FARTHEST_POLE = 1e6  # in scales
_MOST_UNLIKE = 300.0  # the ratio of two distances from a threshold, if one mesh is to serve both
# Likewise of two z where p, w or b vary, whose fits count as wrong as they are for the larger.
_MOST_LARGER = 100.0


class _Place(NamedTuple):
    """All that is known of one parameter point."""

    given: Coefficients
    ends: np.ndarray
    breaks: np.ndarray
    marks: np.ndarray
    deltas: np.ndarray


class _Route(NamedTuple):
    fault: int
    legs: int
    cuts: tuple[float, float]
    died: tuple[bool, bool]  # whether U has its limit at each cut


@inner
def _gather(
    trials: Any, start: int, ends: Any, lines: Any, together: bool, energy: float, members: Any
) -> tuple[int, int]:
    """List the trials from `start` on that can share panels. Returns their number and the next.

    The sizes of two z count as alike if both are below `energy`.
    """
    count, index, leader, most = 0, start, trials[start], len(members)
    for end in ends[leader.point]:
        # Behind a barrier, what one level needs of a tail can spoil it for another.
        most = WIDTH if together or end.kind in (OPEN, FALLING) else most
    while index < len(trials) and count < most:
        trial = trials[index]
        if np.isfinite(trial.z):
            alike = trial.point == leader.point
            if len(lines):
                alike &= lines[index, 0] == lines[start, 0] and lines[index, 1] == lines[start, 1]
            for k in range(PATH_SIZE * (len(lines) == 0)):
                alike &= trial.path[k] == leader.path[k]
            for end in ends[leader.point]:
                ratio = size(trial.z - end.limit) / size(leader.z - end.limit)
                unlike = ratio > _MOST_UNLIKE or ratio < 1 / _MOST_UNLIKE
                alike &= together or not (end.long_range and unlike)
            sizes = size(trial.z) + energy, size(leader.z) + energy
            if not alike or max(sizes) > _MOST_LARGER * min(sizes):
                break
            members[count] = index
            count += 1
        index += 1
    return count, index


@inner
def _tail(place: _Place, survey: Any, path: Any, side: int) -> Tail:
    anchor, other = anchor_of(survey, place.ends, place.breaks, path, side), place.ends[1 - side]
    inset = other.inset if other.kind == SINGULAR and anchor == other.position else 0.0
    return lay_tail(survey, place.ends[side], side, path, anchor, inset)


@inner
def _route(
    place: _Place, survey: Any, tails: Any, trials: Any, members: Any, how: Any, legs: Any
) -> _Route:
    cuts, died = (0.0, 0.0), (False, False)
    for side in range(2):
        end = place.ends[side]
        if end.kind >= OPEN:
            cut, dead = how.cuts[side], False
            if not cut:
                cut, dead = cut_tail(
                    place.given, survey, end, side, tails[side], place.marks, trials, members, how
                )
            cuts, died = ((cuts[0], cut), (died[0], dead)) if side else ((cut, 0.0), (dead, False))
            if not cut < np.inf:
                return _Route(NOT_RESOLVED, 0, cuts, died)
            if abs(along(tails[side], cut).imag) > end.strip:
                return _Route(GROWS_ON_RAY, 0, cuts, died)
    path = trials[members[0]].path
    count = lay_legs(legs, survey, place.ends, place.breaks, place.deltas, path, tails, cuts)
    return _Route(0, count, cuts, died)


@inner
def _is_analytic(
    place: _Place, survey: Any, tails: Any, route: _Route, legs: Any, known: bool
) -> bool:
    """Under the legs, and beyond the cuts: a tail that goes on to pass a pole, however far out,
    may have another decaying solution. A known eigenfunction shows that by its Wronskian."""
    for leg in legs[: route.legs]:
        anchor = leg.start if np.isnan(leg.focus.real) else leg.focus
        direction = place.ends[0 if np.isinf(leg.piece[0]) else 1].direction
        line, branch = (leg.start, leg.stop), branch_at(leg, 1j)
        if (
            not leg.program
            and test_line(place.given, survey, line, anchor, direction, branch, UNDER_COURSE)
            != CLEAN
        ):
            return False
    for side in range(2):
        tail, near, end = tails[side], route.cuts[side], place.ends[side]
        for far in (tail.bends[0], tail.bends[1], _FARTHEST_POLE * survey.scale):
            if 0 < near < far and not known:
                line, near = (along(tail, near), along(tail, far)), far
                found = test_line(
                    place.given, survey, line, tail.anchor, end.direction, tail.branch, BEYOND_CUT
                )
                if found == SINGULARITY:
                    return False
    return True


@inner
def _mesh(
    place: _Place,
    survey: Any,
    legs: Any,
    z: Any,
    scratch: Scratch,
    panels: Any,
    series: Any,
    used: int,
    room: int,
) -> tuple[int, int]:
    """Returns the new count of panels, or what `mesh_leg` does if it fails, and the anchor."""
    anchor = -1
    for leg in legs:
        anchor = used if leg.is_anchor else anchor
        if leg.jump != 0 and used < room:
            add_jump(panels[used], leg.start, leg.jump)
            used += 1
        used = mesh_leg(
            place.given, survey, leg, place.marks, z, scratch, panels, series, used, room
        )
        if used < 0:
            break
    return used, used if anchor < 0 else anchor


@inner
def _set_gauges(course: Any, panels: np.ndarray, series: np.ndarray) -> None:
    """Integrate β over the panels."""
    total = origin = 0j
    for i in range(course.first, course.last):
        origin, panels[i].gauge = total if i == course.anchor else origin, total
        for j in range(SAMPLES * (panels[i].kind == GENERAL)):
            panels[i].gauge += series[i, 2, j] * ((-1) ** j / (j + 1))
            total += series[i, 2, j] * (0 if j % 2 else 2 / (j + 1))
    origin = total if course.anchor == course.last else origin
    for i in range(course.first, course.last):
        panels[i].gauge -= origin
    course.gauge[0], course.gauge[1] = -origin, total - origin


@inner
def _set_start(
    course: Any, side: int, trial: Any, end: Any, tail: Tail, died: bool, precision: float
) -> None:
    inwards = 1.0 - 2 * side
    value, flux, error = end.value, end.flux, 0.0
    if end.kind == MIRROR:
        value, flux = complex(1 - trial.parity), complex(trial.parity)
    elif died:
        value, flux, error = 1 + 0j, end.kinetic * end.beta, precision
        course.outgoing[side] = inwards * end.kinetic
    elif end.kind >= OPEN:
        # Where u has decayed, u = 0 is as wrong as can be, but the error decays too.
        value, flux, error = 0j, complex(inwards), 1.0
    course.value[side], course.flux[side], course.error[side] = value, flux, error
    course.flux_error[side] = end.error + end.error_per_z * size(trial.z)
    course.limit[side], course.slowness[side] = end.limit, end.slowness
    course.sheet[side], course.turn[side] = trial.sheet[side], -inwards * tail.directions[2]


@entry
def lay_courses(
    programs: np.ndarray,
    scalars: np.ndarray,
    surveys: np.ndarray,
    ends: np.ndarray,
    breaks: np.ndarray,
    marks: np.ndarray,
    deltas: np.ndarray,
    trials: np.ndarray,
    lines: np.ndarray,
    cutting: np.ndarray,
    panels: np.ndarray,
    series: np.ndarray,
) -> tuple[np.ndarray, int]:
    """A COURSE for each trial, and how many of `panels` they use, or FULL if that is too few.

    Unless it is empty, `lines` (trial, 3) gives the ends of straight lines to use in place of the
    paths, and a real point of their piece. `series` needs one row if all panels are PLAIN.
    """
    courses, how = np.zeros(len(trials), COURSE), cutting[0]
    legs = np.empty(4 * breaks.shape[1] + 12, LEG)
    members, z = np.empty(_MOST_SHARING, np.int64), np.empty(_MOST_SHARING, np.complex128)
    index = used = 0
    scratch = new_scratch(how.precision)
    while index < len(trials):
        leader, point = trials[index], trials[index].point
        survey, course = surveys[point], courses[index]
        if survey.fault or not np.isfinite(leader.z):
            course.fault, index = survey.fault, index + 1
            continue
        energy = survey.energy if programs[IN_X, VARYING] and not how.together else np.inf
        count, following = _gather(trials, index, ends, lines, how.together, energy, members)
        own_breaks, own_marks = breaks[point], marks[point]
        place = _Place(
            Coefficients(programs, scalars[point]),
            ends[point],
            own_breaks[: count_of(own_breaks)],
            own_marks[: count_of(own_marks)],
            deltas[point],
        )
        tails = _tail(place, survey, leader.path, 0), _tail(place, survey, leader.path, 1)
        if len(lines):
            piece = lines[index, 2].real
            add_leg(legs, 0, lines[index, 0], lines[index, 1], piece, piece, 2.5 * survey.scale)
            legs[0].focus, route = tails[0].anchor, _Route(0, 1, (0.0, 0.0), (False, False))
        else:
            route = _route(place, survey, tails, trials, members[:count], how, legs)
        course.fault, course.point, course.vertex = route.fault, point, tails[0].anchor
        if (
            how.verify
            and not route.fault
            and not _is_analytic(place, survey, tails, route, legs, how.known)
        ):
            course.fault = NOT_ANALYTIC
        if not course.fault:
            for i in range(count):
                z[i] = trials[members[i]].z
            room = min(len(panels), used + how.most_panels)
            last, anchor = _mesh(
                place, survey, legs[: route.legs], z[:count], scratch, panels, series, used, room
            )
            if last == FULL and room < used + how.most_panels:
                return courses, FULL
            if last > used:
                course.first, course.last, course.anchor, used = used, last, anchor, last
                _set_gauges(course, panels, series)
            else:
                course.fault = TOO_LONG if last == FULL else NOT_RESOLVED
        for member in members[:count]:
            own, at = courses[member], trials[member].z
            courses[member], height = course, size(at - survey.bottom) + survey.energy
            own.z, own.reach = at, _REACH * min(height, clearance(at, place.ends))
            for side in range(2):
                _set_start(
                    own,
                    side,
                    trials[member],
                    place.ends[side],
                    tails[side],
                    route.died[side],
                    how.precision,
                )
        index = following
    return courses, used
