"""The peers, each at the quickest settings found that still give the accuracy asked of it."""

from collections.abc import Callable

import numpy as np
import scipy.integrate
import scipy.linalg

Potential = Callable[[np.ndarray], np.ndarray]


def barrier(nu: float) -> Potential:
    return lambda t: t**2 * np.exp(-nu * t**2)


def _minus_second_derivative(gap: np.ndarray, step: float) -> np.ndarray:
    """Between sinc functions that are `gap` steps apart."""
    return np.where(gap, 2 * (-1.0) ** gap / np.maximum(gap**2, 1), np.pi**2 / 3) / step**2


class Dense:
    """The sinc basis on [−length, length], or, if `even`, on the half for each parity."""

    def __init__(self, points: int = 60, length: float = 16.0, even: bool = True) -> None:
        step, k = (1 if even else 2) * length / points, np.arange(points)
        self.x = (k + 0.5) * step - (0 if even else length)
        direct = _minus_second_derivative(k[:, None] - k, step)
        mirrored = _minus_second_derivative(k[:, None] + k + 1, step)
        self.kinetic = [direct + mirrored, direct - mirrored] if even else [direct]

    def matrices(self, potential: Potential, theta: float) -> list[np.ndarray]:
        v = np.diag(potential(np.exp(0.5j * theta) * self.x))
        return [np.exp(-1j * theta) * kinetic + v for kinetic in self.kinetic]

    def solve(self, potential: Potential, theta: float) -> tuple[np.ndarray, np.ndarray]:
        return eigenvalues_and_kappas(self.matrices(potential, theta))


def eigenvalues_and_kappas(matrices: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Of complex symmetric matrices. Both are (matrix, eigenvalue), in no order."""
    values, kappas = [], []
    for matrix in matrices:
        value, vectors = scipy.linalg.eig(matrix, check_finite=False)
        values.append(value)
        kappas.append(1 / np.abs(np.einsum("ij,ij->j", vectors, vectors)))
    return np.array(values), np.array(kappas)


def fourier_bands(potential: Potential, k: np.ndarray, size: int, count: int) -> np.ndarray:
    """(k, band) for an even, real V of period 2π, with 0 ≤ k ≤ 1/2, from `size` plane waves."""
    modes, x = np.arange(size) - size // 2, np.linspace(0, 2 * np.pi, 4 * size, endpoint=False)
    coefficients = np.fft.rfft(potential(x)).real / len(x)
    matrices = np.tile(scipy.linalg.toeplitz(coefficients[:size]), (len(k), 1, 1))
    matrices[:, np.arange(size), np.arange(size)] += (modes + k[:, None]) ** 2
    return np.linalg.eigvalsh(matrices)[:, :count]


class Heyoka:
    """F(z; 0) of the barrier for even solutions, by heyoka's batch integrator along a ray."""

    def __init__(self, nu: float, theta: float, reach: float, tolerance: float, batch: int) -> None:
        import heyoka as hy

        self.turn, self.reach, self.batch = np.exp(0.5j * theta), reach, batch
        self.potential = barrier(nu)
        f_re, f_im, p_re, p_im = hy.make_vars("f_re", "f_im", "p_re", "p_im")
        square, c, s = hy.time * hy.time, float(np.cos(theta)), float(np.sin(theta))
        size, phase = square * hy.exp(-nu * c * square), 2 * theta - nu * s * square
        q_re, q_im = size * hy.cos(phase) - hy.par[0], size * hy.sin(phase) - hy.par[1]
        system = [
            (f_re, p_re),
            (f_im, p_im),
            (p_re, q_re * f_re - q_im * f_im),
            (p_im, q_re * f_im + q_im * f_re),
        ]
        self.integrator = hy.taylor_adaptive_batch(
            system, np.zeros((4, batch)), tol=tolerance, fast_math=True
        )

    def mismatch(self, z: np.ndarray) -> np.ndarray:
        """u'/u in t. The length of z is a multiple of the batch's."""
        shifted, slope = z * self.turn**2, wkb_slope(self.potential, self.turn, self.reach, z)
        starts = np.stack([np.ones(len(z)), np.zeros(len(z)), slope.real, slope.imag])
        pars, ends = np.stack([shifted.real, shifted.imag]), np.empty((4, len(z)))
        integrator, state, parameters = self.integrator, self.integrator.state, self.integrator.pars
        for first in range(0, len(z), self.batch):
            part = slice(first, first + self.batch)
            state[:], parameters[:] = starts[:, part], pars[:, part]
            integrator.set_time(self.reach)
            integrator.propagate_until(0.0)
            ends[:, part] = state
        return (ends[2] + 1j * ends[3]) / (ends[0] + 1j * ends[1]) / self.turn


def wkb_slope(potential: Potential, turn: complex, x: float, z: np.ndarray) -> np.ndarray:
    """f'/f for the solution that decays along the ray, to first order."""
    return -np.sqrt(turn**2 * (potential(np.array(turn * x)) - z))


def solve_ivp_mismatch(potential: Potential, theta: float, reach: float, z: complex) -> complex:
    """u'/u in t at 0, along the ray of θ."""
    turn = np.exp(0.5j * theta)

    def slopes(x: float, y: np.ndarray) -> list[complex]:
        return [y[1], turn**2 * (potential(turn * x) - z) * y[0]]

    start = [1, wkb_slope(potential, turn, reach, np.array(z))]
    found = scipy.integrate.solve_ivp(slopes, (reach, 0), start, "DOP853", rtol=1e-11, atol=0)
    return complex(found.y[1, -1] / found.y[0, -1] / turn)


def pyslise_quartic(g: float, count: int, reach: float, tolerance: float = 1e-10) -> np.ndarray:
    """The lowest eigenvalues of x² + g x⁴, by the solver for even potentials."""
    from pyslise import PysliseHalf

    problem = PysliseHalf(lambda x: x * x * (1 + g * x * x), reach, tolerance=tolerance)
    return np.array([value for _, value in problem.eigenvaluesByIndex(0, count, (0, 1))])
