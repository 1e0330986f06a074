"""Judge one step along a parameter. Arrays are (line, column).

A step stands only if every level lands much nearer to its prediction than to any other root, and
no two levels, nor a level and the threshold, move much relative to each other.
"""

from typing import Any

import numpy as np

from kernels.coefficients import inverse, size
from kernels.options import entry, inner
from kernels.predict import is_in_order, turns_a_corner
from kernels.records import record
from kernels.sheets import keep_sheet

VERDICT = record(
    miss=float,  # of the prediction; like `motion`, at most 1 for a level that passes
    motion=float,
    unresolved=bool,  # whether it started too near another level to be told from it
    failing=bool,
    may_meet=bool,  # whether it is so sure that it may cross another such
)
_SHARE_OF_GAP = 0.2  # by which a prediction may miss
_SHARE_OF_DIFFERENCE = 0.7  # by which the difference of two levels may change
_SHARE_OF_HEIGHT = 0.9  # likewise, that of a level and the threshold
UNRESOLVED = 1e-6  # in level spacings: about the square root of the rounding of W
_NO_DIGIT_LEFT = 1e11  # as a loss
_WITHIN_ROUNDING = 30.0  # errors
_WILD = 30.0  # times further from the bottom: such a guess needs a huge mesh, only to be refused
# The room that a level has, as a share of the distance to the nearest root that Newton's steps
# show. Nothing is known of how a neighbour that is not followed moves, so that one leaves less.
_ROOM_BESIDE_FOLLOWED, _ROOM_BESIDE_UNKNOWN, _IS_THAT_ROOT = 1.5, 0.6, 1.2
# A miss so far beyond the extrapolation's last term shows a branch point, and counts for more.
_BEYOND_LAST_TERM, _WEIGHT_OF_SURPRISE = 10.0, 3.0
_FORESEEN, _STRAIGHT = 0.1, 0.1  # as a miss, and as the tangent of a difference's turn
# The next step aims at these shares of the miss and the motion that would be refused.
_AIMED_MISS, _AIMED_MOTION = 0.4, 0.85
_LEAST_SHRINK, _MOST_SHRINK = 0.6, 0.25  # of a step that was refused
_MOST_GROWTH = np.array([1, 300, 30, 7, 4, 4])  # of a step, by the number of places passed


@entry
def aim(levels: Any, guesses: Any, surveys: Any, ends: Any) -> np.ndarray:
    """Move the levels to their PREDICTION, and return how far Newton's method may take each."""
    radius = np.empty(levels.shape)
    for line in range(len(levels)):
        bottom, energy = surveys[line].bottom, surveys[line].energy
        for i in range(levels.shape[1]):
            level, guess = levels[line, i], guesses[line, i]
            is_tame = size(guess.z - bottom) < _WILD * (size(level.z - bottom) + energy)
            level.point, level.z = line, guess.z if is_tame else complex(np.nan)
            radius[line, i] = max(guess.gap, UNRESOLVED * energy + 100 * level.error)
            keep_sheet(level, ends[line])
    return radius


@inner
def _room(guess: Any, found: Any, old_isolation: float) -> float:
    """The distance to the nearest other root, whether that is followed or not."""
    # A level that has jumped past an unknown neighbour may find itself with room to spare.
    isolation = found.isolation if guess.paired else min(found.isolation, old_isolation)
    is_followed = guess.gap < _IS_THAT_ROOT * isolation
    share = _ROOM_BESIDE_FOLLOWED if is_followed else _ROOM_BESIDE_UNKNOWN
    return min(guess.gap, found.spacing, share * isolation)


@inner
def _judge_miss(
    old: Any, level: Any, guess: Any, found: Any, room: float, is_partitioned: bool, verdict: Any
) -> None:
    off = max(size(level.z - guess.z), guess.error)
    # On an exceptional point the two are one root, to within their errors.
    merged = guess.paired and guess.gap < _WITHIN_ROUNDING * level.error
    merged &= level.error < 10 * UNRESOLVED * found.spacing
    if merged:
        room, level.error = 100 * level.error, level.error + off + guess.gap
    verdict.miss = off / (_SHARE_OF_GAP * room)
    if not guess.paired and off > _BEYOND_LAST_TERM * guess.error:
        verdict.miss *= _WEIGHT_OF_SURPRISE
    if not (found.converged and found.loss < _NO_DIGIT_LEFT and verdict.miss >= 0):
        verdict.miss = np.inf
    # Only through a true crossing does a level by itself keep to its prediction to within rounding.
    rounding = _WITHIN_ROUNDING * (level.error + old.error)
    is_exact = off < rounding and size(level.z - guess.plain) < rounding
    verdict.may_meet = merged or (is_exact and not is_partitioned)


@inner
def _judge_motion(
    old: Any, levels: Any, guesses: Any, counted: Any, i: int, j: int, verdicts: Any
) -> None:
    """Of two levels of one line, with i < j, relative to each other."""
    before, after = old[i].z - old[j].z, levels[i].z - levels[j].z
    first, second, errors = verdicts[i], verdicts[j], old[i].error + old[j].error
    may_meet = first.may_meet and second.may_meet
    has_crossed = may_meet and guesses[i].is_smooth and guesses[i].partner == j
    if size(before) < 3 * errors and not (has_crossed or (counted[i] and counted[j])):
        first.unresolved = second.unresolved = True
    motion = size(after - before) / (_SHARE_OF_DIFFERENCE * max(size(before), size(after)))
    if not motion > min(first.motion, second.motion) or may_meet:
        return
    if motion > 0.5:
        noise = 10 * (errors + levels[i].error + levels[j].error) / min(size(before), size(after))
        turn = after * inverse(before)
        # Two that close in or part along a straight line, as foreseen, have not gone round.
        is_plain = (
            abs(turn.imag) < _STRAIGHT * turn.real and max(first.miss, second.miss) < _FORESEEN
        )
        if is_plain or (turns_a_corner(before, after, min(noise, 0.1)) and is_in_order(after)):
            return
    first.motion, second.motion = max(first.motion, motion), max(second.motion, motion)


@entry
def judge(
    old: np.ndarray,
    levels: np.ndarray,
    guesses: np.ndarray,
    found: np.ndarray,
    counted: np.ndarray,
    isolation: np.ndarray,
    height: np.ndarray,
    surveys: np.ndarray,
) -> np.ndarray:
    """A VERDICT for each level. `found` is Newton's PROGRESS, unless it was `counted` otherwise.

    `isolation` and `height` are those of the `old` levels.
    """
    verdicts = np.empty(levels.shape, VERDICT)
    for line in range(len(levels)):
        for i in range(levels.shape[1]):
            level, guess, verdict = levels[line, i], guesses[line, i], verdicts[line, i]
            verdict.motion, verdict.unresolved = 0.0, False
            if counted[line, i]:
                verdict.miss, verdict.may_meet = 0.0 if size(level.z) < np.inf else np.inf, True
            else:
                own, apart = found[line, i], surveys[line].partitioned
                room = _room(guess, own, isolation[line, i])
                _judge_miss(old[line, i], level, guess, own, room, apart, verdict)
            for j in range(i):
                if levels[line, j].parity == level.parity:
                    given = old[line], levels[line], guesses[line], counted[line]
                    _judge_motion(*given, j, i, verdicts[line])
        for i in range(levels.shape[1]):
            verdict, before = verdicts[line, i], height[line, i]
            after = levels[line, i].z if verdict.miss <= 1 else guesses[line, i].z
            after -= surveys[line].threshold
            motion = size(after - before) / (_SHARE_OF_HEIGHT * max(size(after), size(before)))
            verdict.motion = motion if motion > verdict.motion else verdict.motion
            verdict.miss = verdict.miss if size(old[line, i].z) < np.inf else 0.0
            verdict.failing = max(verdict.miss, verdict.motion) > 1 or verdict.unresolved
    return verdicts


@entry
def next_lengths(
    places: np.ndarray,
    place: np.ndarray,
    planned: np.ndarray,
    refused: np.ndarray,
    levels: np.ndarray,
    guesses: np.ndarray,
    verdicts: np.ndarray,
) -> np.ndarray:
    """Of each line's step. A miss grows as the power of it that is the extrapolation's order."""
    lengths = np.empty(len(place))
    for line in range(len(place)):
        order, miss, motion = 0, 0.0, 0.0
        for at in places[line]:
            order += not np.isnan(at)
        for i in range(levels.shape[1]):
            # The last term of a straight line is the whole move, and says nothing of the next.
            share = size(levels[line, i].z - guesses[line, i].z) / guesses[line, i].error
            share = share if order == 2 and share < 1 and not refused[line] else 1.0
            miss = max(miss, verdicts[line, i].miss * share)
            motion = max(motion, verdicts[line, i].motion)
        factor = min((_AIMED_MISS / miss) ** (1 / order), _AIMED_MOTION / motion)
        if refused[line]:
            factor = min(max(factor, _MOST_SHRINK), _LEAST_SHRINK)
        else:
            factor = min(max(factor, _LEAST_SHRINK), _MOST_GROWTH[order])
        # A stop may have cut the step short.
        lengths[line] = max(
            abs(place[line] - places[line, 0]) * factor, planned[line] * (factor >= 2)
        )
    return lengths
