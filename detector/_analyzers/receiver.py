"""What every way of reading one channel provides. Scoring is apart from deciding."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from detector._analyzers.background.model import Heard
from detector._analyzers.channel import Channel
from detector._base.arrays import Array

# A wire is read in windows. Each answers for the inputs that begin in its own part, which has a
# context before it and a look-ahead after. In spans:
CONTEXT, OWN, LOOK_AHEAD = 0.64, 1.0, 1.2
SLACK = 0.16  # an onset may move this far back into the context, once more of it is seen
NO_LINE = -1  # of a pick that is noise
PAUSE = 0.2  # spans: a line blurs inputs that lie closer than this into one
RECALL = 40.0  # spans: the longest pause within one sound
PIECE = 8.0  # spans, after which an input that goes on is reported


class Verdicts(NamedTuple):
    """The best account of each record as holding one burst. Lines and nodes count from 0."""

    line: Array
    node: Array
    onset: Array
    score: Array  # the evidence for a burst, on the receiver's own scale
    lead: Array  # that for this line over the others
    energy: Array  # whitened


class Pick(NamedTuple):
    """An input that was found on a wire, with the fields of `Verdicts` first."""

    line: int
    node: int
    onset: float
    score: float
    lead: float
    energy: float
    end: float
    position: tuple[float, ...] | None = None
    radius: float | None = None
    outside: bool = False
    density: float | None = None  # the spectral density of the input
    # The chance of each line, and that the line or the source is right. Else calibrated by `lead`.
    chances: Array | None = None
    right: float | None = None
    doubt: float = 0  # the chance that the wire has misled the receiver, whatever it makes of it
    sound: int = 0  # a number that the pieces of one sound share
    arrivals: Array | None = None  # when each line heard a source, or NaN


class Window(NamedTuple):
    """One pooled record, of which the first sample is the wire's sample `offset`."""

    heard: Heard
    offset: int
    own: range  # counted within the window; the last window owns all to its end

    @property
    def length(self) -> int:
        return self.heard.samples.shape[1]

    @property
    def is_last(self) -> bool:
        return self.own.stop == self.length


class Follower(Protocol):
    """Reads the windows of one wire in turn."""

    def read(self, windows: Sequence[Window]) -> tuple[list[Pick], list[Pick]]:
        """From a window of each channel: the picks that are settled, and those that may follow."""


class Receiver(Protocol):
    """All records are pooled."""

    channel: Channel

    def judge(self, heard: Heard) -> Verdicts:
        """For records that hold one burst at most."""

    def follower(self, threshold: float) -> Follower:
        """For a new wire, and the inputs on it that score above `threshold`."""

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        """The scores of would-be alerts in [record, channel, sample], and the time searched."""
