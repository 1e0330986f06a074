"""Where eigenvalues will be, from where they were.

Two neighbours that meet at an exceptional point behave like a square root, but their sum and
squared difference stay smooth, so these are what is extrapolated. Beyond that point the lower
number has the lower imaginary part, or, back on the real axis, the lower value.
"""

from typing import Any

import numpy as np

from kernels.coefficients import inverse, root, size
from kernels.options import entry, inner
from kernels.records import record

PREDICTION = record(
    z=complex,
    error=float,  # the last term of the extrapolation
    plain=complex,  # z from this level's own history alone
    gap=float,  # from this z to the nearest other of its parity
    partner=int,  # the column of the level that was nearest before
    paired=bool,  # whether the two are close, compared with the rest
    is_smooth=bool,  # whether, if so, each is well foreseen by itself, as through a true crossing
)
_ALONE = 2.0  # times the distance of its partner, within which a paired level has no other
_SURE = 0.1  # of their distance: the most that plain extrapolations of two may be off, if sure
_CORNER_NOISE = 1e-3, 0.3  # the least and the most, relative, of an extrapolated square


@inner
def turns_a_corner(before: complex, after: complex, noise: float) -> bool:
    """Whether the square of a difference has gone straight through zero."""
    ratio = after * inverse(before)
    ratio *= ratio
    return ratio.real < 0 and abs(ratio.imag) <= (1e-7 + noise) * size(ratio)


@inner
def is_in_order(difference: complex) -> bool:
    """Of the level with the lower number and the other, just past an exceptional point."""
    return (difference.imag if abs(difference.imag) > abs(difference.real) else difference.real) < 0


@inner
def _extrapolate(places: np.ndarray, table: np.ndarray, place: float) -> tuple[complex, float]:
    """Newton's polynomial through the values in `table`, up to the first NaN, which it spoils.

    Returns its value at `place`, and the size of its last term.
    """
    value, last, product = table[0], 0.0, 1.0
    for order in range(1, len(places)):
        for i in range(len(places) - order):
            table[i] = (table[i + 1] - table[i]) * (1 / (places[i + order] - places[i]))
        product *= place - places[order - 1]
        term = table[0] * product
        if not size(term) < np.inf:
            break
        value, last = value + term, size(term)
    return value, last


@inner
def _nearest(values: Any, levels: Any, i: int) -> tuple[int, float, float]:
    """Of the others of its parity: which is nearest, how far that is, and how far the next."""
    partner, gap, following = 0, np.inf, np.inf
    for j in range(len(levels)):
        distance = size(values[i] - values[j])
        if j != i and levels[j].parity == levels[i].parity and distance < following:
            following = max(distance, gap)
            partner, gap = (j, distance) if distance < gap else (partner, gap)
    return partner, gap, following


@inner
def _improve_pair(
    places: Any, known: Any, place: float, lower: int, upper: int, guesses: Any, table: Any
) -> None:
    first, second = guesses[lower], guesses[upper]
    for i in range(len(places)):
        table[i] = 0.5 * (known[i, lower] + known[i, upper])
    mean, last_of_mean = _extrapolate(places, table, place)
    for i in range(len(places)):
        table[i] = (known[i, lower] - known[i, upper]) * (known[i, lower] - known[i, upper])
    square, last_of_square = _extrapolate(places, table, place)
    error = last_of_mean + 0.25 * last_of_square / np.sqrt(size(square) + last_of_square)
    before, ahead, difference = known[0, lower] - known[0, upper], first.z - second.z, root(square)
    is_sure = first.error + second.error < _SURE * size(ahead)
    agrees = min(size(ahead - difference), size(ahead + difference)) < _SURE * size(ahead)
    first.is_smooth = second.is_smooth = is_sure and agrees
    # At a true crossing the levels themselves are smooth, and the better guide.
    if not (error < first.error and error < second.error):
        return
    noise = min(_CORNER_NOISE[0] + 3 * last_of_square / size(square), _CORNER_NOISE[1])
    if turns_a_corner(before, difference, noise) and not first.is_smooth:
        keeps_sign = is_in_order(difference)
    else:
        # Only a plain extrapolation that is sure of itself may say that the two have changed sides.
        # If they are heading for that, the square cannot say that they have not.
        earlier = known[1, lower] - known[1, upper]
        straight = before + (before - earlier) * ((place - places[0]) / (places[0] - places[1]))
        if not is_sure and (straight * before.conjugate()).real < 0:
            return
        keeps_sign = (difference * (ahead if is_sure else before).conjugate()).real >= 0
    half = (0.5 if keeps_sign else -0.5) * difference
    first.z, second.z, first.error, second.error = mean + half, mean - half, error, error


@entry
def predict(
    places: np.ndarray, known: np.ndarray, place: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """A PREDICTION (line, column) at each line's `place`.

    `places` (line, history) starts with the present, and `known` (line, history, column) holds z
    there. `levels` gives the parities.
    """
    lines, width = levels.shape
    predictions = np.empty((lines, width), PREDICTION)
    table, z = np.empty(places.shape[1], np.complex128), np.empty(width, np.complex128)
    for line in range(lines):
        guesses, past = predictions[line], known[line]
        for i in range(width):
            for k in range(len(table)):
                table[k] = past[k, i]
            guesses[i].z, guesses[i].error = _extrapolate(places[line], table, place[line])
            guesses[i].partner, gap, following = _nearest(past[0], levels[line], i)
            guesses[i].plain, guesses[i].is_smooth = guesses[i].z, False
            guesses[i].paired = 0 < gap < np.inf and following >= _ALONE * gap
        for i in range(width):
            j = guesses[i].partner
            guesses[i].paired &= guesses[j].paired and guesses[j].partner == i
            if guesses[i].paired and i < j:
                _improve_pair(places[line], past, place[line], i, j, guesses, table)
            z[i] = guesses[i].z
        for i in range(width):
            guesses[i].gap = _nearest(z, levels[line], i)[1]
    return predictions
