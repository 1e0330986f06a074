"""Where to cut a path off, and where to break it into panels, from WKB exponents alone.

A path arrives as probes: points t[0..G], with V at the middle of each interval. Positions along
it are fractional indices of t. Over one interval a solution grows or decays by the *action*
Re √((V − z)·dt²). Where the radicand crosses the negative axis the two solutions swap roles: the
path *stalls*.
"""

from typing import Any

import numpy as np

from kernels.lanes import (
    WIDTH,
    abs2,
    fabs,
    fma,
    imag,
    lane,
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
from kernels.options import entry, inner
from kernels.panels import EPS

_PANEL_PHASE = 5.2
_INTERVALS_A_PANEL = 12


@inner
def _unseen_dip(v: np.ndarray, i: int, square: complex) -> float:
    """How much lower Re V·dt² may go between the probes, near one at which it is least."""
    if not 0 < i < len(v) - 1:
        return 0.0
    behind, ahead = ((v[i - 1] - v[i]) * square).real, ((v[i + 1] - v[i]) * square).real
    return 0.5 * (behind + ahead) if behind > 0 and ahead > 0 else 0.0


@inner
def _scan(
    t: np.ndarray,
    v: np.ndarray,
    core: int,
    trapped: bool,
    limit: complex,
    z: Any,
    barrier: Any,
    known: bool,
    depth: float,
) -> Any:
    """Walk outwards from interval `core`, and return the three places at which one may stop.

    - `decayed`: `depth` beyond the last stall.
    - `tunnelled`: `depth` inside a barrier that follows a well, if that is at least `barrier` deep.
      For a `known` eigenfunction, it must never climb back to within that of its peak.
    - `died`: from where V equals its limit.
    """
    never = spread(np.inf)
    decayed = tunnelled = died = never
    since_stall = sunk = sign = spread(0.0)
    walls = spread(0.0)  # 0 before the first wall, 1 in a wall, 2 in a well behind one
    previous, previous_action = spread(0j), never
    distance = abs2(z - limit)
    vanished = distance * (0.1 * EPS) ** 2 + abs2(spread(limit)) * (2 * EPS) ** 2
    for i in range(core, len(v)):
        dt = t[i + 1] - t[i]
        if not abs(v[i].real) + abs(v[i].imag) < 1e100:
            break
        if dt == 0:
            continue
        q = v[i] - z
        w = q * (dt * dt)
        action = sqrt(maximum(0.5 * (sqrt(abs2(w)) + real(w)), 0.0))
        crossing = real(w) * fabs(imag(previous)) + real(previous) * fabs(imag(w))
        flips = (imag(w) * imag(previous) < 0.0) & (crossing < 0.0)
        stalls = flips | ((real(w) < 0.0) & (fabs(imag(w)) <= 1e-9 * fabs(real(w))))
        if not trapped:
            # A further well holds eigenvalues of its own, even if no probe in it stalls.
            walled = real(w) > fma(fabs(imag(w)), 1e-6, _unseen_dip(v, i, dt * dt))
            stalls = stalls | (walled & (walls > 1.5))
            walls = where(walled, 1.0, where(walls > 0.5, 2.0, walls))
        pace = minimum(action, previous_action)

        reached = i + minimum(maximum(depth - since_stall, 0.0) / pace, 1.0)
        since_stall = where(stalls, 0.0, since_stall + action)
        decayed = where(since_stall >= depth, minimum(reached, decayed), never)

        height = abs2(spread(v[i] - limit))
        died = where(height <= vanished, minimum(i, died), never)
        if trapped:
            sign = where(flips, 0.0 - sign, sign)
            strong = height > 0.25 * distance
            if abs(dt.imag) <= abs(dt.real):
                sign = where(strong & (real(q) > 0.0) & (fabs(sign) < 0.5), 1.0, sign)
            reached = i + minimum(maximum(depth - sunk, 0.0) / pace, 1.0)
            sunk = where(strong, maximum(sunk + sign * action, 0.0), sunk)
            tunnelled = where(sunk >= depth, minimum(reached, tunnelled), tunnelled)
            tunnelled = where(sunk >= (barrier if known else spread(depth)), tunnelled, never)
        previous, previous_action = w, action
    return decayed, where(sunk >= barrier, tunnelled, never), died


@entry
def find_cuts(
    t: np.ndarray,
    v: np.ndarray,
    core: np.ndarray,
    trapped: np.ndarray,
    limit: np.ndarray,
    z: np.ndarray,
    barrier: np.ndarray,
    decays: np.ndarray,
    known: bool,
    depth: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Cut each job's tail for each lane. Returns the position, or inf, and whether V has died.

    `limit` is NaN where V has none. `decays` says that the wanted solution decays far out.
    """
    jobs, width = z.shape
    cuts, dead = np.full((jobs, width), np.inf), np.zeros((jobs, width), np.bool_)
    given = slots(2)
    for job in range(jobs):
        for base in range(0, width, WIDTH):
            busy = False
            for i in range(WIDTH):
                n = min(base + i, width - 1)
                busy |= np.isfinite(z[job, n])
                put(given, 0, i, z[job, n])
                put(given, 1, i, complex(barrier[job, n]))
            if not busy:
                continue
            decayed, tunnelled, died = _scan(
                t[job],
                v[job],
                core[job],
                trapped[job],
                limit[job],
                load(given, 0),
                real(load(given, 1)),
                known,
                depth,
            )
            for i in range(min(WIDTH, width - base)):
                n = base + i
                cut = min(lane(tunnelled, i), lane(decayed, i) if decays[job, n] else np.inf)
                dead[job, n] = lane(died, i) <= cut
                # One interval is kept even where V has died before it.
                cuts[job, n] = max(min(cut, lane(died, i)), 1e-3)
    return cuts, dead


@inner
def _interval_phases(
    t: np.ndarray, v: np.ndarray, z: np.ndarray, cuts: np.ndarray, low: int, phases: np.ndarray
) -> None:
    for i in range(low, len(phases)):
        worst = 0.0
        for n in range(len(z)):
            q = v[i] - z[n]
            if cuts[n, 0] < i + 1 and i < cuts[n, 1]:
                worst = max(worst, q.real**2 + q.imag**2)
        dt = t[i + 1] - t[i]
        phases[i] = np.sqrt(np.sqrt(worst) * (dt.real**2 + dt.imag**2))


@entry
def find_breaks(
    t: np.ndarray,
    v: np.ndarray,
    corner: np.ndarray,
    z: np.ndarray,
    cuts: np.ndarray,
    most: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Break each job's path into panels of about equal phase, with a break at every corner.

    `cuts` is indexed (job, lane, end), and NaN for idle lanes. Returns each panel's job and the
    positions of its two ends. A job that would need more than `most` panels gets none.
    """
    jobs = len(t)
    owner, position = np.empty(64 * jobs, np.int64), np.empty(128 * jobs)
    phases = np.empty(v.shape[1])
    used = 0
    for job in range(jobs):
        start, stop = np.inf, -np.inf
        for n in range(z.shape[1]):
            if cuts[job, n, 0] < cuts[job, n, 1]:
                start, stop = min(start, cuts[job, n, 0]), max(stop, cuts[job, n, 1])
        if not start < stop:
            continue
        low, high = int(start), int(np.ceil(stop))
        _interval_phases(t[job], v[job], z[job], cuts[job], low, phases[:high])
        needed = 0.0
        for i in range(low, high):
            if t[job, i + 1] != t[job, i]:
                phases[i] = max(phases[i] / _PANEL_PHASE, 1 / _INTERVALS_A_PANEL)
            needed += phases[i] * (min(i + 1, stop) - max(i, start))
        if not needed < most:
            continue
        room = used + int(needed) + high - low + 2
        if room > len(owner):
            owner = np.concatenate((owner, np.empty(room, np.int64)))
            position = np.concatenate((position, np.empty(2 * room)))
        while low < high:
            end, total = low, 0.0
            while end == low or (end < high and not corner[job, end]):
                total += phases[end] * (min(end + 1, stop) - max(end, start))
                end += 1
            pieces = int(np.ceil(total))
            here, i = max(low, start), low
            for piece in range(pieces):
                owner[used], position[2 * used] = job, here
                wanted = total / pieces
                while i < end - 1 and phases[i] * (i + 1 - here) <= wanted:
                    wanted -= phases[i] * (i + 1 - here)
                    i += 1
                    here = i
                here = min(end, stop) if piece == pieces - 1 else here + wanted / phases[i]
                position[2 * used + 1] = here
                used += 1
            low = end
    return owner[:used], position[: 2 * used].reshape(used, 2)


@entry
def find_nodes(offsets: np.ndarray, position: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The nodes (end, job, lane) just outside each lane's cuts."""
    jobs, width, _ = cuts.shape
    nodes = np.zeros((2, jobs, width), np.int64)
    for job in range(jobs):
        begin, count = offsets[job], offsets[job + 1] - offsets[job]
        for n in range(width):
            if cuts[job, n, 0] < cuts[job, n, 1]:
                first, last = 0, count
                while first < count - 1 and position[begin + first, 1] < cuts[job, n, 0]:
                    first += 1
                while last > first + 1 and position[begin + last - 1, 0] > cuts[job, n, 1]:
                    last -= 1
                nodes[0, job, n], nodes[1, job, n] = first, last
    return nodes
