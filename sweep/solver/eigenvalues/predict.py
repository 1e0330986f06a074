"""Where eigenvalues will be, from where they were. Arrays are (line, ..., level).

Two neighbours that meet at an exceptional point behave like a square root, but their sum and
squared difference stay smooth, so these are what is extrapolated. Beyond that point the lower
number has the lower imaginary part, or, back on the real axis, the lower value.
"""

from typing import NamedTuple

import numpy as np


class Prediction(NamedTuple):
    z: np.ndarray
    error: np.ndarray  # the last term of the extrapolation
    partner: np.ndarray  # the index of the nearest level
    paired: np.ndarray  # whether the two are close, compared with the rest


def of(values: np.ndarray, partner: np.ndarray) -> np.ndarray:
    """Each level's partner's value."""
    return values[np.arange(len(values))[:, None], ..., partner]


def differences(z: np.ndarray, parity: np.ndarray) -> np.ndarray:
    """(line, level, level); NaN where two cannot meet, since they are one or differ in parity."""
    pairs = z[:, :, None] - z[:, None]
    pairs.reshape(len(z), -1)[:, :: z.shape[1] + 1] = np.nan
    if np.count_nonzero(parity):
        pairs[parity[:, :, None] != parity[:, None]] = np.nan
    return np.asarray(pairs)


def turns_a_corner(before: np.ndarray, after: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """Whether the square of a difference has gone straight through zero."""
    ratio = (after / before) ** 2
    return np.asarray((ratio.real < 0) & (np.abs(ratio.imag) <= (1e-7 + noise) * np.abs(ratio)))


def extrapolate(
    places: np.ndarray, known: np.ndarray, place: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's polynomial through `known` (line, history, level), up to its first NaN.

    Returns its value at `place`, and its last term.
    """
    terms, table = np.empty_like(known), known
    products = np.cumprod(place[:, None] - places[:, :-1], axis=1)
    terms[:, 0] = 0
    for order in range(1, places.shape[1]):
        table = (table[:, 1:] - table[:, :-1]) * (1 / (places[:, order:] - places[:, :-order]))[
            ..., None
        ]
        terms[:, order] = table[:, 0]
    terms[:, 1:] *= products[..., None]
    usable = np.isfinite(terms)
    terms[~usable], last = 0, usable.sum(axis=1) - 1
    lines, columns = np.arange(len(known))[:, None], np.arange(known.shape[2])
    return known[:, 0] + terms.sum(axis=1), terms[lines, last, columns]


def predict(
    places: np.ndarray, known: np.ndarray, place: np.ndarray, parity: np.ndarray
) -> Prediction:
    """`places` (line, history) starts with the present."""
    z, last = extrapolate(places, known, place)
    gaps = np.fmin(np.abs(differences(known[:, 0], parity)), np.inf)
    partner, index, gap = gaps.argmin(axis=2), np.arange(known.shape[2]), gaps.min(axis=2)
    crowd = (gaps < 2 * gap[..., None]).sum(axis=2)
    paired = (of(partner, partner) == index) & (crowd == 1)
    paired &= of(paired, partner)
    if not paired.any():
        return Prediction(z, np.abs(last), partner, paired)
    difference = known - of(known, partner).swapaxes(1, 2)
    both, lasts = extrapolate(
        places, np.concatenate([known - 0.5 * difference, difference**2], axis=2), place
    )
    mean, square = both[:, : len(index)], both[:, len(index) :]
    last_of_mean, last_of_square = lasts[:, : len(index)], lasts[:, len(index) :]
    root = np.sqrt(square)
    # Only a plain extrapolation that is sure of itself may say that the two have changed sides.
    ahead = z - of(z, partner)
    is_sure = np.abs(last) + of(np.abs(last), partner) < 0.1 * np.abs(ahead)
    continues = (root * np.conj(np.where(is_sure, ahead, difference[:, 0]))).real >= 0
    is_lower = np.where(np.abs(root.imag) > np.abs(root.real), root.imag, root.real) < 0
    keep = np.where(
        turns_a_corner(difference[:, 0], root, 1e-3), is_lower == (index < partner), continues
    )
    error = np.abs(last_of_mean) + 0.25 * np.abs(last_of_square) / np.sqrt(
        np.abs(square) + np.abs(last_of_square)
    )
    # At a true crossing the levels themselves are smooth, and the better guide.
    use = paired & (error < np.abs(last))
    use &= of(use, partner)
    return Prediction(
        np.where(use, mean + 0.5 * np.where(keep, root, -root), z),
        np.where(use, error, np.abs(last)),
        partner,
        paired,
    )
