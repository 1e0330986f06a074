"""What `shoot` takes and gives, and where its parts keep things in their scratch arrays."""

from typing import NamedTuple

import numpy as np


class Panels(NamedTuple):
    """The panels of all jobs, end to end: job j owns those from offsets[j] to offsets[j + 1]."""

    offsets: np.ndarray
    half: np.ndarray
    powers: np.ndarray
    terms: np.ndarray
    growth: np.ndarray
    noise: np.ndarray


class Starts(NamedTuple):
    """How f and b start, indexed (end, job, lane). Nodes count from the job's first."""

    node: np.ndarray
    value: np.ndarray
    slope: np.ndarray
    tilt: np.ndarray


# How much to integrate: nothing, ∫|u|², or that and ∫u².
NOTHING, NORM, BOTH = 0, 1, 2
# Where to match, in place of a node.
AT_PEAK, AT_RIGHT = -1, 2**40

# Rows of the result. Those with two names hold a real number in each part.
(
    F_VALUE,
    F_SLOPE,
    B_VALUE,
    B_SLOPE,
    PHASE,  # the unit factor by which b was turned
    GAINS,  # log₂ of the factors by which f and b were divided
    SQUARE,  # D
    NORM_AND_SPREAD,  # ∫|u|²|dt|, and the same weighted with the error of u
    TILT,  # the error of W
    DRIFTS,  # the errors of the sizes of f and b: the largest tilt to which each has risen
    ZEROS,  # the sign changes of Re f and Re b
    WAVENUMBER,
    LEFT_VALUE,  # u at the two starts
    RIGHT_VALUE,
    ROWS,
) = range(15)

# Slots of a panel: c, s, c' and s' at each end, then the integrals over it.
LEFT, RIGHT = 0, 4
SQUARES, CROSS = 8, 9  # ∫|c|² + i∫|s|², and ∫c·conj(s)
CC, CS, SS = 10, 11, 12
SCALE = 13  # k, and the kick
CENTRE = SCALE + 1  # u and du/ds at the centre: two slots each for f and b
PANEL = CENTRE + 4
# Slots of a node, for each of f and b.
VALUE, SLOPE, POWER_AND_SIZE, TILT_AND_ZEROS, DRIFT, STATE = range(6)
NODE = 2 * STATE
# Slots of the lanes' inputs: z, its error, and three for each end.
Z, Z_ERROR, START = 0, 1, 2
INPUTS = START + 6
