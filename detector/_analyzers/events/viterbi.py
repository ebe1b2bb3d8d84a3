"""The likeliest path through the states of a bank's lines."""

from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.jit import kernel

QUIET = -1


class Graph(NamedTuple):
    """Arrays are by state, and chances are logarithms."""

    line: Array
    spectrum: Array  # its column of the evidence
    opening: Array  # the chance of this state after a beginning or a jump
    sources: Array  # [state, step]: the states from which a step leads here
    steps: Array  # [state, step]: their chances
    jump: float


@kernel
def viterbi(
    graph: Graph,
    evidence: Array,
    before: Array,
    quiet: float,
    entry: Array,
    leaving: float,
    switching: Array,
) -> tuple[Array, Array, Array]:
    """The state in each frame, whether an input begins there, and each state's last score.

    `before` and `quiet` are the scores before the first frame. `evidence` [frame, column] is for
    each spectrum, and then for each line.
    """
    frames, count = len(evidence), len(before)
    scores, following = before.copy(), before.copy()
    came_from = np.empty((frames, count + 1), np.int32)  # the last column is QUIET
    began = np.zeros((frames, count + 1), np.bool_)
    leaders, leads = np.zeros(len(entry), np.int32), np.empty(len(entry))
    for frame in range(frames + 1):
        best, top = QUIET, quiet - leaving if quiet > -np.inf else quiet
        for line in range(len(entry)):
            leads[line] = -np.inf
        for state in range(count):
            if scores[state] > top:
                best, top = state, scores[state]
            if scores[state] > leads[graph.line[state]]:
                leaders[graph.line[state]], leads[graph.line[state]] = state, scores[state]
        if frame == frames:
            break
        rested, quiet, came_from[frame, QUIET] = quiet, top + leaving, best
        for state in range(count):
            line = graph.line[state]
            source, score = leaders[line], leads[line] + graph.jump + graph.opening[state]
            for step in range(graph.sources.shape[1]):
                stepped = scores[graph.sources[state, step]] + graph.steps[state, step]
                if stepped > score:
                    source, score = graph.sources[state, step], stepped
            for origin, anew in ((QUIET, rested), (best, quiet + switching[frame])):
                if anew + entry[line] + graph.opening[state] > score:
                    source, score = origin, anew + entry[line] + graph.opening[state]
                    began[frame, state] = True
            came_from[frame, state] = source
            score += evidence[frame, graph.spectrum[state]]
            following[state] = score + evidence[frame, line - len(entry)]
        scores, following = following, scores
    path, begins = np.empty(frames, np.int64), np.empty(frames, np.bool_)
    for frame in range(frames - 1, -1, -1):
        path[frame], begins[frame] = best, began[frame, best]
        best = came_from[frame, best]
    return path, begins, scores
