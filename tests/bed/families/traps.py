"""Sweeps along parameters that punish short cuts in following and in interpolating."""

import numpy as np

from tests.bed.draw import Frame, require, short, values_of
from tests.bed.families.closed_forms import (
    SCARF,
    bound_levels,
    scarf_excess,
    scarf_truth,
    sech_truth,
)
from tests.bed.judges import dense, exact
from tests.bed.judges.dense import function_of
from tests.bed.judges.numbering import by_distance, followed, refined, uncovered
from tests.bed.problem import known
from tests.bed.verdict import Truth


def _spike(draw, grid, name):
    """A formula that is about 1 at one value of the grid, and about 0 from two values away."""
    values = values_of(grid)
    step = abs(values[1] - values[0])
    at = round(float(draw.choice(*values[2:-2]) + step * draw.real(-0.3, 0.3)), 9)
    u = f"(({name} - {at})/{short(1.5 * step)})"
    return draw.choice(
        f"exp(-4*{u}**2)", f"where(abs({u}) < 1, (1 - {u}**2)**2, 0)", f"1/(1 + (1.5*{u})**8)"
    )


def _moving_oscillator(draw, feature, **grids):
    """An oscillator in which the feature moves λ, or κ alone."""
    slots = {"omega": "1 + 0.3*a", "centre": draw.choice("0", "0.4j*a"), "offset": "0"}
    slot = draw.choice(*slots)
    slots[slot] += f" + {draw.choice('', '1j*') if slot != 'omega' else ''}{feature}"
    mesh = np.meshgrid(*map(values_of, grids.values()), indexing="ij")
    names = dict(zip(grids, mesh, strict=True))
    values = {key: function_of(text, **names)(0 * mesh[0]) for key, text in slots.items()}
    theta, n = draw.choice(0.0, draw.real(0.1, 1)), draw.numbers(5)
    truth = exact.oscillator(n[-1] + 1, ray=Frame().ray(theta), **values)
    formula = "({omega})**2*(x - ({centre}))**2 + {offset}".format(**slots)
    return known(formula, truth, theta=theta, **grids, n=n)


def spike(draw):
    """A feature three grid values wide, as low as 1e-7."""
    grid = draw.grid(0, draw.real(0.5, 2), 100, 2000)
    return _moving_oscillator(draw, f"{draw.log(1e-7, 0.8)}*{_spike(draw, grid, 'a')}", a=grid)


def spike_in_a_plane(draw):
    grids = {name: draw.grid(0, draw.real(0.5, 2), 15, 60) for name in "ab"}
    ridges = [_spike(draw, grid, name) for name, grid in grids.items()]
    feature = draw.choice(ridges[1], "*".join(ridges))
    return _moving_oscillator(draw, f"{draw.log(1e-6, 0.8)}*{feature}", **grids)


def spike_in_a_well(draw):
    """A spike in the depth, which may bind one more level for three grid values."""
    grid, frame = draw.grid(0, 1, 100, 1000), draw.frame()
    s = f"({draw.integer(1, 3) + 0.2} + 0.5*a + {draw.log(1e-6, 1.5)}*{_spike(draw, grid, 'a')})"
    excess = function_of(s, a=values_of(grid))(0)[:, None] - np.arange(6)
    truth = Truth(bound_levels(excess), log_kappa=0.0)
    return known(f"-{s}*({s} + 1)/cosh(Y)**2", truth, frame, a=grid, n=draw.numbers(5))


def fine_grid(draw):
    """Smooth, but with kinks, ripples or a square root's end that a polynomial fits badly."""
    at = draw.real(0.1, 0.9)
    feature = draw.choice(
        "0.5*a**2",
        f"0.5*abs(a - {at})",
        "0.5*sqrt(a)",
        f"{draw.log(1e-8, 0.1)}*sin({draw.log(5, 400)}*a)",
        f"0.3*tanh((a - {at})/{draw.log(1e-3, 0.1)})",
    )
    return _moving_oscillator(draw, feature, a=draw.grid(0, 1, 100, 2000))


def fine_plane(draw):
    feature = draw.choice("0.5*a*b", "0.3*sin(3*a + 5*b)", "0.4*abs(a - b)", "0.5*b/(1 + 9*a**2)")
    return _moving_oscillator(draw, feature, **{name: draw.grid(0, 1, 10, 50) for name in "ab"})


def fine_resonances(draw):
    """A barrier's overtones on a fine grid, on which they pass from hidden to uncovered."""
    grid, frame = draw.grid(draw.real(0.5, 3), draw.real(5, 30), 100, 1500), draw.frame(shift=0)
    theta, n = draw.real(0.5, 2.5), draw.numbers(3)
    k = np.sqrt(values_of(grid) - 0.25)[:, None] - 1j * (np.arange(4) + 0.5)
    decay = np.imag(k * np.exp(0.5j * theta)) / abs(k)
    require(abs(decay) > 1e-5)
    truth = Truth(k**2, hidden=decay < 0, singular=abs(decay) < 4e-3)
    return known("g/cosh(Y)**2", truth, frame, theta=theta, g=grid, n=n)


def _real_levels(shape, values, reach, points, count):
    """The lowest levels of a real potential along the axis a, which never cross."""
    spectra = (dense.on_line(function_of(shape, a=a), reach, points) for a in values)
    return dense.stacked([dense.lowest(spectrum, count) for spectrum in spectra])


def _disguised(draw, shape, truth, **keys):
    """A real potential as it is, or shifted off the axis, where zeros give no numbers."""
    if draw.chance():
        truth.log_kappa, truth.kappa_slack = 0.0, 0.0
        return known(shape, truth, draw.frame(), **keys)
    truth.log_kappa = np.nan
    # κ of a tight cluster that is not self-adjoint is itself ill-conditioned.
    z = truth.eigenvalue
    gaps = np.sort(abs(z[..., None] - z[..., None, :]), axis=-1)[..., 1]
    truth.singular = gaps < 1e-2
    return known(shape.replace("Y", f"(x - {draw.signed(0.05, 0.3)}j)"), truth, **keys)


def avoided_crossing(draw):
    """A double well tilted through its symmetric shape, on or between grid values."""
    shape, tilt = f"(Y**2 - {draw.real(2, 6)})**2 + a*Y", draw.log(0.05, 2.5)
    grid = draw.grid(-tilt, draw.choice(tilt, tilt * draw.real(0.3, 1.2)), 2, 9)
    truth = _real_levels(shape, values_of(grid), 5.2, 76, 6)
    return _disguised(draw, shape, truth, a=grid, n=draw.numbers(4))


def descending_level(draw):
    """A level of a remote well comes down from far above, through all those asked for."""
    far = draw.real(3, 4.5)
    shape = f"Y**2 - a*exp(-(Y - {far})**2)"
    grid = {"start": 0, "stop": short(far**2 + draw.real(0, 6)), "num": draw.integer(2, 7)}
    truth = _real_levels(shape, values_of(grid), 9, 100, 5)
    return _disguised(draw, shape, truth, a=grid, n=draw.numbers(3))


def fine_avoided_crossing(draw):
    """A crossing narrower than a fine grid's step. The judge looks near it and at random."""
    shape = f"(Y**2 - {draw.real(2.5, 5)})**2 + a*Y"
    grid = draw.grid(-draw.real(0.1, 0.5), draw.real(0.1, 0.5), 100, 1000)
    values = values_of(grid)
    judged = [*np.argsort(abs(values))[:6], *draw.rng.choice(len(values), 6)]
    sample = _real_levels(shape, values[judged], 5.2, 76, 3)
    truth = Truth(np.zeros((len(values), 3), complex), np.full((len(values), 3), np.inf), 0.0)
    truth.eigenvalue[judged], truth.slack[judged] = sample.eigenvalue, sample.slack
    return known(shape, truth, draw.frame(), a=grid, n=draw.numbers(2))


def close_pair(draw):
    tilt = draw.choice(0, draw.log(1e-9, 1e-3))
    shape = f"(Y**2 - {draw.real(3.5, 7.5)})**2 + {tilt}*Y"
    truth = _real_levels(shape, [0], 5.4, 84, 6).map(lambda a: a[0])
    return _disguised(draw, shape, truth, n=draw.numbers(4))


def _scarf_along(draw, even, grid, frame):
    path, on_grid = refined(values_of(grid))
    exists = scarf_excess(even, path)[0].real > 0
    truth = scarf_truth(even, values_of(grid))
    require(~truth.singular[0] & exists[0].any())
    holders = followed(exists, by_distance(truth.eigenvalue[0], -even))[on_grid]
    shape, n = SCARF.format(even=even, odd="a"), draw.numbers(int(exists.sum(axis=1).max()))
    return known(shape, truth.pick(holders), frame, a=grid, n=n)


def _through(draw, value, steps):
    """A grid of exact binary numbers, which has `value` among them."""
    step = draw.choice(*steps) * draw.choice(-1, 1)
    return [value + step * i for i in range(-draw.integer(1, 4), draw.integer(1, 4))]


def scarf_crossing(draw):
    """The two ladders cross exactly, where √(even − a + 1/4) is a whole number."""
    even, whole = draw.integer(12, 60) / 2, draw.choice(1, 1, 2)
    at = even + 0.25 - whole**2
    between = draw.grid(at - draw.real(0.1, 1.5), at + draw.real(0.1, 0.9))
    return _scarf_along(
        draw, even, draw.choice(between, _through(draw, at, [0.125, 0.25])), Frame()
    )


def scarf_exceptional(draw):
    """Every pair coalesces at a = even + 1/4, on or between grid values."""
    even = draw.integer(3, 40) / 2
    at = even + 0.25
    between = draw.grid(at - draw.real(0.05, 0.9), at + draw.real(0.05, 2), 2, draw.choice(9, 400))
    grid = draw.choice(between, _through(draw, at, [0.03125, 0.1875]))
    return _scarf_along(draw, even, grid, draw.exact_frame())


def quartic_exceptional(draw):
    """Levels 0 and 1 meet and leave as a conjugate pair, and later so do 2 and 3."""
    shape = f"Y**4 + {draw.real(-1, 1)}*Y**2 + 1j*a*Y"
    grid = draw.grid(draw.real(0, 2), draw.real(3.5, 9), 2, 5)
    spectra = [dense.on_line(function_of(shape, a=a), 4.4, 56) for a in values_of(grid)]
    truth = dense.stacked([dense.lowest(spectrum, 4) for spectrum in spectra])
    require(by_distance(truth.eigenvalue[0], -0.1) == np.arange(4))
    truth.singular = truth.log_kappa > np.log(100)
    return known(shape, truth, draw.frame(), a=grid, n=draw.numbers(3))


def _through_zero(draw, size):
    step = short(size / 3)
    return [short(step * i) for i in range(-draw.integer(0, 3), draw.integer(2, 4))][
        :: draw.choice(1, -1)
    ]


def even_at_one_value(draw):
    """Even, and perhaps also real, at a = 0 alone."""
    grid, factor = _through_zero(draw, draw.log(0.01, 2)), draw.choice(1, 1j, 1 + 1j)
    theta, n = draw.choice(0.0, draw.real(0.1, 1.2)), draw.numbers(8)
    truth = exact.oscillator(9, centre=factor * np.array(grid), ray=Frame().ray(theta))
    return known(f"(x - {factor}*a)**2", truth, theta=theta, a=grid, n=n)


def slower_at_one_value(draw):
    """The leading power vanishes at a = 0."""
    shape = draw.choice("Y**2 + a**2*Y**4", "Y**2 + 0.4j*a*Y**3", "Y**2 + a**2*Y**4 + a*Y**3")
    grid = _through_zero(draw, draw.log(0.01, 0.5))
    truth = _real_levels(shape, grid, 7.2, 64, 4)
    return known(shape, truth, draw.frame(), a=grid, n=draw.numbers(3))


def regular_at_one_value(draw):
    """A centrifugal term that vanishes at l = 0."""
    grid, frame = _through_zero(draw, draw.real(0.1, 0.45)), draw.exact_frame()
    order, n = np.array(grid)[:, None] + 0.5, np.arange(6)
    shape, levels = draw.choice(
        ("Y**2", 4 * n + 2 + 2 * order), ("-2/Y", -1 / (n + order + 0.5) ** 2)
    )
    keys = {"domain": [frame.centre, "inf"], "l": grid, "n": draw.numbers(5)}
    return known(f"{shape} + l*(l + 1)/Y**2", Truth(levels, log_kappa=0.0), frame, **keys)


def born_on_the_way(draw):
    """From a well or a low bump, perhaps through V = 0, to a barrier with resonances, or back."""
    start, top = draw.choice(0.0, draw.real(0.02, 0.2), -draw.real(0.3, 8)), draw.real(1, 12)
    grid = draw.choice(draw.grid(start, top), sorted({start, 0.0, top}))
    thetas, n, frame = draw.angles(0.6, 2.8), draw.numbers(3), draw.frame(shift=0)
    truth = sech_truth(values_of(grid), thetas, frame, n[-1] + 1)
    return known("g/cosh(Y)**2", truth, frame, theta=thetas, g=grid, n=n)


def grazing_level(draw):
    """A level that is bound, or else virtual, only on a short stretch of the axis."""
    level, depth, sign = draw.integer(1, 4), draw.log(1e-4, 0.1), draw.choice("+", "-")
    s = f"({level} {sign} ({depth} - (a - {draw.real(-0.3, 0.3)})**2)"
    s += draw.choice(")", ")", f" + {draw.signed(0.01, 0.1)}j)")
    grid, frame = draw.grid(-0.6, 0.6, 2, 60), draw.frame()
    excess = function_of(s, a=values_of(grid))(0)[:, None] - np.arange(6)
    levels = bound_levels(excess)
    require(np.diff(by_distance(levels[0], -(excess[0, 0] * (excess[0, 0] + 1)).real)) == 1)
    theta = 0.0 if np.iscomplexobj(excess) or frame.centre else draw.choice(0.0, 0.5)
    n = sorted({level, *draw.numbers(5)})
    return known(f"-{s}*({s} + 1)/cosh(Y)**2", Truth(levels), frame, theta=theta, a=grid, n=n)


def lopsided_step(draw):
    """Overtones of a barrier between two different limits, each of which has its own k."""
    frame, height, theta = draw.frame(shift=0), draw.log(2, 40), draw.real(0.8, 2.8)
    step, n = short(height * draw.signed(0.01, 0.4)), draw.numbers(7)
    mean = np.sqrt(height - 0.25) - 1j * (np.arange(n[-1] + 1) + 0.5)
    right, left = mean - step / (2 * mean), mean + step / (2 * mean)
    require(uncovered(right, 2.9) & uncovered(left, 2.9))
    truth = Truth(right**2 + step, hidden=~(uncovered(right, theta) & uncovered(left, theta)))
    require(by_distance(truth.eigenvalue, -abs(step)) == np.arange(len(mean)))
    return known(f"{height}/cosh(Y)**2 + {step}*tanh(Y)", truth, frame, theta=theta, n=n)
