"""From eigenvalues to finished cells: κ at each θ, the errors, and a status."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sweep.definition.variables import Cells, Reason, Status
from sweep.solver.index import ladder_norm
from sweep.solver.lanes import Lanes
from sweep.solver.newton import polish
from sweep.solver.numbering import is_bound
from sweep.solver.pathfinder import best_paths, borrow_paths, improve_paths
from sweep.solver.rays import Rays
from sweep.solver.seeds import normalise
from sweep.solver.spectrum import Spectrum
from sweep.solver.survey import Survey

_NEIGHBOURS = np.array([0, 1, 2, 4, 8, -2])
_FEW = 12


class Indices:
    """log₂ κ, its relative error, and the cause of any failure, all (point, theta, n)."""

    def __init__(self, survey: Survey, lanes: Lanes, theta: np.ndarray, tolerance: float) -> None:
        self.survey, self.lanes, self.theta, self.tolerance = survey, lanes, theta, tolerance
        self.uncovered = np.stack([is_bound(survey, lanes, angle) for angle in theta], axis=1)
        self.admitted = survey.admits(theta)[:, :, None]
        wanted = self.uncovered & self.admitted & np.isfinite(lanes.z)[:, None]
        self_adjoint = wanted & (survey.is_real[:, None] & (theta == 0))[:, :, None]
        self.log, self.error = np.where(self_adjoint, 0, np.nan), np.where(self_adjoint, 0, np.nan)
        self.fault = np.full(wanted.shape, Reason.NOT_RESOLVED, np.int8)
        self.seed_error = np.zeros(lanes.z.shape)
        wanted &= ~self_adjoint
        # A path that is stale, since it was found at other parameters, shows in the error of z.
        if (stale := wanted.any(axis=1) & (self.relative_z_error > 1e-3 * tolerance)).any():
            self._try_better_paths(stale, self._borrow)
        self._compute(wanted)
        wanted &= self.fault == Reason.NOT_RESOLVED
        self._climb_ladders(
            wanted & (self.error > np.maximum(tolerance, 1e4 * self.seed_error[:, None]))
        )
        for search in (self._improve_a_few, self._improve, self._spare_no_effort):
            missed = wanted & ~(self.error <= tolerance)
            rough = (self.relative_z_error > tolerance) & ~self_adjoint.any(axis=1)
            if (poor := missed.any(axis=1) | rough).any():
                self._try_better_paths(poor, search)
                self._compute(missed)
                self._climb_ladders(missed & (self.error > tolerance))

    def _climb_ladders(self, cells: np.ndarray) -> None:
        for point, angle, n in np.argwhere(cells & (2 * self.seed_error[:, None] < self.error)):
            log, error = ladder_norm(self.survey, self.lanes[point, n : n + 1], self.theta[angle])
            if (error := error + self.seed_error[point, n]) < self.error[point, angle, n]:
                self.log[point, angle, n], self.error[point, angle, n] = log, error

    @property
    def relative_z_error(self) -> np.ndarray:
        kinetic = abs(self.survey.operator.kinetic)
        return kinetic * self.lanes.error / np.maximum(1, kinetic * np.abs(self.lanes.z))

    def _borrow(self, poor: np.ndarray) -> Lanes:
        """Try the paths of the neighbours in n."""
        point, n = np.nonzero(poor)
        near = np.clip(n[:, None] + _NEIGHBOURS, 0, poor.shape[1] - 1)
        lanes = self.lanes[poor]
        borrow_paths(self.survey, lanes, self.lanes.shape[point[:, None], near])
        return lanes

    def _improve_a_few(self, poor: np.ndarray) -> Lanes:
        """Search at every few points of each n, and offer what is found to those in between."""
        lanes, rank = self.lanes.copy(), np.cumsum(poor, axis=0)
        leading = poor & (rank % _FEW == np.minimum(_FEW // 2, rank[-1]))
        lanes[leading] = self._improve(leading)
        point, n = np.nonzero(poor)
        distance = np.abs(np.arange(len(poor)) - point[:, None]) + len(poor) * ~leading[:, n].T
        shapes = lanes.shape[distance.argmin(axis=1), n]
        lanes = lanes[poor]
        borrow_paths(self.survey, lanes, np.stack([lanes.shape, shapes], axis=1))
        return lanes

    def _improve(self, poor: np.ndarray) -> Lanes:
        lanes = self.lanes[poor]
        improve_paths(self.survey, lanes.reshape(1, -1, 1), 0.0, 2.0)
        return lanes

    def _spare_no_effort(self, poor: np.ndarray) -> Lanes:
        best_paths(self.survey, lanes := self.lanes[poor])
        return lanes

    def _try_better_paths(self, poor: np.ndarray, search: Callable[[np.ndarray], Lanes]) -> None:
        old, new = self.lanes[poor], search(poor)
        found = polish(self.survey, new, leash=10 * old.error)
        # Within a cluster, Newton's method may settle on the wrong member.
        close = found.converged & (np.abs(new.z - old.z) < 2 * old.error)
        gaps = np.abs(old.z[:, None] - self.lanes.z[old.point])
        rivals = (gaps < 4 * old.error[:, None]) & (
            self.lanes.parity[old.point] == old.parity[:, None]
        )
        better = close & (rivals.sum(axis=1) == 1) & (new.error < 10 * old.error)
        old[better] = new[better]
        self.lanes[poor] = old

    def _compute(self, wanted: np.ndarray) -> None:
        if not wanted.any():
            return
        used = wanted.any(axis=1)
        chosen = self.lanes[used]
        seeds = normalise(self.survey, chosen)
        self.lanes[used], self.seed_error[used] = chosen, seeds.error
        seeds = seeds[np.maximum(np.cumsum(used) - 1, 0).reshape(used.shape)]
        rays = Rays(self.survey, self.lanes, seeds)
        log, error, fault = rays.on_many(self.theta, wanted, self.tolerance)
        better = wanted & ~(self.error <= error)
        self.log[better], self.error[better] = log[better], error[better]
        self.fault = np.where(wanted, fault, self.fault)


def finish(survey: Survey, spectrum: Spectrum, theta: np.ndarray, tolerance: float) -> Cells:
    """Cells (point, theta, n)."""
    lanes = spectrum.lanes
    found = Indices(survey, lanes, theta, tolerance)
    kinetic = survey.operator.kinetic
    known, absent = np.isfinite(lanes.z)[:, None], spectrum.absent[:, None]
    falling = survey.falls[:, None, None] & (theta == 0)[:, None]
    rough = ~(found.relative_z_error <= tolerance)[:, None]
    hidden = falling | (~found.uncovered & found.admitted)
    cases: list[tuple[np.ndarray, Status, Any]] = [
        (absent, Status.ABSENT, Reason.NONE),
        (
            ~found.admitted & ~falling & (survey.fault == 0)[:, None, None],
            Status.FAILED,
            Reason.POTENTIAL_GROWS_ON_RAY,
        ),
        (~known, Status.FAILED, spectrum.reason[:, None]),
        (hidden & rough, Status.INACCURATE, Reason.ILL_CONDITIONED),
        (hidden, Status.HIDDEN, Reason.NONE),
        (~np.isfinite(found.log), Status.FAILED, found.fault),
        (rough | ~(found.error <= tolerance), Status.INACCURATE, Reason.ILL_CONDITIONED),
    ]
    conditions = [np.broadcast_to(case[0], found.log.shape) for case in cases]
    status = np.select(conditions, [case[1] for case in cases], Status.OK).astype(np.int8)
    reason = np.select(conditions, [case[2] for case in cases], Reason.NONE).astype(np.int8)
    given = (status != Status.ABSENT) & (status != Status.FAILED)
    value = (lanes.z * kinetic)[:, None]
    log = np.where(given, np.maximum(found.log, 0), np.nan)
    return {
        "eigenvalue_real": np.where(given, value.real, np.nan),
        "eigenvalue_imag": np.where(given, value.imag, np.nan),
        "kappa": np.exp2(log),
        "log10_kappa": log * np.log10(2),
        "eigenvalue_error": np.where(given, abs(kinetic) * lanes.error[:, None], np.nan),
        "kappa_error": np.where(given, found.error, np.nan),
        "status": status,
        "reason": reason,
    }
