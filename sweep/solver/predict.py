"""Where eigenvalues will be, from where they were. Arrays are (line, history, lane).

Two neighbours that meet at an exceptional point behave like a square root, but their sum and
squared difference stay smooth, so these are what is extrapolated. Beyond that point the lower
number has the lower imaginary part, or, back on the real axis, the lower value.
"""

import numpy as np

from sweep.solver.sturm import lagrange_weights


def neighbours(z: np.ndarray, parity: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each lane's nearest of its own parity, the distance to it, and to the next nearest."""
    gaps = np.nan_to_num(np.abs(z[:, :, None] - z[:, None, :]), nan=np.inf, posinf=np.inf)
    gaps[:, (parity[:, None] != parity) | np.eye(len(parity), dtype=bool)] = np.inf
    nearest = gaps.argmin(axis=2)[..., None]
    gap = np.take_along_axis(gaps, nearest, axis=2)[..., 0]
    np.put_along_axis(gaps, nearest, np.inf, axis=2)
    return nearest[..., 0], gap, gaps.min(axis=2)


def of(values: np.ndarray, partner: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, partner, axis=-1)


def turns_a_corner(before: np.ndarray, after: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """Whether a squared difference has gone straight through zero."""
    ratio = after / before
    return (ratio.real < 0) & (np.abs(ratio.imag) <= (1e-7 + noise) * np.abs(ratio))


def _round_a_fold(
    places: np.ndarray, history: np.ndarray, place: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For lanes close to meeting another, followed or not: where, and their z at `place`.

    There z is a square root of the parameter, so the parameter is a parabola in z.
    """
    p, z = places.T[:4, :, None], history.swapaxes(0, 1)[:4]
    slopes = np.diff(p[:3], axis=0) / np.diff(z[:3], axis=0)
    bend = (slopes[1] - slopes[0]) / (z[2] - z[0])
    tip = 0.5 * (z[0] + z[1] - slopes[0] / bend)
    turn = p[0] - bend * (z[0] - tip) ** 2
    # The fourth point shows which of the two parabolas fits.
    misfit = np.abs((turn + bend * (z[3] - tip) ** 2 - p[3]) / (2 * bend * (z[3] - tip)))
    usual = (lagrange_weights(places[:, :3], places[:, 3])[:, :, None] * history[:, :3]).sum(axis=1)
    folds = (misfit < 0.2 * np.abs(usual - z[3])) & (np.abs(turn - p[0]) < 3 * np.abs(p[3] - p[0]))
    before, after = z[0] - tip, (place[:, None] - turn) / bend
    return np.where(folds, tip, np.nan), tip + _continued_root(before, after, True)


def _continued_root(before: np.ndarray, square: np.ndarray, lower: np.ndarray | bool) -> np.ndarray:
    """The root of `square` that continues `before`. Straight through zero, `lower` decides."""
    root = np.sqrt(square)
    is_lower = np.where(np.abs(root.imag) > np.abs(root.real), root.imag, root.real) < 0
    by_rule = np.where(is_lower == lower, root, -root)
    continued = before * np.sqrt(square / before**2)
    return np.where(turns_a_corner(before**2, square, 1e-3), by_rule, continued)


def predict(
    places: np.ndarray, known: np.ndarray, place: np.ndarray, parity: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The eigenvalues at `place`, each one's nearest neighbour now, which form close pairs,
    and the distance to any close one that is not followed."""
    weights = lagrange_weights(places, place)[:, :, None]
    now, index = known[:, 0], np.arange(len(parity))
    # An anchor ahead may have lost a lane that is still here.
    history = np.where(np.isnan(known), now[:, None], known)
    z = (weights * history).sum(axis=1)
    partner, gap, next_gap = neighbours(now, parity)
    paired = (of(partner, partner) == index) & (gap < 0.5 * next_gap)
    paired &= of(paired, partner)
    difference = history - of(history, partner[:, None])
    before, after = difference[:, 0], (weights * difference**2).sum(axis=1)
    together = 0.5 * (z + of(z, partner) + _continued_root(before, after, index < partner))
    tip, folded = _round_a_fold(places, known, place)
    alone = 4 * np.abs(now - tip) < gap
    paired &= ~alone & ~of(alone, partner)
    z = np.select([alone, paired & (gap > 0)], [folded, together], z)
    return z, partner, paired, np.where(alone, 2 * np.abs(z - tip), np.inf)
