"""The special points of a formula on the real axis, and a grid that resolves them all.

Each result has a row for each parameter point, sorted, and padded at the end with NaN.
"""

from collections.abc import Sequence

import numpy as np

from sweep.definition.formula import Node
from sweep.solver.potential import Potential

MOST_POINTS = 200
_OFFSETS = 2.0 ** (np.arange(-176, 145) / 4 + 0.0123)
_FAR = 2.0 ** np.arange(40.0, 201, 10)
_SECTIONS = np.linspace(0, 1, 33)


def real_grid(domain: tuple[float, float], centres: np.ndarray) -> np.ndarray:
    """Points of the domain, geometrically spaced about each centre, and none on a centre."""
    if len(centres) > 1 and (centres == centres[0]).all():
        return real_grid(domain, centres[:1]).repeat(len(centres), axis=0)
    low, high = domain
    offsets = np.concatenate([-_OFFSETS[::-1], _OFFSETS])
    reach = np.abs(centres)[:, :, None]
    # Far from a centre its grid would only repeat that about the origin.
    useful = (np.abs(offsets) > 1e-9 * reach) & ((reach == 0) | (np.abs(offsets) < 4 * reach))
    around = np.where(useful, centres[:, :, None] + offsets, np.nan).reshape(len(centres), -1)
    shared = np.concatenate([-_FAR, _FAR])
    if np.isfinite(domain).all():
        shared = low + (high - low) * (np.arange(512) + 0.4871) / 512
    x = np.concatenate([around, np.broadcast_to(shared, (len(centres), len(shared)))], axis=1)
    margin = 1e-9 * np.abs(np.where(np.isfinite(domain), domain, 0))
    return _packed(np.where((x > low + margin[0]) & (x < high - margin[1]), x, np.nan))


def _packed(x: np.ndarray) -> np.ndarray:
    x = np.sort(x, axis=1)
    return x[:, : np.isfinite(x).sum(axis=1).max()]


def merged(*groups: np.ndarray) -> np.ndarray:
    x = np.sort(np.concatenate(groups, axis=1), axis=1)
    x[:, 1:][np.diff(x, axis=1) <= 1e-14 * np.abs(x[:, 1:])] = np.nan
    return _packed(x)


def find_zeros(potential: Potential, parts: Sequence[Node], x: np.ndarray) -> np.ndarray:
    """The zeros of parts of the formula, from their changes of sign over the grid x."""
    found = [np.empty((len(x), 0))]
    for part in parts:

        def signed(x: np.ndarray, point: np.ndarray, part: Node = part) -> np.ndarray:
            value = potential.part(part, x, point)
            return value.real + 0.618 * value.imag

        value = signed(x, potential.points)
        changes = ((value[:, 1:] > 0) != (value[:, :-1] > 0)) & ~np.isnan(np.diff(value, axis=1))
        rank = changes.cumsum(axis=1)
        point, index = np.nonzero(changes & (rank <= MOST_POINTS + 1))
        if not len(point):
            continue
        low, high = x[point, index], x[point, index + 1]
        size = np.abs(potential.part(part, np.stack([low, high], axis=1), point)).max(axis=1)
        rows, was_positive = np.arange(len(point)), value[point, index, None] > 0
        for _ in range(12):
            trial = low[:, None] + (high - low)[:, None] * _SECTIONS
            trial[:, -1] = high
            first = np.maximum(((signed(trial, point) > 0) != was_positive).argmax(axis=1), 1)
            low, high = trial[rows, first - 1], trial[rows, first]
        zero = np.where(was_positive[:, 0], high, low)
        there = potential.part(part, zero[:, None], point)[:, 0]
        # A complex part may pass by 0 while the combination above changes sign.
        zero[(there.imag != 0) & (np.abs(there) > 1e-9 * size)] = np.nan
        found.append(np.full((len(x), rank[point, index].max()), np.nan))
        found[-1][point, rank[point, index] - 1] = np.where(np.abs(zero) < 1e-25, 0, zero)
    return merged(*found)


def find_breakpoints(potential: Potential, x: np.ndarray) -> np.ndarray:
    """Where V changes from one analytic piece to another."""
    switches = find_zeros(potential, potential.anatomy.switches, x)
    if switches.size:
        nudge = 1e-13 * np.abs(switches) + 1e-22
        same = np.ones(switches.shape, bool)
        for offset in (0.31 + 0.17j, -0.023 + 0.011j, 1e-9j):
            t = switches + offset * (1 + np.abs(switches))
            before, after = (potential(t, potential.points, switches + s) for s in (-nudge, nudge))
            same &= before == after
        if switches.shape[1] <= MOST_POINTS:
            switches[same] = np.nan
    branch_points = find_zeros(potential, potential.anatomy.radicands, x)
    if (branch_points == 0).any():
        # The cut of (ix)ᵃ runs up from 0, so paths may pass below it.
        t = np.array([1e-14 + 0.37j, -1e-14 + 0.37j, 1e-14 - 0.37j, -1e-14 - 0.37j])
        v = potential(np.tile(t, (len(x), 1)), potential.points)
        passable = np.isclose(v[:, ::2], v[:, 1::2], rtol=1e-10, atol=0).any(axis=1)
        branch_points[passable[:, None] & (branch_points == 0)] = np.nan
    return merged(switches, branch_points)


def blows_up(potential: Potential, suspects: np.ndarray) -> np.ndarray:
    """Whether V is unbounded near one of the suspects."""
    result = np.zeros(len(suspects), bool)
    for side in (-1, 1) if suspects.size else ():
        step = side * np.where(suspects == 0, 1e-6, np.abs(suspects))
        near, middle, far = (
            np.abs(potential(suspects + step * distance, potential.points))
            for distance in (1e-13, 1e-10, 1e-7)
        )
        rising = (near > 3 * middle) & (middle > 3 * far)
        logarithmic = (middle > 1.05 * far) & (np.abs(near + far - 2 * middle) < 0.1 * (near - far))
        result |= (rising | logarithmic).any(axis=1)
    return result
