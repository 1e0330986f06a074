"""Bound states of a real potential, each found by its number of zeros.

The Prüfer angles of f and b add up to an angle that rises with z, and is (n + 1)π at the n-th
eigenvalue. Newton's method on it, kept within a bracket, cannot find any other.
"""

import numpy as np

from kernels import layout
from kernels.panels import EPS
from sweep.solver.course import Bundle, Shot, slack
from sweep.solver.lanes import Lanes
from sweep.solver.survey import Survey

_MOST_STEPS = 200
_LEVELS = 2.0 ** np.arange(-4, 44)
_STRIDE, _STENCIL = 12, 6


def _angle(shot: Shot) -> tuple[np.ndarray, np.ndarray]:
    """Whole half-turns, and the rest."""
    rows = shot.rows
    k, rest = rows[layout.WAVENUMBER].real, 0.0
    for row, sign, turn in ((layout.F_VALUE, 1, 1), (layout.B_VALUE, -1, rows[layout.PHASE].real)):
        value, slope = rows[row].real * turn, rows[row + 1].real * turn * sign
        rest = rest + np.arctan2(k * np.abs(value), np.where(value < 0, -slope, slope))
    return rows[layout.ZEROS].real + rows[layout.ZEROS].imag, np.asarray(rest)


def count_below(survey: Survey, z: float) -> float:
    """How many eigenvalues a survey of one point has below z, which is under its threshold."""
    parity = np.arange(1 + survey.folded)
    lanes = Lanes.on_real_axis(0 * parity, np.full(len(parity), z), parity)
    turns, rest = _angle(Bundle(survey, lanes).shoot(lanes.z))
    return float(np.floor(turns + rest / np.pi).sum())


def _first_guess(
    survey: Survey, point: np.ndarray, zeros: np.ndarray, odd: np.ndarray
) -> np.ndarray:
    """From Bohr and Sommerfeld's rule, ∫√(z − V) dx = (n + ½)π, on the survey's grid."""
    guess = np.empty(len(point))
    for index in np.unique(point):
        x, v, bottom = survey.x[index], survey.v[index].real, survey.bottom[index]
        width, height = np.diff(x), 0.5 * (v[1:] + v[:-1]) - bottom
        rise = survey.energy[index] * _LEVELS
        if (room := survey.threshold[index].real - bottom) > 0:
            rise = room * _LEVELS / (_LEVELS + 256)
        used = (height < rise[-1]) & (width > 1e-3 * survey.scale[index])
        action = np.sqrt(np.maximum(rise[:, None] - height[used], 0)) @ width[used] / np.pi
        mine = point == index
        wanted = zeros[mine] + (0.25 + 0.5 * odd[mine] if survey.folded else 0.6)
        guess[mine] = bottom + np.exp(
            np.interp(np.log(wanted), np.log(action + 1e-9), np.log(rise))
        )
    return guess


def bound_states(
    survey: Survey, point: np.ndarray, n: np.ndarray, guess: np.ndarray | None = None
) -> tuple[Lanes, np.ndarray]:
    """The n-th eigenvalue at each point, and whether there is none below the threshold."""
    zeros, parity = divmod(n, 2) if survey.folded else (n, 0 * n)
    z = np.full(len(n), np.nan) if guess is None else guess.copy()
    if (unknown := np.isnan(z)).any():
        z[unknown] = _first_guess(survey, point[unknown], zeros[unknown], parity[unknown])
    unit, threshold = survey.energy[point], np.nan_to_num(survey.threshold.real, nan=np.inf)[point]
    ceiling = np.where(np.isinf(threshold), np.inf, threshold - 1e-13 * (unit + np.abs(threshold)))
    z = np.where(z < ceiling, z, ceiling - 0.1 * unit)
    lanes = Lanes.on_real_axis(point, z, parity)
    low, high = np.full(len(n), -np.inf), np.full(len(n), np.inf)
    last_miss = np.full(len(n), np.inf)
    absent = survey.falls[point]
    if survey.operator.conditions == (None, None) and not survey.singularities:
        absent |= survey.bottom[point] >= ceiling
    active = np.flatnonzero(~absent)
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        members, trial = active, lanes[active]
        bundle, start, room = Bundle(survey, trial), trial.z.real.copy(), slack(survey, trial)
        busy = np.ones(len(members), bool)
        for _ in range(6):
            i = members[busy]
            shot = bundle.shoot(np.where(busy, z[members], np.nan))
            turns, rest = (part[busy] for part in _angle(shot))
            miss = (turns - zeros[i] - 1) * np.pi + rest
            slope, tilt = shot.square.real[busy], shot.tilt[busy]
            low[i], high[i] = np.where(miss < 0, z[i], low[i]), np.where(miss < 0, high[i], z[i])
            step = -miss / slope
            rounding = 2 * EPS * (np.abs(z[i]) + unit[i])
            # Near a close neighbour the angle bends sharply, which shows as a large error of u.
            doubt = (shot.roughness + shot.norm_error / shot.norm)[busy]
            bend = miss**2 * (1 + doubt / (30 * EPS * (bundle.panels[busy] + 1)))
            converged = (np.abs(miss) < 1e-6) & (bend < 0.05 * tilt) & (tilt < 1e-8)
            converged &= step**2 <= rounding * (threshold[i] - z[i])
            pinched = high[i] - low[i] <= 4 * rounding
            noise = 16 * EPS * (np.abs(z[i]) + np.abs(survey.bottom[point[i]]) + unit[i])
            error = np.where(
                converged, tilt / slope + rounding, np.minimum(tilt / slope, 8 * noise)
            )
            absent[i] = (miss < 0) & (z[i] >= ceiling[i])
            stalled = np.abs(miss) > 0.6 * last_miss[i]
            last_miss[i] = np.abs(miss)
            following = _safe_step(z[i], step, low[i], high[i], ceiling[i], unit[i], stalled)
            z[i] = np.where(converged, z[i] + step, np.where(pinched, z[i], following))
            lanes.error[i] = np.where(converged, error, np.where(pinched, error + noise, np.inf))
            z[i[np.isnan(miss) | absent[i]]] = np.nan
            busy &= np.isinf(lanes.error[members]) & (np.abs(z[members] - start) < room)
            if not busy.any():
                break
        lanes.z[members] = z[members]
        active = members[np.isinf(lanes.error[members]) & np.isfinite(z[members])]
    lanes.z[absent | np.isinf(lanes.error)] = np.nan
    return lanes, absent


def _safe_step(
    z: np.ndarray,
    step: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    ceiling: np.ndarray,
    unit: np.ndarray,
    stalled: np.ndarray,
) -> np.ndarray:
    bracketed = np.isfinite(high - low)
    reach = 4 * (np.abs(z) + unit)
    trial = z + np.clip(np.where(stalled & ~bracketed, 3 * step, step), -reach, reach)
    # Levels may crowd towards the threshold, so it is approached geometrically.
    closer = np.where(ceiling - z < 1e-12 * unit, ceiling, ceiling - 0.1 * (ceiling - z))
    trial = np.where((trial >= closer) | (stalled & (step > 0) & ~bracketed), closer, trial)
    trial = np.where(np.isfinite(trial), trial, z + np.minimum(3 * step, reach))
    inside = (low < trial) & (trial < high) & ~(stalled & bracketed)
    return np.where(inside | ~bracketed, trial, 0.5 * (low + high))


def bound_state_grid(survey: Survey, points: np.ndarray, n: np.ndarray) -> tuple[Lanes, np.ndarray]:
    """All n at all points. Most start from an interpolation between a few of their neighbours."""
    point, numbers = np.repeat(points, len(n)), np.tile(n, len(points))
    varying = [row[points] for row in survey.potential.parameters.values() if np.ptp(row[points])]
    if len(points) < _STRIDE * 2 or not varying:
        return bound_states(survey, point, numbers)
    coarse = np.unique(
        np.linspace(0, len(points) - 1, len(points) // _STRIDE + _STENCIL).astype(int)
    )
    known, _ = bound_state_grid(survey, points[coarse], n)
    first = np.searchsorted(coarse, np.arange(len(points))) - _STENCIL // 2
    stencil = np.clip(first, 0, len(coarse) - _STENCIL)[:, None] + np.arange(_STENCIL)
    weights = lagrange_weights(varying[-1][coarse][stencil], varying[-1])
    values = known.z.real.reshape(len(coarse), -1)[stencil]
    guess = (weights[:, :, None] * values).sum(axis=1)
    guess = np.where(np.abs(guess - values.mean(axis=1)) <= np.ptp(values, axis=1), guess, np.nan)
    return bound_states(survey, point, numbers, guess.ravel())


def lagrange_weights(nodes: np.ndarray, at: np.ndarray) -> np.ndarray:
    """For each row of nodes, the weights that interpolate at one place. NaN nodes get none."""
    factors = (at[:, None, None] - nodes[:, None, :]) / (nodes[:, :, None] - nodes[:, None, :])
    skipped = np.eye(nodes.shape[1], dtype=bool) | np.isnan(nodes)[:, None, :]
    return np.where(np.isnan(nodes), 0, np.where(skipped, 1, factors).prod(axis=2))
