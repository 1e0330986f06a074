"""Cauchy's test that V is analytic between a path and the real axis.

If it is, ∮ V(t)·tᵖ dt vanishes around the region between them. A pole, a branch cut, or a
function that only looks complex leaves a remainder for some small p.
"""

import numpy as np
from numpy.polynomial import legendre

from sweep.solver.mesh import sample
from sweep.solver.paths import Path
from sweep.solver.survey import Survey

_NODES, _WEIGHTS = legendre.leggauss(16)
_TOP_COEFFICIENTS = 15 * _WEIGHTS[:, None] * legendre.legvander(_NODES, 15)[:, -2:]
_MOMENTS = 5
_MOST_HALVINGS = 20


def is_analytic(
    survey: Survey,
    point: np.ndarray,
    path: Path,
    job: np.ndarray,
    section: np.ndarray,
    ends: np.ndarray,
) -> np.ndarray:
    """For each job, given its panels in order. Each section of a path closes its own loop."""
    sections = path.spans.shape[1]
    loop = job * sections + section
    loops = len(point) * sections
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
    loop, edges = loop[edges[:, 0] != edges[:, 1]], edges[edges[:, 0] != edges[:, 1]]

    total, magnitude = np.zeros((_MOMENTS, loops), complex), np.zeros((_MOMENTS, loops))
    broken = np.zeros(loops, bool)
    for _ in range(_MOST_HALVINGS):
        if not len(loop):
            break
        owner = loop // sections
        centre, half = edges.mean(axis=1, keepdims=True), np.diff(edges, axis=1) / 2
        t = centre + half * _NODES
        v = sample(survey, point, path, t, owner, (loop % sections)[:, None])
        level = np.abs(v) + 1e-4 * survey.energy[point[owner], None]
        resolved = np.abs(v @ _TOP_COEFFICIENTS).sum(axis=1) <= 1e-9 * level.max(axis=1)
        broken[loop[~np.isfinite(v).all(axis=1)]] = True
        weight = np.where(resolved[:, None], half * _WEIGHTS, 0)
        for p in range(_MOMENTS):
            np.add.at(total[p], loop, (v * weight).sum(axis=1))
            np.add.at(magnitude[p], loop, (level * np.abs(weight)).sum(axis=1))
            weight = weight * (t - origin[loop, None]) / size[loop, None]
        broken |= np.bincount(loop[~resolved], minlength=loops) > 2000
        again = ~resolved & ~broken[loop]
        edges = np.hstack([edges[:, :1], centre, centre, edges[:, 1:]])[again].reshape(-1, 2)
        loop = np.repeat(loop[again], 2)
    broken[loop] = True
    broken |= (np.abs(total) > 1e-11 * magnitude).any(axis=0)
    return broken.reshape(-1, sections).sum(axis=1) == 0
