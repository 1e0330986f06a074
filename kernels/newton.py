"""One step of Newton's method on the Wronskian, z ← z − W/D, for each of a row of trials."""

import numpy as np

from kernels.coefficients import decay_rate, inverse, size
from kernels.options import entry
from kernels.records import EPS, record

PROGRESS = record(
    start=complex,
    radius=float,  # from the start, beyond which a trial is given up
    laid=complex,  # the z that its course was laid for
    reach=float,  # from there, beyond which it needs a new one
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


@entry
def newton_step(
    shots: np.ndarray,
    loss: np.ndarray,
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
        shot, trial, own, clearance = shots[i], trials[i], progress[i], np.inf
        for side in range(2):
            distance = size(ends[trial.point, side].limit - trial.z)
            clearance = distance if distance < clearance else clearance
        step, noise = shot.wronskian * inverse(shot.square), shot.error / size(shot.square)
        length = size(step)
        curvature = 4 * shot.norm**2 / size(shot.square) * max(loss[i], 1.0) + 1 / clearance
        if own.last_step > 0 or doubts_first_step:
            curvature = max(curvature, length / own.last_step**2)
        left = length**2 * curvature if length * curvature < 1 else length
        if length < np.inf:
            trial.z -= step * min(_SHARE_OF_CLEARANCE * clearance / (length + 1e-300), 1.0)
        for side in range(2):
            end = ends[trial.point, side]
            gamma = decay_rate(end.slowness, end.limit, trial.z, trial.sheet[side])
            trial.sheet[side] = gamma if size(gamma) > 0 else trial.sheet[side]
        trial.error = noise + left + EPS * size(trial.z)
        own.loss, own.spacing = loss[i], np.pi / shot.norm
        if length > _CLEAR_OF_NOISE * noise and own.last_step > 0:
            own.isolation = min(own.isolation, own.last_step**2 / length)
        is_near, own.last_step = size(trial.z - own.start) <= own.radius, length
        own.converged = is_near and (left <= noise or left <= precision / shot.norm)
        busy[i] = np.nan
        if is_near and not own.converged and length < np.inf:
            busy[i] = trial.z
            state = max(state, BUSY if size(trial.z - own.laid) < own.reach else STRAYED)
    return state
