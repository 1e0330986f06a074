"""Potentials whose spectra are known, shifted and scaled at random."""

import numpy as np

from tests.bed.draw import require, short, values_of
from tests.bed.judges import exact
from tests.bed.judges.dense import bottom_of, function_of
from tests.bed.judges.numbering import SECTOR, by_distance, by_parity, refined, uncovered
from tests.bed.problem import known, not_posed
from tests.bed.verdict import Truth


def bound_levels(excess):
    """The levels −excess², which are bound where Re excess > 0."""
    require(abs(excess.real) > 1e-3 * np.maximum(1, 4 * abs(excess)))
    return np.where(excess.real > 0, -(excess**2) + 0j, np.nan)


def sech_truth(strengths, thetas, frame, count):
    """For U = strength·sech² y, over θ, the strengths and n: levels, or a barrier's overtones."""
    s = -0.5 + np.conj(np.sqrt(0.25 - np.asarray(strengths) + 0j))
    k, thetas = 1j * (s[:, None] - np.arange(count)), np.asarray(thetas)
    require((abs(k) > 1e-3) | (k == 0))
    exists = uncovered(k, max(SECTOR, *thetas) if thetas.any() else 0)
    hidden = ~uncovered(k, thetas[:, None, None])
    kappas = exact.kappas(
        hidden.shape,
        ~hidden,
        lambda i, j, n: exact.poschl_teller_kappa(s[j], n, frame.ray(thetas[i])),
    )
    slack = 1e-15 * abs(k * s[:, None]) * (1 + 1 / abs(s[:, None] + 0.5))
    return Truth(np.where(exists, k**2, np.nan), slack, hidden=hidden, **kappas)


def poschl_teller_well(draw):
    frame, depth = draw.frame(), draw.log(0.05, 300)
    thetas = draw.choice([0.0], draw.angles(0, min(3, 0.9 * frame.clear_of_poles())))
    n = draw.numbers(int(depth**0.5) + 2)
    truth = sech_truth([-depth], thetas, frame, n[-1] + 1).map(lambda a: a[:, 0])
    return known(f"-{depth}/cosh(Y)**2", truth, frame, theta=thetas, n=n)


def poschl_teller_complex(draw):
    frame, s = draw.frame(), draw.complex((0.3, 6), (-1.5, 1.5))
    shape = f"-{s}*({s} + 1)/cosh(Y)**2"
    levels, bottom = bound_levels(s - np.arange(8)), min(0, -(s * (s + 1)).real)
    kappas = exact.kappas(
        (8,), ~np.isnan(levels), lambda n: exact.poschl_teller_kappa(s, n, (0, 1))
    )
    if frame.centre:
        order = by_distance(levels, bottom)
    else:
        order = by_parity(*(2 * by_distance(levels[j::2], bottom) + j for j in (0, 1)))
    return known(shape, Truth(levels, **kappas).pick(order), frame, n=draw.numbers(7))


def _barrier(draw):
    frame = draw.frame(shift=1)
    widest = min(3, 0.9 * frame.clear_of_poles())
    return frame, draw.log(0.3, 60), draw.angles(0.3 * widest, widest)


def poschl_teller_barrier(draw):
    frame, height, thetas = _barrier(draw)
    n = draw.numbers(15)
    truth = sech_truth([height], thetas, frame, n[-1] + 1).map(lambda a: a[:, 0])
    # Off centre, the poles leave it open how wide an angle is admissible.
    require(not frame.centre or not truth.hidden[-1].any())
    return known(f"{height}/cosh(Y)**2", truth, frame, theta=thetas, n=n)


def overtone_window(draw):
    frame, height, thetas = _barrier(draw)
    k = np.sqrt(height - 0.25) - 1j * (np.arange(60) + 0.5)
    truth = Truth(k**2, hidden=~uncovered(k, np.array(thetas)[:, None]))
    window = draw.window(frame.offset + frame.unit * k[:12][~truth.hidden[-1, :12]] ** 2)
    return known(f"{height}/cosh(Y)**2", truth, frame, theta=thetas, window=window)


def rosen_morse(draw):
    """A well between different limits."""
    frame, s, step = draw.frame(), draw.real(1, 9), draw.signed(0.1, 8)
    sigma = s - np.arange(10)
    decay = sigma - abs(step) / (2 * sigma)
    require(abs(decay) > 0.01)
    levels = np.where((sigma > 0) & (decay > 0), -(sigma**2) - (step / (2 * sigma)) ** 2, np.nan)
    shape = f"{step}*tanh(Y) - {s}*({s} + 1)/cosh(Y)**2"
    return known(shape, Truth(levels, log_kappa=0.0), frame, n=draw.numbers(9))


def morse(draw):
    frame, sign = draw.frame(), draw.choice("", "-")
    s = draw.choice(draw.log(0.1, 25), draw.complex((0.5, 6), (-1, 1)))
    shape = f"exp({sign}2*Y)/4 - ({s} + 0.5)*exp({sign}Y)"
    levels = bound_levels(s - np.arange(27))
    order = by_distance(levels, bottom_of(function_of(shape), -8, 8))
    kappas = {"log_kappa": 0.0}
    if s.imag:
        kappas = exact.kappas((27,), ~np.isnan(levels), lambda n: exact.morse_kappa(s, n))
    truth = Truth(levels, **kappas).pick(order)
    return known(shape, truth, frame, n=draw.numbers(int(s.real) + 2))


SCARF = "(1j*{odd}*sinh(Y) - {even})/cosh(Y)**2"


def scarf_excess(even, odd):
    """√−μ on both ladders of Scarf II, over the values of `odd`, and the s and t behind them."""
    s, t = (np.sqrt(even + 0.25 + sign * abs(np.asarray(odd)) + 0j) for sign in (1, -1))
    t = np.stack([t, -t] * 8, -1)
    return (s[:, None] + t - 1) / 2 - np.arange(16) // 2, s, t


def scarf_truth(even, odd):
    excess, s, t = scarf_excess(even, odd)
    levels = bound_levels(excess)
    # The ladders meet where t is a whole number, and κ is infinite there.
    gap = abs(levels[:, :, None] - levels[:, None]) + np.diag(np.full(16, np.inf))
    gap = np.where(np.isnan(gap), np.inf, gap).min(axis=-1)
    kappas = exact.kappas(
        levels.shape,
        ~np.isnan(levels) & (gap > 0),
        lambda i, j: exact.scarf_kappa(s[i], t[i, j], j // 2),
    )
    kappas["log_kappa"][gap == 0] = np.inf
    nearness = np.where(t == 0, 1, abs(t))
    kappas["kappa_slack"] += 1e-14 * even / (nearness * np.where(gap == 0, 1, gap))
    slack = 1e-15 * even * abs(excess) / nearness
    return Truth(levels, slack, singular=gap < 0.05 * abs(excess), **kappas)


def scarf(draw):
    frame, even = draw.frame(), draw.log(1, 30)
    odd = draw.signed(0.05 * even, 1.6 * even)
    truth = scarf_truth(even, [odd]).map(lambda a: a[0])
    order = by_distance(truth.eigenvalue, -even)
    require(len(order))
    shape = SCARF.format(even=even, odd=odd)
    return known(shape, truth.pick(order), frame, n=draw.numbers(len(order) + 1))


def _singular_strength(draw):
    """The coefficient of 1/x², and the order of the Bessel function that it gives."""
    strength = draw.choice(
        -0.25, -0.25 + draw.log(1e-8, 1e-2), draw.real(-0.24, 0.75), draw.log(0.75, 100)
    )
    return strength, np.sqrt(strength + 0.25)


def bessel(draw):
    """A singular end on the left or the right, anywhere, and up to the critical strength."""
    (strength, order), frame = _singular_strength(draw), draw.exact_frame(shift=20)
    other = short(frame.centre + draw.signed(0.3, 6))
    n, length = draw.numbers(draw.choice(6, 60)), frame.scale * (other - frame.centre)
    truth = Truth((exact.bessel_zeros(order, n[-1] + 1) / length) ** 2, log_kappa=0.0)
    return known(f"{strength}/Y**2", truth, frame, domain=sorted([frame.centre, other]), n=n)


def two_singular_ends(draw):
    (left, mu), (right, nu) = _singular_strength(draw), _singular_strength(draw)
    frame, n = draw.exact_frame(), draw.numbers(draw.choice(6, 60))
    truth = Truth((2 * np.arange(61) + 1 + mu + nu) ** 2, log_kappa=0.0)
    domain = [frame.centre, f"{frame.centre} + pi/{2 * frame.scale}"]
    return known(f"{left}/sin(Y)**2 + {right}/cos(Y)**2", truth, frame, domain=domain, n=n)


def _half_line(draw, frame):
    return draw.choice([frame.centre, "inf"], ["-inf", frame.centre])


def radial_oscillator(draw):
    (strength, order), frame = _singular_strength(draw), draw.exact_frame()
    truth = Truth(4 * np.arange(31) + 2 + 2 * order, log_kappa=0.0)
    domain = _half_line(draw, frame)
    return known(f"Y**2 + {strength}/Y**2", truth, frame, domain=domain, n=draw.numbers(30))


def coulomb(draw):
    """A real or complex charge. Each level is a real function of charge·x, so κ is closed too."""
    frame, charge = draw.exact_frame(), draw.log(0.3, 10)
    strength, order = draw.choice(_singular_strength(draw), (0, 0.5), (2, 1.5))
    charge = draw.choice(charge, complex(charge, short(charge * draw.real(-0.6, 0.6))))
    theta = 0.0 if frame.centre else draw.choice(0.0, draw.real(0, 1.2))
    n = draw.numbers(12)
    levels = -((charge / (2 * np.arange(13) + 2 * order + 1)) ** 2)
    log_kappa = exact.coulomb_log_kappa(13, order, np.angle(charge) + theta / 2)
    shape = f"-{charge}/Y" + (f" + {strength}/Y**2" if strength else "")
    # Distance from a bottom that is finite need not rise with n.
    bottom = -(charge.real**2) / (4 * strength) if strength > 0 else -np.inf
    require(by_distance(levels * np.ones(13, complex), bottom) == np.arange(13))
    truth = Truth(levels, log_kappa=log_kappa, kappa_slack=3e-13)
    return known(shape, truth, frame, domain=[frame.centre, "inf"], theta=theta, n=n)


def _square_well_truth(depths, thetas, count):
    strength, thetas = np.sqrt(depths), np.array(thetas)[:, None, None]
    require(abs(strength[:, None] - np.arange(count) * np.pi / 2) > 2e-3)
    k = exact.square_well(strength, count)
    k = np.where(uncovered(k, max(SECTOR, thetas.max()) if thetas.any() else 0), k, np.nan)
    slack = 3e-15 * (depths[:, None] + abs(k) ** 2) * (1 + 1 / abs(k + 1j))
    log_kappa = exact.square_well_log_kappa(strength, k, thetas)
    return Truth(k**2, slack, log_kappa, 1e-12 + 300 * slack / abs(k) ** 2, ~uncovered(k, thetas))


def _is_in_the_string(levels, thetas):
    """Past a right angle and the greatest θ, a resonance comes after an endless string."""
    return (abs(levels.imag) < 1e-12) | (-np.angle(levels) < max(np.pi / 2, *thetas))


def square_well(draw):
    frame, depth = draw.frame(shift=0.9), draw.log(1.2, 200)
    thetas = draw.choice([0.0], draw.angles(0.1, 3))
    truth = _square_well_truth(np.array([depth]), thetas, 24).map(lambda a: a[:, 0])
    present = np.flatnonzero(_is_in_the_string(truth.eigenvalue[0], thetas))
    order = present if frame.centre else by_parity(*(present[present % 2 == j] for j in (0, 1)))
    shape = f"where(abs(Y) < 1, -{depth}, 0)"
    return known(shape, truth.pick(order), frame, theta=thetas, n=draw.numbers(14))


def square_well_threshold(draw):
    """A resonance dives to the negative axis, turns virtual and then bound, or the reverse."""
    frame, level = draw.frame(shift=0.9), draw.integer(2, 5)
    edge = (level * np.pi / 2) ** 2
    grid = draw.grid(edge * draw.real(0.6, 0.9), edge * draw.real(0.9, 1.2), 2, 30)
    thetas = draw.angles(1, 3)
    truth = _square_well_truth(values_of(grid), thetas, 9)
    # With no gap in the numbers at the start, and one level away at a time, level j keeps j.
    away = np.isnan(exact.square_well(np.sqrt(refined(values_of(grid), 40)[0]), 9))
    require(_is_in_the_string(truth.eigenvalue[0], thetas).all() and away.sum(axis=1).max() <= 1)
    n = sorted({level, *draw.numbers(level + 2)})
    return known("where(abs(Y) < 1, -depth, 0)", truth, frame, theta=thetas, depth=grid, n=n)


def oscillator(draw):
    """Turned, shifted off the real axis, or with a complex frequency. κ reaches 1e60."""
    frame, n = draw.frame(), draw.numbers(draw.choice(8, 80))
    omega, centre = draw.choice(
        (1, 0), (1, complex(0, draw.signed(0.1, 3))), (complex(1, draw.real(-0.7, 0.7)), 0)
    )
    thetas = draw.angles(-1.35 - min(0, np.angle(omega)), 1.35 - max(0, np.angle(omega)))
    truth = exact.oscillator(n[-1] + 1, omega, centre, frame.ray(np.array(thetas)))
    return known(f"{omega}**2*(Y - {centre})**2", truth, frame, theta=thetas, n=n)


def no_spectrum(draw):
    shape = draw.choice(
        f"{draw.signed(0.2, 5)}j*Y", f"{draw.log(0.1, 20)}*exp(-Y**2)", "tanh(Y)", "exp(Y)"
    )
    return known(shape, Truth(np.array([np.nan])), draw.frame(), n=draw.numbers(3))


def ill_posed(draw):
    a = draw.real(0.3, 3)
    return draw.choice(
        not_posed(f"sin({a}*x)", n=0),
        not_posed(f"-{a}/(x - {a})**2", domain=[a, 4], n=0),
        not_posed(f"x**2 + 1/(x - {a})", n=0),
    )
