"""Where the levels of several lines have got to along a parameter.

A *line* is a value of each of the other parameters. The first columns hold the numbers, and any
further ones hold *guards*: levels without a number, followed so that they cause no mix-up.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.solver.eigenvalues.newton import SAME_ROOT
from sweep.solver.problem.arrays import copied, joined

HISTORY = 5
TOLERATED_LOSS = 10.0  # with more, κ is too noisy to be interpolated


def existing(levels: np.ndarray) -> np.ndarray:
    """Those of a row of levels that exist, for a problem of their point alone."""
    levels = levels[np.isfinite(levels["z"])]
    levels["point"] = 0
    return levels


def unknown(roots: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The roots that differ from all those known: in value, sheet or parity."""
    blur = SAME_ROOT * (roots["error"][:, None] + known["error"])
    near = np.abs(roots["z"][:, None] - known["z"]) <= blur
    near &= (roots["sheet"][:, None] * known["sheet"].conj()).real.min(axis=2) > -1e-300
    return roots[~(near & (roots["parity"][:, None] == known["parity"])).any(axis=1)]


@dataclass
class Front:
    line: np.ndarray
    step: np.ndarray  # the next to try
    looked: np.ndarray  # the step at which unknown neighbours were last looked for
    complete: np.ndarray  # (line, parity): whether the last count showed that there are no others
    counted: np.ndarray  # the place of the last count
    watched: np.ndarray  # whether each step is to look for levels that slip in from another well
    places: np.ndarray  # (line, history), starting with the present
    history: np.ndarray  # (line, history, column) of z
    levels: np.ndarray  # (line, column) of trials; z is NaN where there is none
    lost: np.ndarray  # whether that is for want of evidence
    born: np.ndarray  # the place since which a column has held this level
    height: np.ndarray  # z − threshold
    isolation: np.ndarray  # about how far the nearest other root was, when that was last seen
    tolerated: np.ndarray  # the loss above which a better path is sought

    @classmethod
    def at(
        cls, place: float, levels: np.ndarray, lost: np.ndarray, complete: np.ndarray
    ) -> "Front":
        lines, width = levels.shape
        places, history = (
            np.full((lines, HISTORY), np.nan),
            np.full((lines, HISTORY, width), np.nan, complex),
        )
        places[:, 0], history[:, 0] = place, levels["z"]
        numbers = (
            np.full((lines, width), place),
            np.full((lines, width), np.nan, complex),
            np.full((lines, width), np.inf),
            np.full((lines, width), TOLERATED_LOSS),
        )
        return cls(
            np.arange(lines),
            np.zeros(lines),
            np.full(lines, np.inf),
            complete.reshape(lines, -1) | np.zeros(2, bool),
            np.full(lines, place),
            np.ones(lines, bool),
            places,
            history,
            copied(levels),
            lost.copy(),
            *numbers,
        )

    def _arrays(self) -> list[np.ndarray]:
        return list(vars(self).values())

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, rows: Any) -> "Front":
        """A copy of the rows with these indices."""
        return Front(*[array.take(rows, axis=0) for array in self._arrays()])

    def copy(self) -> "Front":
        return self[np.arange(len(self))]

    def __setitem__(self, rows: Any, other: "Front") -> None:
        self.widen(other.width)
        for mine, theirs in zip(self._arrays(), other._arrays(), strict=True):
            mine[rows] = theirs

    @classmethod
    def join(cls, parts: list["Front"]) -> "Front":
        width = max(part.width for part in parts)
        for part in parts:
            part.widen(width)
        columns = zip(*(part._arrays() for part in parts), strict=True)
        return cls(*(joined(*column) for column in columns))

    @property
    def width(self) -> int:
        return int(self.levels.shape[1])

    @property
    def here(self) -> np.ndarray:
        return self.places[:, 0]

    def widen(self, width: int) -> None:
        """Add empty columns."""
        if (old := self.width) < width:
            columns = np.minimum(np.arange(width), old - 1)
            for name in ("history", "levels", "lost", "born", "height", "isolation", "tolerated"):
                setattr(self, name, getattr(self, name).take(columns, axis=-1))
            self.history[..., old:], self.levels["z"][:, old:], self.lost[:, old:] = (
                np.nan,
                np.nan,
                False,
            )

    def own(self, row: int, columns: Any = np.s_[:]) -> np.ndarray:
        """The levels of one line that exist, for a problem of its point alone."""
        return existing(self.levels[row, columns])

    def adopt(self, row: int, column: int, root: np.ndarray) -> None:
        """Put a level at the present place into a column, which may be a new one."""
        self.widen(column + 1)
        self.levels[row, column], self.history[row, :, column] = root, np.nan
        self.history[row, 0, column], self.born[row, column] = root["z"], self.here[row]
        self.height[row, column], self.tolerated[row, column] = np.nan, TOLERATED_LOSS
        self.isolation[row, column] = np.inf

    def add_guards(self, row: int, roots: np.ndarray, numbers: int) -> None:
        for root in roots:
            empty = np.append(np.isnan(self.levels["z"][row, numbers:]), True)
            self.adopt(row, numbers + int(empty.argmax()), root)

    def advance(
        self, rows: np.ndarray, place: np.ndarray, levels: np.ndarray, height: np.ndarray
    ) -> None:
        """The rows that are marked go to their `place`."""
        chosen = np.s_[:] if rows.all() else rows
        self.places[chosen, 1:] = self.places[chosen, :-1]
        self.history[chosen, 1:] = self.history[chosen, :-1]
        given = np.s_[: levels.shape[1]]  # other lines may have gained guards since
        self.places[chosen, 0], self.history[chosen, 0, given] = place[chosen], levels["z"][chosen]
        self.levels[chosen, given], self.height[chosen, given] = levels[chosen], height[chosen]
        # Going between places that were reached before may bring one of them up twice.
        repeated = self.places[:, 1:] == self.places[:, :1]
        self.places[:, 1:][repeated] = np.nan
