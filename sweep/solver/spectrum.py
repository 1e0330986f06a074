"""The numbered eigenvalues of a sweep, over a box of its parameter grid."""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.definition.model import Sweep
from sweep.definition.variables import Reason
from sweep.solver.follow import Follower, Front
from sweep.solver.lanes import Lanes
from sweep.solver.numbering import Numbered, number
from sweep.solver.posed import sample_points
from sweep.solver.potential import Parameters
from sweep.solver.sturm import bound_state_grid, bound_states
from sweep.solver.survey import Survey, is_even

# Numbers on each side of a wanted one, and of its parity, that are followed along with it.
_GUARDS_BELOW, _GUARDS_ABOVE = 3, 2


class Spectrum(NamedTuple):
    """All (point, n)."""

    lanes: Lanes
    absent: np.ndarray
    reason: np.ndarray  # why z is NaN where it is not absent


def grid_points(values: Parameters) -> Parameters:
    grids = np.meshgrid(*values.values(), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(values, grids, strict=True)}


class Family:
    """A sweep's operators, and what all of its blocks need to know of them.

    What is kept depends on the definition alone, so keeping it changes no bit of any block.
    """

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.theta = sweep.axes.get("theta", np.zeros(1))
        self._first_anchors: dict[float, list[Front]] = {}
        self._lock = threading.Lock()

    @cached_property
    def folded(self) -> bool:
        if self.sweep.map:
            return self.sweep.map.parity is not None
        return is_even(self.sweep.operator, sample_points(self.sweep))

    def survey(self, parameters: Parameters) -> Survey:
        return Survey(self.sweep.operator, parameters, self.folded)

    @cached_property
    def origin(self) -> Survey:
        return self.survey({name: np.array([at]) for name, at in self.sweep.follow_from.items()})

    @cached_property
    def _moves(self) -> list[str]:
        """The parameters that ever leave their follow_from values."""
        start = self.sweep.follow_from
        return [name for name in start if (self.sweep.axes[name] != start[name]).any()]

    @cached_property
    def _tracked(self) -> np.ndarray:
        reach = np.arange(-_GUARDS_BELOW, _GUARDS_ABOVE + 1) if self._moves else np.zeros(1, int)
        near = self.sweep.axes["n"][:, None] + reach * (1 + self.folded)
        return np.unique(near[near >= 0])

    @cached_property
    def _numbered(self) -> Numbered:
        return number(self.origin, self._tracked, bool(self.theta.any()))

    def spectrum(self, survey: Survey, values: Parameters, n: np.ndarray) -> Spectrum:
        """`survey` is that of all combinations of `values`."""
        size = (len(survey.points), len(n))
        point, parity = np.repeat(survey.points, len(n)), np.tile(n % 2 * self.folded, size[0])
        lanes = Lanes.on_real_axis(point, np.full(len(point), np.nan), parity).reshape(1, *size)
        absent, reason = np.zeros(size, bool), np.full(size, Reason.NOT_RESOLVED, np.int8)
        unknown = np.repeat(survey.fault[:, None] == 0, len(n), axis=1)
        # Counting zeros gives the numbers that following would, and needs no neighbours.
        real = survey.is_real & ~survey.falls & (survey.fault == 0)
        real &= self.origin.is_real[0]
        if real.any():
            found, none = bound_state_grid(survey, np.flatnonzero(real), n)
            lanes[real], absent[real] = found.reshape(1, -1, len(n)), none.reshape(-1, len(n))
            unknown[real] = absent[real]
            leaks = np.isfinite(self.origin.threshold[0]) or self.origin.falls[0]
            if leaks and self.theta.any() and self._moves:
                # A resonance keeps its number when new bound states appear below it.
                unknown[real] |= bound_states(self.origin, 0 * n, n)[1]
        if unknown.any():
            with self._lock:
                start = self._numbered
            column = np.searchsorted(self._tracked, n)
            followed, vanished = self._follow(start, values)
            followed, vanished = followed[:, column], vanished[:, column]
            followed.point = lanes.point
            # Below the threshold, zeros give the numbers wherever they were counted.
            above = followed.z.real >= survey.threshold[:, None].real
            bound = real[:, None] & (followed.z.real < survey.threshold[:, None].real)
            bound &= followed.rates(survey).real.min(axis=2, initial=1, where=~survey.closed) > 0
            unknown &= np.isnan(lanes.z) | above
            lanes[unknown & ~bound] = followed[unknown & ~bound]
            absent[unknown] = (vanished | bound)[unknown]
            numbered = np.isfinite(start.lanes.z[column])
            reason[unknown & numbered] = Reason.LOST_WHILE_FOLLOWING
            reason[unknown & ~numbered] = Reason.NOT_NUMBERED
        return Spectrum(
            lanes, absent, np.where(survey.fault[:, None], survey.fault[:, None], reason)
        )

    def _follow(self, start: Numbered, values: Parameters) -> tuple[Lanes, np.ndarray]:
        """Along each parameter in turn, in the order of the axes."""
        lanes, vanished = start.lanes.reshape(1, 1, -1), start.absent[None]
        reached = {name: np.array([at]) for name, at in self.sweep.follow_from.items()}
        for name in self._moves:
            if np.isnan(lanes.z).all():
                lanes, vanished = (
                    lanes.repeat(len(values[name])),
                    vanished.repeat(len(values[name]), 0),
                )
            else:
                front = self._follow_axis(name, grid_points(reached), lanes, vanished, values[name])
                lanes, vanished = front.lanes(start.lanes.parity), front.vanished
            reached[name] = values[name]
        return lanes, vanished

    def _follow_axis(
        self, name: str, lines: Parameters, lanes: Lanes, vanished: np.ndarray, targets: np.ndarray
    ) -> Front:
        def surveyor(line: np.ndarray, place: np.ndarray) -> Survey:
            return self.survey({key: row[line] for key, row in lines.items()} | {name: place})

        origin, axis = self.sweep.follow_from[name], self.sweep.axes[name]
        start = Front.at(origin, lanes, vanished)
        result = start.repeat(len(targets)).reshape(1, len(start), len(targets))
        wanted = np.isin(self._tracked, self.sweep.axes["n"])
        for end, mine in ((axis.min(), targets < origin), (axis.max(), targets > origin)):
            if not mine.any():
                continue
            follower = Follower(surveyor, lanes.parity[0], wanted, abs(end - origin))
            if name == self._moves[0]:
                with self._lock:
                    if end not in self._first_anchors:
                        self._first_anchors[end] = follower.anchors(start, end, np.array([end]))
                anchors = self._first_anchors[end]
            else:
                anchors = follower.anchors(start, end, targets[mine])
            reached = follower.descend(anchors, targets[mine])
            result[:, mine] = reached.reshape(1, len(start), -1)
        return result.reshape(2, -1)
