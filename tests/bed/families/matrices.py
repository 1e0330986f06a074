"""No closed form: dense matrices where κ is small, and high precision where it is large."""

import numpy as np
from gmpy2 import mpc

from tests import naive
from tests.bed.draw import require, short
from tests.bed.judges import dense
from tests.bed.judges.dense import bottom_of, certified, function_of
from tests.bed.judges.numbering import by_distance, by_parity
from tests.bed.problem import known
from tests.bed.verdict import Truth


def confining(draw):
    """A complex polynomial or bumpy well in Y, which is not even, and where its levels die out."""
    tilt = complex(draw.signed(0.1, 1.5), draw.real(-2, 2))
    square, bump = draw.complex((-2, 2), (-1, 1)), draw.complex((-3, 3), (-2, 2))
    return draw.choice(
        (f"Y**4 + {square}*Y**2 + {tilt}*Y", 4.6),
        (f"Y**4 + {draw.complex((-0.7, 0.7), (-0.7, 0.7))}*Y**3 + {tilt}*Y", 4.8),
        (f"Y**2 + {bump}*exp(-(Y - {draw.signed(0.1, 1.5)})**2/2)", 7.5),
    )


def first_levels(spectrum, bottom, count):
    return certified(spectrum.pick(by_distance(spectrum.eigenvalue, bottom, count)))


def _confined_spectrum(draw):
    (shape, reach), frame = confining(draw), draw.frame(shift=1.5)
    theta = 0.0 if frame.centre else draw.choice(0.0, draw.real(-0.4, 0.4))
    spectrum = dense.on_line(function_of(shape), reach, 72, theta)
    return shape, frame, theta, spectrum, bottom_of(function_of(shape), -reach, reach)


def dense_line(draw):
    shape, frame, theta, spectrum, bottom = _confined_spectrum(draw)
    n = draw.numbers(7)
    return known(shape, first_levels(spectrum, bottom, n[-1] + 1), frame, theta=theta, n=n)


def dense_window(draw):
    shape, frame, theta, spectrum, bottom = _confined_spectrum(draw)
    truth = spectrum.framed(frame)
    window = draw.window(first_levels(spectrum, bottom, 6).framed(frame).eigenvalue)
    certified(truth.pick(np.flatnonzero(truth.inside(window))))
    return known(shape, spectrum, frame, theta=theta, window=window)


def dense_even(draw):
    """An even complex well, whose two parities are numbered apart."""
    shape = f"Y**4 + {draw.complex((-5, 2), (-4, 4))}*Y**2"
    potential, frame, n = function_of(shape), draw.frame(shift=0), draw.numbers(7)
    bottom = bottom_of(potential, -4, 4)
    halves = [
        first_levels(dense.on_interval([0, 5], potential, point_terms=end, degree=48), bottom, 4)
        for end in ({0: 0}, {})
    ]
    truth = dense.stacked(halves).map(np.ravel).pick(by_parity(range(4), range(4, 8)))
    return known(shape, truth, frame, n=n)


def boundary(draw):
    """A condition as it is written, and its Robin coefficient."""
    robin = draw.choice(draw.real(-1.5, 1.5), draw.complex((-1, 1), (-1, 1)))
    return draw.choice(("dirichlet", None), ("neumann", 0), ({"robin": robin}, robin))


def interval(draw, kinetic=lambda x: 1):
    """The keys of a random interval, and the terms at its ends."""
    low = draw.choice(0.0, draw.real(-3, 3))
    high = short(low + draw.real(0.8, 3))
    (left, at_left), (right, at_right) = boundary(draw), boundary(draw)
    ends = (low, 1, at_left), (high, -1, at_right)
    terms = {x: sign * kinetic(x) * robin for x, sign, robin in ends if robin is not None}
    return {"domain": [low, high], "left": left, "right": right}, terms


def on_interval(draw, formula, potential, edges, keys, **operator):
    """The problem with this formula, judged by elements between the edges."""
    spectrum, n = dense.on_interval(edges, potential, **operator), draw.numbers(5)
    truth = first_levels(spectrum, bottom_of(potential, edges[0], edges[-1]), n[-1] + 1)
    # A Robin end or a δ may bind a level below the bottom, where distance and height disagree.
    require(np.diff(truth.eigenvalue.real) > 0)
    require(truth.eigenvalue.real[0] <= spectrum.eigenvalue.real.min() + 1e-9)
    return known(formula, truth, **keys, n=n)


def smooth(draw):
    a, b = draw.complex((-8, 8), (-8, 8)), draw.choice(0, draw.complex((-4, 4), (-4, 4)))
    return f"{draw.choice(a, a.real)}*sin({draw.real(0.3, 3)}*x + {draw.real(0, 3)}) + {b}*x"


def dense_interval(draw):
    """Any boundary conditions, and often a jump."""
    kinetic = draw.choice(1, draw.log(0.2, 3))
    (keys, terms), formula = interval(draw, lambda x: kinetic), smooth(draw)
    edges = list(keys["domain"])
    if draw.chance():
        edges.insert(1, short(np.interp(draw.real(0.1, 0.9), [0, 1], edges)))
        formula = f"where(x < {edges[1]}, {formula}, {smooth(draw)})"
    operator = {"kinetic": kinetic, "point_terms": terms}
    keys["kinetic"] = kinetic
    return on_interval(draw, formula, function_of(formula), edges, keys, **operator)


def lopsided(draw):
    """A well between Gaussian barriers of unequal height, and the height of the lower one."""
    nu = draw.real(0.04, 0.08)
    shape = f"(x**2 + {draw.signed(0.02, 0.4)}*x)*exp(-{nu}*x**2)"
    return shape, function_of(shape)(np.array([-1, 1]) / nu**0.5).min()


def lopsided_barrier(draw):
    """The narrow resonances by number, or a window that reaches above the barriers."""
    (shape, top), theta = lopsided(draw), draw.real(0.7, 0.85)
    spectrum = dense.on_line(function_of(shape), 30, 170, theta)
    z = spectrum.eigenvalue
    if draw.chance():
        narrow = np.flatnonzero((abs(z.imag) < 0.03 * z.real) & (z.real < 0.9 * top))
        numbered = (np.angle(z) > -0.55) & (abs(z) <= abs(z[narrow]).max())
        require(numbered.sum() == len(narrow))
        truth = certified(spectrum.pick(narrow[np.argsort(z.real[narrow])]))
        return known(shape, truth, theta=theta, n=draw.numbers(len(narrow) - 1))
    low = short(top * draw.real(0.6, 1))
    window = {"re": [low, short(top * draw.real(1.3, 2))], "im": [short(-0.45 * low), 0.5]}
    certified(spectrum.pick(np.flatnonzero(spectrum.inside(window))), 1e-8)
    return known(shape, spectrum, theta=theta, window=window)


def _precise(formula, series, guess, theta, n, reach):
    z, kappa = naive.on_the_ray(series, guess, theta, n % 2, reach)
    require(abs(z - guess) < 1e-3)
    truth = Truth(np.full(n + 1, z), log_kappa=np.log(kappa), kappa_slack=1e-12)
    return known(formula, truth, theta=theta, n=[n])


def precise_quartic(draw):
    g, n, theta = draw.log(0.02, 0.3), draw.integer(14, 26), draw.real(0.6, 0.85)
    formula = f"x**2 + {g}*x**4"
    guess = dense.lowest(dense.on_line(function_of(formula), 11, 130), n + 1).eigenvalue[n]

    def series(t):
        powers = [t**2 + g * t**4, 2 * t + 4 * g * t**3, 1 + 6 * g * t**2, 4 * g * t, mpc(g)]
        return powers + [mpc(0)] * (naive.ORDER - 5)

    reach = _reach(function_of(formula), guess, theta)
    return _precise(formula, series, guess, theta, n, reach)


def precise_barrier(draw):
    """The paper's operator, where the resonances are too narrow for their widths to matter."""
    nu, n, theta = draw.log(1e-4, 3e-3), draw.integer(12, 24), draw.real(0.7, 1)
    formula = f"x**2*exp(-{nu}*x**2)"
    guess = dense.lowest(dense.on_line(function_of(formula), 12.5, 100), n + 1).eigenvalue[n]
    reach = _reach(function_of(formula), guess, theta)
    return _precise(formula, naive.barrier_series(nu), guess, theta, n, reach)


def _reach(potential, z, theta):
    """Where on the ray the eigenfunction has fallen from its peak by exp(−25)."""
    x, turn = np.arange(0.01, 40, 0.01), np.exp(0.5j * theta)
    rate = np.exp(0.5j * np.unwrap(np.angle(potential(turn * x) - z)))
    fall = np.cumsum((turn * rate * abs(potential(turn * x) - z) ** 0.5).real) * 0.01
    require(fall.max() > 25)
    return x[np.argmax(fall > 25)]
