"""Newton's method on the Wronskian, for a batch of lanes."""

from typing import NamedTuple

import numpy as np

from kernels.panels import EPS
from sweep.solver.course import Bundle, slack
from sweep.solver.lanes import Lanes
from sweep.solver.pathfinder import doubt_of, improve_paths, least_doubt
from sweep.solver.survey import Survey


class Polished(NamedTuple):
    converged: np.ndarray
    loss: np.ndarray  # the doubt, over the least that a path can have
    spacing: np.ndarray  # the range of z over which the Wronskian is linear


def polish(
    survey: Survey,
    lanes: Lanes,
    precision: float = 0.0,
    leash: np.ndarray | float = np.inf,
    steps: int = 10,
) -> Polished:
    """Move each lane to its eigenvalue, and set its error.

    Stops at rounding level, or at `precision` times the spacing. A lane that strays further than
    `leash` is given up.
    """
    count = len(lanes)
    converged, loss, spacing = np.zeros(count, bool), np.full(count, np.inf), np.zeros(count)
    origin, leash = lanes.z.copy(), np.broadcast_to(leash, count)
    lanes.error[:] = np.inf
    active, taken = np.flatnonzero(np.isfinite(origin)), 0
    while len(active) and taken < steps:
        trial = lanes[active]
        bundle, start, room = Bundle(survey, trial), trial.z.copy(), slack(survey, trial)
        busy, alive = np.ones(len(active), bool), np.ones(len(active), bool)
        while busy.any() and taken < steps:
            taken += 1
            shot = bundle.shoot(np.where(busy, trial.z, np.nan))
            slope, i = shot.square, active[busy]
            step, noise = shot.wronskian / slope, shot.tilt / np.abs(slope)
            # The Wronskian has a branch point at each limit of V.
            clearance = np.fmin.reduce(
                np.abs(trial.z - survey.limit[:, trial.point]), initial=np.inf
            )
            size = np.abs(step)
            # A close neighbour bends the Wronskian sharply, and shows as a loss.
            losses = doubt_of(shot) / least_doubt(bundle.panels)
            curvature = 4 * shot.norm**2 / np.abs(slope) * np.maximum(losses, 1) + 1 / clearance
            left = np.minimum(size**2 * curvature, size)
            done = busy & (left <= np.maximum(noise, precision / np.abs(slope)))
            step *= np.minimum(1, 0.7 * clearance / size)
            trial.move(survey, np.where(busy & np.isfinite(step), trial.z - step, trial.z))
            trial.error[busy] = (noise + left + EPS * np.abs(trial.z))[busy]
            loss[i] = losses[busy]
            converged[i] = done[busy]
            spacing[i] = np.fmin(2 * np.pi / np.abs(slope), 2 * clearance)[busy]
            alive &= ~busy | (~done & np.isfinite(step))
            alive &= np.abs(trial.z - origin[active]) <= leash[active]
            busy &= alive & (np.abs(trial.z - start) < room)
        lanes[active] = trial
        active = active[alive]
    return Polished(converged, loss, spacing)


def polish_on_good_paths(
    survey: Survey,
    lanes: Lanes,
    tolerated: np.ndarray | float,
    precision: float = 0.0,
    leash: np.ndarray | float = np.inf,
    margin: float = 10,
) -> Polished:
    """Polish, and do it again on a better path wherever the loss is more than `tolerated`."""
    guess = lanes.z.copy()
    found = polish(survey, lanes, precision, leash)
    poor = np.flatnonzero(~(found.loss <= tolerated) & np.isfinite(guess))
    if len(poor):
        again = lanes[poor]
        usable = found.converged[poor] & (found.loss[poor] < 1e9)
        again.move(survey, np.where(usable, again.z, guess[poor]))
        improve_paths(survey, again.reshape(1, -1, 1), 0.0, margin)
        better = polish(survey, again, precision, np.broadcast_to(leash, len(lanes))[poor])
        lanes[poor] = again
        for whole, part in zip(found, better, strict=True):
            whole[poor] = part
    return found
