"""Find the σ at which an angle first reaches 0, for a row of z.

A negative angle is a count: no singular value lies below that σ. One lies just above if a second
count says so, or if the angle is as small as was foreseen. Past close singular values the angle may
jump, so for that only slopes seen below the root are believed.
"""

from collections.abc import Callable

import numpy as np

_MOST_STEPS = 80
# In widths of the bracket: how far below the σ foreseen a count is aimed, and may then seem to be.
# The slope could be three times less than it seemed, and σ still lie in the bracket.
_AIM, _FORESEEN = 0.15, 1 / 3
_CONVERGING = 0.01  # a fall of the angle that no change of the matching node could bring about
_LINEAR = 0.3  # the angle is about linear in σ while it is nearer to 0 than this
_BLIND_GROWTH = 100.0  # of steps that no slope guides


class Secants:
    """`limits` (2, z) bound the search. `guess` (2, z) is of σ and of the slope, or NaN."""

    def __init__(
        self,
        angle_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
        noise: float,
        z: np.ndarray,
        limits: np.ndarray,
        guess: np.ndarray,
        width: float,
    ) -> None:
        self.angle_at, self.noise, self.z = angle_at, noise, z
        self.limits, self.guess, self.width = limits, guess, width
        self.low, self.high = np.zeros(len(z)), np.full(len(z), np.inf)
        self.root, self.slope = guess.copy()
        self.next = np.fmin(self.root * (1 - _AIM * width), limits[1]).clip(*limits)
        # The latest count, and the latest step relative to σ.
        self.last, self.last_angle, self.last_step = np.full((3, len(z)), np.nan)
        self.counts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """σ, its relative error and the slope. σ is 0 or inf if it is below or above its limits."""
        busy, is_lost = np.arange(len(self.z)), np.zeros(len(self.z), bool)
        while len(busy) and len(self.counts) < _MOST_STEPS:
            busy = self._count(busy)
        # Chords to the top of the bracket can only understate the slope.
        slope = np.minimum(self.guess[1], self.slope)
        for index, sigma, angle in self.counts:
            is_lost[index] |= np.isnan(angle)
            chord = np.where(angle > -_LINEAR, angle / (sigma - self.high[index]), 0)
            slope[index] = np.fmax(slope[index], np.where(angle < -self.noise, chord, 0))
        error = np.maximum(np.abs(self.high - self.root), np.abs(self.root - self.low))
        error += self.noise / np.fmin(np.abs(self.slope), np.where(slope > 0, slope, np.nan))
        sigma = np.where(self.low >= self.limits[1], np.inf, self.root)
        sigma[self.high <= self.limits[0]] = 0
        sigma[is_lost] = np.nan
        return sigma, error / sigma, np.where(slope > 0, slope, np.nan)

    def _count(self, busy: np.ndarray) -> np.ndarray:
        """One for each of these. Returns those that need more."""
        angle = self.angle_at(self.z[busy], here := self.next[busy])
        last_angle, had_slope = self.last_angle[busy], ~np.isnan(self.slope[busy])
        telling = np.abs(angle - last_angle) > 10 * self.noise
        slope = np.where(telling, (angle - last_angle) / (here - self.last[busy]), self.slope[busy])
        if self.counts:
            foreseen = angle > _CONVERGING * last_angle
        else:
            foreseen = np.abs(self.root / here - 1) < self.width
        foreseen &= (angle < -self.noise) & (-angle < _FORESEEN * self.width * here * slope)
        self.counts.append((busy, here, angle))
        self.slope[busy], self.last[busy], self.last_angle[busy] = slope, here, angle
        # A neighbour's slope is too rough to improve a guess that is so good.
        root = np.where(foreseen & ~telling, self.root[busy], here - angle / slope)
        above = np.where(foreseen, here * (1 + self.width), np.where(angle < 0, np.inf, here))
        self.low[busy] = low = np.maximum(here * (angle < 0), self.low[busy])
        self.high[busy] = high = np.minimum(above, self.high[busy])
        floor, ceiling = self.limits[:, busy]
        middle = np.sqrt(np.maximum(low, floor) * np.minimum(high, ceiling))
        self.root[busy] = np.where((low <= root) & (root <= high), root, middle)
        is_closed = (high <= low * (1 + self.width)) & ~np.isnan(slope)
        i = np.flatnonzero(~(is_closed | (high <= floor) | (low >= ceiling) | np.isnan(angle)))
        if len(i):
            self._aim(busy[i], root[i], middle[i], had_slope[i])
        return busy[i]

    def _aim(
        self, busy: np.ndarray, root: np.ndarray, middle: np.ndarray, had_slope: np.ndarray
    ) -> None:
        """A step too short to close the bracket is lengthened, and one that stalls halves it."""
        here, low, high = self.last[busy], self.low[busy], self.high[busy]
        slope, last_step = self.slope[busy], self.last_step[busy]
        blind = np.minimum(_BLIND_GROWTH * np.nan_to_num(last_step), 0.5)
        blind[np.isnan(self.guess[0, busy])] = 0.5
        step = np.where(np.isnan(slope), blind, np.abs(root * (1 - _AIM * self.width) / here - 1))
        step = np.maximum(step, 0.9 * self.width)
        is_sound = (slope > 0) & (root <= high) & ((root >= low) | (low == 0))
        stalls = ((step > 0.6 * last_step) & had_slope | ~is_sound) & ~np.isnan(slope)
        halved = np.where(low == 0, 0.1 * here, np.where(high < np.inf, middle, 3 * here))
        following = here * (1 + np.where(self.last_angle[busy] < 0, step, -step))
        self.next[busy] = np.where(stalls, halved, following).clip(*self.limits[:, busy])
        self.last_step[busy] = np.where(stalls | (~had_slope & ~np.isnan(slope)), np.nan, step)
