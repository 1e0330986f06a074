"""Rectangles in the plane of z, or in w = log(z − limit) where U has a limit.

The logarithm unrolls the sheets about the branch point: Im w is the angle φ of `sheets`.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from sweep.solver.eigenvalues.sheets import sheet_angles
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import FIRST_SHEET, decay_rates, new_trials

_OUTLINE = np.array([0, 0.5, 1, 1 + 0.5j, 1 + 1j, 0.5 + 1j, 1j, 0.5j])
_STEPS = np.roll(_OUTLINE, -1) - _OUTLINE


class Box(NamedTuple):
    low: complex
    high: complex
    parity: int
    sheet: complex = FIRST_SHEET  # roughly γ at the centre, at an end with a higher limit
    failures: int = 0  # of the boxes that it was split from, how many could not be counted
    level: int = 0

    @property
    def centre(self) -> complex:
        return 0.5 * (self.low + self.high)

    @property
    def diagonal(self) -> float:
        return abs(self.high - self.low)

    def outline(self) -> np.ndarray:
        """The corners and the middles of the sides, anticlockwise from the lower left."""
        size = self.high - self.low
        return self.low + size.real * _OUTLINE.real + 1j * size.imag * _OUTLINE.imag

    def segments(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and the lengths of the halves of the sides."""
        size = self.high - self.low
        return self.outline(), size.real * _STEPS.real + 1j * size.imag * _STEPS.imag

    def holds(self, w: np.ndarray) -> np.ndarray:
        inside = (self.low.real <= w.real) & (w.real < self.high.real)
        return np.asarray(inside & (self.low.imag <= w.imag) & (w.imag < self.high.imag))

    def clip(self, w: np.ndarray) -> np.ndarray:
        """Points outside are mirrored in the edges, so that no two come to coincide."""
        if self.holds(w).all():
            return w
        size, offset = self.high - self.low, w - self.low
        re, im = (
            part(size) * (1 - np.abs(part(offset) / part(size) % 2 - 1))
            for part in (np.real, np.imag)
        )
        return np.asarray(self.low + re + 1j * im)

    def split(self) -> list["Box"]:
        """Into two or four, a little off centre, so that no symmetry puts a root on an edge."""
        size = self.high - self.low
        middle = self.low + size * (0.5 + 0.06 * math.sin(2.4 * self.level + 3.4))
        return self.cut(
            middle.real if size.real > 0.6 * size.imag else None,
            middle.imag if size.imag > 0.6 * size.real else None,
        )

    def cut(self, re: float | None = None, im: float | None = None) -> list["Box"]:
        edges = [
            [part(self.low), *([] if at is None else [at]), part(self.high)]
            for part, at in ((np.real, re), (np.imag, im))
        ]
        level = self.level + 1
        return [self._replace(low=low, high=high, level=level) for low, high in lattice(*edges)]


def lattice(re: list[float], im: list[float]) -> list[tuple[complex, complex]]:
    """The lower left and upper right corners of the cells of a grid."""
    return [
        (complex(re[i], im[j]), complex(re[i + 1], im[j + 1]))
        for i in range(len(re) - 1)
        for j in range(len(im) - 1)
    ]


class Plane:
    """The coordinate w of a problem of one point."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.threshold = problem, complex(problem.threshold[0])
        self.is_polar = not cmath.isnan(self.threshold)
        limits = problem.limit[0]
        self.side = int(limits[1] == self.threshold)
        turn = complex(problem.ends["slowness"][0, self.side] * problem.outwards[0, self.side] ** 2)
        self.continuum = abs(turn) / turn if self.is_polar else 1  # its direction in z
        # At an end with a limit, γ turns by half the angle φ.
        self._sheets_at_zero = np.where(np.isnan(limits), FIRST_SHEET, -1j / problem.outwards[0])
        self._sheet_turns = 0.5j * ~np.isnan(limits)
        # The end with a higher limit, which is a branch point inside the plane.
        self.other = 1 - self.side if abs(limits[1 - self.side] - self.threshold) > 0 else None

    def to_z(self, w: np.ndarray) -> np.ndarray:
        return self.threshold + self.continuum * np.exp(w) if self.is_polar else w

    def stretch(self, z: Any) -> Any:
        """dz/dw."""
        return z - self.threshold if self.is_polar else 1.0

    def sheets(self, box: Box, w: np.ndarray) -> np.ndarray:
        """(..., side): roughly γ."""
        sheets = self._sheets_at_zero * np.exp(w.imag[..., None] * self._sheet_turns)
        if self.other is not None:
            sheets[..., self.other] = box.sheet
        return sheets

    def trials(self, box: Box, w: np.ndarray) -> np.ndarray:
        trials = new_trials(0, self.to_z(w), box.parity)
        if self.is_polar:
            trials["sheet"] = self.sheets(box, w)
        return trials

    def locate(self, roots: np.ndarray, box: Box) -> np.ndarray:
        """w of each root; NaN for those of another parity than the box's, or another sheet."""
        w, mine = roots["z"], roots["parity"] == box.parity
        if self.is_polar:
            w = (
                np.log(np.abs(w - self.threshold))
                + 1j * sheet_angles(self.problem, roots)[:, self.side]
            )
        if self.other is not None:
            mine &= (decay_rates(self.problem, roots)[:, self.other] * np.conj(box.sheet)).real > 0
        return np.where(mine, w, np.nan)

    def with_own_sheet(self, box: Box) -> Box:
        """The parts of a box must stay on its sheet."""
        if self.other is None:
            return box
        centre = self.trials(box, np.array([box.centre]))
        return box._replace(sheet=complex(decay_rates(self.problem, centre)[0, self.other]))

    def holds_branch_point(self, box: Box) -> bool:
        """Whether a box is at, or too near, the higher limit of U."""
        if self.other is None:
            return False
        offset = (
            cmath.log((self.problem.limit[0, self.other] - self.threshold) / self.continuum)
            - box.centre
        )
        offset = complex(offset.real, math.remainder(offset.imag, math.tau))
        size = box.high - box.low
        return abs(offset.real) < 0.56 * size.real and abs(offset.imag) < 0.56 * size.imag

    def angles(self, box: Box) -> np.ndarray:
        """(place, side): φ on a box's outline, without a jump of 4π."""
        angles = sheet_angles(self.problem, self.trials(self.with_own_sheet(box), box.outline()))
        return np.asarray(angles - 4 * np.pi * np.rint((angles - angles[0]) / (4 * np.pi)))

    def is_too_wide(self, box: Box) -> bool:
        """Whether no one path can serve all of it, at the end with a higher limit."""
        if self.other is None:
            return False
        angles, turns = self.angles(box)[:, self.other], 1.98 * self.problem.turns[0, self.other]
        gamma = decay_rates(self.problem, self.trials(box, box.outline()))[:, self.other]
        no_decay = angles.min() < -turns[1] or angles.max() > math.tau - turns[0]
        return bool(
            np.ptp(angles) > 2.5
            or (no_decay and np.abs(gamma).max() * self.problem.survey["scale"][0] > 0.05)
        )

    def distance(self, box: Box, z: complex) -> float:
        """From a point to the nearest of a box."""
        w = z
        if self.is_polar:
            gap = (z - self.threshold) / self.continuum
            angle = box.centre.imag + math.remainder(cmath.phase(gap) - box.centre.imag, math.tau)
            nearest = min(max(angle, box.low.imag), box.high.imag)
            w = complex(math.log(max(abs(gap) * math.cos(angle - nearest), 1e-300)), nearest)
        w = complex(
            min(max(w.real, box.low.real), box.high.real),
            min(max(w.imag, box.low.imag), box.high.imag),
        )
        return abs((self.threshold + self.continuum * cmath.exp(w) if self.is_polar else w) - z)

    def polar_boxes(self, parity: int, radii: list[float], angles: list[float]) -> list[Box]:
        """With two limits, each is there twice: once for each sign of γ at the higher one."""
        cells = lattice([math.log(radius) for radius in radii], angles)
        signs = (1,) if self.other is None else (1, -1)
        return [Box(*cell, parity, sign * FIRST_SHEET) for cell in cells for sign in signs]
