"""`method: riccati`: λ, κ and F by the paper's own procedure, all on the θ ray.

The solver only numbers the eigenvalues, gives Newton's method its start, and tabulates V.
"""

from typing import NamedTuple

import numpy as np

from kernels import riccati as kernel
from sweep.definition.variables import Cells, Reason, Status
from sweep.solver.course import Course
from sweep.solver.lanes import Lanes
from sweep.solver.survey import Survey

# Errors allowed in one step. What the two results differ by enters the error estimates.
_COARSE, _FINE = 1e-11, 1e-13
# What all steps leave in the Wronskian: the least error that is ever claimed.
_LEFT_BY_STEPS = 2e-13
_NEWTON_STEPS = 4


def _transfer(course: Course, z: np.ndarray, tolerance: float) -> np.ndarray:
    """(quantity, end, job, lane)."""
    given, gamma = course.starts(z)
    starts = np.zeros((2, *z.shape, 5), complex)
    decayed = ~course.survey.closed[:, None, None] & np.isnan(gamma)
    starts[..., kernel.VALUE] = np.where(decayed, 1, given.value)
    starts[..., kernel.SLOPE] = np.where(decayed, np.nan, given.slope)
    starts[..., kernel.SQUARE] = np.nan_to_num(0.5 / gamma)
    decay = (gamma * course.path.directions[..., None]).real
    starts[..., kernel.NORM] = np.where(decay > 0, 0.5 / decay, 0)
    centre = course.mesh.ends.mean(axis=1).astype(complex)
    found = kernel.transfer(
        course.mesh.panels, centre, given.node, starts, z.copy(), course.meeting, tolerance
    )
    return np.moveaxis(found, -1, 0)


class _Root(NamedTuple):
    z: np.ndarray
    last_step: np.ndarray
    kappa: np.ndarray
    sensitivity: np.ndarray  # of z to an error in the Wronskian


def _newton(course: Course, z: np.ndarray, tolerance: float) -> _Root:
    root = _Root(z.copy(), *np.full((3, *z.shape), np.nan))
    busy = np.isfinite(z)
    for _ in range(_NEWTON_STEPS):
        value, slope, square, norm, _ = _transfer(course, np.where(busy, root.z, np.nan), tolerance)
        ratio = value[0] / value[1]
        total = square[0] + ratio**2 * square[1]
        step = (value[0] * slope[1] - slope[0] * value[1]) * ratio / total
        kappa = (norm[0] + np.abs(ratio) ** 2 * norm[1]).real / np.abs(total)
        wavenumber = np.abs(slope[0] / value[0]) + np.sqrt(
            np.abs(z - _floor(course)) + _unit(course)
        )
        sensitivity = wavenumber * np.abs(value[0] ** 2 / total)
        # A step that would leave for another eigenvalue only shows that no digit is left.
        root.z[busy] -= (step * np.minimum(1, 0.1 * _unit(course) / np.abs(step)))[busy]
        for whole, part in zip(root[1:], (np.abs(step), kappa, sensitivity), strict=True):
            whole[busy] = part[busy]
        busy &= np.abs(step) > 0.1 * tolerance * sensitivity
    return root


def _unit(course: Course) -> np.ndarray:
    return course.survey.energy[course.point, None]


def _floor(course: Course) -> np.ndarray:
    return course.survey.bottom[course.point, None]


def redo_cells(
    survey: Survey, lanes: Lanes, theta: np.ndarray, tolerance: float, cells: Cells
) -> None:
    """Replace the values of all cells (point, theta, n) that have a κ."""
    wanted = np.isfinite(cells["log10_kappa"])
    at = np.nonzero(wanted.any(axis=2))
    if not wanted.any():
        return
    lanes, wanted, kinetic = lanes[at[0]], wanted[at], survey.operator.kinetic
    lanes.z = z = np.where(wanted, lanes.z, np.nan)
    course = Course.along_rays(survey, lanes, theta[at[1]])
    coarse, fine = (_newton(course, z, local) for local in (_COARSE, _FINE))
    z_error = np.abs(fine.z - coarse.z) / 10 + fine.last_step + _LEFT_BY_STEPS * fine.sensitivity
    # Near the continuum, the tail makes κ as sensitive to z as its rate of decay is.
    decay = (course.starts(z)[1] * course.path.directions[..., None]).real
    tails = np.nan_to_num(0.5 * z_error / np.abs(decay * course.starts(z)[1])).sum(axis=0)
    error = np.abs(coarse.kappa / fine.kappa - 1) / 10 + tails
    error += 10 * _LEFT_BY_STEPS * fine.kappa + 2 * z_error / _unit(course)
    value, value_error = fine.z * kinetic, z_error * abs(kinetic)
    failed = ~np.isfinite(error)
    good = (error <= tolerance) & (value_error <= tolerance * np.maximum(1, np.abs(value)))
    results = {
        "eigenvalue_real": value.real,
        "eigenvalue_imag": value.imag,
        "kappa": fine.kappa,
        "log10_kappa": np.log10(fine.kappa),
        "eigenvalue_error": value_error,
        "kappa_error": error,
    }
    results = {name: np.where(failed, np.nan, values) for name, values in results.items()}
    results["status"] = np.select([failed, good], [Status.FAILED, Status.OK], Status.INACCURATE)
    results["reason"] = np.where(good, Reason.NONE, Reason.ILL_CONDITIONED)
    for name, values in results.items():
        cells[name][at] = np.where(wanted, values, cells[name][at])


def mismatch(course: Course, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """g₊ − g₋ in t, and its error."""
    results = []
    for tolerance in (_COARSE, _FINE):
        value, slope, _, norm, _ = _transfer(course, z, tolerance)
        results.append(slope[1] / value[1] - slope[0] / value[0])
    # An error made where f was large weighs on g as ∫|f|²/|f|² does.
    size = np.abs(z - _floor(course)) + _unit(course)
    weight = (size * norm.real / np.abs(value) ** 2 + np.abs(slope / value)).sum(axis=0)
    return results[1], np.abs(results[1] - results[0]) / 10 + _LEFT_BY_STEPS * weight
