"""Dense matrices, each at two sizes, whose difference is the judge's uncertainty."""

import numpy as np
import scipy.linalg
import scipy.special
from numpy.polynomial import legendre

from tests.bed.draw import require
from tests.bed.verdict import Truth

_NAMES = ("exp", "sqrt", "sin", "cos", "tanh", "cosh", "sinh", "where", "abs", "floor", "pi")
_FUNCTIONS = {name: getattr(np, name) for name in _NAMES} | {
    "max": np.maximum,
    "min": np.minimum,
    "heaviside": lambda x: 1.0 * (x > 0),
    "erf": scipy.special.erf,
    "erfc": scipy.special.erfc,
    "wrightomega": scipy.special.wrightomega,
}


def function_of(formula, **names):
    """One of the bed's own formulas as Python reads it, in x or in Y."""
    code = compile(str(formula), "formula", "eval")
    return lambda x: eval(code, _FUNCTIONS | names | {"x": x, "Y": x}) + 0 * x


def bottom_of(potential, low, high):
    return potential(np.linspace(low, high, 2001)).real.min()


def _sinc_matrix(potential, reach, points, theta):
    x, step = np.linspace(-reach, reach, points, retstep=True)
    j = np.arange(1, points)
    kinetic = scipy.linalg.toeplitz([np.pi**2 / 3, *(2 * (-1.0) ** j / j**2)]) / step**2
    if theta == 0:
        return kinetic + np.diag(potential(x))
    return np.exp(-1j * theta) * kinetic + np.diag(potential(np.exp(0.5j * theta) * x))


def _sinc(potential, reach, points, theta):
    matrix = _sinc_matrix(potential, reach, points, theta)
    _, vectors = (np.linalg.eigh if np.isrealobj(matrix) else np.linalg.eig)(matrix)
    square = (vectors**2).sum(axis=0)
    return (vectors * (matrix @ vectors)).sum(axis=0) / square, -np.log(abs(square))


def _compared(coarse, fine):
    """The finer of two spectra, with the errors that the coarser one shows."""
    (rough, rough_kappa), (z, log_kappa) = coarse, fine
    nearest = abs(z[:, None] - rough).argmin(axis=1)
    kappa = np.exp(log_kappa)
    slack = 3 * abs(z - rough[nearest]) + 1e-13 * kappa * np.maximum(1, abs(z))
    gap = np.partition(abs(z[:, None] - z), 1, axis=1)[:, 1] + 1e-16
    kappa_slack = 10 * abs(log_kappa - rough_kappa[nearest]) + 3e-12 * kappa**2 * (1 + 1 / gap)
    return Truth(z + 0j, slack, log_kappa, kappa_slack)


def certified(truth, limit=1e-9):
    require(truth.slack < limit * np.maximum(1, abs(truth.eigenvalue)))
    return truth


def stacked(truths):
    return Truth(*map(np.stack, zip(*(truth.arrays() for truth in truths), strict=True)))


def on_line(potential, reach, points, theta=0.0):
    """Every eigenvalue of a sinc matrix on the θ ray. The second is both longer and finer."""
    sizes = (reach, points), (1.12 * reach, round(1.3 * points))
    return _compared(*(_sinc(potential, *size, theta) for size in sizes))


def lowest(truth, count):
    """The first by real part, and of a conjugate pair the one below the axis."""
    z = truth.eigenvalue
    side = np.sign(z.imag) * (abs(z.imag) > 1e-6)
    return certified(truth.pick(np.argsort(z.real + 1e-6 * side)[:count]))


def _elements(edges, degree, potential, kinetic, weight, drift, point_terms, free):
    """Galerkin's method with continuous piecewise polynomials, and Gauss's rule on each piece."""
    s, gauss = legendre.leggauss(degree + 12)
    # Two hats, and between them the integrated Legendre polynomials, which vanish at both ends.
    local = np.zeros((degree + 1, degree + 1))
    local[:2, 0], local[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    for j in range(1, degree):
        local[[j - 1, j + 1], j] = np.array([-1, 1]) / np.sqrt(4 * j + 2)
    half = np.diff(edges) / 2
    x = (np.array(edges[:-1])[:, None] + half[:, None] * (s + 1)).ravel()
    dx = np.outer(half, gauss).ravel()
    f, df = np.zeros((2, len(x), len(half) * degree + 1))
    for i, h in enumerate(half):
        block = np.s_[i * len(s) : (i + 1) * len(s), i * degree : (i + 1) * degree + 1]
        f[block] = legendre.legval(s, local).T
        df[block] = legendre.legval(s, legendre.legder(local)).T / h
    mass = (f.T * dx * weight(x)) @ f
    matrix = (df.T * dx * kinetic(x)) @ df + (f.T * dx * potential(x)) @ f
    matrix = matrix + (f.T * dx * drift(x)) @ df + 0j
    matrix[::degree, ::degree] += np.diag([point_terms.get(edge, 0) for edge in edges])
    kept = np.s_[(0 if free[0] else 1) : (None if free[1] else -1)]
    matrix, mass, f = matrix[kept, kept], mass[kept, kept], f[:, kept]
    # The inverse has the low eigenvalues, which are wanted, as its large ones.
    shift = (potential(x) / weight(x)).real.min() - 1 + 1j
    _, right = np.linalg.eig(np.linalg.solve(matrix - shift * mass, mass))
    left = np.linalg.inv(mass @ right)
    norms = [(dx * abs(weight(x))) @ abs(f @ vectors) ** 2 for vectors in (right, left.T)]
    return (left.T * (matrix @ right)).sum(axis=0), np.log(norms[0] * norms[1]) / 2


def on_interval(edges, potential, kinetic=1, weight=1, drift=0, point_terms=None, degree=30):
    """Eigenvalues between the first and last of `edges`, where the coefficients may jump.

    `point_terms` maps an edge to the strength of a δ there. At an end it stands for a Robin
    condition, p f′ = ± strength·f on the left and right. Other ends are Dirichlet.
    """
    terms = point_terms or {}
    functions = [c if callable(c) else function_of(c) for c in (potential, kinetic, weight, drift)]
    free = edges[0] in terms, edges[-1] in terms
    sizes = degree, round(1.3 * degree)
    return _compared(*(_elements(edges, size, *functions, terms, free) for size in sizes))


def _fourier(potential, period, phase, modes, drift):
    j = np.arange(-modes, modes + 1)
    coefficients = np.fft.fft(potential(np.arange(256) * period / 256)) / 256
    k = (2 * np.pi * j + phase) / period
    matrix = coefficients[j[:, None] - j] + np.diag(k**2 + 1j * drift * k)
    if np.isrealobj(potential(np.zeros(1))) and not drift:
        _, right = np.linalg.eigh(matrix)
    else:
        _, right = np.linalg.eig(matrix)
    left = np.linalg.inv(right)
    return (left.T * (matrix @ right)).sum(axis=0), np.log(np.linalg.norm(left, axis=1))


def on_ring(potential, period, phase, modes=16, drift=0):
    return _compared(*(_fourier(potential, period, phase, m, drift) for m in (modes, modes + 6)))


def real_bands(potential, period, phases, count, modes=36):
    """(phase, n) for a real potential, by Rayleigh quotients, which lose nothing to high modes."""
    levels = []
    for size in modes, modes + 8:
        j = np.arange(-size, size + 1)
        coefficients = np.fft.fft(potential(np.arange(256) * period / 256)) / 256
        kinetic = ((2 * np.pi * j + np.reshape(phases, (-1, 1, 1))) / period) ** 2
        matrices = coefficients[j[:, None] - j] + kinetic * np.eye(len(j))
        vectors = np.linalg.eigh(matrices)[1][..., :count]
        levels.append((vectors.conj() * (matrices @ vectors)).sum(axis=1).real)
    slack = 3 * abs(levels[0] - levels[1]) + 1e-13 * np.maximum(1, abs(levels[1]))
    return certified(Truth(levels[1] + 0j, slack, 0.0))


def resolvent_norm(potential, z, reach, points, theta=0.0):
    """log₁₀ ‖(H − z)⁻¹‖ at each z, and its relative error."""
    logs = []
    for size in (reach, points), (1.12 * reach, round(1.3 * points)):
        matrix = _sinc_matrix(potential, *size, theta)
        shifted = matrix - np.multiply.outer(z, np.eye(len(matrix)))
        logs.append(-np.log10(np.linalg.svd(shifted, compute_uv=False)[..., -1]))
    slack = 10 * abs(logs[0] - logs[1]) + 1e-12 * (1 + 10 ** logs[1])
    require(slack < 1e-6)
    return logs[1], slack


def coalescence(potential_at, start, near, reach=4.5, points=50, even=False):
    """The complex parameter at which two eigenvalues meet, and their value, by the secant method.

    The squared difference of the pair closest to `near` is smooth, with a simple zero there.
    """

    def locate(parameter, reach, points):
        def pair(p):
            half = points // 2
            matrix = _sinc_matrix(potential_at(p), reach, 2 * half, 0)
            z = np.linalg.eigvals((matrix + matrix[::-1])[:half, :half] if even else matrix)
            a, b = z[np.argsort(abs(z - near))[:2]]
            return (a - b) ** 2, (a + b) / 2

        before, at_before = parameter + 1e-3, pair(parameter + 1e-3)[0]
        for _ in range(12):
            square, mean = pair(parameter)
            step = square * (parameter - before) / (square - at_before)
            if abs(step) < 1e-11:
                return parameter, mean
            before, at_before, parameter = parameter, square, parameter - step
        return require(False)

    coarse = locate(start + 0j, reach, points)
    fine = locate(coarse[0], 1.12 * reach, round(1.3 * points))
    require(abs(np.subtract(coarse, fine)) < 1e-9)
    return fine
