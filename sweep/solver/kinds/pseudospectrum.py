"""‖(H − z)⁻¹‖ on a grid: from counts of singular values, and where it is huge from its kernel."""

import itertools

import numpy as np

from kernels.records import OPEN
from sweep.definition.model import Sweep
from sweep.definition.variables import Cells, Reason, Status
from sweep.solver.instability.green import Green, Norms
from sweep.solver.instability.ray import Ray
from sweep.solver.instability.singular import least_singular_values
from sweep.solver.problem.problem import Problem

_TILE = 64  # points on a side, which share a mesh
_STRIDES = (8, 2, 1)
_SMALL = 1e-3  # of |z|: only for a σ below this is the kernel any use


def _fault(problem: Problem, theta: float) -> int:
    if problem.fault[0]:
        return int(problem.fault[0])
    if not problem.admits(np.zeros(1, int), np.array([theta]))[0]:
        return Reason.POTENTIAL_GROWS_ON_RAY
    # A drift that lasts to an open end makes the continuum a parabola, or a whole region.
    drifts = (problem.ends["kind"] == OPEN) & (np.abs(problem.ends["beta"]) > 1e-14 / problem.survey["scale"])
    return Reason.NOT_SUPPORTED if drifts.any() else Reason.NONE


def _guesses(sigma: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Over a whole tile, by splines through log σ at some of its rows and columns."""
    from scipy.interpolate import make_interp_spline

    log = np.log(np.fmax(sigma, np.min(sigma, where=sigma > 0, initial=np.inf)))
    for axis, known in enumerate((rows, columns)):
        spline = make_interp_spline(known, log, k=min(len(known) - 1, 5), axis=axis, check_finite=False)
        log = spline(np.arange(known[-1] + 1))
    return np.asarray(np.exp(log))


def _tile(green: Green, z: np.ndarray, tolerance: float) -> tuple[np.ndarray, ...]:
    """The natural logarithm of the norm, its error, and why it is NaN. Finer and finer grids give
    each other guesses."""
    sigma, error, guess = np.full((3, *z.shape), np.nan)
    reason, solved = np.zeros(z.shape, np.int8), np.zeros(z.shape, bool)
    for stride in _STRIDES if z.size > _STRIDES[0] ** 2 else (1,):
        rows, columns = (np.union1d(np.arange(0, size, stride), size - 1) for size in z.shape)
        new = np.zeros(z.shape, bool)
        new[np.ix_(rows, columns)] = ~solved[np.ix_(rows, columns)]
        if new.any():
            sigma[new], error[new], reason[new] = least_singular_values(green.ray, z[new], guess[new], tolerance)
        solved |= new
        if stride > 1 and (sigma > 0).any():
            guess = _guesses(sigma[np.ix_(rows, columns)], rows, columns)
    found = Norms(-np.log(sigma).ravel(), np.where(sigma == 0, 0, error).ravel())
    small = ~(sigma > _SMALL * (np.abs(z) + green.problem.energy)) & (reason == Reason.NOT_RESOLVED)
    if len(i := np.flatnonzero(small.ravel() & ~((found.error <= tolerance) & ~np.isnan(found.log)))):
        found.improve(i, green.norms(z.ravel()[i]))
    return *found, reason.ravel()


def pseudospectrum_cells(
    sweep: Sweep, problem: Problem, theta: float, im: np.ndarray, re: np.ndarray
) -> Cells:
    """(im, re) for a problem of one point."""
    z = re + 1j * im[:, None]
    log, error = np.full((2, *z.shape), np.nan)
    reason = np.full(z.shape, fault := _fault(problem, theta), np.int8)
    if not fault:
        green = Green(Ray(problem, theta), sweep.tolerance)
        sides = (np.array_split(np.argsort(axis), -(-len(axis) // _TILE)) for axis in (im, re))
        for tile in itertools.starmap(np.ix_, itertools.product(*sides)):
            found = _tile(green, z[tile], sweep.tolerance)
            log[tile], error[tile], reason[tile] = np.reshape(found, (3, *z[tile].shape))
    failed, rough = np.isnan(log), ~(error <= sweep.tolerance)
    values = (
        log / np.log(10),
        np.where(failed, np.nan, error),
        np.where(failed, Status.FAILED, rough * Status.INACCURATE).astype(np.int8),
        np.where(failed, reason, rough * Reason.ILL_CONDITIONED).astype(np.int8),
    )
    return dict(zip(sweep.variables, values, strict=True))
