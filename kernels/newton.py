"""One step of Newton's method on the Wronskian, z ← z − W/D, for each of a row of trials."""

from typing import Any

import numpy as np

from kernels.coefficients import inverse, size
from kernels.options import entry, inner
from kernels.records import EPS, record
from kernels.sheets import clearance, keep_sheet

PROGRESS = record(
    start=complex,
    radius=float,  # from the start, beyond which a trial is given up
    last_step=float,
    converged=bool,
    loss=float,
    spacing=float,
    isolation=float,
)
# What is to happen next: nothing, further shots, or new courses first.
DONE, BUSY, STRAYED = range(3)
_SHARE_OF_CLEARANCE = 0.7  # the most that a step may take of the way to a branch point
_CLEAR_OF_NOISE = 10.0  # a step that is so many times its noise shows the curvature of W


def least_error(length: int) -> float:
    """The relative error that rounding leaves on a perfect path of so many panels."""
    return 60 * EPS * np.sqrt(length + 2)


_least_error = inner(least_error)


@inner
def _relative_error(shot: Any) -> float:
    error = shot.error + 0.3 * shot.norm_error / shot.norm
    error /= size(shot.wronskian) + size(shot.square) / shot.norm
    return error if error >= 0 else np.inf


@entry
def relative_errors(shots: np.ndarray) -> np.ndarray:
    """The error of W, relative to W or to how much it changes between eigenvalues; inf for none."""
    errors = np.empty(len(shots))
    for i, shot in enumerate(shots):
        errors[i] = _relative_error(shot)
    return errors


@entry
def newton_step(
    shots: np.ndarray,
    courses: np.ndarray,
    ends: np.ndarray,
    trials: np.ndarray,
    busy: np.ndarray,
    progress: np.ndarray,
    precision: float,
    doubts_first_step: bool,
) -> int:
    """`busy` holds the z that were shot, and gets the next ones; NaN where there is no more to do.

    A step leaves its square over the distance to the next root. A close one shows as a small D, as
    a loss, or in how the steps shrink.
    """
    state = DONE
    for i in range(len(trials)):
        if not np.isfinite(busy[i].real + busy[i].imag):
            continue
        shot, course, trial, own = shots[i], courses[i], trials[i], progress[i]
        room = clearance(trial.z, ends[trial.point])
        own.loss = _relative_error(shot) / _least_error(course.last - course.first)
        step, noise = shot.wronskian * inverse(shot.square), shot.error / size(shot.square)
        length = size(step)
        curvature = 4 * shot.norm**2 / size(shot.square) * max(own.loss, 1.0) + 1 / room
        if own.last_step > 0 or doubts_first_step:
            curvature = max(curvature, length / own.last_step**2)
        left = length**2 * curvature if length * curvature < 1 else length
        if length < np.inf:
            trial.z -= step * min(_SHARE_OF_CLEARANCE * room / (length + 1e-300), 1.0)
        keep_sheet(trial, ends[trial.point])
        trial.error = noise + left + EPS * size(trial.z)
        own.spacing = np.pi / shot.norm
        if length > _CLEAR_OF_NOISE * noise and own.last_step > 0:
            own.isolation = min(own.isolation, own.last_step**2 / length)
        is_near, own.last_step = size(trial.z - own.start) <= own.radius, length
        own.converged = is_near and (left <= noise or left <= precision / shot.norm)
        busy[i] = np.nan
        if is_near and not own.converged and length < np.inf:
            busy[i] = trial.z
            state = max(state, BUSY if size(trial.z - course.z) < course.reach else STRAYED)
    return state
