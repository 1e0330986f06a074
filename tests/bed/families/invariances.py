"""Two ways to ask for the same eigenvalues must agree, within their two error estimates."""

import numpy as np

from tests.bed.draw import Frame, require, short, values_of
from tests.bed.families import matrices
from tests.bed.judges.dense import bottom_of, function_of
from tests.bed.judges.numbering import by_distance
from tests.bed.problem import Call, Problem
from tests.bed.verdict import (
    ABSENT,
    FAILED,
    Outcome,
    Truth,
    as_truth,
    cells_of,
    flags,
    judge_cells,
    judge_window,
)


def _operator(draw):
    """A potential in Y that is not even, and an angle at which it is posed."""
    depth, centre, width = draw.real(3, 25), draw.signed(0.2, 1.5), draw.real(0.4, 2)
    second = draw.complex((2, 12), (-4, 4))
    steps = f"where(abs(Y) < {width}, -{depth} + {centre}*Y, 0)"
    return draw.choice(
        (matrices.confining(draw)[0], draw.choice(0.0, draw.real(0.1, 0.5))),
        (f"1j*Y**3 + {draw.complex((0, 1), (-1, 1))}*Y**2", 0.0),
        (f"-{depth}*exp(-Y**2) - {second}*exp(-((Y - {centre})/{width})**2)", 0.0),
        (f"-{depth}/cosh(Y - {centre})**2 - {second.real}/cosh(Y/{width})**2", 0.0),
        (f"2*abs(Y - {centre}) + {second}/4*exp(-Y**2)", 0.0),
        (steps, draw.choice(0.0, draw.real(0.3, 1.2))),
        (f"{depth}*exp(-Y**2)*(1 + {short(centre / 5)}*Y)", draw.real(0.6, 1.3)),
    )


def _agree(reference, cube, change=lambda truth: truth):
    return flags(reference) + judge_cells(cube, change(as_truth(cells_of(reference))))


def _require_clear_order(reference, shape):
    """Two levels at nearly one distance from the bottom may take their numbers either way."""
    bottom = bottom_of(function_of(shape), -8, 8)
    by_distance(reference.eigenvalue.values.ravel(), bottom)


def _in_frame(draw, shape, theta, frame):
    count = draw.integer(1, 4) if "exp(-Y**2)*" in shape else draw.integer(2, 8)
    plain = Call(Frame().potential(shape), theta=theta, n=list(range(count + 1)))
    moved = plain.but(potential=frame.potential(shape), kinetic=frame.kinetic, n=list(range(count)))

    def change(truth):
        # A shift changes κ on a ray.
        truth.log_kappa = np.nan if frame.centre and theta else truth.log_kappa
        truth.kappa_slack = truth.kappa_slack * 2 + 1e-13
        return truth.framed(frame).pick(range(count))

    def judge(reference, cube):
        _require_clear_order(reference, shape)
        return _agree(reference, cube, change)

    return Problem([plain, moved], judge)


def mirrored(draw):
    return _in_frame(draw, *_operator(draw), Frame(scale=-1.0))


def shifted(draw):
    shape, theta = _operator(draw)
    centre = draw.signed(0.05, 0.4) if theta else draw.choice(-1, 1) * draw.log(0.1, 50)
    return _in_frame(draw, shape, theta, Frame(centre=centre, offset=draw.real(-20, 20)))


def scaled(draw):
    return _in_frame(draw, *_operator(draw), Frame(draw.log(0.03, 30), kinetic=draw.log(0.03, 30)))


def lopsided_mirrored(draw):
    """Resonances of a lopsided barrier, up to well above its top."""
    shape, top = matrices.lopsided(draw)
    call = Call(shape, theta=draw.real(0.6, 1.3), n=list(range(int(top) + draw.integer(1, 5))))
    return Problem([call, call.but(potential=shape.replace("*x)*", "*(-x))*"))], _agree)


def _moving(draw):
    shape, theta = _operator(draw)
    term = f"{draw.choice(1, 1j, 1 + 1j)}*a*exp(-(Y - {draw.signed(0.1, 1)})**2)"
    shape = f"a*({shape})" if "where" in shape else f"{shape} + {term}"
    grid = draw.grid(draw.real(0.6, 1), draw.real(1.2, 3), 2, 4)
    return Call(Frame().potential(shape), theta=theta, a=grid, n=list(range(draw.integer(1, 4))))


def other_grid(draw):
    coarse, factor = _moving(draw), draw.choice(2, 7, 40)
    grid = coarse.keys["a"]
    fine = coarse.but(a=grid | {"num": (grid["num"] - 1) * factor + 1})

    def change(truth):
        # The shared values may differ in their last bit.
        truth.slack, truth.kappa_slack = truth.slack + 1e-13, truth.kappa_slack * 2 + 1e-13
        return truth.map(lambda a: a[:, ::factor])

    return Problem([fine, coarse], lambda reference, cube: _agree(reference, cube, change))


def other_numbers(draw):
    few = _moving(draw).but(n=sorted({draw.integer(0, 4), draw.integer(0, 4)}))
    many = few.but(n=list(range(draw.integer(5, 8))))
    return Problem([many, few], lambda a, b: _agree(a.sel(n=few.keys["n"]), b))


def from_elsewhere(draw):
    """Numbers given at a `follow_from` point are those of an axis that starts there."""
    along = _moving(draw)
    values = values_of(along.keys["a"]).tolist()
    jump = along.but(a=values[-1], follow_from={"a": values[0]})
    return Problem([along, jump], lambda a, b: _agree(a.isel(a=[-1]), b))


def _windowed(draw):
    """An operator, and a window clear of its continuum."""
    shape, theta = _operator(draw)
    decays = not any(term in shape for term in ("Y**3", "Y**4", "Y**2 +", "abs(Y -"))
    box = [draw.real(-5, 1), draw.real(5, 20), -draw.real(1, 6), draw.real(1, 6)]
    if decays and theta:
        box[0] = draw.real(1, 4)
        box[1:3] = draw.real(15, 40), -short(box[0] * np.tan(theta) * draw.real(0.5, 3))
    elif decays:
        box[:2] = -draw.real(15, 40), -draw.real(0.2, 2)
    window = {"re": box[:2], "im": box[2:]}
    return Call(Frame().potential(shape), theta=theta, window=window)


def _listed(*cubes):
    parts = [as_truth(cells_of(cube)).map(np.ravel).arrays() for cube in cubes]
    nothing = Truth(np.array([np.nan])).arrays()  # An empty window has no cell at all.
    return Truth(*map(np.concatenate, zip(*parts, nothing, strict=True)))


def _unfinished(*cubes):
    return any((cube.status == FAILED).any() or (cube["count"] < 0).any() for cube in cubes)


def window_in_two(draw):
    whole, side = _windowed(draw), draw.choice("re", "im")
    window = whole.keys["window"]
    low, high = window[side]
    cut = short(low + (high - low) * draw.real(0.2, 0.8))
    halves = [whole.but(window=window | {side: part}) for part in ([low, cut], [cut, high])]

    def judge(cube, *parts):
        if _unfinished(*parts):
            return [(Outcome.FLAGGED, "a half is not complete")]
        for half in halves:
            _listed(*parts).inside(half.keys["window"])
        return flags(parts[0]) + flags(parts[1]) + judge_window(cube, _listed(*parts), window)

    return Problem([whole, *halves], judge)


def window_and_numbers(draw):
    """A window holds just those numbered eigenvalues that lie in it."""
    windowed = _windowed(draw)
    window = windowed.keys["window"]
    count = 8 if "exp(-x**2)*" in windowed.potential else 16

    def judge(numbered, cube):
        if (numbered.status == FAILED).any():
            return flags(numbered)
        # Numbers go by distance, so none beyond the last can be in a window that is nearer.
        bottom = bottom_of(function_of(windowed.potential), -8, 8)
        farthest = abs(np.add.outer(window["re"], 1j * np.array(window["im"])) - bottom).max()
        last = numbered.isel(n=-1)
        require(last.status.item() == ABSENT or abs(last.eigenvalue.item() - bottom) > farthest)
        return flags(numbered) + judge_window(cube, _listed(numbered), window)

    return Problem([windowed.but(window=None, n=list(range(count))), windowed], judge)
