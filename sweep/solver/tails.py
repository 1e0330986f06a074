"""Decide where an infinite tail of a path may be cut off."""

from typing import NamedTuple

import numpy as np

from kernels.profile import find_cuts
from sweep.solver.mesh import sample
from sweep.solver.paths import Path
from sweep.solver.survey import BARRIER, SIGNS, Survey

# The action after which a solution no longer counts: its square has fallen by 3e-17.
DEPTH = 19.0
_FINER = 4
# A hump of an eigenfunction that lies this much action below its peak adds under 1e-14 to κ.
_NEGLIGIBLE = 17.0


class Cutting(NamedTuple):
    together: bool = False  # all lanes of a job start at the same place, and in the same way
    known: bool = False  # the lanes are eigenvalues
    depth: float = DEPTH


USUAL = Cutting()


class Tail:
    """The probes of one tail of each job's path, outwards."""

    def __init__(
        self, survey: Survey, point: np.ndarray, path: Path, side: int, probed: np.ndarray
    ) -> None:
        self.survey, self.point, self.path, self.side = survey, point, path, side
        self.anchor = anchor = path.anchors[side]
        self.t = path.t[:, anchor:] if side else path.t[:, anchor::-1]
        self.v = probed[:, anchor:] if side else probed[:, anchor - 1 :: -1]
        self.limit = np.where(survey.falling[side, point], 0, survey.limit[side, point])

    def cut(self, z: np.ndarray, gamma: np.ndarray, how: Cutting) -> tuple[np.ndarray, np.ndarray]:
        """Each lane's position along the path, and whether V has died out there."""
        survey, point, side, limit = self.survey, self.point, self.side, self.limit
        direction = self.path.directions[side, :, None]
        decays = ~((gamma * direction).real <= 0)
        barrier = np.full(z.shape, BARRIER - DEPTH + how.depth)
        if how.known:
            length = np.nan_to_num(1 / np.abs((gamma * direction).real), posinf=1e300)
            barrier = _NEGLIGIBLE + 0.5 * np.log1p(length / survey.scale[point, None])
        elif np.isfinite(limit).any():
            # One solution may sink where the real axis has no barrier, while the other is wanted.
            level = np.where(decays, z.real, limit.real[:, None] + np.abs(z - limit[:, None]))
            barrier[~(level + np.abs(z.imag) < survey.rims[side, point, None])] = np.inf
        cut, dead = self._scan(slice(None), self.t, self.v, how, z, barrier, decays)
        if len(jobs := self._spinning(z)):
            steps = np.diff(self.t[jobs])[..., None] * np.arange(_FINER) / _FINER
            t = (self.t[jobs, :-1, None] + steps).reshape(len(jobs), -1)
            section = np.array([self.path.section[-side]])
            v = sample(survey, point, self.path, (t[:, 1:] + t[:, :-1]) / 2, jobs, section)
            finer, dead[jobs] = self._scan(jobs, t, v, how, z, barrier, decays)
            cut[jobs] = finer / _FINER
        dead &= np.isfinite(gamma)
        if how.together:
            cut[:] = np.where(np.isnan(z), 0, cut).max(axis=1, keepdims=True)
            dead[:] = dead.any(axis=1, keepdims=True)
        return self.anchor + SIGNS[side] * cut, dead

    def _spinning(self, z: np.ndarray) -> np.ndarray:
        """The jobs on which V, while it matters, turns too fast for the probes to follow."""
        if not np.iscomplexobj(self.t) or np.isnan(self.limit).all():
            return np.zeros(0, int)
        v = self.v - self.limit[:, None]
        turn = v[:, 1:] * v[:, :-1].conj()
        weakest = np.fmin.reduce(np.abs(z - self.limit[:, None]), axis=1, keepdims=True)
        spins = (np.abs(turn) > 0.25 * weakest**2) & (turn.real < np.abs(turn.imag) * 0.3)
        return np.flatnonzero(spins.sum(axis=1) > 2)

    def _scan(
        self,
        jobs: np.ndarray | slice,
        t: np.ndarray,
        v: np.ndarray,
        how: Cutting,
        *lanes: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        limit, wells = self.limit[jobs], self.survey.outer_wells[self.side, self.point[jobs]]
        well = SIGNS[self.side] * (wells - t[:, 0].real)
        core = (np.abs(t[:, 1:] - t[:, :1]) < well[:, None]).sum(axis=1) * np.isfinite(limit)
        t, v = np.ascontiguousarray(t, complex), np.ascontiguousarray(v)
        cut, dead = find_cuts(
            t, v, core, np.isfinite(limit), limit, *(a[jobs] for a in lanes), how.known, how.depth
        )
        return cut, dead
