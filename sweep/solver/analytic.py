"""Cauchy's test that V is analytic between a path and the real axis.

If it is, ∮ V(t)·tᵖ dt vanishes around the region between them. A pole, a branch cut, or a
function that only looks complex leaves a remainder for some small p.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sweep.solver.mesh import Mesh, sample
from sweep.solver.paths import Path
from sweep.solver.survey import SIGNS, Survey

_NODES, _WEIGHTS = legendre.leggauss(16)
_TOP_COEFFICIENTS = 15 * _WEIGHTS[:, None] * legendre.legvander(_NODES, 15)[:, -2:]
_MOMENTS = 5
_MOST_HALVINGS = 20
# Beyond a cut, loops end at these probes of the tail: out to a million widths of the well.
_FAR_PROBES = np.array([24, 48, 72, 96, 104, 112, 118, 122, 126, 130])


class _Strictness(NamedTuple):
    remainder: float
    most_edges: int


_NEAR, _FAR = _Strictness(1e-11, 2000), _Strictness(1e-5, 40)


@dataclass
class Cauchy:
    survey: Survey
    point: np.ndarray
    path: Path

    def holds_under(self, mesh: Mesh) -> np.ndarray:
        """For each job. Each section of a path closes its own loop."""
        sections = self.path.spans.shape[1]
        loop = mesh.job * sections + mesh.sections(self.path)
        job, section = np.divmod(np.arange(len(self.point) * sections), sections)
        broken, unknown = self._test(job, section, loop, mesh.ends, _NEAR)
        return np.asarray(~(broken | unknown).reshape(-1, sections).any(axis=1))

    def holds_beyond(self, side: int, cut: np.ndarray) -> np.ndarray:
        """For each job's tail, past the position `cut`.

        The solution that decays along a tail that goes on to pass a pole may be another one,
        however far out that is. Only a pole that shapes V around it can do this.
        """
        path, sign = self.path, SIGNS[side]
        probe = np.arange(path.t.shape[1])
        outwards = sign * (probe - path.anchors[side])
        past = sign * (probe - cut[:, None])
        stops = np.isin(outwards, _FAR_PROBES) | np.pad(path.corner, ((0, 0), (0, 1))) | (past <= 0)
        job, probe = np.nonzero(stops & (past > -1) & (outwards <= _FAR_PROBES[-1]))
        same, t = job[1:] == job[:-1], path.t[job, probe]
        job, ends = job[1:][same], np.stack([t[:-1], t[1:]], axis=1)[same]
        section = np.full(len(job), path.section[-side])
        broken, _ = self._test(job, section, np.arange(len(job)), ends, _FAR)
        return np.bincount(job[broken], minlength=len(self.point)) == 0

    def _test(
        self,
        job: np.ndarray,
        section: np.ndarray,
        loop: np.ndarray,
        ends: np.ndarray,
        strictness: _Strictness,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which loops hold a singularity, and which are too wild to tell.

        `job` and `section` are those of each loop, and `loop` that of each pair of `ends`.
        """
        loops = len(job)
        loop, edges, origin, size = _closed(loops, loop, ends)
        total, magnitude = np.zeros((_MOMENTS, loops), complex), np.zeros((_MOMENTS, loops))
        unknown = np.zeros(loops, bool)
        for _ in range(_MOST_HALVINGS):
            if not len(loop):
                break
            centre, half = edges.mean(axis=1, keepdims=True), np.diff(edges, axis=1) / 2
            t = centre + half * _NODES
            v = sample(self.survey, self.point, self.path, t, job[loop], section[loop, None])
            level = np.abs(v) + 1e-4 * self.survey.energy[self.point[job[loop]], None]
            tail = np.abs(v @ _TOP_COEFFICIENTS).sum(axis=1)
            resolved = tail <= 100 * strictness.remainder * level.max(axis=1)
            unknown[loop[~np.isfinite(v).all(axis=1)]] = True
            weight = np.where(resolved[:, None], half * _WEIGHTS, 0)
            for p in range(_MOMENTS):
                np.add.at(total[p], loop, (v * weight).sum(axis=1))
                np.add.at(magnitude[p], loop, (level * np.abs(weight)).sum(axis=1))
                weight = weight * (t - origin[loop, None]) / size[loop, None]
            unknown |= np.bincount(loop[~resolved], minlength=loops) > strictness.most_edges
            again = ~resolved & ~unknown[loop]
            edges = np.hstack([edges[:, :1], centre, centre, edges[:, 1:]])[again].reshape(-1, 2)
            loop = np.repeat(loop[again], 2)
        broken = (np.abs(total) > strictness.remainder * magnitude).any(axis=0) & ~unknown
        broken[loop] = True
        return broken, unknown


def _closed(loops: int, loop: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
    """Close each run of edges along the real axis. Also gives an origin and a size for each."""
    keep = np.bincount(loop, np.abs(ends.imag).sum(axis=1), loops)[loop] > 0
    loop, ends = loop[keep], ends[keep].astype(complex)
    first, last = np.diff(loop, prepend=-1) != 0, np.diff(loop, append=loops) != 0
    start, stop = ends[first, 0], ends[last, 1]
    origin, size = np.zeros(loops, complex), np.ones(loops)
    origin[loop[first]] = np.where(np.abs(start) < np.abs(stop), start, stop)
    size[loop[first]] = np.abs(stop - start)
    closing = np.stack([start.real, start], axis=1), np.stack([stop, stop.real], axis=1)
    edges = np.concatenate([ends, ends.real[:, ::-1], *closing])
    loop = np.concatenate([loop, loop, loop[first], loop[last]])
    proper = edges[:, 0] != edges[:, 1]
    return loop[proper], edges[proper], origin, size
