"""Spectra and eigenfunctions in closed form, for −u″ + U(y) u = μ u."""

import itertools

import mpmath
import numpy as np
from scipy.special import jv, lambertw

from tests.bed.draw import require
from tests.bed.verdict import Truth


def bisect(function, low, high):
    """The roots of an array of functions, each of which changes sign once."""
    low, high, at_low = np.broadcast_arrays(low, high, function(np.asarray(low, float)))
    for _ in range(64):
        middle = (low + high) / 2
        same = (function(middle) > 0) == (at_low > 0)
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return (low + high) / 2


def kappa_on_ray(function, ray, reach):
    """log κ and its error, by two trapezoidal rules that share no node."""
    origin, turn = ray
    u = np.linspace(-1, 1, 1601, dtype=np.longdouble) * np.arcsinh(reach / 3)
    terms = function(origin + turn * 3 * np.sinh(u)) ** 2 * np.cosh(u)
    logs = [np.log(abs(part).sum() / abs(part.sum())) for part in (terms[::2], terms[1::2])]
    tail = abs(terms[[0, -1]]).sum() / abs(terms).sum() * len(u)
    # Where aliasing swamps ∫f², the two sums are alike in size but opposite in sign.
    apart = abs(logs[0] - logs[1]) + abs(terms[::2].sum() / terms[1::2].sum() - 1)
    error = float(10 * apart + np.exp(logs[0]) * (tail + 1e-14))
    return (float(logs[0]), error) if error < 1e-6 else (np.nan, 0.0)


def kappas(shape, wanted, kappa):
    """Arrays of log κ and its error, from `kappa(*index)` in a few of the wanted cells."""
    table = np.full((*shape, 2), [np.nan, 0.0])
    cells = np.argwhere(np.broadcast_to(wanted, shape))
    for index in cells[:: 1 + len(cells) // 8]:
        table[tuple(index)] = kappa(*index)
    return {"log_kappa": table[..., 0], "kappa_slack": table[..., 1]}


def _series(n, ratio, z):
    """The polynomial whose successive coefficients have this ratio."""
    term = total = np.ones_like(z)
    for j in range(n):
        term = term * z * ratio(np.longdouble(j))
        total = total + term
    return total


def _jacobi(n, alpha, beta, z):
    def ratio(j):
        return (j - n) * (j + n + alpha + beta + 1) / ((j + alpha + 1) * (j + 1))

    return _series(n, ratio, (1 - z) / 2)


def poschl_teller_kappa(s, n, ray):
    """For U = −s(s + 1) sech² y, whose level n is −(s − n)²."""
    alpha = np.clongdouble(s) - n

    def function(y):
        sign = np.where(y.real < 0, -1, 1)
        y = sign * y
        decay = np.exp(-alpha * (y + np.log1p(np.exp(-2 * y))))
        return decay * sign**n * _jacobi(n, alpha, alpha, np.tanh(y))

    return kappa_on_ray(function, ray, 10 + 24 / (alpha * ray[1]).real)


def scarf_kappa(s, t, n):
    """For Scarf II, whose level is −((s + t − 1)/2 − n)², at θ = 0."""
    s, t = np.clongdouble(s), np.clongdouble(t)

    def function(y):
        z = 1j * np.sinh(y)
        weight = np.exp((0.25 - s / 2) * np.log(1 - z) + (0.25 - t / 2) * np.log(1 + z))
        return weight * _jacobi(n, -s, -t, z)

    return kappa_on_ray(function, (0, 1), min(300, 10 + 24 / ((s + t - 1) / 2 - n).real))


def morse_kappa(s, n):
    """For U = exp(−2y)/4 − (s + 1/2) exp(−y), whose level n is −(s − n)²."""
    alpha = np.clongdouble(s) - n

    def function(y):
        y = np.maximum(y, -7)
        laguerre = _series(n, lambda j: (j - n) / ((j + 2 * alpha + 1) * (j + 1)), np.exp(-y) + 0j)
        return np.exp(-alpha * y - np.exp(-y) / 2) * laguerre

    return kappa_on_ray(function, (-1, 1), 10 + 24 / alpha.real)


def oscillator_log_kappa(count, slope, shift):
    """log κ of the first Hermite functions of y = slope·x + shift, on a new last axis.

    ∫f² is known, and ∫|f|² is a Gaussian times a positive polynomial, so Gauss's rule is exact.
    """
    slope, shift = (a[..., None] + 0j for a in np.broadcast_arrays(slope, shift))
    nodes, weights = np.polynomial.hermite.hermgauss(count + 1)
    spread = (slope**2).real
    middle = slope * -(slope * shift).real / spread + shift
    y = middle + slope * nodes / np.sqrt(spread)
    before, hermite, sums = 0, np.ones_like(y), []
    for n in range(count):
        sums.append(abs(hermite) ** 2 @ weights)
        before, hermite = (
            hermite,
            np.sqrt(2 / (n + 1)) * y * hermite - np.sqrt(n / (n + 1)) * before,
        )
    return np.log(np.stack(sums, -1) * abs(slope) / np.sqrt(np.pi * spread)) - (middle**2).real


def oscillator(count, omega=1.0, centre=0.0, ray=(0.0, 1.0), offset=0.0):
    """U = ω²(y − centre)² + offset. The arguments broadcast."""
    root = np.sqrt(np.asarray(omega) + 0j)
    log_kappa = oscillator_log_kappa(count, root * ray[1], root * (ray[0] - np.asarray(centre)))
    levels = np.multiply.outer(omega, 2 * np.arange(count) + 1.0)
    return Truth(levels + np.asarray(offset)[..., None], 1e-14 * abs(levels), log_kappa, 3e-13)


def bessel_zeros(order, count):
    x = np.arange(order + 1, 2 * order + np.pi * (count + 2), 0.5)
    changes = np.flatnonzero(np.diff(jv(order, x) > 0))[:count]
    return bisect(lambda x: jv(order, x), x[changes], x[changes + 1])


def square_well(strength, count, kinetic=1.0):
    """k of level j for U = −strength² within |y| < 1, or NaN while the level is virtual.

    With q = jπ/2 + u inside, matching gives q = strength·cos u and k = i·strength·sin u.
    `kinetic` is the coefficient outside, and is for bound states only.
    """
    r, phase = np.asarray(strength)[..., None], np.arange(count) * np.pi / 2

    def bound(angle):
        u = np.arctan(np.sqrt(kinetic) * np.tan(angle))
        return r * np.cos(angle) - phase - u

    def resonant(beta):
        alpha = np.arcsin(beta / (r * np.sinh(beta)))
        return r * np.cos(alpha) * np.cosh(beta) + alpha - phase

    beta = bisect(resonant, 1e-9, 12.0)
    resonance = 1j * r * np.sin(-np.arcsin(beta / (r * np.sinh(beta))) - 1j * beta)
    k = np.where(resonant(1e-9) < 0, resonance, np.nan)
    return np.where(r > phase, 1j * r * np.sin(bisect(bound, 0.0, np.pi / 2)), k)


def square_well_log_kappa(strength, k, theta):
    q, sign = np.sqrt(k**2 + np.asarray(strength)[..., None] ** 2), (-1) ** np.arange(k.shape[-1])
    edge = (1 + sign * np.cos(2 * q)) / 2
    hyperbolic = np.sinc(2j * q.imag / np.pi).real
    norm = hyperbolic + sign * np.sinc(2 * q.real / np.pi)
    norm = norm + abs(edge) / np.imag(k * np.exp(0.5j * theta))
    return np.log(norm / abs(1 + sign * np.sinc(2 * q / np.pi) + 1j * edge / k))


def double_delta(strength, count):
    """k of the resonances of U = strength·(δ(y − 1) + δ(y + 1)), even and odd in turn."""
    j = np.arange(count)
    u = lambertw((-1.0) ** (j + 1) * strength * np.exp(strength) + 0j, -1 - j // 2, tol=1e-15)
    return (strength - u) / 2j


def between_walls(height, outer, n):
    """Resonance n of U = height on 1 < |y| < outer, by matched exponentials in 200 digits."""
    level = square_well(np.sqrt(height), n + 1)[n]
    require(level.imag > 1)
    with mpmath.workdps(200):

        def mismatch(k):
            gamma, phase = mpmath.sqrt(height - k * k), k - n * mpmath.pi / 2
            value, slope = mpmath.cos(phase), -k * mpmath.sin(phase)
            tanh = mpmath.tanh(gamma * (mpmath.mpf(outer) - 1))
            return value * gamma * tanh + slope - 1j * k * (value + slope * tanh / gamma)

        start = mpmath.mpc(np.sqrt(height - level.imag**2))
        z = mpmath.findroot(mismatch, (start, start + 1e-9)) ** 2
        return complex(z), float(mpmath.log10(-2 * z.imag))


def coulomb_log_kappa(count, order, angle):
    """For f = r^(order + 1/2) exp(−r/2) Lₙ(r), where r lies on a ray at this angle."""

    def norm(n, turn):
        """Term by term, in which much cancels."""
        alpha, slope = 2 * mpmath.mpmathify(order), turn / turn.real
        terms = [
            mpmath.binomial(n + alpha, n - j) * (-slope) ** j / mpmath.fac(j) for j in range(n + 1)
        ]
        moments = [mpmath.gamma(alpha + 2 + k) for k in range(2 * n + 1)]
        pairs = itertools.product(enumerate(terms), repeat=2)
        total = sum(a * mpmath.conj(b) * moments[i + j] for (i, a), (j, b) in pairs)
        return total.real / turn.real ** (alpha + 2)

    with mpmath.workdps(40):
        turns = mpmath.expj(angle), mpmath.mpc(1)
        return np.array(
            [float(mpmath.log(norm(n, turns[0]) / norm(n, turns[1]))) for n in range(count)]
        )
