"""How V behaves at each end of the domain, and what that allows there.

At infinity V is *open* (it has a limit), *confining*, or *falling* (it tends to −∞). At a finite
end it is regular, or *singular*: then u ~ d^s at distance d, where s(s − 1) = d²V.
"""

from typing import NamedTuple

import numpy as np

from sweep.solver.potential import Potential

LADDER_RATIO = 1.35
_LADDER = LADDER_RATIO ** -np.arange(200.0)
_STEPS = np.concatenate([[1e-7, 1e-5, 1e-4, 1e-3, 3e-3, 1e-2], np.arange(1, 49) * np.pi / 96])
_ANGLES = np.concatenate([-_STEPS[::-1], [0], _STEPS]) * (1 - 1e-6)
_REAL_AXIS = len(_STEPS)


class Infinity(NamedTuple):
    limit: np.ndarray  # NaN unless open
    falling: np.ndarray
    understood: np.ndarray
    radius: np.ndarray  # how far out V can be evaluated


def classify(x: np.ndarray, v: np.ndarray) -> Infinity:
    """From V on a grid that runs outwards along each row, towards x = +∞."""
    rows = np.arange(len(x))[:, None]
    size = np.where(np.abs(v) < 1e100, np.abs(v), np.nan)
    last = x.shape[1] - 1 - np.isfinite(size)[:, ::-1].argmax(axis=1)
    recent = np.maximum(last[:, None] - np.arange(8), 0)
    far, sizes = v[rows, recent], size[rows, recent]
    grows = (sizes[:, 0] > 1.001 * sizes[:, 1]) & (sizes[:, 1] > 1.001 * sizes[:, 2])
    grows &= sizes[:, 0] >= sizes.max(axis=1)
    typical = np.where(np.isfinite(size) & (np.abs(x) > 1e-3), size, 0).max(axis=1)
    vanishes = ~grows & (sizes[:, 0] <= 1e-14 * typical)
    settles = np.abs(far[:, 0] - far[:, 1]) <= 1e-14 * sizes[:, 0]
    limit = np.where(settles, far[:, 0], np.where(vanishes, 0, np.nan)).astype(complex)
    falling = grows & (np.abs(np.angle(far[:, 0])) > np.pi - 1e-6)
    return Infinity(limit, falling, grows | settles | vanishes, x[rows[:, 0], last])


def _run_from(allowed: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The lowest and highest angle of each row's run of allowed ones around `start`."""
    index = np.arange(len(_ANGLES))
    low = np.where(~allowed & (index < start[:, None]), index, -1).max(axis=1) + 1
    high = np.where(~allowed & (index > start[:, None]), index, len(index)).min(axis=1) - 1
    return np.stack([_ANGLES[low], _ANGLES[high]])


def admissible_angles(
    potential: Potential, sign: int, end: Infinity, radii: np.ndarray, depth: np.ndarray
) -> np.ndarray:
    """The angles through which a tail may turn and still pose the same problem.

    An open V must keep its limit. Any other must keep arg(V·dt²) within (−π, π).
    `radii` has two columns, since V may overflow at the larger, and not yet die at the smaller.
    """
    turn = np.exp(1j * _ANGLES)
    branch = sign * radii[:, :1]
    v = potential(branch * turn, potential.points, branch)
    is_open = np.isfinite(end.limit)[:, None]
    keeps_limit = np.zeros(v.shape, bool)
    if is_open.any():
        for values in (v, potential(sign * radii[:, 1:] * turn, potential.points, branch)):
            height = np.abs(values - end.limit[:, None])
            keeps_limit |= height <= 10 * height[:, _REAL_AXIS, None] + 1e-6 * depth[:, None]
    start = _REAL_AXIS + end.falling
    phase = np.angle(v * turn**2)
    usable = np.isfinite(v) & (np.abs(v) > 1e-3 * np.abs(v[:, _REAL_AXIS, None]))
    unwrapped = np.unwrap(np.where(usable, phase, 0), axis=1)
    unwrapped += np.take_along_axis(phase - unwrapped, start[:, None], axis=1)
    return _run_from(np.where(is_open, keeps_limit, usable & (np.abs(unwrapped) < np.pi)), start)


def strip_width(potential: Potential, sign: int, end: Infinity) -> np.ndarray:
    """How far from the real axis a tail may end where V grows exponentially."""
    v = potential(sign * end.radius[:, None] * np.array([1, 0.999]), potential.points)
    rate = np.abs(np.log(v[:, 0] / v[:, 1])) / (0.001 * np.abs(end.radius))
    exponential = np.isnan(end.limit) & (rate * np.abs(end.radius) > 100)
    return np.where(exponential, 0.8 * (np.pi - np.abs(np.angle(v[:, 0]))) / rate, np.inf)


class Singularity(NamedTuple):
    inset: np.ndarray  # the distance from the end at which u starts; 0 at a regular end
    exponent: np.ndarray
    error: np.ndarray  # of the exponent
    supported: np.ndarray


def nearest_distance(domain: tuple[float, float], side: int) -> float:
    """How close to an end x can be told from it."""
    length = domain[1] - domain[0]
    return max(1e-9 * abs(domain[side]), 1e-9 * length if side and length < np.inf else 1e-30)


def end_strength(potential: Potential, domain: tuple[float, float], side: int) -> np.ndarray:
    """d²V close to a finite end, or NaN where V is bounded there."""
    d = max(nearest_distance(domain, side), 1e-20) * np.array([1, 100, 1e4])
    x = np.tile(domain[side] + (1 - 2 * side) * d, (len(potential.points), 1))
    v = potential(x, potential.points)
    size = np.abs(v)
    singular = np.isinf(size[:, 0]) | (
        (size[:, 0] > 2 * size[:, 1]) & (size[:, 1] > 2 * size[:, 2])
    )
    return np.where(singular, v[:, 0] * d[0] ** 2, np.nan)


def singular_start(
    potential: Potential, domain: tuple[float, float], side: int, scale: np.ndarray, hub: np.ndarray
) -> Singularity:
    """Start so close to the end that, further out, the unwanted solution has died away."""
    top = np.maximum(0.25 * scale, np.minimum(np.abs(hub - domain[side]), 0.2 * np.ptp(domain)))
    d = np.maximum(top[:, None] * _LADDER, nearest_distance(domain, side))
    x = domain[side] + (1 - 2 * side) * d
    strength = potential(x, potential.points) * (x - domain[side]) ** 2 + 0j
    radicand = 0.25 + strength
    exponent = 0.5 + np.sqrt(np.where(np.abs(radicand) < 1e-14, 0, radicand))
    # Only this close in is z sure to be negligible beside V.
    inner = (d < 1e-3 * scale[:, None]) | (strength.real > 1e4)
    action = np.where(inner, 2 * exponent.real, 0).cumsum(axis=1) * np.log(LADDER_RATIO)
    enough = np.diff(action, axis=1, prepend=0) + 40 < action
    rung = np.maximum((enough | (d == d[:, -1:])).argmax(axis=1), 1)
    rows = potential.points
    chosen, radicand = exponent[rows, rung], radicand[rows, rung]
    error = np.minimum(4 * np.abs(chosen - exponent[rows, rung - 1]), 1)
    falls_in = (radicand.real < -1e-6) & (np.abs(radicand.imag) < 1e-9 * np.abs(radicand))
    return Singularity(d[rows, rung], chosen, error, ~falls_in & np.isfinite(chosen))
