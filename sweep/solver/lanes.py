"""A batch of trial values of z, each with all that is needed to shoot at it."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from sweep.solver.paths import SHAPE_SIZE
from sweep.solver.survey import Survey

# Bound states have γ > 0, and narrow resonances γ ≈ −i|γ|. This is between the two.
FIRST_SHEET = np.exp(-0.25j * np.pi)


class Rows:
    """A dataclass of arrays with a common first dimension, which is indexed as one."""

    def _arrays(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self._arrays()[0])

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(array[index] for array in self._arrays()))

    def __setitem__(self, index: Any, other: Self) -> None:
        for mine, theirs in zip(self._arrays(), other._arrays(), strict=True):
            mine[index] = theirs

    def copy(self) -> Self:
        return type(self)(*(array.copy() for array in self._arrays()))

    def repeat(self, count: Any) -> Self:
        return type(self)(*(np.repeat(array, count, axis=0) for array in self._arrays()))

    def reshape(self, old: int, *new: int) -> Self:
        """Replace the first `old` dimensions by `new`."""
        return type(self)(*(a.reshape(*new, *a.shape[old:]) for a in self._arrays()))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(part._arrays() for part in parts), strict=True)))


@dataclass
class Lanes(Rows):
    point: np.ndarray
    z: np.ndarray  # NaN for none
    parity: np.ndarray  # 1 for an odd solution of a folded problem, else 0
    sheet: np.ndarray  # (lane, end): roughly the direction of γ, which picks its sign
    shape: np.ndarray  # (lane, SHAPE_SIZE): the path to use
    error: np.ndarray  # of z, once it is an eigenvalue

    @classmethod
    def on_real_axis(cls, point: np.ndarray, z: np.ndarray, parity: np.ndarray) -> "Lanes":
        count = len(point)
        sheet, shape = np.full((count, 2), FIRST_SHEET), np.zeros((count, SHAPE_SIZE))
        return cls(point, z.astype(complex), parity, sheet, shape, np.full(count, np.inf))

    @classmethod
    def none(cls) -> "Lanes":
        return cls.on_real_axis(*np.zeros((3, 0), int))

    def rates(self, survey: Survey) -> np.ndarray:
        return decay_rate(survey.limit.T[self.point], self.z[..., None], self.sheet)

    def move(self, survey: Survey, z: np.ndarray) -> None:
        """Go to z, and stay on the same sheet."""
        self.z = z
        if np.isfinite(survey.limit).any():
            gamma = self.rates(survey)
            # The slight lean takes a bound state across the threshold to a resonance, and back.
            leaning = gamma / np.abs(gamma) + 0.14 * FIRST_SHEET
            self.sheet = np.where(np.abs(gamma) > 0, leaning, self.sheet)


def decay_rate(limit: np.ndarray, z: np.ndarray, sheet: np.ndarray) -> np.ndarray:
    """γ = ±√(V∞ − z): far out, u ~ exp(−γ|t|)."""
    gamma = np.asarray(limit - z, complex)
    np.sqrt(gamma, out=gamma, where=~np.isnan(gamma))
    return np.where(gamma.real * sheet.real + gamma.imag * sheet.imag < 0, -gamma, gamma)
