"""The records that kernels take and give. All are NumPy structured arrays.

The equation is −(p f')' + b f' + V f = z w f. Kernels carry the *value* u = e^{−B} f and the
*flux* v = e^{−B} p f', where B' = β = b/2p, which obey

    u' = v/p − βu        v' = (V − zw)u + βv.

Far from turning points u ~ exp(±∫γ dt), with γ² = (U − z)·w/p. U is the *effective potential*,
and w/p the *slowness*. A field with two entries has one for the left end and one for the right.
"""

from typing import Any

import numpy as np

EPS = float(np.finfo(float).eps)
SAMPLES = 16  # of each coefficient on a panel

# What an end is like. MIRROR is the origin of an even problem, of which only x ≥ 0 is used.
REGULAR, MIRROR, SINGULAR, OPEN, CONFINING, FALLING = range(6)
# Faults. The numbers are those of the reasons that results store.
NOT_FINITE, NO_LIMIT, BAD_END, GROWS_ON_RAY, NOT_ANALYTIC, NOT_RESOLVED = range(1, 7)
CHANGES_SIGN, OSCILLATORY = 12, 13
TOO_LONG = -1  # of a course that needs more panels than it may have
# Kinds of panel: one on which only V varies, one on which p, w or b do too, and a δ term.
PLAIN, GENERAL, JUMP = range(3)
# What a shot integrates: nothing, ∫|w||u|², or that and the bilinear integrals.
NOTHING, NORM, EVERYTHING = range(3)

# Where a path's numbers stand. The path of all zeros is the real axis.
VERTEX = 0  # real and imaginary offset from the centre, in units of the scale
ANGLES = 2  # of the three legs of the left tail, then of the right
BENDS = 8  # where the legs of each tail meet
BULGES = 12  # real, then imaginary, offsets of three points between breakpoints
PATH_SIZE = 18


def record(**fields: Any) -> np.dtype:
    layout = [(name, *(kind if type(kind) is tuple else (kind,))) for name, kind in fields.items()]
    return np.dtype(layout, align=True)


SURVEY = record(
    fault=int,
    is_real=bool,  # real coefficients and conditions, with p and w positive
    partitioned=bool,  # whether an opaque barrier stands between two wells
    centre=float,  # of the deepest well
    middle=float,  # of |U − limit|², where both ends are open
    scale=float,  # the width of the lowest state
    energy=float,  # the spacing of the lowest levels, roughly
    threshold=complex,  # the lower of the limits of U; NaN where it has none
    falls=bool,  # whether U tends to −∞ at an end
    bottom=complex,  # the least of Re U
    depth=float,  # the largest distance of U from its limit
    strength=float,  # ∫|U − limit|·√|w/p| dx
    via=complex,  # a point that every path must pass through, or NaN
)
END = record(
    kind=int,
    position=float,
    direction=complex,  # outwards along the contour
    # At a finite end: how u starts, at the distance `inset` from it.
    robin=complex,  # NaN for Dirichlet
    inset=float,
    value=complex,
    flux=complex,
    error=float,  # of value × flux
    error_per_z=float,
    # At infinity.
    limit=complex,  # of U; NaN unless OPEN
    slowness=complex,
    kinetic=complex,
    beta=complex,
    long_range=bool,  # U nears its limit only as a power, or p, w or b never settle
    radius=float,  # how far out the coefficients can be evaluated
    reach=float,  # beyond this U has its limit
    turns=(float, (2,)),  # the least and the greatest angle by which a tail may turn
    has_turns=bool,  # whether those have been found
    strip=float,  # the largest |Im t| at which a tail may end
    well=float,  # the outermost one
    barrier=float,  # the height above the limit of an opaque barrier beyond that well, or 0
    sealed=float,  # the level below which nothing leaks through it
)
TRIAL = record(
    point=int,
    z=complex,  # NaN for none
    error=float,  # of z, once it is an eigenvalue
    parity=int,  # 1 for an odd solution of an even problem, else 0
    sheet=(complex, (2,)),  # roughly the direction of γ, which picks its sign
    path=(float, (PATH_SIZE,)),
)
PANEL = record(
    kind=int,
    centre=complex,
    half=complex,  # t = centre + half·s, for −1 ≤ s ≤ 1
    unit=complex,  # half/p at the centre: on the panel, the flux is multiplied by it
    q=(complex, (SAMPLES,)),  # half·unit·V in powers of s; of a JUMP, its strength
    weight=complex,  # half·unit·w at the centre
    terms=int,
    order=int,  # of the solutions' Taylor series
    noise=float,  # the error of q
    variation=float,  # how much the squared phase changes over the panel
    gauge=complex,  # B at the centre, counted from the course's anchor
    branch=float,  # a real point of the piece of the coefficients that holds here
)
COURSE = record(
    fault=int,
    point=int,
    z=complex,  # that it was laid for
    reach=float,  # how far z may move from there before it needs a new course
    first=int,  # the panels are first ≤ i < last, and node i is the left end of panel i
    last=int,
    vertex=complex,  # where the left tail starts
    anchor=int,  # the node at the path's vertex, its first breakpoint, or the survey's `via`
    value=(complex, (2,)),
    flux=(complex, (2,)),
    error=(float, (2,)),  # of the starts, relative to their size
    flux_error=(float, (2,)),  # of value × flux
    # Where U has reached its limit, u is exp(−γ|t|) and the flux gains `outgoing`·γ.
    outgoing=(complex, (2,)),
    limit=(complex, (2,)),
    slowness=(complex, (2,)),
    sheet=(complex, (2,)),
    turn=(complex, (2,)),  # e^{iα} at the cuts, if the tail has turned by α from the real axis
    gauge=(complex, (2,)),  # B at the cuts
)
STATE = record(
    value=complex,
    flux=complex,
    power=float,  # of two, by which both are to be multiplied
    error=float,  # of their ratio
)
SHOT = record(
    # The solutions from the left and the right, each of size 1 and in phase where they meet.
    value=(complex, (2,)),
    flux=(complex, (2,)),
    gain=(float, (2,)),  # log₂ of the factors by which they were divided
    phase=complex,  # the unit factor by which the right one was turned
    size_error=(float, (2,)),
    impedance=float,  # k there: the size of a solution is k|u|² + |v|²/k
    zeros=float,  # the sign changes of Re u on the way
    wronskian=complex,
    error=float,  # of the Wronskian
    slope=complex,  # dW/dz = ∫w·left·right dt
    # u is the left solution up to the meeting point, and the right one from there.
    square=complex,  # D = ∫w u² dt
    norm=float,  # ∫|w||u|²|dt| between the cuts, over 4^norm_power
    norm_power=float,
    norm_error=float,
    outermost=(complex, (2,)),  # u at the cuts
    gamma=(complex, (2,)),  # at an end where U has reached its limit, else NaN
    anchor_value=complex,  # a STATE of u at the course's anchor
    anchor_flux=complex,
    anchor_power=float,
    anchor_error=float,
)
LEG = record(
    start=complex,  # both measured from `origin`
    stop=complex,
    origin=float,
    program=int,  # the row that takes this coordinate
    piece=(float, (2,)),  # the part of the real axis whose coefficients the leg continues
    longest=float,  # a panel's length is at most this, or else its distance from `focus`
    focus=complex,
    jump=complex,  # the strength of a δ term at the start
    is_anchor=bool,  # whether the start is the course's anchor
)
# How courses are to be laid.
CUTTING = record(
    depth=float,  # the action after which a solution no longer counts
    precision=float,  # of one panel: EPS, or more where a few digits will do
    known=bool,  # the trials are eigenvalues, and the course is for their norms
    together=bool,  # each eight trials outline a region, over which W must be analytic
    exhaustive=bool,  # what lives outside a thick barrier matters too
    verify=bool,  # Cauchy's theorem is to be tested
    most_panels=int,
    cuts=(float, (2,)),  # the lengths of the tails, or 0 to find them
)
