"""Where trials lie on the sheets about the limits of U. Each function takes a row of them.

Seen from a limit, z lies at an angle φ that its sheet decides: 0 on the continuum, π below the
threshold, and negative for a resonance. The ray of θ uncovers it if −θ < φ < 2π − θ.
"""

from typing import Any

import numpy as np

from kernels.coefficients import decay_rate, size
from kernels.options import entry, inner
from kernels.records import record

# At an end without a limit the first two are NaN.
PLACE = record(
    gamma=(complex, (2,)),
    angle=(float, (2,)),  # φ, between −π and 3π
    clearance=float,  # the distance to the nearest limit, where W has a branch point
)
_MOST_BLUR = 1e-6  # of an angle, by the error of z


@inner
def clearance(z: complex, ends: Any) -> float:
    least = np.inf
    for end in ends:
        distance = size(end.limit - z)
        least = distance if distance < least else least
    return least


@inner
def _gamma(trial: Any, end: Any, side: int) -> complex:
    gamma = decay_rate(end.slowness, end.limit, trial.z, trial.sheet[side])
    return gamma if size(gamma) >= 0 else complex(np.nan, np.nan)


@inner
def keep_sheet(trial: Any, ends: Any) -> None:
    """After z has moved a little."""
    for side in range(2):
        gamma = _gamma(trial, ends[side], side)
        trial.sheet[side] = gamma if size(gamma) > 0 else trial.sheet[side]


@inner
def _angle(trial: Any, end: Any, side: int) -> float:
    turned = _gamma(trial, end, side) * end.direction * complex(0, 2 * side - 1)
    angle = 2 * np.arctan2(turned.imag, turned.real)
    return angle + 4 * np.pi if angle < -np.pi else angle


@entry
def places(trials: np.ndarray, ends: np.ndarray) -> np.ndarray:
    found = np.empty(len(trials), PLACE)
    for i, trial in enumerate(trials):
        found[i].clearance = clearance(trial.z, ends[trial.point])
        for side in range(2):
            end = ends[trial.point, side]
            found[i].gamma[side] = _gamma(trial, end, side)
            found[i].angle[side] = _angle(trial, end, side)
    return found


@entry
def decays(roots: np.ndarray, surveys: np.ndarray, ends: np.ndarray, theta: np.ndarray) -> Any:
    """The least Re(γe^{iθ/2})/|γ| of the ends, less its error: positive where θ uncovers a root."""
    found = np.empty(len(roots))
    for i, root in enumerate(roots):
        survey, found[i] = surveys[root.point], 1.0
        for side in range(2):
            end = ends[root.point, side]
            blur = min(root.error / size(end.limit - root.z), _MOST_BLUR)
            decay = np.sin(0.5 * (_angle(root, end, side) + theta[i])) - blur
            found[i] = decay if decay < found[i] else found[i]
        # A real operator has no eigenvalue above its threshold, however narrow the resonance.
        if survey.is_real and theta[i] == 0 and root.z.real >= survey.threshold.real:
            found[i] = 0.0
    return found


@entry
def margins(roots: np.ndarray, ends: np.ndarray, least: float, widest: np.ndarray) -> np.ndarray:
    """The angle by which some θ from `least` to its point's `widest` uncovers each root."""
    found = np.empty(len(roots))
    for i, root in enumerate(roots):
        lowest, highest, greatest = np.inf, -np.inf, widest[root.point]
        for side in range(2):
            angle = _angle(root, ends[root.point, side], side)
            lowest = angle if angle < lowest else lowest
            highest = angle if angle > highest else highest
        room = min(greatest, 2 * np.pi - highest) - max(least, -lowest)
        found[i] = room if room < 0 else min(lowest + greatest, 2 * np.pi - highest - least)
    return found
