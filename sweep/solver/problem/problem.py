"""An equation at a batch of parameter points, with all that a look along the contour shows."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from kernels import records
from kernels.ends import find_turns
from kernels.landmarks import find_landmarks
from kernels.survey import survey_points
from sweep.definition.variables import Reason
from sweep.solver.problem.arrays import joined, merged
from sweep.solver.problem.equation import Equation, Parameters, count_points

_BLANK_SURVEY = np.zeros(1, records.SURVEY)
_BLANK_SURVEY["is_real"], _BLANK_SURVEY["scale"], _BLANK_SURVEY["via"] = True, 1, np.nan
_BLANK_ENDS = np.zeros((1, 2), records.END)
_BLANK_ENDS["direction"], _BLANK_ENDS["strip"], _BLANK_ENDS["sealed"] = (-1, 1), np.inf, -np.inf
_BLANK_ENDS["robin"] = _BLANK_ENDS["limit"] = np.nan
_TOUCHING = 0.02  # radians: two sectors are this close only if they are adjacent


class Problem:
    """`survey` (point) and `ends` (point, side) are the records of `kernels.records`.

    Every path passes through the `breakpoints`, which include the finite ends. Panels end at the
    `landmarks`. Both are (point, k), padded with NaN. `grid` and `normal_form` are those of the
    last point.
    """

    def __init__(self, equation: Equation, parameters: Parameters) -> None:
        self.equation, self.parameters = equation, parameters
        self.scalars, self.deltas = equation.scalars(parameters), equation.deltas(parameters)
        self.survey = _BLANK_SURVEY.repeat(count_points(parameters))
        self.ends = _BLANK_ENDS.repeat(len(self), axis=0)
        self.phase: np.ndarray | None = None  # φ, on a ring
        self.work = 0  # in panels: what has been spent on it, so that searches can keep to a budget
        self._describe_ends()
        given = equation.programs, self.scalars
        found = find_landmarks(
            *given, equation.roles, not equation.anatomy.bounded, self.survey, self.ends
        )
        self.breakpoints, self.landmarks = map(np.ascontiguousarray, found)
        self._add_named_breakpoints()
        self._sampled = survey_points(
            *given, equation.is_exact, self.breakpoints, self.landmarks, self.survey, self.ends
        )
        equation.raise_any()
        if self.phase is not None:
            self.survey["fault"][(self.ends["kind"] == records.SINGULAR).any(axis=1)] = (
                Reason.POTENTIAL_NOT_FINITE
            )
        self._name_fields()

    def _name_fields(self) -> None:
        self.fault, self.limit = self.survey["fault"], self.ends["limit"]
        self.energy, self.bottom = self.survey["energy"], self.survey["bottom"]
        self.is_real, self.falls = self.survey["is_real"], self.survey["falls"]
        self.threshold = self.survey["threshold"]

    @classmethod
    def gathered(cls, parts: Sequence[tuple["Problem", np.ndarray]]) -> "Problem":
        """Some points of each of several problems, without a second survey."""

        def rows(of: Callable[[Problem], Any]) -> np.ndarray:
            taken = [of(problem).take(points, axis=0) for problem, points in parts]
            return joined(*taken) if len(taken) > 1 else taken[0]  # type: ignore[no-any-return]

        new, first = cls.__new__(cls), parts[0][0]
        new.equation, new.work = first.equation, 0
        new.parameters = {
            name: rows(lambda problem, name=name: problem.parameters[name])  # type: ignore[misc]
            for name in first.parameters
        }
        new.phase = None if first.phase is None else rows(attrgetter("phase"))
        for name in ("scalars", "deltas", "survey", "ends", "breakpoints", "landmarks"):
            setattr(new, name, rows(attrgetter(name)))
        new._name_fields()
        return new

    @cached_property
    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        last = {name: row[-1:] for name, row in self.parameters.items()}
        return Problem(self.equation, last)._sampled

    @property
    def grid(self) -> np.ndarray:
        return self._sampled[0]

    @property
    def normal_form(self) -> np.ndarray:
        return self._sampled[1]

    def __len__(self) -> int:
        return len(self.survey)

    def _describe_ends(self) -> None:
        equation, operator = self.equation, self.equation.operator
        for side, end in enumerate(self.ends.T):
            end["position"] = equation.value(equation.domain[side], self.parameters).real
            if (robin := operator.conditions[side]) is not None:
                end["robin"] = equation.value(robin, self.parameters)
                self.survey["is_real"] &= end["robin"].imag == 0
            if operator.directions:
                end["direction"] = np.exp(
                    1j * equation.value(operator.directions[side], self.parameters).real
                )
                self.survey["is_real"] = False
        if operator.phase is not None:
            self.phase = equation.value(operator.phase, self.parameters)
            self.survey["is_real"] &= (self.phase.imag == 0) & (not equation.has_drift)
        if equation.folded:
            self.ends["kind"][:, 0] = records.MIRROR
        if any(equation.is_finite):
            self.survey["fault"][~(np.diff(self.ends["position"])[:, 0] > 0)] = Reason.NOT_SUPPORTED

    def _add_named_breakpoints(self) -> None:
        """Those of δ terms and of tables."""
        named, (low, high) = (
            self.equation.knots(self.parameters),
            self.ends["position"].T[..., None],
        )
        if self.deltas.size:
            if self.phase is not None:
                self.deltas[..., 0] = np.where(
                    self.deltas[..., 0] == high, low, self.deltas[..., 0]
                )
            named.append(self.deltas[..., 0].real)
            self.survey["is_real"] &= ~self.deltas.imag.any(axis=(1, 2))
        if named:
            x = np.hstack(named)
            self.breakpoints = merged(self.breakpoints, np.where((low < x) & (x < high), x, np.nan))
        if self.deltas.size or any(self.equation.operator.conditions):
            # Where U has no feature, these alone set the size of a state.
            extent = np.fmax.reduce(self.breakpoints, axis=1) - self.breakpoints[:, 0]
            scale = np.where(extent > 0, extent, 1 / self.point_binding)
            self.survey["scale"] = np.where(np.isfinite(scale), scale, 1)

    @cached_property
    def point_binding(self) -> np.ndarray:
        """The greatest rate of decay that δ terms and Robin ends can cause."""
        binding = np.nansum(np.abs(self.ends["robin"]), axis=1)
        for position, strength in self.deltas.transpose(1, 2, 0):
            x = position[:1].real
            binding += np.abs(strength / self.equation.at(self.parameters, x, x)[:, 0, 1])
        return np.asarray(binding)

    def through(self, t: complex) -> "Problem":
        """A problem of one point, all of whose paths pass through t."""
        other = copy.copy(self)
        other.survey = self.survey.copy()
        other.survey["via"] = t
        if self.breakpoints[0, 0] < t.real < np.fmax.reduce(self.breakpoints[0]):
            other.breakpoints = merged(self.breakpoints, np.array([[t.real]]))
            other.survey["via"] = other.breakpoints[
                0, np.nanargmin(np.abs(other.breakpoints[0] - t))
            ]
        return other

    def with_breakpoints(self, point: np.ndarray, more: np.ndarray) -> "Problem":
        """The given points, which may repeat, each with a row of further breakpoints."""
        other = Problem.gathered([(self, point)])
        other.breakpoints = merged(other.breakpoints, more)
        return other

    @cached_property
    def for_rays(self) -> "Problem":
        """With the places where `exterior` turns the contour, which other paths need not pass."""
        if (exterior := self.equation.operator.exterior) is None:
            return self
        radius, (low, high) = (
            self.equation.value(exterior, self.parameters).real,
            self.ends["position"].T,
        )
        anchor = np.where(
            np.isnan(self.breakpoints[:, 0]),
            self.survey["centre"].clip(-radius, radius),
            self.breakpoints[:, 0],
        )
        turning = [np.where((low < x) & (x < high), x, np.nan) for x in (-radius, radius)]
        other = self.with_breakpoints(np.arange(len(self)), np.stack([*turning, anchor], axis=1))
        other.survey["via"], other.for_rays = anchor, other
        return other

    def single(self, point: int) -> "Problem":
        return Problem.gathered([(self, np.array([point]))])

    @cached_property
    def has_limit(self) -> bool:
        """Whether U has one at some end of some point."""
        return bool(np.count_nonzero(self.ends["kind"] == records.OPEN))

    @cached_property
    def has_turned_tails(self) -> bool:
        """Whether even the path of all zeros leaves the real axis, at some point."""
        return bool(self.equation.operator.directions or np.count_nonzero(self.falls))

    @cached_property
    def outwards(self) -> np.ndarray:
        """(point, side): e^{iα}, where the contour's tail has turned by α from the real axis."""
        return np.asarray(self.ends["direction"] * (-1, 1))

    @cached_property
    def turns(self) -> np.ndarray:
        """(point, side, least or greatest): the angles by which a tail may turn."""
        find_turns(self.equation.programs, self.scalars, self.survey, self.ends)
        self.equation.raise_any()
        return self.ends["turns"]

    def admits(self, point: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Whether the ray of each θ poses the problem that the real axis does."""
        if not theta.any():
            return ~self.falls[point]
        turns = self.turns[point][:, np.logical_not(self.equation.is_finite)]
        half = theta[:, None] / 2
        return np.asarray(((turns[..., 0] <= half) & (half <= turns[..., 1])).all(axis=1))

    def has_no_spectrum(self, point: int) -> bool:
        """Whether the two tails end in adjacent Stokes sectors, with no singularity between.

        The path can then be pushed to infinity, where W is a pure exponential without zeros.
        """
        ends = self.ends[point]
        if not self.equation.anatomy.bounded or np.isfinite(self.breakpoints[point]).any():
            return False
        if (ends["kind"] <= records.OPEN).any():
            return False
        left, right = np.angle(ends["direction"])[:, None] + self.turns[point]
        gaps = np.array([left[0] - right[1], right[0] - left[1]])
        return bool((np.abs(np.angle(np.exp(1j * gaps))) < _TOUCHING).any())

    def contour(self, point: int, x: np.ndarray, theta: float) -> np.ndarray:
        """t(x) on the contour of θ, which turns at the outermost breakpoints, or else at 0."""
        breakpoints = self.for_rays.breakpoints[point]
        inner = np.clip(x, *np.nan_to_num([breakpoints[0], np.fmax.reduce(breakpoints)]))
        outwards = self.ends["direction"][point, (x > inner).astype(int)]
        return np.asarray(inner + np.abs(x - inner) * outwards * np.exp(0.5j * theta))
