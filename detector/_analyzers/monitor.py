"""The receivers of a bank's channels, and the watch that they keep."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from detector._analyzers.alert import Alert, timed
from detector._analyzers.arrivals.follower import holding_times
from detector._analyzers.background.logbook import Entry, merged
from detector._analyzers.background.model import Background
from detector._analyzers.background.survey import Survey
from detector._analyzers.decisions import ARRAY, Decisions, doubted
from detector._analyzers.finding import Finding, worded
from detector._analyzers.receiver import LOOK_AHEAD, OWN, PAUSE, PIECE, Receiver, Verdicts
from detector._analyzers.training.calibration import Calibration
from detector._analyzers.watch import Post, Watch
from detector._base.arrays import Array
from detector._base.progress import track
from detector._base.threads import one_thread
from detector._model.bank import Bank
from detector._model.medium import is_placed_by_arrivals

_FOR_SOURCES = 0.75  # of the false alarms in a field, where a hit on one line alone is rare


class Listener(NamedTuple):
    """The receiver of one channel, the background that it was built for, and its calibration."""

    receiver: Receiver
    drawn: Background
    calibration: Calibration


class Listening:
    """The analysis of one wire, from τ = 0, as it is fed. The blocks' sizes make no difference."""

    def __init__(
        self,
        bank: Bank,
        span: float,
        surveys: dict[int, Survey],
        watches: list[Watch],
        decisions: Decisions,
    ) -> None:
        self._bank, self._surveys = bank, surveys
        self._watches, self._decisions, self._done = watches, decisions, 0
        # All channels move on together, in steps that do not depend on the blocks.
        self._step = max(round(LOOK_AHEAD * span / bank.sample_interval), 1)

    def feed(self, block: Array) -> list[Alert]:
        """The alerts that become final with the next samples [channel, sample]."""
        alerts: list[Alert] = []
        cuts = range(-self._done % self._step, block.shape[1], self._step)
        for part in np.split(block, cuts, axis=1):
            with one_thread():
                picks = [pick for watch in self._watches for pick in watch.feed(part)]
            self._done += part.shape[1]
            alerts += self._decisions.alerts(picks, self._done * self._bank.sample_interval)
        return alerts

    def finish(self) -> list[Alert]:
        """The remaining alerts, now that the wire has ended."""
        with one_thread():
            picks = [pick for watch in self._watches for pick in watch.finish()]
        return list(self._decisions.alerts(picks, math.inf))

    def stream(self, blocks: Iterable[Array], entries: list[Entry]) -> Iterator[Alert]:
        """The alerts of a whole wire. `entries` is brought up to date after each block."""
        for block in blocks:
            yield from self.feed(block)
            entries[:] = self.entries()
        last = self.finish()
        entries[:] = self.entries()
        yield from last

    def in_hindsight(self, alerts: list[Alert]) -> list[Alert]:
        """A build is the same all along, but its wire may take a while to show that it is off."""

        def doubt(alert: Alert) -> float:
            line = self._bank.names.index(alert.line)
            survey = self._surveys[line * self._bank.separate]
            return survey.doubt(math.inf, None if alert.position else line)

        if all(entry.kind != "mismatch" for entry in self.entries()):
            return alerts
        return [doubted(alert, doubt(alert)) for alert in alerts]

    def entries(self) -> list[Entry]:
        """What is wrong with the wire so far."""
        return merged([each.logbook.entries() for each in self._surveys.values()], self._bank)


class Monitor:
    """Takes samples with an axis of channels, and NaN in gaps. `burst_rate` None is learned."""

    def __init__(
        self,
        bank: Bank,
        listeners: Sequence[Listener],
        false_alarm_rate: float,
        burst_rate: float | None,
        array: Listener | None = None,
    ) -> None:
        """In a field, `array` hears all channels together, with the model of events."""
        self.bank, self.listeners, self._burst_rate = bank, listeners, burst_rate
        self._hearing, shares = dict(enumerate(listeners)), [1 / len(listeners)] * len(listeners)
        self._thresholds = {
            number: listener.calibration.threshold(false_alarm_rate * share)
            for number, (listener, share) in enumerate(zip(listeners, shares, strict=True))
        }
        self._posts = dict(self._thresholds)
        if array:
            is_alone = type(array.receiver) is type(listeners[0].receiver)
            rate = false_alarm_rate * (1 if is_alone else _FOR_SOURCES)
            rest = (false_alarm_rate - rate) / len(listeners)
            self._posts = {ARRAY: array.calibration.threshold(rate)}
            if not is_alone:
                self._posts |= {
                    k: each.calibration.threshold(rest) for k, each in self._hearing.items()
                }
            self._hearing[ARRAY] = array
        self.span = max(listener.receiver.channel.span for listener in listeners)
        self.shortest = 2 * max(listener.receiver.channel.pooling for listener in listeners)

    @property
    def delays(self) -> tuple[float, float]:
        """How long after an input's last arrival its alert comes: usually, and at the latest."""
        window, bank = (OWN + LOOK_AHEAD + PAUSE) * self.span, self.bank
        usual, longest = 0.0, PIECE * self.span
        if bank.field and is_placed_by_arrivals(bank):
            usual, longest = holding_times(self.span, bank.field.crossing(bank.places))
        return window + usual, window + longest

    def detect(self, blocks: Iterable[Array], length: int = 0) -> list[Alert]:
        """The alerts in blocks [channel, sample], of `length` samples in all if that is known."""
        return self.examine(blocks, length)[0]

    def examine(
        self, blocks: Iterable[Array], length: int = 0, speed: float | None = None
    ) -> tuple[list[Alert], list[Finding]]:
        """The same alerts, and what is wrong with the wire. With a `speed`, in seconds too."""
        listening, alerts = self.listen(live=False), []
        with track("Analysing", length) as advance, one_thread():
            for block in blocks:
                alerts += listening.feed(block)
                advance(block.shape[1])
            alerts += listening.finish()
        alerts = [timed(alert, speed) for alert in listening.in_hindsight(alerts)]
        findings = [worded(entry, 0, speed) for entry in listening.entries()]
        return sorted(alerts, key=lambda alert: (alert.onset, alert.line)), findings

    def listen(self, live: bool = True) -> Listening:
        """Start on a new wire, which the caller feeds. Only `live` is a sound in pieces."""
        surveys = {number: Survey(each.drawn) for number, each in enumerate(self.listeners)}
        calibrations = {number: self._hearing[number].calibration for number in self._posts}
        decisions = Decisions(self.bank, calibrations, self.span, self._burst_rate, live)
        return Listening(self.bank, self.span, surveys, self._watches(surveys), decisions)

    def _watches(self, surveys: dict[int, Survey]) -> list[Watch]:
        posts = [
            Post(
                k, self._hearing[k].receiver.follower(threshold), [*surveys] if k == ARRAY else [k]
            )
            for k, threshold in self._posts.items()
        ]
        paces = [listener.receiver.channel for listener in self.listeners]
        if self.bank.field:
            return [Watch(paces[0], surveys, posts)]
        return [Watch(paces[k], {k: surveys[k]}, [post]) for k, post in enumerate(posts)]

    def judge(self, records: Array) -> tuple[Verdicts, Array]:
        """Verdicts on [record, channel, sample], scored by rarity, and which would be alerts."""
        found, raised = [], np.zeros(len(records), bool)
        for number, (receiver, drawn, calibration) in enumerate(self.listeners):
            with one_thread():
                verdicts = receiver.judge(Survey(drawn).hear_together(records[:, number]))
            raised |= verdicts.score > self._thresholds[number]
            rarity = calibration.rarity(verdicts.score)
            found.append(verdicts._replace(line=verdicts.line + number, score=rarity))
        best = np.argmax([verdicts.score for verdicts in found], axis=0), np.arange(len(records))
        return Verdicts(*(np.array(values)[best] for values in zip(*found, strict=True))), raised
