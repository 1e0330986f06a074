"""The tail of a path, and where it may be cut off, from WKB exponents alone.

Between two probes a solution grows or decays by the *action* Re √(γ²dt²). Where the radicand
crosses the negative axis the two solutions swap roles: the tail *stalls*.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels.coefficients import Coefficients, decay_rate, filled, normal_form, root, size
from kernels.ends import HUGE
from kernels.lanes import (
    WIDTH,
    abs2,
    any_of,
    fabs,
    fma,
    imag,
    largest,
    load,
    maximum,
    minimum,
    put,
    real,
    slots,
    spread,
    sqrt,
    where,
)
from kernels.options import inner
from kernels.records import ANGLES, BENDS, EPS, FALLING, OPEN
from kernels.survey import SEALING_ACTION

DEPTH = 19.0  # the action after which a solution's square has fallen below rounding
_NEGLIGIBLE_HUMP = 17.0  # one that lies this much action below the peak adds under 1e-14 to κ
# Broad resonances that live outside a barrier lie below this angle from the threshold.
OUTSIDE_ANGLE = -0.5
# A bend lies 2·sinh(steps·BEND_STEP) scales out, with so many steps for the path of all zeros.
BEND_STEP, FIRST_BEND, SECOND_BEND = np.log(2) / 12, 24, 12
_NEAR = 2 * np.sinh(np.arange(97) * BEND_STEP)
_PROBES = np.concatenate([_NEAR, _NEAR[-1] * 2 ** np.cumsum([0.25] * 20 + [0.5] * 44)])
_FINER = 4
_DEAD_PROBES = 8
_STEEPEST = 0.4999 * np.pi


class Tail(NamedTuple):
    """Three straight legs from `anchor`. Distances along it are measured from there."""

    anchor: complex
    directions: tuple[complex, complex, complex]
    bends: tuple[float, float]
    inset: float  # the distance at which it starts
    branch: float


@inner
def lay_tail(survey: Any, end: Any, side: int, path: Any, anchor: complex, inset: float) -> Tail:
    a, b, c = path[ANGLES + 3 * side], path[ANGLES + 3 * side + 1], path[ANGLES + 3 * side + 2]
    if c != 0 or end.kind == FALLING:
        c = min(max(c, end.turns[0]), end.turns[1])
    if end.kind == OPEN:
        # A leg that heads inwards would lead the tail round the poles of V.
        a, b = min(max(a, -_STEEPEST), _STEEPEST), min(max(b, -_STEEPEST), _STEEPEST)
    first = max(path[BENDS + 2 * side] + FIRST_BEND, 1.0)
    second = first + max(path[BENDS + 2 * side + 1] + SECOND_BEND, 1.0)
    return Tail(
        anchor,
        (end.direction * _turn(a), end.direction * _turn(b), end.direction * _turn(c)),
        (inset + _reach(survey, first), inset + _reach(survey, second)),
        inset,
        anchor.real + (2 * side - 1) * (1 + abs(anchor.real) + 2 * end.reach),
    )


@inner
def _turn(angle: float) -> complex:
    return complex(np.cos(angle), np.sin(angle))


@inner
def _reach(survey: Any, steps: float) -> float:
    return survey.scale * 2 * np.sinh(min(steps, 160.0) * BEND_STEP)


@inner
def along(tail: Tail, distance: float) -> complex:
    first, second, third = tail.directions
    t = tail.anchor + first * distance + (second - first) * max(distance - tail.bends[0], 0.0)
    return t + (third - second) * max(distance - tail.bends[1], 0.0)


@inner
def _distances(
    tail: Tail, survey: Any, marks: np.ndarray, sign: int, split: int, farthest: float
) -> np.ndarray:
    """Of the probes: geometric, and a close pair on each landmark, lest it be stepped over."""
    distances, used, k = np.empty(split * len(_PROBES) + 2 * len(marks)), 1, 0
    distances[0] = tail.inset
    for i in range(len(_PROBES) - 1):
        if i > _DEAD_PROBES and distances[used - _DEAD_PROBES] > farthest:
            break
        for part in range(0 if i else 1, split):
            share = part / split
            distance = tail.inset + survey.scale * (
                _PROBES[i] * (1 - share) + _PROBES[i + 1] * share
            )
            while k < len(marks):
                mark = sign * (marks[k if sign > 0 else len(marks) - 1 - k] - tail.anchor.real)
                if mark >= distance * (1 - 2e-9):
                    break
                if mark > max(distances[used - 1], survey.scale):
                    distances[used], distances[used + 1] = mark, mark * (1 + 1e-9)
                    used += 2
                k += 1
            distances[used] = distance
            used += 1
    return distances[:used]


@inner
def _probe(given: Coefficients, tail: Tail, distances: np.ndarray) -> Any:
    """t at the distances, and the normal form between them."""
    t, middles = (
        np.empty(len(distances), np.complex128),
        np.empty(len(distances) - 1, np.complex128),
    )
    for i in range(len(t)):
        t[i] = along(tail, distances[i])
    for i in range(len(middles)):
        middles[i] = 0.5 * (t[i] + t[i + 1])
    return t, normal_form(given, middles, filled(len(middles), tail.branch), True)


@inner
def _is_dead(form: np.ndarray, limit: complex, weakest: float) -> bool:
    """Whether U is at its limit at the last probes, for a z that is `weakest` from that."""
    dead = True
    for i in range(len(form) - _DEAD_PROBES, len(form)):
        dead &= size(form[i, 0] - limit) <= 0.01 * EPS * weakest + EPS * size(limit)
    return dead


@inner
def _spins(form: np.ndarray, limit: complex, weakest: float) -> bool:
    """Whether U, while it matters, turns too fast for the probes to follow."""
    count = 0
    for i in range(len(form) - 1):
        turn = (form[i + 1, 0] - limit) * (form[i, 0] - limit).conjugate()
        count += turn.real < 0.3 * abs(turn.imag) and size(turn) > 0.25 * weakest**2
    return count > 2


@inner
def _unseen_dip(form: np.ndarray, i: int, square: complex) -> float:
    """How much lower Re γ²dt² may go between the probes, near one at which it is least."""
    if not 0 < i < len(form) - 1:
        return 0.0
    behind = ((form[i - 1, 0] - form[i, 0]) * square).real
    ahead = ((form[i + 1, 0] - form[i, 0]) * square).real
    return 0.5 * (behind + ahead) if behind > 0 and ahead > 0 else 0.0


@inner
def _has_settled(end: Any, form: np.ndarray, i: int) -> bool:
    return (
        size(form[i, 1] - end.kinetic) <= 2 * EPS * size(end.kinetic)
        and size(form[i, 2] - end.slowness) <= 4 * EPS * size(end.slowness)
        and size(form[i, 3] - end.beta) <= 4 * EPS * size(end.beta) + 1e-30
    )


@inner
def _crosses_negative_axis(a: Any, b: Any) -> Any:
    return (imag(a) * imag(b) < 0.0) & (real(a) * fabs(imag(b)) + real(b) * fabs(imag(a)) < 0.0)


@inner
def _flips(before: Any, after: Any, bend: complex) -> Any:
    """Whether the solutions swap roles between two radicands.

    At a `bend` the radicand turns by twice its angle, which a chord might take the wrong way.
    """
    flips = real(before) < real(before)
    if bend.real < 4 * abs(bend.imag):
        quarter = root(bend * (1 / size(bend)))
        for _ in range(3):
            flips = flips ^ _crosses_negative_axis(before, before * quarter)
            before = before * quarter
    return flips ^ _crosses_negative_axis(before, after)


@inner
def _scan(t: Any, distances: Any, form: Any, end: Any, how: Any, z: Any, barrier: Any) -> Any:
    """Walk outwards, and return the three distances at which each lane may stop.

    - `decayed`: the depth beyond the last stall.
    - `tunnelled`: the depth inside a barrier that follows a well, if that is `barrier` thick.
      A known eigenfunction must never climb back to within that of its peak.
    - `died`: from where U equals its limit.
    """
    trapped, limit = end.kind in (OPEN, FALLING), end.limit if end.kind == OPEN else 0j
    never = spread(np.inf)
    decayed = tunnelled = died = previous_action = never
    since_stall = sunk = sign = spread(0.0)
    walls = spread(0.0)  # 0 before the first wall, 1 in a wall, 2 in a well behind one
    previous, distance, heading = spread(0j), abs2(z - limit), 0j
    vanished = distance * (0.1 * how.precision) ** 2 + (2 * EPS * size(limit)) ** 2
    well = np.sign(end.position) * (end.well - t[0].real) if trapped else 0.0
    for i in range(len(form)):
        dt, u, length = t[i + 1] - t[i], form[i, 0], distances[i + 1] - distances[i]
        if distances[i + 1] - distances[0] < well:
            continue
        if not abs(u.real) + abs(u.imag) < HUGE or not size(form[i, 2]) < HUGE:
            break
        square = form[i, 2] * dt * dt
        w = (u - z) * square
        flips = _flips(previous, w, dt * heading.conjugate())
        stalls = flips | ((real(w) < 0.0) & (fabs(imag(w)) <= 1e-9 * fabs(real(w))))
        if not trapped:
            # A further well holds eigenvalues of its own, even if no probe in it stalls.
            walled = real(w) > fma(fabs(imag(w)), 1e-6, _unseen_dip(form, i, square))
            stalls = stalls | (walled & (walls > 1.5))
            walls = where(walled, 1.0, where(walls > 0.5, 2.0, walls))
            if not any_of(stalls | (since_stall < how.depth)) and form[i, 3] == 0:
                previous, heading = w, dt
                continue
        action = sqrt(maximum(0.5 * (sqrt(abs2(w)) + real(w)), 0.0))
        pace = minimum(action, previous_action)
        # A norm needs both f and its dual to have decayed.
        lag = abs((form[i, 3] * dt).real) * how.known

        reached = fma(
            minimum(maximum(how.depth - since_stall, 0.0) / pace, 1.0), length, distances[i]
        )
        since_stall = where(stalls, 0.0, since_stall + action - lag)
        decayed = where(since_stall >= how.depth, minimum(reached, decayed), never)
        if trapped:
            height = spread(size(u - limit) ** 2)
            if end.kind == OPEN and (not end.long_range or _has_settled(end, form, i)):
                died = where(height <= vanished, minimum(distances[i], died), never)
            sign = where(flips, 0.0 - sign, sign)
            strong = height > 0.25 * distance
            if abs(dt.imag) <= abs(dt.real):
                above = real((u - z) * form[i, 2]) > 0.0
                sign = where(strong & above & (fabs(sign) < 0.5), 1.0, sign)
            reached = fma(minimum(maximum(how.depth - sunk, 0.0) / pace, 1.0), length, distances[i])
            sunk = where(strong, maximum(sunk + sign * action - lag, 0.0), sunk)
            tunnelled = where(sunk >= how.depth, minimum(reached, tunnelled), tunnelled)
            tunnelled = where(
                sunk >= (barrier if how.known else spread(how.depth)), tunnelled, never
            )
        previous, previous_action, heading = w, action, dt
    return decayed, where(sunk >= barrier, tunnelled, never), died


@inner
def _barrier_needed(
    survey: Any, end: Any, how: Any, z: complex, gamma: complex, out: complex
) -> float:
    """The action of a barrier that this z does not see through."""
    decay = (gamma * out).real
    if how.known:
        length = 1 / abs(decay) if end.kind == OPEN else 0.0
        return _NEGLIGIBLE_HUMP + 0.5 * np.log1p(min(length, 1e300) / survey.scale)
    # One solution may sink where the real axis has no barrier, while the other is wanted.
    turn = end.slowness * (1 / size(end.slowness))
    level = (end.limit * turn).real + size(z - end.limit) if decay <= 0 else (z * turn).real
    outside = how.exhaustive and gamma.real < np.sin(0.5 * OUTSIDE_ANGLE) * size(gamma)
    if outside or not level + abs((z * turn).imag) < end.sealed:
        return np.inf
    return SEALING_ACTION - DEPTH + how.depth


@inner
def cut_tail(
    given: Coefficients,
    survey: Any,
    end: Any,
    side: int,
    tail: Tail,
    marks: np.ndarray,
    trials: np.ndarray,
    members: np.ndarray,
    how: Any,
) -> tuple[float, bool]:
    """The distance at which all members may start, or inf, and whether U has its limit there."""
    packs, weakest, fastest, all_decay = (len(members) + WIDTH - 1) // WIDTH, np.inf, 0.0, True
    lanes = slots(2 * packs)
    turn = (2 * side - 1) * tail.directions[2]
    for i in range(packs * WIDTH):
        trial = trials[members[min(i, len(members) - 1)]]
        gamma = decay_rate(end.slowness, end.limit, trial.z, trial.sheet[side])
        barrier = _barrier_needed(survey, end, how, trial.z, gamma, turn)
        put(lanes, i // WIDTH, i % WIDTH, trial.z)
        needs = complex(barrier, np.inf if (gamma * turn).real <= 0 else 0.0)
        put(lanes, packs + i // WIDTH, i % WIDTH, needs)
        all_decay &= not (gamma * turn).real <= 0
        weakest, fastest = min(weakest, size(trial.z - end.limit)), np.fmax(fastest, size(gamma))
    # A U of short range need be probed only a little beyond its reach, if it has died there too.
    split, farthest = 1, np.inf
    if end.kind == OPEN and not end.long_range:
        farthest = max(tail.bends[1], end.reach + size(tail.anchor))
    while True:
        distances = _distances(tail, survey, marks, 2 * side - 1, split, farthest)
        t, form = _probe(given, tail, distances)
        if farthest < np.inf and not _is_dead(form, end.limit, weakest):
            farthest = np.inf
        elif (
            split == 1 and end.kind == OPEN and t[-1].imag != 0 and _spins(form, end.limit, weakest)
        ):
            split = _FINER
        else:
            break
    cut = dead = 0.0
    for pack in range(packs):
        z, needed = load(lanes, pack), load(lanes, packs + pack)
        decayed, tunnelled, died = _scan(t, distances, form, end, how, z, real(needed))
        decayed, dead = decayed + imag(needed), max(dead, largest(died))
        if how.together or all_decay:
            # An arbitrary start beyond a barrier would add zeros of its own to W.
            cut = max(cut, min(largest(decayed), largest(tunnelled)))
        else:
            cut = max(cut, largest(minimum(decayed, tunnelled)))
    # On a course much shorter than a wave, errors would be measured against the wrong flux.
    shortest = tail.inset + min(distances[1] - tail.inset, 0.1 / fastest)
    return max(min(cut, dead), shortest), dead <= cut
