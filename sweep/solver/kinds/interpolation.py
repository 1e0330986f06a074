"""Fill the cells along one axis from polynomials, where those are shown to be right.

λ and log κ are analytic in a parameter, except where levels meet or leave. A piece of the axis is
interpolated only if its series have converged, further shots that the fit did not use agree, and
the operator itself is resolved at each of its values. Other pieces are split, and small ones are
shot value by value. All shots are at values of the axis, so none is wasted where this fails.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sweep.definition.variables import Status
from sweep.solver.kinds.stencil import CHECKS, Stencil, stencil
from sweep.solver.problem.arrays import joined

# A cell, before it is given the variables' names.
CELL = np.dtype(
    [
        ("z", complex),
        ("z_error", float),
        ("log_kappa", float),  # natural, so that its error is the relative one of κ
        ("kappa_error", float),
        ("log_width", float),
        ("width_error", float),
        ("decay", float),  # on the ray: positive where θ uncovers the eigenvalue
        ("status", np.int8),
        ("reason", np.int8),
    ],
    align=True,
)
WIDTH_TOLERANCE = 1e-8

_FIRST_DEGREE, _LAST_DEGREE = 16, 128
_WORTH_IT = 0.75  # the greatest share of a piece's values that are shot to interpolate the rest
_SHARE_OF_TOLERANCE = 0.3  # that the tail of a series may take
_SLOWEST = 0.78  # ratio of successive terms: a series that falls more slowly has reached its noise
_UNSEEN = 0.03  # of the tolerance: added for what may lie below the probe's rounding
_RESOLVED = 1e-8  # the most that the probe's series may miss by
_COST_OF_HALVING = 36  # in cheap values: that of the further calls, which all lines share
_SHOTS_AT_ONCE = 512

# From lines and places to a row for each: of cells, where those marked are needed, or of numbers.
Sampler = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
Prober = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass
class _Piece:
    line: int
    targets: np.ndarray  # indices of values of the axis, in rising order
    pending: np.ndarray  # which of a row's cells are still to be filled
    degree: int = _FIRST_DEGREE

    def affords(self, degree: int) -> bool:
        return degree <= _LAST_DEGREE and degree + 1 + CHECKS <= _WORTH_IT * len(self.targets)

    def halves(self) -> list["_Piece"]:
        return [_Piece(self.line, half, self.pending) for half in np.array_split(self.targets, 2)]


class _Series(NamedTuple):
    cells: np.ndarray  # (value, column)
    excess: np.ndarray  # each column's worst error, over what is allowed
    outlook: np.ndarray  # (1 or 2, column): the same, as expected after so many doublings


@dataclass
class Interpolator:
    """`probe` gives a few numbers that change whenever the operator does.

    Without one the axis is θ, which λ does not depend on, and in which log κ is convex (Hardy's
    theorem on the means of an analytic function), so that nothing can hide between nodes.
    """

    sample: Sampler
    probe: Prober | None
    axis: np.ndarray
    tolerance: float
    interpolates: bool = True
    is_cheap: bool = False  # whether a value's shots cost much less than a call of `sample` does
    _probed: dict[int, np.ndarray] = field(default_factory=dict)  # by line
    _stencils: dict[tuple[int, int, int], Stencil] = field(default_factory=dict)

    def fill(self, lines: int, wanted: np.ndarray) -> np.ndarray:
        """(line, value of the axis, cell of a row), for the cells that are `wanted`."""
        order, shape = np.argsort(self.axis), (lines, len(self.axis))
        if not (self.interpolates and _Piece(0, order, wanted).affords(_FIRST_DEGREE)):
            line, target = np.indices(shape).reshape(2, -1)
            return self._sampled(line, target, wanted[None].repeat(len(line), 0)).reshape(
                *shape, -1
            )
        self.cells, self._is_shot = np.zeros((*shape, len(wanted)), CELL), np.zeros(shape, bool)
        self._direct: list[_Piece] = []
        pieces = [_Piece(line, order, wanted) for line in range(lines)]
        while pieces := [part for piece in pieces for part in self._worth_trying(piece)]:
            self._shoot(pieces, [self._used(piece) for piece in pieces])
            pieces = [part for piece in pieces for part in self._judge(piece)]
        self._shoot(self._direct, [piece.targets for piece in self._direct])
        return self.cells

    def _stencil(self, piece: _Piece) -> Stencil:
        key = int(piece.targets[0]), len(piece.targets), piece.degree
        if key not in self._stencils:
            self._stencils[key] = stencil(self.axis[piece.targets], piece.degree)
        return self._stencils[key]

    def _used(self, piece: _Piece) -> np.ndarray:
        """The targets that are nodes, and then the checks."""
        own = self._stencil(piece)
        return piece.targets[np.append(own.nodes, own.checks)]

    def _shoot(self, pieces: list[_Piece], targets: list[np.ndarray]) -> None:
        """Those of each piece that have not been shot yet."""
        targets = [own[~self._is_shot[p.line, own]] for p, own in zip(pieces, targets, strict=True)]
        if not any(counts := list(map(len, targets))):
            return
        line, target = np.repeat([piece.line for piece in pieces], counts), np.concatenate(targets)
        cells = self._sampled(
            line, target, np.repeat([piece.pending for piece in pieces], counts, axis=0)
        )
        parts = np.split(cells, np.cumsum(counts)[:-1])
        for piece, own, part in zip(pieces, targets, parts, strict=True):
            self._store(piece.line, own, part, piece.pending)
        self._is_shot[line, target] = True

    def _sampled(self, line: np.ndarray, target: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        parts = [
            np.s_[first : first + _SHOTS_AT_ONCE] for first in range(0, len(line), _SHOTS_AT_ONCE)
        ]
        return joined(
            *(self.sample(line[part], self.axis[target[part]], wanted[part]) for part in parts)
        )

    def _store(self, line: int, targets: np.ndarray, cells: np.ndarray, chosen: np.ndarray) -> None:
        if chosen.all():
            self.cells[line, targets] = cells
        else:
            self.cells[line, targets[:, None], chosen] = cells[:, chosen]

    def _worth_trying(self, piece: _Piece) -> list[_Piece]:
        """The parts of a piece to interpolate. The rest is noted, to be shot."""
        if not piece.affords(piece.degree):
            self._direct.append(piece)
            return []
        while (miss := self._operator_miss(piece)) > _RESOLVED:
            if not (piece.affords(2 * piece.degree) and miss < np.sqrt(_RESOLVED)):
                return [part for half in piece.halves() for part in self._worth_trying(half)]
            piece.degree *= 2
        return [piece]

    def _operator_miss(self, piece: _Piece) -> float:
        """Of the probe's series at the piece's values; inf for a feature between the nodes."""
        if self.probe is None:
            return 0
        if piece.line not in self._probed:
            self._probed[piece.line] = self.probe(np.full(len(self.axis), piece.line), self.axis)
        own, true = self._stencil(piece), self._probed[piece.line][piece.targets]
        known = true[own.nodes]
        miss, size = np.abs(own.fit(known) - true).max(axis=0), 1 + np.abs(known).max(axis=0)
        seen = miss <= 1e-13 * size + 3 * own.tails(known)[1]
        return float(np.where(seen, miss / size, np.inf).max())

    def _judge(self, piece: _Piece) -> list[_Piece]:
        """Fill what the piece's series get right, and return the pieces to go on with."""
        columns = np.flatnonzero(piece.pending)
        known = self.cells[piece.line, self._used(piece)[:, None], columns]
        status, decay = known["status"], known["decay"]
        alike = (status == status[0]).all(axis=0)
        valued = (status == Status.OK) | (status == Status.HIDDEN)
        constant = alike & np.isnan(known["z"]).all(axis=0) & (self.probe is None)
        if self.probe is not None:
            # A level near the continuum may cross it between the nodes.
            alike &= ~(np.abs(decay).min(axis=0) < 0.1 * np.ptp(decay, axis=0))
        series = self._series(self._stencil(piece), known)
        good = constant | (alike & valued[0] & (series.excess <= 1))
        shot = piece.targets[self._is_shot[piece.line, piece.targets]]
        kept = self.cells[piece.line, shot]
        if good.all() and piece.pending.all():
            self.cells[piece.line, piece.targets] = series.cells
        else:
            self.cells[piece.line, piece.targets[:, None], columns[good]] = series.cells[:, good]
        self.cells[piece.line, shot] = kept
        piece.pending = piece.pending.copy()
        piece.pending[columns[good]] = False
        if good.all():
            return []
        if not valued.any(axis=0)[~good].all():
            self._direct.append(piece)
            return []
        return self._continued(piece, np.where(alike, series.outlook, np.inf)[:, ~good])

    def _continued(self, piece: _Piece, outlook: np.ndarray) -> list[_Piece]:
        """With twice the degree if that promises to settle most cells, or else in halves, unless
        shooting all that is left costs less."""
        for doublings, excess in enumerate(outlook, 1):
            if piece.affords(piece.degree << doublings) and (excess <= 1).mean() > 0.5:
                piece.degree *= 2
                return [piece]
        unshot = np.count_nonzero(~self._is_shot[piece.line, piece.targets])
        if unshot > 2 * _FIRST_DEGREE + self.is_cheap * _COST_OF_HALVING / len(self.cells):
            return piece.halves()
        self._direct.append(piece)
        return []

    def _series(self, own: Stencil, shots: np.ndarray) -> _Series:
        """From the cells at the nodes and at the checks."""
        known, checks = shots[:-CHECKS], shots[-CHECKS:]
        filled, excess = known[:1].repeat(len(own.weights), axis=0), np.zeros((3, known.shape[1]))
        quantities = [
            ("log_kappa", "kappa_error", self.tolerance),
            ("log_width", "width_error", WIDTH_TOLERANCE),
        ]
        if self.probe is not None:
            quantities.append(
                ("z", "z_error", self.tolerance * np.maximum(1, np.abs(known["z"]).min(axis=0)))
            )
        for name, error_name, allowed in quantities:
            first = known[name][0]
            same = (shots[name] == first) | (np.isnan(shots[name]) & np.isnan(first))
            if not (varies := ~same.all(axis=0)).any():
                filled[error_name] = shots[error_name].max(axis=0)
                continue
            changes = np.where(varies, known[name] - first, 0)
            fitted, (middle, tail) = first + own.fit(changes), own.tails(changes)
            miss = np.where(varies, np.abs(fitted[own.checks] - checks[name]).max(axis=0), 0)
            # The terms that are left out add up to more, the more slowly the series falls.
            fall = np.fmin(tail / middle, 1)
            ratio = np.minimum(fall ** (2 / (len(known) - 1)), _SLOWEST)
            truncation = 4 * np.maximum(tail * np.maximum(ratio / (1 - ratio), 1), miss)
            floor = truncation + _UNSEEN * allowed * varies * (self.probe is not None)
            error = np.abs(own.weights) @ known[error_name] + floor
            filled[name], filled[error_name] = fitted, error
            # Each half of the degree lowers the series by one factor.
            expected = truncation * fall ** np.array([[0], [2], [6]])
            worst = np.maximum(
                expected / _SHARE_OF_TOLERANCE, error.max(axis=0) - truncation + expected
            )
            excess = np.maximum(excess, np.where(varies, np.fmin(worst / allowed, np.inf), 0))
        return _Series(filled, excess[0], excess[1:])
