"""How sure a line can be during real sounds, which are not white.

A line is named by its spectrum. A coloured input shifts that, as far as a neighbour's, and nothing
on the wire shows it. The ceilings are about the shares of right lines on recordings of speech,
birdsong and breaking glass.
"""

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.receiver import FRONT, RECALL, Pick

_OF_A_LONG_INPUT, _BESIDE_ONE = 0.85, 0.5
_NEAR = 2  # lines, to each side in tone
_CLEAR = 1e3  # in whitened energy: from here on the shape of a burst's ring names its line


class Sounds:
    """Remembers the inputs of one channel that were longer than a burst."""

    def __init__(self, channel: Channel) -> None:
        self._span, self._ranks = channel.span, np.argsort(np.argsort(channel.aliased_tones))
        self._ends = np.full(len(self._ranks), -np.inf)  # of the latest on each line

    def ceiling(self, pick: Pick) -> float:
        """Of the chance that its line is right. Picks come in order of onset."""
        spans, apart = (
            (pick.end - pick.onset) / self._span,
            abs(self._ranks - self._ranks[pick.line]),
        )
        recent = apart[self._ends > pick.onset - RECALL * self._span]
        if spans > FRONT:
            self._ends[pick.line] = pick.end
        if len(self._ranks) == 1 or (spans <= FRONT and pick.energy > _CLEAR):
            return 1.0
        # It may be more of the same sound, which has changed its colour.
        if ((recent > 0) & (recent <= _NEAR)).any():
            return _BESIDE_ONE
        return _OF_A_LONG_INPUT if spans > 1 or (recent == 0).any() else 1.0
