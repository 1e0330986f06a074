"""κ of the complex oscillator −f'' + cx²f from its matrix in the Hermite basis (§4.3).

The eigenvalue √c·(2n + 1) is exact, and the eigenvector follows from a three-term recurrence.
That is unstable, so the precision is doubled until the result stands.
"""

import itertools

import mpmath

_NEGLIGIBLE = 1e-40


def hermite_index(n: int, theta: float) -> float:
    """For c = e^{2iθ}, with 0 < θ < π/2."""
    previous = None
    for doublings in range(10):
        index = _by_recurrence(n, theta, 60 * 2**doublings)
        if index and previous and abs(index / previous - 1) < 1e-17:
            return float(index)
        previous = index
    raise ArithmeticError("the recurrence does not settle")


def _by_recurrence(n: int, theta: float, digits: int) -> mpmath.mpf | None:
    """None if rounding takes over before the terms have died away."""
    with mpmath.workdps(digits):
        root = mpmath.expj(theta)
        c, eigenvalue = root**2, root * (2 * n + 1)
        before, term, coupling, norm, square = 0, mpmath.mpf(1), 0, 0, 0
        for m in itertools.count(n % 2, 2):
            norm, square = norm + abs(term) ** 2, square + term**2
            if m > n and abs(term) ** 2 + abs(before) ** 2 < _NEGLIGIBLE * abs(square):
                return norm / abs(square)
            if m > n + 50 * digits:
                break
            onward = (c - 1) * mpmath.sqrt((m + 1) * (m + 2)) / 2
            following = ((eigenvalue - (c + 1) * (m + 0.5)) * term - coupling * before) / onward
            before, term, coupling = term, following, onward
    return None
