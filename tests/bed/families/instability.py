"""Resolvent norms, widths and exceptional points."""

import numpy as np

from tests.bed.draw import Frame, require, short
from tests.bed.families import matrices
from tests.bed.families.closed_forms import SCARF, bound_levels
from tests.bed.judges import dense, exact
from tests.bed.judges.dense import function_of
from tests.bed.judges.numbering import uncovered
from tests.bed.problem import Call, Problem
from tests.bed.verdict import Outcome, Truth, judge_cells, judge_logarithm


def _points(draw, real, imag):
    """The axes of a small pseudospectrum, and its z over im and re."""
    axes = {
        name: sorted({draw.real(*span) for _ in range(count)})
        for name, span, count in (("re", real, 3), ("im", imag, 2))
    }
    return axes, np.add.outer(1j * np.array(axes["im"]), axes["re"])


def _resolvent(formula, expected, slack, **keys):
    names = "log10_resolvent_norm", "resolvent_error"
    return Problem(
        [Call(formula, **keys)], lambda cube: judge_logarithm(cube, *names, expected, slack, 1e-6)
    )


def distance_to_spectrum(z, levels, theta=None):
    """To the levels, and if θ is given to the continuum too, which leaves 0 at the angle −θ."""
    distance = np.fmin.reduce(abs(z[..., None] - levels), axis=-1, initial=np.inf)
    if theta is None:
        return distance
    turned = z * np.exp(1j * theta)
    return np.minimum(distance, np.where(turned.real > 0, abs(turned.imag), abs(z)))


def resolvent_normal(draw):
    """Where H is normal, the norm is one over the distance to the spectrum."""
    (axes, z), frame = _points(draw, (-12, 25), (-5, 5)), Frame(centre=draw.real(-2, 2))
    s, turn = draw.real(0.5, 4), draw.real(0.1, 1.5)
    shape, levels, theta = draw.choice(
        ("Y**2", 2 * np.arange(40) + 1, None),
        (f"-{s}*({s} + 1)/cosh(Y)**2", bound_levels(s - np.arange(5)), 0.0),
        ("0*Y", np.array([]), turn),
    )
    distance = distance_to_spectrum(z, levels, theta)
    require(distance > 0.02)
    keys = {"theta": theta or 0.0, "pseudospectrum": axes}
    return _resolvent(frame.potential(shape), -np.log10(distance), 1e-12, **keys)


def resolvent_dense(draw):
    (axes, z), (shape, reach) = _points(draw, (-3, 14), (-5, 5)), matrices.confining(draw)
    shape, reach, theta = draw.choice(
        (shape, reach, draw.real(-0.3, 0.3)),
        ("Y**2", 10, draw.real(0.2, 0.9)),
        (f"1j*Y**3 + {draw.real(0, 1)}*Y**2", 6, 0.0),
    )
    expected, slack = dense.resolvent_norm(function_of(shape), z, reach, 72, theta)
    return _resolvent(Frame().potential(shape), expected, slack, theta=theta, pseudospectrum=axes)


def _width(formula, truth, log10_width, **keys):
    def judge(cube):
        widths = judge_logarithm(cube, "log10_width", "width_error", log10_width, 1e-12, 1e-8)
        return judge_cells(cube, truth) + widths

    return Problem([Call(formula, **keys, outputs=["width"])], judge)


def width_between_walls(draw):
    """Widths from 1e-2 down to 1e-130."""
    height, n, frame = draw.log(30, 400), draw.integer(0, 2), draw.frame(shift=0.9)
    outer = short(1 + draw.log(3, 150) / height**0.5)
    z, log10_width = exact.between_walls(height, outer, n)
    require(z.real < 0.8 * height)
    formula = frame.potential(f"where(abs(Y) < 1, 0, where(abs(Y) < {outer}, {height}, 0))")
    keys = {"kinetic": frame.kinetic, "theta": draw.real(0.2, 1), "n": [n]}
    truth = Truth(np.array([z])).framed(frame)
    return _width(formula, truth, log10_width + np.log10(frame.unit), **keys)


def width_broad(draw):
    height, theta, n = draw.log(2, 50), draw.real(1.2, 2.6), draw.numbers(3)
    k = np.sqrt(height - 0.25) - 1j * (np.array(n) + 0.5)
    require(uncovered(k, theta))
    formula = f"{height}/cosh(x)**2"
    return _width(formula, Truth(k**2), np.log10(-2 * (k**2).imag), theta=theta, n=n)


def width_of_bound_state(draw):
    s, theta = draw.real(2.2, 6), draw.choice(0.0, draw.real(0.1, 1.5))
    truth = Truth(bound_levels(s - np.arange(3)))
    return _width(f"-{s}*({s} + 1)/cosh(x)**2", truth, -np.inf, theta=theta, n=[0, 1, 2])


def judge_points(found, expected, tolerance=1e-8):
    """Each expected point, a mapping of variables to values, is found once, and no other is."""
    names = list(expected[0]) if expected else []
    got = [{name: found[name].values[i] for name in names} for i in range(found.sizes["point"])]

    def close(a, b):
        return all(abs(a[name] - b[name]) <= tolerance * max(1, abs(b[name])) for name in names)

    if len(got) == len(expected) and all(any(close(a, b) for a in got) for b in expected):
        return []
    return [(Outcome.WRONG, f"expected {expected}\n  got {len(got)} points: {got}")]


def _meeting(formula, expected, **keys):
    call = Call(formula, then="exceptional_points", **keys)
    return Problem([call], lambda found: judge_points(found, expected))


def meeting_scarf(draw):
    """With one level on each ladder, they meet at a = even + 1/4."""
    even, frame = draw.real(0.9, 3.5), draw.frame()
    at, grid = even + 0.25, draw.grid(even - draw.real(0, 0.15), even + draw.real(0.3, 0.8), 3, 9)
    z = frame.offset - frame.unit * (np.sqrt(2 * at) - 1) ** 2 / 4
    require(np.sqrt(2 * even + 0.1) - np.sqrt(0.4) > 1.05)
    formula = frame.potential(SCARF.format(even=even, odd="a"))
    return _meeting(formula, [{"a": at, "eigenvalue": z}], kinetic=frame.kinetic, a=grid, n=[0, 1])


def meeting_quartic(draw):
    square = draw.real(-0.3, 0.3)
    formula = f"x**4 + {square}*x**2 + 1j*a*x"
    at, z = dense.coalescence(lambda a: function_of(formula, a=a), 3.17 + square, 3.2 + square)
    require(abs(at.imag) < 1e-9 and 2.2 < at.real < 4.2)
    grid = draw.grid(draw.real(0, 2), draw.real(4.4, 6), 3, 9)
    return _meeting(formula, [{"a": at.real, "eigenvalue": z}], a=grid, n=[0, 1])


def meeting_in_a_plane(draw):
    sextic = draw.log(1e-3, 0.02)
    formula = f"x**4 + {sextic}*x**6 + (b + 1j*c)*x**2"
    at, z = even_coalescence(formula)
    require(abs(at + 4.2 - 2.2j) < 0.5)
    grids = {
        name: draw.grid(middle - draw.real(0.2, 0.9), middle + draw.real(0.2, 0.9), 3, 6)
        for name, middle in (("b", at.real), ("c", at.imag))
    }
    return _meeting(formula, [{"b": at.real, "c": at.imag, "eigenvalue": z}], **grids, n=[0, 2])


def even_coalescence(formula):
    def potential_at(p):
        return function_of(formula, b=p, c=0)

    return dense.coalescence(potential_at, -4.2 + 2.2j, 0.4 + 2.9j, points=56, even=True)


def no_meeting(draw):
    """A narrow avoided crossing, or a κ that grows fast while the levels stay apart."""
    if draw.chance():
        grid = draw.grid(-draw.real(0.1, 1), draw.real(0.1, 1), 3, 9)
        return _meeting(f"(x**2 - {draw.real(2, 5)})**2 + a*x", [], a=grid, n=[0, 1, 2])
    grid = draw.grid(draw.real(0.2, 1), draw.real(1.5, 3), 3, 9)
    return _meeting(f"(x - {draw.real(0.2, 1)}j*a)**2", [], a=grid, n=[0, 1, 2])
