"""Shots on a ring, where (u, v) at the right end is μ times that at the left, with μ = e^{iφ − B}.

A and C carry the fundamental solutions from the two ends to a middle node. An eigenvalue makes the
pencil P = A − μC singular, and W = det P/μ = μ + 1/μ − tr(C⁻¹A). The trace is a difference of two
ordinary Wronskians, which keeps its digits however high the barriers. At a double eigenvalue all
of P vanishes, so there det P keeps more, and det(P + δP') = 0 gives both roots at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.records import EPS, SHOT
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.angle import prufer_angle

_SHARED = (
    "wronskian",
    "error",
    "slope",
    "square",
    "norm",
    "norm_error",
    "phase",
    "gain",
    "size_error",
)
# The fields of a SHOT that have a meaning here, and three more.
RING_SHOT = np.dtype(
    [(name, SHOT[name]) for name in _SHARED]
    + [
        ("angle", float),  # Prüfer's, for Dirichlet ends
        ("steps", complex, (2,)),  # to the two nearest roots: where a real W rises, and falls
        ("step_error", float),
    ]
)

Shooter = Callable[..., np.ndarray]


class Ring(NamedTuple):
    halves: np.ndarray  # (side, course) of COURSE records, each with its anchor at the middle
    multiplier: np.ndarray
    impedance: np.ndarray  # the flux that counts as much as a value of 1, at z = 0
    impedance_per_z: np.ndarray

    @classmethod
    def of(cls, problem: Problem, panels: np.ndarray, courses: np.ndarray) -> "Ring":
        """The middle is at the deepest well, towards which the solutions grow."""
        point, first, last = courses["point"], courses["first"], courses["last"]
        starts, owner = np.unique(first, return_index=True)
        centres = problem.survey["centre"][point[owner]][
            np.searchsorted(starts, np.arange(last.max()), "right") - 1
        ]
        passed = np.append(0, np.cumsum(panels["centre"][: last.max()].real < centres))
        middle = np.clip(first + passed[last] - passed[first], first + 2, last - 1) * (first < last)
        halves = courses[None].repeat(2, axis=0)
        halves["last"][0] = halves["first"][1] = halves["anchor"] = middle
        halves["value"], halves["flux"] = 1, 0  # the starts at the middle, which are not used
        panel = panels[np.maximum(last - 1, 0)]
        unit = np.abs(panel["unit"])
        floor = np.abs(panel["q"][:, 0]) + np.abs(panel["weight"]) * problem.energy[point]
        multiplier = multipliers(problem, courses)
        return cls(halves, multiplier, floor / unit**2, np.abs(panel["weight"]) / unit**2)

    def flux_unit(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(self.impedance + np.abs(z) * self.impedance_per_z))

    def carry(
        self, shooter: Shooter, z: np.ndarray, starts: np.ndarray, gauge: int = 0
    ) -> "Carried":
        """Take `starts` (course, solution, u or v) from each end to the middle."""
        own = self.halves[..., None].repeat(starts.shape[1], axis=2)
        for side in (0, 1):
            own["value"][side, ..., side], own["flux"][side, ..., side] = (
                starts[..., 0],
                starts[..., 1],
            )
        shots = shooter(
            np.broadcast_to(z[:, None], own.shape).ravel(), courses=own.ravel(), gauge=gauge
        ).reshape(own.shape)

        def own_side(name: str) -> np.ndarray:
            return np.stack([shots[name][0, ..., 0], shots[name][1, ..., 1]])

        gain = own_side("gain")
        power = gain.max(axis=(0, 2))
        factor = np.exp2(gain - power[:, None]) / np.stack(
            [np.ones(gain.shape[1:]), shots["phase"][1]]
        )
        size, error = np.abs(factor), shots["error"] + own_side("size_error") + EPS
        norm = size**2 * np.exp2(2 * shots["norm_power"])
        return Carried(
            own_side("value") * factor,
            own_side("flux") * factor,
            power,
            size * error,
            shots["square"] * factor**2,
            shots["norm"] * norm,
            shots["norm_error"] * norm,
            shots,
        )


class Carried(NamedTuple):
    """(side, course, solution), all divided by 2^power."""

    value: np.ndarray
    flux: np.ndarray
    power: np.ndarray
    error: np.ndarray  # absolute, where a solution of size 1 has k|u|² + |v|²/k = 1
    square: np.ndarray  # ∫w u² dt
    norm: np.ndarray
    norm_error: np.ndarray
    shots: np.ndarray


class Pencil(NamedTuple):
    """Matrices (side, course, row, column), in which the flux is in units of the impedance."""

    transfer: np.ndarray  # A and C
    slope: np.ndarray  # their derivatives in z
    error: np.ndarray  # (side, course, column)
    carried: Carried
    unit: np.ndarray  # the flux of the second solution at its start


def pencil(shooter: Shooter, ring: Ring, z: np.ndarray) -> Pencil:
    """A' = A·[[∫wu₁u₂, ∫wu₂²], [−∫wu₁², −∫wu₁u₂]]/det A, by variation of constants."""
    unit = ring.flux_unit(z)
    starts = np.array([[1, 0], [0, 1], [1, 1]]) * np.stack([np.ones(len(z)), unit], axis=1)[:, None]
    found = ring.carry(shooter, z, starts)
    root = np.sqrt(found.shots["impedance"][1, :, :1])
    transfer = np.stack([found.value * root, found.flux / root], axis=2)[..., :2]
    first, second, both = np.moveaxis(found.square, -1, 0)
    mixed = 0.5 * (both - first - second)
    gram = np.stack([mixed, second, -first, -mixed], axis=-1).reshape(transfer.shape)
    scale = np.array([[1], [-1]]) * np.exp2(2 * found.power) / unit
    return Pencil(
        transfer, transfer @ gram * scale[..., None, None], found.error[..., :2], found, unit
    )


def _mixed_determinant(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(a[:, 0, 0] * b[:, 1, 1] - a[:, 0, 1] * b[:, 1, 0])


def multipliers(problem: Problem, courses: np.ndarray) -> np.ndarray:
    assert problem.phase is not None
    return np.asarray(
        np.exp(1j * problem.phase[courses["point"]] - np.diff(courses["gauge"])[:, 0])
    )


def by_trace(shooter: Shooter, courses: np.ndarray, mu: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A RING_SHOT for each z. A third shot, with Dirichlet ends, gives the angle and the norm."""
    own = courses[:, None].repeat(3, axis=1)
    own["value"][:, :2], own["flux"][:, :2] = np.eye(2), 1 - np.eye(2)
    found = shooter(z.repeat(3), courses=own.ravel()).reshape(own.shape)
    halves, gains = found[:, :2], found["gain"][:, :2].sum(axis=2)
    power = np.maximum(gains.max(axis=1), np.log2(np.abs(mu) + 1 / np.abs(mu)))
    sizes, level = np.exp2(gains - power[:, None]), (mu + 1 / mu) * np.exp2(-power)
    factors, shots = sizes / halves["phase"] * (-1, 1), np.zeros(len(z), RING_SHOT)
    shots["wronskian"] = level + (factors * halves["wronskian"]).sum(axis=1)
    shots["slope"] = shots["square"] = (factors * halves["slope"]).sum(axis=1)
    size_error = halves["size_error"].sum(axis=2) + EPS * (4 + np.abs(gains))
    errors = halves["error"] + size_error * np.abs(halves["wronskian"])
    shots["error"] = (sizes * errors).sum(axis=1) + EPS * np.abs(level) * (4 + np.abs(np.log(mu)))
    shots["phase"], shots["gain"][:, 0], shots["norm"] = 1, power, found["norm"][:, 2]
    turns, rest = prufer_angle(found[:, 2])
    shots["angle"], shots["step_error"] = np.pi * turns + rest, shots["error"] / abs(shots["slope"])
    rises = shots["slope"].real[:, None] * (1, -1) >= 0
    shots["steps"] = np.where(rises, (-shots["wronskian"] / shots["slope"])[:, None], np.inf)
    return shots


def may_be_double(shots: np.ndarray) -> np.ndarray:
    """Where W is much flatter than it is in the middle of a free band."""
    return np.asarray(np.abs(shots["slope"]) * np.exp2(shots["gain"][:, 0]) < 0.3 * shots["norm"])


def by_pencil(shooter: Shooter, ring: Ring, z: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """The shots `by_trace`, improved where the pencil keeps its digits."""
    parts, mu = pencil(shooter, ring, z), ring.multiplier
    p, slope = (part[0] - mu[:, None, None] * part[1] for part in (parts.transfer, parts.slope))
    errors = parts.error[0] + np.abs(mu)[:, None] * parts.error[1]
    constant, square = _mixed_determinant(p, p) / mu, _mixed_determinant(slope, slope) / mu
    linear = (_mixed_determinant(p, slope) + _mixed_determinant(slope, p)) / mu
    sizes, slope_sizes = (np.abs(part).sum(axis=1)[:, ::-1] for part in (p, slope))
    error = ((errors * sizes).sum(axis=1) + errors.prod(axis=1)) / np.abs(mu)
    # The derivative of the quadratic at its roots is ±root.
    root = np.sqrt(linear**2 - 4 * constant * square)
    root *= np.where((root * linear.conj()).real < 0, -1, 1)
    near, far = (
        np.where(constant == 0, 0, -2 * constant / (linear + root)),
        -(linear + root) / (2 * square),
    )
    shots = plain.copy()
    shots["wronskian"], shots["slope"] = constant, linear
    shots["gain"][:, 0] = 2 * parts.carried.power - np.log2(parts.unit)
    shots["steps"] = np.where(
        root.real[:, None] >= 0, np.stack([near, far], axis=1), np.stack([far, near], axis=1)
    )
    # At a double root the error of W falls with P itself.
    shots["step_error"] = np.fmin(
        error / np.abs(root),
        ((errors * slope_sizes).sum(axis=1) / np.abs(mu)) / np.abs(square)
        + np.where(
            np.abs(root) ** 2 < 4 * error * np.abs(square), np.sqrt(error / np.abs(square)), np.inf
        ),
    )
    shots["square"] = 0.5 * (linear + root)
    shots["error"] = np.maximum(error, shots["step_error"] * np.abs(shots["square"]))
    # P' is a difference of terms that are larger than it by the square of the growth.
    keeps_digits = shots["gain"][:, 0] < -0.4 * np.log2(EPS)
    return np.where(keeps_digits, shots, plain)
