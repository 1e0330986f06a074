"""The general operator: coefficients, rings, δ terms, moving ends, contours and tables."""

import numpy as np
from scipy.interpolate import CubicSpline

from tests.bed.draw import Frame, require, short, values_of
from tests.bed.families import matrices
from tests.bed.families.closed_forms import bound_levels
from tests.bed.judges import dense, exact
from tests.bed.judges.dense import bottom_of, function_of
from tests.bed.judges.numbering import uncovered
from tests.bed.problem import known, not_posed
from tests.bed.verdict import Truth


def _transformed(shape, stretch, amplitude):
    """V, p and w that Liouville's transformation takes to −u″ + U(y) u, keeping λ and κ.

    Here y = x + stretch·tanh x, u = μ f and μ = exp(amplitude·tanh y).
    """
    y, slope = f"(x + {stretch}*tanh(x))", f"(1 + {stretch}/cosh(x)**2)"
    square = f"exp(2*{amplitude}*tanh({y}))"
    curvature = f"{amplitude}*({amplitude}/cosh(Y)**2 - 2*tanh(Y))/cosh(Y)**2"
    potential = f"{square}*{slope}*({shape} - {curvature})".replace("Y", y)
    return potential, {"kinetic": f"{square}/{slope}", "weight": f"{square}*{slope}"}


def liouville_line(draw):
    s, centre = draw.real(0.5, 5), draw.choice(0, complex(0, draw.real(-1, 1)))
    shape, truth = draw.choice(
        (f"(Y - {centre})**2", exact.oscillator(8, centre=centre)),
        (f"-{s}*({s} + 1)/cosh(Y)**2", Truth(bound_levels(s - np.arange(8)), log_kappa=0.0)),
    )
    potential, keys = _transformed(shape, draw.real(-0.6, 2), draw.signed(0.1, 0.8))
    return known(potential, truth, **keys, n=draw.numbers(7))


def liouville_interval(draw):
    """A free particle in disguise, with real or complex p and w."""
    stretch, low, high = draw.real(-0.6, 2), draw.real(-2, 0), draw.real(0.5, 2)
    amplitude = draw.choice(draw.signed(0.1, 1), draw.complex((-1, 1), (-0.3, 0.3)))
    potential, keys = _transformed("0", stretch, amplitude)
    length = high - low + stretch * (np.tanh(high) - np.tanh(low))
    truth = Truth((np.arange(1, 42) * np.pi / length) ** 2, log_kappa=0.0)
    return known(potential, truth, **keys, domain=[low, high], n=draw.numbers(draw.choice(5, 40)))


def general_interval(draw):
    """p, w, b and V all at once, with Dirichlet or Neumann ends."""
    formula, high = matrices.smooth(draw), draw.real(0.8, 2.5)
    operator = {
        "kinetic": f"1 + {draw.real(-0.6, 0.6)}*sin({draw.real(0.5, 2)}*x)",
        "weight": f"exp({draw.real(-0.4, 0.4)}*x)",
        "drift": f"{draw.real(-2, 2)} + {draw.choice(0, draw.complex((-1, 1), (-1, 1)))}*x",
    }
    right, terms = draw.choice(("dirichlet", {}), ("neumann", {high: 0}))
    keys = {**operator, "domain": [0, high], "right": right}
    potential = function_of(formula)
    return matrices.on_interval(
        draw, formula, potential, [0, high], keys, point_terms=terms, **operator
    )


def legendre_ends(draw):
    n, j = draw.numbers(draw.choice(5, 30)), np.arange(31)
    if draw.chance():
        m = draw.choice(0, 1, draw.real(0.1, 4))
        truth = Truth((j + m) * (j + m + 1.0), log_kappa=0.0)
        return known(f"{m}**2/(1 - x**2)", truth, kinetic="1 - x**2", domain=[-1, 1], n=n)
    alpha, beta = (draw.choice(0, draw.real(0, 3)) for _ in range(2))
    weight = f"(1 - x)**{alpha}*(1 + x)**{beta}"
    truth = Truth(j * (j + alpha + beta + 1.0), log_kappa=0.0)
    return known("0", truth, kinetic=f"(1 - x**2)*{weight}", weight=weight, domain=[-1, 1], n=n)


def bessel_end(draw):
    order, at = draw.choice(0, 1, draw.real(0.05, 5)), draw.choice(0, draw.real(-3, 3))
    other, n = short(at + draw.signed(0.5, 4)), draw.numbers(20)
    r = f"(x - {at})" if other > at else f"({at} - x)"
    truth = Truth((exact.bessel_zeros(order, 21) / (other - at)) ** 2, log_kappa=0.0)
    return known(f"{order}**2/{r}", truth, kinetic=r, weight=r, domain=sorted([at, other]), n=n)


def radial(draw):
    """Hydrogen or an oscillator in any dimension."""
    d, g, j = draw.choice(2, 3, draw.real(2, 6)), draw.log(0.3, 4), np.arange(10)
    shape, levels = draw.choice(
        (f"-{g}/x", -((g / (2 * j + d - 1)) ** 2)), (f"({g}*x)**2", g * (4 * j + d))
    )
    measure = f"x**({d} - 1)"
    keys = {"kinetic": measure, "weight": measure, "domain": "half-line", "n": draw.numbers(9)}
    return known(f"{shape}*{measure}", Truth(levels, log_kappa=0.0), **keys)


def mass_step_levels(depth, half_width, inner, outer):
    """The levels of a well, from its bottom, where p is `inner` within it and `outer` outside."""
    strength = half_width * np.sqrt(depth / inner)
    require(abs(strength - np.arange(12) * np.pi / 2) > 0.01)
    k = exact.square_well(strength, 12, outer / inner)
    return np.where(k.imag > 0, depth + inner * (k / half_width) ** 2, np.nan)


def mass_jump(draw):
    depth, half_width, centre = draw.log(1, 40), draw.real(0.5, 2), draw.choice(0, draw.real(-3, 3))
    inner, outer = draw.log(0.2, 3), draw.log(0.2, 3)
    truth = Truth(mass_step_levels(depth, half_width, inner, outer), 1e-14 * depth, 0.0)
    inside = f"abs(x - {centre}) < {half_width}"
    kinetic = f"where({inside}, {inner}, {outer})"
    return known(f"where({inside}, 0, {depth})", truth, kinetic=kinetic, n=draw.numbers(7))


def convection_truth(kinetic, drift, length):
    k, rate = np.arange(1, 13) * np.pi / length, drift / (2 * kinetic)
    kappa = np.sinh(rate * length) / (rate * length) * k**2 / (k**2 + rate**2)
    return Truth(kinetic * (k**2 + rate**2), log_kappa=np.log(kappa))


def convection(draw):
    kinetic, drift, length = draw.log(0.01, 1), draw.signed(0.2, 2), draw.real(0.5, 2)
    keys = {"kinetic": kinetic, "drift": drift, "domain": [0, length], "n": draw.numbers(11)}
    return known("0", convection_truth(kinetic, drift, length), **keys)


def trapped_drift_truth(omega, drift):
    """In momentum space the drift is an imaginary shift of the oscillator."""
    return exact.oscillator(21, omega, 0.5j * drift / omega, offset=drift**2 / 4)


def trapped_drift(draw):
    omega, grid = draw.log(0.3, 3), draw.grid(draw.real(-2, 1), draw.real(1.5, 6))
    truth = trapped_drift_truth(omega, values_of(grid))
    return known(f"({omega}*x)**2", truth, drift="b", b=grid, n=draw.numbers(20))


def _ring(period, phase):
    end = {"periodic": phase} if phase else "periodic"
    return {"domain": [0, period], "left": end, "right": end}


def _periodic(draw, period, cells=1, imaginary=0):
    wave = f"{2 * cells}*pi*x/{period}"
    first, second = draw.signed(0.3, 6), draw.real(-3, 3) + imaginary
    return f"{first}*cos({wave}) + {second}*sin(2*{wave} + {draw.real(0, 3)})"


def bands(draw):
    """A real lattice over Bloch phases, often from the zone's centre to its edge."""
    period = draw.real(1, 4)
    formula = _periodic(draw, period)
    grid = draw.choice(draw.grid(-3, 3), np.linspace(0, np.pi, draw.integer(2, 9)).tolist())
    spectra = [dense.on_ring(function_of(formula), period, phase) for phase in values_of(grid)]
    truth = dense.stacked([dense.lowest(spectrum, 6) for spectrum in spectra])
    truth.log_kappa, truth.kappa_slack = 0.0, 0.0
    return known(formula, truth, **_ring(period, "k"), k=grid, n=draw.numbers(5))


def many_phases(draw):
    """A whole band structure: free, shallow or deep, of one cell or several, on a fine grid."""
    period, cells = draw.real(1, 6), draw.choice(1, 1, 2, 3)
    formula = f"{draw.choice(0, draw.log(1e-3, 1), 1, draw.log(1, 8))}*g*"
    formula += f"({_periodic(draw, period, cells)})"
    count, strengths = draw.integer(16, 120), draw.choice([1.0], [1.0], [0.5, 1.0])
    grid = np.linspace(*draw.choice((0, np.pi), (-np.pi, np.pi), (0, 1e-3), (2, 9)), count).tolist()
    spectra = [dense.real_bands(function_of(formula, g=g), period, grid, 12) for g in strengths]
    truth = dense.stacked(spectra).map(lambda a: a.swapaxes(0, 1))
    return known(formula, truth, **_ring(period, "k"), k=grid, g=strengths, n=draw.numbers(11))


def double_eigenvalues(draw):
    """A ring of no, two or three equal cells, whose folded bands touch."""
    period, phase = draw.real(2, 6), draw.choice(0, np.pi)
    formula = draw.choice(f"{draw.real(-3, 3)}", _periodic(draw, period, draw.choice(2, 2, 3)))
    truth = dense.lowest(dense.on_ring(function_of(formula), period, phase, modes=40), 8)
    truth.log_kappa, truth.kappa_slack = 0.0, 0.0
    return known(formula, truth, **_ring(period, phase), n=draw.numbers(7))


def complex_ring(draw):
    period, phase, n = draw.real(1.5, 4), draw.signed(0.2, 2.9), draw.numbers(5)
    formula = _periodic(draw, period, imaginary=1j * draw.signed(0.2, 3))
    potential = function_of(formula)
    spectrum = dense.on_ring(potential, period, phase)
    truth = matrices.first_levels(spectrum, bottom_of(potential, 0, period), n[-1] + 1)
    return known(formula, truth, **_ring(period, phase), n=n)


def drifting_ring(draw):
    """Convection and diffusion round a ring, up to Péclet numbers of 100."""
    period, phase, n = draw.real(1.5, 6), draw.choice(0, draw.signed(0.2, 2.9)), draw.numbers(4)
    formula = _periodic(draw, period, imaginary=1j * draw.signed(0.2, 2))
    potential, drift = function_of(formula), short(draw.choice(-1, 1) * draw.log(1, 100) / period)
    spectrum = dense.on_ring(potential, period, phase, modes=24, drift=drift)
    bottom = bottom_of(potential, 0, period) + drift**2 / 4
    # Waves that run in opposite senses are nearly, but not quite, conjugate pairs.
    require(np.diff(np.sort(abs(spectrum.eigenvalue - bottom))[:7]) > 1e-3)
    truth = matrices.first_levels(spectrum, bottom, n[-1] + 1)
    return known(formula, truth, **_ring(period, phase), drift=drift, n=n)


def single_delta(draw):
    """Its strength and its place move along an axis. It binds while Re strength < 0."""
    factor, kinetic = draw.choice(1, draw.complex((0.5, 1), (-1, 1))), draw.log(0.3, 3)
    grid = draw.grid(-draw.real(1, 5), draw.real(-0.8, 2))
    rate = -factor * values_of(grid)[:, None] / (2 * kinetic)
    truth = Truth(kinetic * bound_levels(rate), log_kappa=np.log(abs(rate / rate.real)))
    formula = f"{factor}*g*delta(x - {draw.real(-2, 2)}*g)"
    return known(formula, truth, kinetic=kinetic, g=grid, n=[0, 1])


def delta_in_a_box(draw):
    (keys, terms), formula = matrices.interval(draw), matrices.smooth(draw)
    low, high = keys["domain"]
    at = short(low + (high - low) * draw.real(0.1, 0.9))
    terms[at] = draw.choice(draw.real(-3, 20), draw.complex((-2, 8), (-3, 3)))
    written, edges = f"{formula} + {terms[at]}*delta(x - {at})", [low, at, high]
    return matrices.on_interval(draw, written, function_of(formula), edges, keys, point_terms=terms)


def double_delta(draw):
    strength, half_width, theta = draw.log(3, 50), draw.log(0.3, 3), draw.real(0.2, 1.5)
    k = exact.double_delta(strength, 8) / half_width
    truth = Truth(k**2, 1e-13 * abs(k**2), hidden=~uncovered(k, theta))
    formula = f"{strength}/{half_width}*(delta(x - {half_width}) + delta(x + {half_width}))"
    return known(formula, truth, theta=theta, n=draw.numbers(7))


def moving_ends(draw):
    grid, low = draw.grid(draw.real(0.3, 1), draw.real(1.5, 5), 2, 200), draw.real(-1, 0.5)
    length = (1 - low) * values_of(grid)[:, None]
    order = draw.choice(0.5, draw.real(0.1, 3))
    strength = short(order**2 - 0.25)
    truth = Truth((exact.bessel_zeros((strength + 0.25) ** 0.5, 9) / length) ** 2, log_kappa=0.0)
    formula = f"{strength}/(x - {low}*L)**2" if strength else "0"
    return known(formula, truth, domain=[f"{low}*L", "L"], L=grid, n=draw.numbers(8))


def robin_axis(draw):
    factor = draw.choice(1, draw.complex((0.5, 1), (-1, 1)))
    grid = draw.grid(draw.real(-2, 0.8), draw.real(1, 5))
    rate = factor * values_of(grid)[:, None]
    truth = Truth(bound_levels(rate), log_kappa=np.log(abs(rate / rate.real)))
    keys = draw.choice(
        {"domain": "half-line", "left": {"robin": f"-{factor}*g"}},
        {"domain": ["-inf", draw.real(-2, 2)], "right": {"robin": f"{factor}*g"}},
    )
    return known("0", truth, **keys, g=grid, n=[0, 1])


def bent_oscillator(draw):
    """By parity, κ on two rays is the mean of κ on the two straight lines."""
    left, right = draw.real(-0.65, 0.65), draw.real(-0.65, 0.65)
    truth = exact.oscillator(13, ray=Frame().ray(2 * np.array([left, right])))
    truth.log_kappa = np.logaddexp(*truth.log_kappa) - np.log(2)
    return known("x**2", truth, directions=[f"-pi + {left}", right], n=draw.numbers(12))


def upside_down_levels(g):
    """−g x⁴ in the lower wedges has the spectrum of a real quartic (Buslaev and Grecchi)."""
    levels = dense.lowest(dense.on_line(function_of("4*x**4 - 2*x"), 3.8, 72), 6)
    return Truth(levels.eigenvalue, levels.slack).framed(Frame(kinetic=g ** (1 / 3)))


def upside_down_quartic(draw):
    g = draw.log(0.1, 10)
    directions = [f"-5*pi/6 + {draw.real(-0.3, 0.3)}", f"-pi/6 + {draw.real(-0.3, 0.3)}"]
    return known(f"-{g}*x**4", upside_down_levels(g), directions=directions, n=draw.numbers(5))


def exterior(draw):
    """A barrier off centre, whose poles a ray from 0 would pass."""
    height, centre, theta = draw.log(2, 30), draw.signed(1.5, 4), draw.real(1, 2.4)
    k = np.sqrt(height - 0.25) - 1j * (np.arange(4) + 0.5)
    n = draw.numbers(3)
    require(uncovered(k[: n[-1] + 1], theta))
    keys = {"theta": theta, "exterior": short(abs(centre) + draw.real(0.5, 2)), "n": n}
    return known(f"{height}/cosh(x - {centre})**2", Truth(k**2), **keys)


def table(draw):
    """Uneven samples, which the domain overhangs on one side."""
    x = np.cumsum([0, *(draw.real(0.2, 0.6) for _ in range(draw.integer(4, 7)))]).round(4).tolist()
    values = [draw.real(-10, 10) for _ in x]
    spline, factor = CubicSpline(x, values), draw.choice(1, draw.complex((0.5, 1), (-0.5, 0.5)))
    edges = [*x, short(x[-1] + draw.real(0.2, 0.6))]
    keys = {"tables": {"U": (x, values)}, "domain": [0, edges[-1]]}

    def potential(at):
        return factor * spline(np.minimum(at, x[-1]))

    return matrices.on_interval(draw, f"{factor}*U(x)", potential, edges, keys, degree=12)


def new_functions(draw):
    at, factor = draw.real(-0.8, 0.8), draw.choice(draw.signed(1, 9), draw.complex((1, 6), (-3, 3)))
    term = draw.choice(
        f"max(x, {at})",
        f"min(2*x, x + {at})",
        f"floor((x - {at})/3)",
        f"heaviside(x - {at})",
        f"(x < {at})*x",
        f"erf(2*(x - {at}))",
        f"erfc(x - {at})",
        f"wrightomega(x - {at})",
    )
    formula, edges = f"{factor}*{term}", [-draw.real(1, 2), at, draw.real(1, 2)]
    return matrices.on_interval(draw, formula, function_of(formula), edges, {"domain": edges[::2]})


def ill_posed_operator(draw):
    at = draw.real(0.2, 0.8)
    return draw.choice(
        not_posed("0", kinetic=f"x - {at}", domain=[0, 1], n=0),
        not_posed(f"-{at}/x", kinetic="x", weight="x", domain=[0, 1], n=0),
        not_posed(f"x**2 + delta(x - {at})**2", n=0),
        not_posed(f"x**2 + exp(delta(x - {at}))", n=0),
    )
