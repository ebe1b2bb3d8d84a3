"""When a line's input jumps in power.

Its true level is a hidden Markov chain on a ladder of 3 dB rungs. It mostly stays, fades a rung at
a time, and seldom jumps. The envelope scatters about it as noise of the line's bandwidth does. The
forward–backward algorithm (Rabiner, 1989) then gives the chance of a jump at each step, so that a
sharp click and a slow faint swell are both timed as well as they can be.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy import ndimage

from detector._analyzers.arrivals.envelopes import LEAK
from detector._base.arrays import Array
from detector._base.jit import kernel

_RUNGS = 34
_LEVELS = np.append(0, 2.0 ** np.arange(-1, _RUNGS - 2))
_DRAWS = 7.0  # independent values of an envelope in a span
# In a span: the rates of a rung down and up, and of a leap to any one rung, either way.
_FADING, _SWELLING, _LEAP = 1.0, 0.1, 0.005
_BLUR = 0.045  # spans, within which jumps are one
_EDGE = 0.2  # spans
_LEAST_CHANCE = 0.05

JUMP = np.dtype(
    [
        ("line", int),
        ("time", float),
        ("error", float),  # the standard deviation of its time
        ("chance", float),
        ("rise", float),  # in ln of the power
        ("level", float),  # ln of the power that it reaches
    ]
)


def jumps_in(power: Array, masking: Array, step: float) -> tuple[Array, Array]:
    """The `JUMP`s of one line, with times in steps of `step` spans; and ln of its level at each."""
    floor = np.clip(LEAK * masking, 1, 1e30)[:, None]
    variance = _LEVELS + floor
    logs = -_DRAWS * step * (np.log(variance) + (power[:, None] + floor) / variance)
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-30
    rungs = np.log(_LEVELS.clip(_LEVELS[1] / 2))
    chances, rises, reached, levels = _smoothed(likelihoods, _transitions(step), rungs)
    # Nothing is known of a jump in a gap or past the wire's end, and little of one at their edge.
    chances[ndimage.maximum_filter1d(np.isinf(masking), 2 * round(_EDGE / step) + 1)] = 0
    rises, reached = rises * (chances > 0), reached * (chances > 0)
    blurred = ndimage.gaussian_filter1d(chances, _BLUR / step)
    dips = 1 + np.flatnonzero((blurred[1:-1] < blurred[:-2]) & (blurred[1:-1] <= blurred[2:]))
    found = []
    for first, stop in itertools.pairwise([0, *dips.tolist(), len(power)]):
        if (count := chances[first:stop].sum()) > _LEAST_CHANCE:
            steps, shares = np.arange(first, stop), chances[first:stop] / count
            time, chance = shares @ steps, min(count, 1)
            error = math.sqrt(shares @ (steps - time) ** 2)
            rise, level = rises[first:stop].sum() / chance, reached[first:stop].sum() / count
            found.append((0, time, error, chance, rise, level))
    return np.array(found, JUMP), levels


@cache
def _transitions(step: float) -> Array:
    """The chances [from, to] in one step. A climb of more than one rung is a jump."""
    climb = np.arange(_RUNGS) - np.arange(_RUNGS)[:, None]
    moves = step * (
        _LEAP * (np.abs(climb) > 1) + _FADING * (climb == -1) + _SWELLING * (climb == 1)
    )
    return moves + np.diag(1 - moves.sum(axis=1))


@kernel
def _smoothed(likelihoods: Array, moves: Array, rungs: Array) -> Array:
    """By step: the chance of a jump, that times its rise and its level, and the mean level."""
    count, states = likelihoods.shape
    forward, out = np.zeros((count + 1, states)), np.zeros((4, count))
    backward, after = np.ones(states), np.empty(states)
    forward[0] = 1
    for step in range(count):
        total = 0.0
        for to in range(states):
            for source in range(states):
                forward[step + 1, to] += forward[step, source] * moves[source, to]
            forward[step + 1, to] *= likelihoods[step, to]
            total += forward[step + 1, to]
        for to in range(states):
            forward[step + 1, to] /= total
    for step in range(count - 1, -1, -1):
        total = level = chance = left = reached = 0.0
        for to in range(states):
            after[to] = backward[to] * likelihoods[step, to]
        for source in range(states):
            before, backward[source] = forward[step, source], 0
            for to in range(states):
                onward = moves[source, to] * after[to]
                backward[source] += onward
                level += before * onward * rungs[to]
                if step and to > source + 1:
                    chance += before * onward
                    left += before * onward * rungs[source]
                    reached += before * onward * rungs[to]
            total += before * backward[source]
        out[0, step], out[1, step] = chance / total, (reached - left) / total
        out[2, step], out[3, step] = reached / total, level / total
        for source in range(states):
            backward[source] /= total
    return out
