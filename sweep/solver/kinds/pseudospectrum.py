"""‖(H − z)⁻¹‖ on a grid: from counts of singular values, and where it is huge from its kernel."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from kernels.records import OPEN
from sweep.definition.model import Sweep
from sweep.definition.variables import Cells, Reason, Status
from sweep.solver.instability.green import Green, Norms
from sweep.solver.instability.ray import Ray
from sweep.solver.instability.singular import Least, least_singular_values
from sweep.solver.kinds.refinement import grids
from sweep.solver.problem.problem import Problem

_TILE = 64  # points on a side, which share a mesh; the few of a coarse grid share more widely
_SMALL = 1e-3  # of |z|: only for a σ below this is the kernel any use


def _fault(problem: Problem, theta: float) -> int:
    if problem.fault[0]:
        return int(problem.fault[0])
    if not problem.admits(np.zeros(1, int), np.array([theta]))[0]:
        return Reason.POTENTIAL_GROWS_ON_RAY
    # A drift that lasts to an open end makes the continuum a parabola, or a whole region.
    drifts = (problem.ends["kind"] == OPEN) & (
        np.abs(problem.ends["beta"]) > 1e-14 / problem.survey["scale"]
    )
    return Reason.NOT_SUPPORTED if drifts.any() else Reason.NONE


def _tiles(chosen: np.ndarray, side: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows and columns of the points that are marked, tile by tile."""
    sides = (np.array_split(np.arange(size), math.ceil(size / side)) for size in chosen.shape)
    for rows, columns in itertools.product(*sides):
        row, column = np.nonzero(chosen[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1])
        if len(row):
            yield rows[row], columns[column]


def _by_counts(ray: Ray, im: np.ndarray, re: np.ndarray, tolerance: float) -> Least:
    """(im, re), for rising axes. Each grid gives the next its guesses, but all are counted."""
    z, coarse = re + 1j * im[:, None], None
    sigma, error, slope = np.full((3, *z.shape), np.nan)
    found, solved = Least(sigma, error, slope, np.zeros(z.shape, np.int8)), np.zeros(z.shape, bool)
    for grid in grids(im, re):
        new, guess = np.zeros(z.shape, bool), np.full((2, *z.shape), np.nan)
        new[grid.points] = ~solved[grid.points]
        if coarse and (sigma > 0).any():
            guess[0][grid.points] = coarse.predict(sigma, grid)
            guess[1][grid.points] = coarse.least_near(slope, grid)
        for at in _tiles(new, _TILE * math.sqrt(grid.rows.stride)):
            least = least_singular_values(ray, z[at], guess[:, *at], tolerance)
            for whole, part in zip(found, least, strict=True):
                whole[at] = part
        solved, coarse = solved | new, grid
    return found


def _norms(ray: Ray, im: np.ndarray, re: np.ndarray, tolerance: float) -> tuple[np.ndarray, ...]:
    """The natural logarithm of the norm, its error, and why it is NaN."""
    z, green = re + 1j * im[:, None], Green(ray, tolerance)
    sigma, error, _, reason = _by_counts(ray, im, re, tolerance)
    found = Norms(-np.log(sigma).ravel(), np.where(sigma == 0, 0, error).ravel())
    small = ~(sigma > _SMALL * (np.abs(z) + ray.problem.energy)) & (reason == Reason.NOT_RESOLVED)
    is_right = ((found.error <= tolerance) & ~np.isnan(found.log)).reshape(z.shape)
    for at in _tiles(small & ~is_right, _TILE):
        found.improve(np.ravel_multi_index(at, z.shape), green.norms(z[at]))
    return found.log.reshape(z.shape), found.error.reshape(z.shape), reason


def pseudospectrum_cells(
    sweep: Sweep, problem: Problem, theta: float, im: np.ndarray, re: np.ndarray
) -> Cells:
    """(im, re) for a problem of one point."""
    log, error = np.full((2, len(im), len(re)), np.nan)
    reason = np.full(log.shape, fault := _fault(problem, theta), np.int8)
    if not fault:
        rising = np.ix_(np.argsort(im), np.argsort(re))
        found = _norms(Ray(problem, theta), np.sort(im), np.sort(re), sweep.tolerance)
        log[rising], error[rising], reason[rising] = found
    failed, rough = np.isnan(log), ~(error <= sweep.tolerance)
    values = (
        log / np.log(10),
        np.where(failed, np.nan, error),
        np.where(failed, Status.FAILED, rough * Status.INACCURATE).astype(np.int8),
        np.where(failed, reason, rough * Reason.ILL_CONDITIONED).astype(np.int8),
    )
    return dict(zip(sweep.variables, values, strict=True))
