"""The model of events, in a field whose sources are placed by their arrivals."""

from collections.abc import Sequence

import numpy as np

from detector._analyzers.arrivals.envelopes import Unmixer
from detector._analyzers.arrivals.follower import ArrivalFollower
from detector._analyzers.events.paths import Knowledge, Paths
from detector._analyzers.events.receiver import EventModel
from detector._analyzers.receiver import Follower

_RADIANS_A_FRAME, _WIDTHS = 16.0, (0.3, 0.64)  # between neighbouring tones; and in spans


class ArrivalModel(EventModel):
    """See `Receiver`. Its scores are ln of true odds, so nothing is learned or calibrated."""

    def __init__(self, known: Sequence[Knowledge]) -> None:
        super().__init__(known)
        # A frame just parts the nearest tones on its channel.
        spacing = np.diff(np.sort(self.channel.tones)).min(initial=np.inf)
        width = np.clip(_RADIANS_A_FRAME / (spacing * self.channel.span + 1e-9), *_WIDTHS)
        self._paths = [Paths([each], [each.drawn], float(width)) for each in known]
        self._lines = np.concatenate([each.drawn.drawing.channel.bank.places for each in known])

    def follower(self, threshold: float) -> Follower:
        unmixers = [Unmixer(paths) for paths in self._paths]
        return ArrivalFollower(self.channel, unmixers, self._lines, threshold)
