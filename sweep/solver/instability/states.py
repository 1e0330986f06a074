"""Normalise eigenfunctions, and carry their values from one path to another."""

import numpy as np

from kernels.records import EPS, NORM, STATE
from kernels.tails import DEPTH
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, decay_rates

# (u, v)·2^power at one point, for the eigenfunction that has |D| = 1.
NORMALISED = np.dtype(
    [
        ("value", complex),
        ("flux", complex),
        ("power", float),
        ("error", float),  # of the ratio of v to u
        ("square_error", float),  # relative, of u²
        ("t", complex),
        ("log_norm", float),  # log₂ ∫|w||u|²|dt| on its own path, or NaN if the cuts hide a part
        ("norm_error", float),
    ]
)
_TWIN = 32.0  # how many errors away a second shot is taken, to see what the error of z does


def log_error(states: np.ndarray) -> np.ndarray:
    """log₂ of the absolute error of u²."""
    return np.fmin(np.log2(states["square_error"]) + 2 * states["power"], np.inf)


def _normalised(
    value: np.ndarray,
    flux: np.ndarray,
    power: np.ndarray,
    error: np.ndarray,
    shots: np.ndarray,
    courses: np.ndarray,
) -> np.ndarray:
    square = np.abs(shots["square"])
    weight = np.abs(courses["outgoing"] * courses["slowness"])
    tails = np.fmax(weight * np.abs(shots["outermost"] ** 2 / shots["gamma"]), 0).sum(axis=-1)
    states = np.empty(len(value), NORMALISED)
    states["value"], states["flux"], states["power"] = value, flux, power - 0.5 * np.log2(square)
    states["error"] = error
    states["square_error"] = (
        shots["norm_error"] + 4 * EPS * shots["norm"] + tails * shots["error"]
    ) / square + 2 * error
    return states


def anchor_states(problem: Problem, levels: np.ndarray) -> np.ndarray:
    """Each of a row of eigenfunctions at the anchor of its path. Also confirms the error of z."""
    # The paths have passed Cauchy's test in finding the levels.
    courses, z = Courses(problem, levels, verify=False), levels["z"]
    offset = _TWIN * np.minimum(
        levels["error"], 1e-6 * (np.abs(z) + problem.energy[levels["point"]])
    )
    # Side by side, the twins fill lanes that would be idle.
    own, both = courses.records, np.stack([z, z + offset], axis=1).ravel()
    shots, twins = courses.shoot(both, courses=own.repeat(2)).reshape(-1, 2).T
    states, others = (
        _normalised(
            s["anchor_value"], s["anchor_flux"], s["anchor_power"], s["anchor_error"], s, own
        )
        for s in (shots, twins)
    )
    error = (np.abs(shots["wronskian"]) + shots["error"]) / np.abs(shots["square"]) + EPS * np.abs(
        z
    )
    error = np.fmax(error, levels["error"])
    # Counting zeros brackets a real level, even in a cluster where D says nothing.
    bracketed = problem.is_real[levels["point"]] & (z.imag == 0) & (error > 100 * levels["error"])
    levels["error"] = np.where(bracketed, levels["error"], error)

    k, share = shots["impedance"], error / offset
    size, other_size = (
        k * np.abs(part["value"]) ** 2 + np.abs(part["flux"]) ** 2 / k for part in (states, others)
    )
    growth = np.log(other_size / size) + np.log(4) * (others["power"] - states["power"])
    overlap = (
        k * others["value"] * states["value"].conj() + others["flux"] * states["flux"].conj() / k
    )
    turn = np.angle(twins["square"] / shots["square"] / overlap**2)
    cross = np.abs(states["value"] * others["flux"] - states["flux"] * others["value"])
    # At a finite end the state is the boundary condition itself.
    ends = own["anchor"][:, None] == np.stack([own["first"], own["last"]], axis=1)
    at_end, size_error = ends.any(axis=1), (shots["size_error"] * ends).sum(axis=1)
    states["square_error"] += share * np.hypot(growth, turn) + 2 * at_end * (
        size_error - states["error"]
    )
    states["error"] = np.where(
        at_end, np.nan, states["error"] + share * cross / np.sqrt(size * other_size)
    )
    index, other_index = (part["norm"] / np.abs(part["square"]) for part in (shots, twins))
    states["t"], states["norm_error"] = own["vertex"], shots["norm_error"] / shots["norm"]
    states["norm_error"] += share * np.abs(np.log(other_index / index))
    sealed = problem.ends["sealed"][levels["point"]] > -np.inf
    whole = ~(sealed | (own["outgoing"] != 0)).any(axis=1)
    states["log_norm"] = np.where(whole, np.log2(index), np.nan)
    return states


def start_from(courses: np.ndarray, side: int, states: np.ndarray) -> None:
    """Make states the starts of COURSE records on one side. One without an error is that start."""
    given = ~np.isnan(states["error"])
    scale = (np.abs(courses["value"][:, side]) ** 2 + np.abs(courses["flux"][:, side]) ** 2) / (
        np.abs(states["value"]) ** 2 + np.abs(states["flux"]) ** 2
    )
    courses["value"][:, side], courses["flux"][:, side] = states["value"], states["flux"]
    courses["error"][:, side] = np.where(given, states["error"], 0)
    courses["flux_error"][:, side] = np.where(given, 0, courses["flux_error"][:, side] / scale)
    courses["outgoing"][:, side] = 0


def from_end(courses: Courses, own: np.ndarray, levels: np.ndarray, side: int) -> np.ndarray:
    """The solutions that start on one side of the COURSE records `own`, at their other side."""
    start, gamma = np.zeros(len(levels), NORMALISED), decay_rates(courses.problem, levels)[:, side]
    start["value"], start["error"] = own["value"][:, side], own["error"][:, side]
    start["flux"] = own["flux"][:, side] + own["outgoing"][:, side] * np.nan_to_num(gamma)
    moved = across(courses, own, levels, start, side)[0]
    return np.where(own["first"] < own["last"], moved, start)


def across(
    courses: Courses,
    own: np.ndarray,
    levels: np.ndarray,
    states: np.ndarray,
    side: int,
    gauge: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Carry states from one side of the COURSE records `own` to the other.

    Returns them, and log₂ ∫|w||e^{gauge·B}u|²|dt| over the way.
    """
    own = own.copy()
    start_from(own, side, states)
    other = 1 - side
    own["value"][:, other], own["flux"][:, other], own["anchor"] = (
        0,
        1,
        own["first" if side else "last"],
    )
    own["error"][:, other] = own["flux_error"][:, other] = own["outgoing"][:, other] = 0
    shots = courses.shoot(
        levels["z"], NORM, courses=own, z_error=levels["error"], gauge=gauge, at_anchor=True
    )
    moved, turn = states.copy(), shots["phase"] if side else 1
    moved["value"], moved["flux"] = shots["value"][:, side] / turn, shots["flux"][:, side] / turn
    moved["power"] += shots["gain"][:, side]
    moved["error"] = shots["error"]
    moved["square_error"] += 2 * shots["size_error"][:, side]
    return moved, np.log2(shots["norm"]) + 2 * (moved["power"] + shots["norm_power"])


def carry(
    problem: Problem,
    levels: np.ndarray,
    states: np.ndarray,
    stop: np.ndarray,
    piece: np.ndarray | None = None,
) -> np.ndarray:
    """Move states along straight lines, on the pieces of the coefficients that hold at `piece`."""
    states, start = states.copy(), states["t"]
    i = np.flatnonzero(
        (
            np.abs(stop - start)
            > 4 * EPS * (np.abs(start) + problem.survey["scale"][levels["point"]])
        )
        & np.isfinite(levels["z"])
    )
    if len(i):
        lines = np.stack([start, stop, start.real if piece is None else piece], axis=1)[i]
        courses = Courses(problem, levels[i], lines=lines)
        states[i] = across(courses, courses.records, levels[i], states[i], 0)[0]
    states["t"] = stop
    return states


def states_at(problem: Problem, level: np.ndarray, t: np.ndarray, piece: np.ndarray) -> np.ndarray:
    """One eigenfunction, with D = 1, at any points, each with a real point of its piece.

    Every point is reached from a few nodes of the good path, and the best result is kept.
    """
    courses = Courses(problem, level, depth=4 * DEPTH)
    if not courses.lengths[0]:
        courses = Courses(problem, level)
    nodes, pieces = courses.nodes()
    if not len(nodes):
        return np.full(len(t), np.nan, NORMALISED)
    shot = courses.shoot(
        level["z"], z_error=level["error"], trace=(trace := np.empty(len(nodes), STATE))
    )
    turn = np.sqrt(np.abs(shot["square"]) / shot["square"])
    known = _normalised(
        trace["value"] * turn,
        trace["flux"] * turn,
        trace["power"],
        trace["error"],
        shot,
        courses.records,
    )
    known["t"], breakpoints = nodes, problem.breakpoints[level["point"][0]]
    sections, wanted = (
        np.searchsorted(breakpoints, pieces),
        np.searchsorted(breakpoints, piece)[:, None],
    )
    # A δ term is a panel without length, and belongs to no section.
    sections[nodes[1:] == nodes[:-1]] = -1
    allowed = (np.append(sections, -1) == wanted) | (np.append(-1, sections) == wanted)
    trusted = known["error"] < max(
        1e-12, 100 * np.min(known["error"], where=known["error"] > 0, initial=1)
    )
    penalty = np.where(allowed, np.where(trusted, 0, 1e100), np.inf)
    centre = nodes[courses.records["anchor"][0] - courses.records["first"][0]]
    aims = centre + (t - centre) * np.array([1, 0.6, 1.4])[:, None]
    source = np.concatenate(
        [(np.abs(aim[:, None] - nodes) + penalty).argmin(axis=1) for aim in aims]
    )
    tried = carry(
        problem, level.repeat(len(source)), known[source], np.tile(t, 3), np.tile(piece, 3)
    ).reshape(3, -1)
    return tried[log_error(tried).argmin(axis=0), np.arange(len(t))]  # type: ignore[no-any-return]
