"""Fill the cells along one axis from Chebyshev series, where those are shown to be right.

λ and log κ are analytic in a parameter, except where levels meet or leave. A piece of the axis is
interpolated only if its series have converged, further shots that the fit did not use agree, and
the operator itself is resolved at each of its values. Other pieces are split, and small ones are
shot value by value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from sweep.definition.variables import Status
from sweep.solver.shooting.course import joined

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

_FIRST_DEGREE, _LAST_DEGREE = 16, 64
_CHECKS = np.array([-0.8391, 0.2873, 0.9533])  # near no node of any degree
_WORTH_IT = 0.7  # the most shots that are spent for each value that they may save
_SHARE_OF_TOLERANCE = 0.1  # that the tail of a series may take
_UNSEEN = 0.03  # of the tolerance: added for what may lie below the probe's rounding
_RESOLVED = 1e-8  # the most that the probe's series may miss by
_SHOTS_AT_ONCE = 512

# From lines and places, to a row of cells or of numbers for each.
Sampler = Callable[[np.ndarray, np.ndarray], np.ndarray]


@cache
def _nodes(degree: int) -> np.ndarray:
    """Those of half the degree come first."""
    every = chebyshev.chebpts2(degree + 1)
    return every if degree <= _FIRST_DEGREE else np.append(_nodes(degree // 2), every[1::2])


@cache
def _to_series(degree: int) -> np.ndarray:
    return np.linalg.inv(chebyshev.chebvander(_nodes(degree), degree))


def _weights(degree: int, s: np.ndarray) -> np.ndarray:
    """(s, node), by the barycentric formula."""
    nodes = _nodes(degree)
    gaps = s[:, None] - nodes
    terms = _to_series(degree)[-1] / np.where(gaps == 0, 1e-200, gaps)
    return np.asarray(terms / terms.sum(axis=1, keepdims=True))


def _apply(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A real matrix times rows that may be complex."""
    values = np.ascontiguousarray(values)
    return np.asarray(matrix @ values.view(float)).view(values.dtype)


@dataclass
class _Piece:
    line: int
    targets: np.ndarray  # indices of values of the axis, in rising order
    pending: np.ndarray  # which of a row's cells are still to be filled
    degree: int = _FIRST_DEGREE
    known: np.ndarray | None = None  # the cells at the checks, and at the nodes so far

    def new_places(self) -> np.ndarray:
        """Between −1 and 1."""
        every = np.append(_CHECKS, _nodes(self.degree))
        return every[0 if self.known is None else len(self.known) :]


@dataclass
class Interpolator:
    """`probe` gives a few numbers that change whenever the operator does.

    Without one the axis is θ, which λ does not depend on, and in which log κ is convex (Hardy's
    theorem on the means of an analytic function), so that nothing can hide between nodes.
    """

    sample: Sampler
    probe: Sampler | None
    axis: np.ndarray
    tolerance: float
    interpolates: bool = True

    def fill(self, lines: int, width: int) -> np.ndarray:
        """(line, value of the axis, width) of cells."""
        if len(_CHECKS) + _FIRST_DEGREE >= _WORTH_IT * len(self.axis) * self.interpolates:
            every = self._sampled(
                np.arange(lines).repeat(len(self.axis)), np.tile(self.axis, lines)
            )
            return every.reshape(lines, len(self.axis), width)
        self.cells = np.empty((lines, len(self.axis), width), CELL)
        self._direct: list[_Piece] = []
        order = np.argsort(self.axis)
        pieces = [_Piece(line, order, np.ones(width, bool)) for line in range(lines)]
        while pieces := [part for piece in pieces for part in self._worth_trying(piece)]:
            places = [self._places(piece, piece.new_places()) for piece in pieces]
            shot = np.split(
                self._shoot(pieces, places), np.cumsum([len(part) for part in places])[:-1]
            )
            pieces = [
                part
                for piece, cells in zip(pieces, shot, strict=True)
                for part in self._judge(piece, cells)
            ]
        if self._direct:
            line = np.concatenate(
                [np.full(len(piece.targets), piece.line) for piece in self._direct]
            )
            targets = np.concatenate([piece.targets for piece in self._direct])
            self.cells[line, targets] = self._shoot(
                self._direct, [self.axis[piece.targets] for piece in self._direct]
            )
        return self.cells

    def _shoot(self, pieces: list[_Piece], places: list[np.ndarray]) -> np.ndarray:
        return self._sampled(
            np.repeat([piece.line for piece in pieces], list(map(len, places))),
            np.concatenate(places),
        )

    def _sampled(self, line: np.ndarray, place: np.ndarray) -> np.ndarray:
        parts = [
            np.s_[first : first + _SHOTS_AT_ONCE] for first in range(0, len(line), _SHOTS_AT_ONCE)
        ]
        return joined(*(self.sample(line[part], place[part]) for part in parts))

    def _places(self, piece: _Piece, s: np.ndarray) -> np.ndarray:
        low, high = self.axis[piece.targets[[0, -1]]]
        return np.asarray(0.5 * (low * (1 - s) + high * (1 + s))).clip(low, high)

    def _coordinates(self, piece: _Piece) -> np.ndarray:
        values = self.axis[piece.targets]
        return np.asarray(2 * (values - values[0]) / (values[-1] - values[0]) - 1)

    def _halves(self, piece: _Piece) -> list[_Piece]:
        return [
            _Piece(piece.line, half, piece.pending.copy())
            for half in np.array_split(piece.targets, 2)
        ]

    def _worth_trying(self, piece: _Piece) -> list[_Piece]:
        """The parts of a piece to interpolate. The rest is noted, to be shot."""
        if len(piece.new_places()) > _WORTH_IT * len(piece.targets):
            self._direct.append(piece)
            return []
        while len(piece.new_places()) <= _WORTH_IT * len(piece.targets):
            miss = self._operator_miss(piece)
            if miss <= _RESOLVED:
                return [piece]
            if piece.degree == _LAST_DEGREE or not miss < np.sqrt(_RESOLVED):
                break
            piece.degree *= 2
        return [part for half in self._halves(piece) for part in self._worth_trying(half)]

    def _operator_miss(self, piece: _Piece) -> float:
        """Of the probe's series at the piece's values; inf for a feature between the nodes."""
        if self.probe is None:
            return 0
        nodes = self._places(piece, _nodes(piece.degree))
        places = np.append(nodes, self.axis[piece.targets])
        numbers = self.probe(np.full(len(places), piece.line), places)
        known, true = numbers[: len(nodes)], numbers[len(nodes) :]
        miss = np.abs(_apply(_weights(piece.degree, self._coordinates(piece)), known) - true).max(
            axis=0
        )
        tail = np.abs(_apply(_to_series(piece.degree)[-3:], known)).max(axis=0)
        size = 1 + np.abs(known).max(axis=0)
        return float(np.where(miss <= 1e-13 * size + 3 * tail, miss / size, np.inf).max())

    def _judge(self, piece: _Piece, cells: np.ndarray) -> list[_Piece]:
        """Fill what the piece's series get right, and return the pieces to go on with."""
        piece.known = known = cells if piece.known is None else joined(piece.known, cells)
        status, decay = known["status"], known["decay"]
        alike = (status == status[0]).all(axis=0)
        valued = (status[0] == Status.OK) | (status[0] == Status.HIDDEN)
        constant = alike & np.isnan(known["z"]).all(axis=0) & (self.probe is None)
        if self.probe is not None:
            # A level near the continuum may cross it between the nodes.
            alike &= ~(np.abs(decay).min(axis=0) < 0.1 * np.ptp(decay, axis=0))
        filled, excess = self._series(piece)
        good = piece.pending & (constant | (alike & valued & (excess <= 1)))
        self.cells[piece.line, piece.targets[:, None], good] = (
            filled[:, good] if not good.all() else filled
        )
        piece.pending = piece.pending & ~good
        if not piece.pending.any():
            return []
        if (
            piece.pending
            & (status != Status.OK).all(axis=0)
            & (status != Status.HIDDEN).all(axis=0)
        ).any():
            self._direct.append(piece)
            return []
        # Doubling the degree squares the tail of a series.
        promising = alike & (excess * self.tolerance < 0.5 * self.tolerance**0.45)
        if piece.degree < _LAST_DEGREE and promising[piece.pending].all():
            piece.degree *= 2
            return [piece]
        return self._halves(piece)

    def _series(self, piece: _Piece) -> tuple[np.ndarray, np.ndarray]:
        """The cells at the piece's values, and each column's worst error over what is allowed."""
        assert piece.known is not None
        checks, known = piece.known[: len(_CHECKS)], piece.known[len(_CHECKS) :]
        weights = _weights(piece.degree, np.append(_CHECKS, self._coordinates(piece)))
        lebesgue = np.abs(weights[len(_CHECKS) :]).sum(axis=1, keepdims=True)
        filled, excess = known[:1].repeat(len(piece.targets), axis=0), np.zeros(known.shape[1])
        quantities = [
            ("log_kappa", "kappa_error", self.tolerance),
            ("log_width", "width_error", WIDTH_TOLERANCE),
        ]
        if self.probe is not None:
            quantities.append(
                ("z", "z_error", self.tolerance * np.maximum(1, np.abs(known["z"]).min(axis=0)))
            )
        for name, error_name, allowed in quantities:
            values, first = known[name], known[name][0]
            varies = ~(
                (piece.known[name] == first) | (np.isnan(piece.known[name]) & np.isnan(first))
            ).all(axis=0)
            if not varies.any():
                filled[error_name] = piece.known[error_name].max(axis=0)
                continue
            changes = np.where(varies, values - first, 0)
            fitted, noise = first + _apply(weights, changes), known[error_name].max(axis=0)
            tail = np.abs(_apply(_to_series(piece.degree)[-4:], changes)).max(axis=0)
            miss = np.where(varies, np.abs(fitted[: len(_CHECKS)] - checks[name]).max(axis=0), 0)
            truncation = 4 * np.maximum(tail, miss)
            floor = truncation + _UNSEEN * allowed * varies * (self.probe is not None)
            filled[name], filled[error_name] = fitted[len(_CHECKS) :], lebesgue * noise + floor
            worst = (
                np.maximum(truncation / _SHARE_OF_TOLERANCE, lebesgue.max() * noise + floor)
                / allowed
            )
            excess = np.maximum(excess, np.where(varies, np.fmin(worst, np.inf), 0))
        return filled, excess
