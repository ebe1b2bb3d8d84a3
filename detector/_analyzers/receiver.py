"""What every way of reading one channel provides. Scoring is apart from deciding."""

from typing import NamedTuple, Protocol

from detector._analyzers.channel import Channel
from detector._arrays import Array


class Verdicts(NamedTuple):
    """The best account of each record as holding one burst. Lines and nodes count from 0."""

    line: Array
    node: Array
    onset: Array
    score: Array  # the evidence for a burst, on the receiver's own scale
    lead: Array  # that for this line over the others
    energy: Array  # whitened


class Pick(NamedTuple):
    """A burst found in a stretch of wire, with the fields of `Verdicts` first."""

    line: int
    node: int
    onset: float
    score: float
    lead: float
    energy: float
    seen: float  # the time at which the evidence is greatest
    until: float  # up to here, more on the same line is the same burst
    sustained: bool = False
    votes: Array | None = None  # by line, should it turn out to be part of a long input

    @classmethod
    def of(cls, verdicts: Verdicts, seen: float, until: float) -> "Pick":
        """The pick for the first of `verdicts`."""
        return cls(*(values[0].item() for values in verdicts), seen, until)  # type: ignore[call-arg]

    def delayed(self, time: float) -> "Pick":
        return self._replace(
            onset=self.onset + time, seen=self.seen + time, until=self.until + time
        )


class Receiver(Protocol):
    """All records are pooled."""

    channel: Channel

    def judge(self, records: Array) -> Verdicts:
        """For records [record, sample] that hold one burst at most."""

    def picks(self, stretch: Array, threshold: float, opening: bool) -> list[Pick]:
        """The bursts that score above `threshold`. Unless `opening`, the wire began earlier."""

    def carry_over(self, stretch: Array) -> float:
        """For how long an event that began before `stretch` stays loud in it."""

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        """The scores of would-be alerts in long quiet records, and the time that was searched."""
