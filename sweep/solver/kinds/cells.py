"""From eigenvalues to finished cells: κ at each θ, the errors, and a status."""

from typing import Any, NamedTuple

import numpy as np

from sweep.definition.model import Sweep
from sweep.definition.variables import Cells, Reason, Status
from sweep.solver.eigenvalues.newton import polish_on_good_paths
from sweep.solver.eigenvalues.sheets import decay_on_ray
from sweep.solver.instability import index, riccati
from sweep.solver.instability.ring import ring_indices
from sweep.solver.instability.states import NORMALISED, anchor_states
from sweep.solver.instability.width import widths
from sweep.solver.kinds.interpolation import CELL, WIDTH_TOLERANCE, Interpolator
from sweep.solver.problem.problem import Problem

_GOOD_SHARE = 0.2  # of the tolerance: a κ with no more error is not sought another way
_BEST_LOSS = 2.0  # what is asked of a path when the tolerance was missed on a good one


class Levels(NamedTuple):
    """All (point, n)."""

    trials: np.ndarray  # z is NaN where there is no eigenvalue, or none is known
    reason: np.ndarray  # why none is known, or NONE where there is none


class _Measurer:
    """Cells (point, θ, n) for the levels of a problem."""

    def __init__(self, sweep: Sweep, problem: Problem, levels: Levels, theta: np.ndarray) -> None:
        self.sweep, self.problem, self.reason, self.theta = sweep, problem, levels.reason, theta
        self.levels = levels.trials
        self.levels["point"] = np.arange(len(problem))[:, None]
        self.is_symmetric = problem.is_real & (not problem.equation.has_drift)
        self.states = np.zeros(self.levels.shape, NORMALISED)
        self.widths = np.full((2, *self.levels.shape), np.nan)

    def cells(self, points: np.ndarray) -> np.ndarray:
        needed = points[~self.is_symmetric[points] | self.theta.any()]
        if len(needed) and self.problem.phase is None:
            levels = self.levels[needed]
            self.states[needed] = anchor_states(self.problem, levels.reshape(-1)).reshape(
                levels.shape
            )
            self.levels[needed] = levels
        if "width" in self.sweep.outputs:
            self.widths[:, points] = np.reshape(
                widths(self.problem, self.levels[points].reshape(-1)), (2, len(points), -1)
            )
        interpolator = Interpolator(
            lambda line, theta, pending: self._on_rays(points[line], theta, pending),
            None,
            self.theta,
            self.sweep.tolerance,
            self.sweep.method == "auto",
        )
        return interpolator.fill(len(points), np.ones(self.levels.shape[1], bool))

    def _on_rays(self, point: np.ndarray, theta: np.ndarray, pending: np.ndarray) -> np.ndarray:
        """(ray, n), of which only those that are `pending` get a κ."""
        problem, levels = self.problem, self.levels[point]
        cells = np.zeros(levels.shape, CELL)
        cells["z"], cells["z_error"] = levels["z"], levels["error"]
        cells["decay"] = decay_on_ray(problem, levels, theta[:, None])
        admitted = problem.admits(point, theta)[:, None]
        uncovered = (cells["decay"] > 0) & admitted & np.isfinite(levels["z"])
        self_adjoint = uncovered & (self.is_symmetric[point] & (theta == 0))[:, None]
        cells["log_kappa"] = cells["kappa_error"] = np.where(self_adjoint, 0, np.nan)
        cells["log_width"], cells["width_error"] = self.widths[:, point]
        angles = np.broadcast_to(theta[:, None], levels.shape)
        states, wanted = self.states[point], uncovered & ~self_adjoint & pending
        if wanted.any():
            cells[wanted] = self._with_indices(
                cells[wanted], levels[wanted], states[wanted], angles[wanted]
            )
        if self.sweep.method == "riccati" and (wanted := np.isfinite(cells["log_kappa"])).any():
            found = riccati.redo(problem, levels[wanted], angles[wanted])
            for name, values in zip(
                ("z", "z_error", "log_kappa", "kappa_error"), found, strict=True
            ):
                cells[name][wanted] = values
        self._judge(cells, point, admitted, (problem.falls[point] & (theta == 0))[:, None])
        return cells

    def _with_indices(
        self, cells: np.ndarray, levels: np.ndarray, states: np.ndarray, theta: np.ndarray
    ) -> np.ndarray:
        """A row of cells with their κ: on a ring, from the level's own path, or along its ray."""
        if self.problem.phase is not None:
            on_ring = ring_indices(self.problem, levels, _GOOD_SHARE * self.sweep.tolerance)
            cells["log_kappa"], cells["kappa_error"] = on_ring
            cells["reason"] = Reason.ILL_CONDITIONED
            return cells
        if (own := index.is_on_own_ray(self.problem, levels, states, theta)).any():
            log, cells["kappa_error"] = index.from_own_path(states)
            cells["log_kappa"] = log * np.log(2)
            own &= cells["kappa_error"] < _GOOD_SHARE * self.sweep.tolerance
        if len(i := np.flatnonzero(~own)):
            found = self._along_rays(levels.take(i), states.take(i), theta[i])
            cells["log_kappa"][i], cells["kappa_error"][i], cells["reason"][i] = found
        return cells

    def _along_rays(
        self, levels: np.ndarray, states: np.ndarray, theta: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The natural logarithm of κ, its error, and why it is NaN."""
        courses = index.ray_courses(self.problem, levels, theta)
        log, error = index.from_anchors(self.problem, courses, levels, states)
        humped = (courses.lengths > 0) & ~(
            error <= np.maximum(_GOOD_SHARE * self.sweep.tolerance, 10 * states["square_error"])
        )
        for i in np.flatnonzero(humped & (self.sweep.method == "auto")):
            other = index.from_every_node(self.problem, levels[[i]], theta[i])
            if (total := other.error[0] + states["square_error"][i]) < np.fmin(error[i], np.inf):
                log[i], error[i] = other.log[0], total
        return log * np.log(2), error, index.causes(courses)

    def _judge(
        self, cells: np.ndarray, point: np.ndarray, admitted: np.ndarray, falling: np.ndarray
    ) -> None:
        """Set the status and the reason."""
        tolerance, fault, reason = (
            self.sweep.tolerance,
            self.problem.fault[point, None],
            self.reason[point],
        )
        unknown = np.isnan(self.levels["z"][point])
        rough = ~(cells["z_error"] <= tolerance * np.maximum(1, np.abs(cells["z"])))
        hidden = falling | (admitted & ~(cells["decay"] > 0))
        cases: list[tuple[np.ndarray, Status, Any]] = [
            (fault > 0, Status.FAILED, fault),
            (unknown & (reason == Reason.NONE), Status.ABSENT, Reason.NONE),
            (~admitted & ~falling, Status.FAILED, Reason.POTENTIAL_GROWS_ON_RAY),
            (unknown, Status.FAILED, reason),
            (
                ~hidden & ~np.isfinite(cells["log_kappa"]),
                Status.FAILED,
                np.maximum(cells["reason"], 1),
            ),
            (
                rough | (~hidden & ~(cells["kappa_error"] <= tolerance)),
                Status.INACCURATE,
                Reason.ILL_CONDITIONED,
            ),
            (cells["width_error"] > WIDTH_TOLERANCE, Status.INACCURATE, Reason.NO_WIDTH),
            (hidden, Status.HIDDEN, Reason.NONE),
        ]
        status, why = np.zeros((2, *cells.shape), np.int8)
        for condition, its_status, its_reason in cases[::-1]:
            if condition.any():
                status, why = (
                    np.where(condition, its_status, status),
                    np.where(condition, its_reason, why),
                )
        cells["status"], cells["reason"] = status, why

    def find_better_paths(self, missed: np.ndarray) -> np.ndarray:
        """For the levels (point, n) that are marked. Returns the points where one has changed."""
        old = self.levels
        new, columns = old.copy(), missed.any(axis=0)
        new["z"][~missed] = np.nan
        chosen = np.ascontiguousarray(new[:, columns])
        found = polish_on_good_paths(self.problem, chosen, _BEST_LOSS, 10 * chosen["error"])
        new[:, columns], converged = chosen, np.zeros(old.shape, bool)
        converged[:, columns] = found.converged
        # Within a cluster, Newton's method may settle on the wrong member.
        rivals = np.abs(old["z"][:, None] - old["z"][..., None]) < 4 * old["error"][..., None]
        alone = (rivals & (old["parity"][:, None] == old["parity"][..., None])).sum(axis=2) == 1
        better = (
            converged
            & alone
            & (new["error"] < 10 * old["error"])
            & (new["path"] != old["path"]).any(axis=2)
        )
        old[better] = new[better]
        return np.flatnonzero(better.any(axis=1))


def measure(sweep: Sweep, problem: Problem, levels: Levels, theta: np.ndarray) -> np.ndarray:
    """CELL records (point, θ, n)."""
    measurer = _Measurer(sweep, problem, levels, theta)
    cells = measurer.cells(np.arange(len(problem)))
    missed = (cells["reason"] == Reason.ILL_CONDITIONED) | (cells["reason"] == Reason.NOT_RESOLVED)
    if (
        sweep.method == "auto"
        and missed.any()
        and len(points := measurer.find_better_paths(missed.any(axis=1)))
    ):
        again, old = measurer.cells(points), cells[points]
        worse = (again["status"] > old["status"]) | (
            missed[points] & (again["kappa_error"] > old["kappa_error"])
        )
        cells[points] = np.where(worse, old, again)
    return cells


def named(cells: np.ndarray, variables: tuple[str, ...]) -> Cells:
    """The variables of a result, from CELL records."""
    values = {
        name: cells[name].copy()
        for name in ("z_error", "log_kappa", "kappa_error", "status", "reason")
    }
    values |= {"real": cells["z"].real.copy(), "imag": cells["z"].imag.copy()}
    if "width" in variables:
        values |= {name: cells[name].copy() for name in ("log_width", "width_error")}
    if (blank := (values["status"] == Status.ABSENT) | (values["status"] == Status.FAILED)).any():
        for name in values.keys() - {"status", "reason"}:
            values[name][blank] = np.nan
    log = np.maximum(values["log_kappa"], 0)
    result = {
        "eigenvalue_real": values["real"],
        "eigenvalue_imag": values["imag"],
        "kappa": np.exp(log),
        "log10_kappa": log / np.log(10),
        "eigenvalue_error": values["z_error"],
        "kappa_error": values["kappa_error"],
        "status": values["status"],
        "reason": values["reason"],
    }
    if "width" in variables:
        log, noise = values["log_width"], np.abs(values["imag"]) <= values["z_error"]
        # Only gain, or a negative θ, makes it negative.
        width = np.where(noise, 1, -np.sign(values["imag"])) * np.exp(log)
        sharper = np.abs(width) * values["width_error"] < values["z_error"]
        result["eigenvalue_imag"] = np.where(sharper, 0 - 0.5 * width, values["imag"])
        result |= {
            "width": width,
            "log10_width": log / np.log(10),
            "width_error": values["width_error"],
        }
    return result
