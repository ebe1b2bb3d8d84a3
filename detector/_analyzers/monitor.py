"""The receivers of a bank's channels, and the decisions on their scores."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from detector._analyzers.alert import Alert
from detector._analyzers.background.logbook import merged
from detector._analyzers.background.model import Background
from detector._analyzers.background.survey import Survey
from detector._analyzers.finding import Finding
from detector._analyzers.receiver import LOOK_AHEAD, Pick, Receiver, Verdicts
from detector._analyzers.sounds import Sounds
from detector._analyzers.sources.follower import SourceFollower
from detector._analyzers.sources.locator import Locator
from detector._analyzers.training.calibration import HEARD, Calibration
from detector._analyzers.watch import SOURCES, Post, Watch
from detector._base.arrays import Array
from detector._base.progress import track
from detector._base.threads import one_thread
from detector._model.bank import Bank

_FIRST_GUESS = 40.0  # spans from one burst to the next, until the wire has shown its own rate
_FOR_SOURCES = 0.75  # of the false alarms in a field, where a hit on one line alone is rare
# An input that is no burst leaves a few percent of its energy, which another line may pick up.
_OVERSHADOWED = 30.0
_NEIGHBOURHOOD = 1.4  # spans after its end in which a burst's error may show


class Listener(NamedTuple):
    """The receiver of one channel, the background that it was built for, and its calibration."""

    receiver: Receiver
    drawn: Background
    calibration: Calibration


class Monitor:
    """Takes samples with an axis of channels, and NaN in gaps. `burst_rate` None is learned."""

    def __init__(
        self,
        bank: Bank,
        listeners: Sequence[Listener],
        false_alarm_rate: float,
        burst_rate: float | None,
        sources: tuple[Locator, Calibration] | None = None,
    ) -> None:
        self.bank, self.listeners, self.burst_rate = bank, listeners, burst_rate
        self.calibrations = dict(enumerate(listener.calibration for listener in listeners))
        shares = dict.fromkeys(
            self.calibrations, (1 - _FOR_SOURCES * bool(sources)) / len(listeners)
        )
        self._sources = None
        if sources:
            (self._sources, self.calibrations[SOURCES]), shares[SOURCES] = sources, _FOR_SOURCES
        self.thresholds = {
            number: calibration.threshold(false_alarm_rate * shares[number])
            for number, calibration in self.calibrations.items()
        }
        self.span = max(listener.receiver.channel.span for listener in listeners)
        self.shortest = 2 * max(listener.receiver.channel.pooling for listener in listeners)

    def detect(self, blocks: Iterable[Array], length: int = 0) -> list[Alert]:
        """The alerts in blocks [channel, sample], of `length` samples in all if that is known."""
        return self.examine(blocks, length)[0]

    def examine(
        self, blocks: Iterable[Array], length: int = 0
    ) -> tuple[list[Alert], list[Finding]]:
        """The same alerts, and what is wrong with the wire."""

        def counted() -> Iterator[Array]:
            for block in blocks:
                yield block
                advance(block.shape[1])

        findings: list[Finding] = []
        with track("Analysing", length) as advance, one_thread():
            alerts = list(self.stream(counted(), findings))
        return sorted(alerts, key=lambda alert: (alert.onset, alert.line)), findings

    def stream(
        self, blocks: Iterable[Array], findings: list[Finding] | None = None
    ) -> Iterator[Alert]:
        """`findings` is brought up to date after each block."""
        posts = [
            Post(number, Survey(drawn), receiver.follower(self.thresholds[number]))
            for number, (receiver, drawn, _) in enumerate(self.listeners)
        ]
        paces = [listener.receiver.channel for listener in self.listeners]
        if self._sources:
            follower = SourceFollower(self._sources, self.thresholds[SOURCES])
            watches = [Watch(paces[0], posts, follower)]
        else:
            watches = [Watch(paces[post.number], [post], None) for post in posts]
        decisions, done = _Decisions(self), 0
        # All channels move on together, in steps that do not depend on the blocks.
        step = max(round(LOOK_AHEAD * self.span / self.bank.sample_interval), 1)
        for block in blocks:
            for part in np.split(block, range(-done % step, block.shape[1], step), axis=1):
                with one_thread():
                    picks = [pick for watch in watches for pick in watch.feed(part)]
                yield from decisions.alerts(picks)
            done += block.shape[1]
            self._update(findings, posts)
        with one_thread():
            picks = [pick for watch in watches for pick in watch.finish()]
        self._update(findings, posts)
        yield from decisions.alerts(picks)

    def _update(self, findings: list[Finding] | None, posts: list[Post]) -> None:
        if findings is not None:
            findings[:] = merged([post.survey.logbook.findings() for post in posts], self.bank)

    def judge(self, records: Array) -> tuple[Verdicts, Array]:
        """Verdicts on [record, channel, sample], scored by rarity, and which would be alerts."""
        found, raised = [], np.zeros(len(records), bool)
        for number, (receiver, drawn, calibration) in enumerate(self.listeners):
            with one_thread():
                verdicts = receiver.judge(Survey(drawn).hear_together(records[:, number]))
            raised |= verdicts.score > self.thresholds[number]
            rarity = calibration.rarity(verdicts.score)
            found.append(verdicts._replace(line=verdicts.line + number, score=rarity))
        best = np.argmax([verdicts.score for verdicts in found], axis=0), np.arange(len(records))
        return Verdicts(*(np.array(values)[best] for values in zip(*found, strict=True))), raised


class _Decisions:
    """Turns the picks of one wire into alerts."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._recent: list[Pick] = []
        self._sounds = [Sounds(listener.receiver.channel) for listener in monitor.listeners]
        self._bursts = 1.0  # so far, as the alerts suggest; and the first guess

    def alerts(self, numbered: list[tuple[int, Pick]]) -> Iterator[Alert]:
        monitor, reach = self._monitor, _NEIGHBOURHOOD * self._monitor.span
        self._recent += [pick for _, pick in numbered]
        for number, pick in sorted(numbered, key=lambda pair: pair[1].onset):
            calibration = monitor.calibrations[number]
            margin = calibration.rarity(pick.score) - calibration.rarity(monitor.thresholds[number])
            # A slight error in the model of a stronger neighbour would look like this pick.
            near = (p for p in self._recent if p.onset - reach < pick.onset < p.end + reach)
            ratio = max(p.energy for p in near) / pick.energy
            if margin >= math.log(ratio):
                yield self._alert(number, pick.doubted() if ratio > _OVERSHADOWED else pick)
        latest = max((pick.end for pick in self._recent), default=0)
        self._recent = [pick for pick in self._recent if pick.end > latest - 4 * reach]

    def _alert(self, number: int, pick: Pick) -> Alert:
        monitor = self._monitor
        calibration, first_line = monitor.calibrations[number], max(number, 0)
        span = monitor.listeners[first_line].receiver.channel.span
        rate = monitor.burst_rate or self._bursts / (_FIRST_GUESS * monitor.span + pick.onset)
        verdicts = Verdicts(*np.array(pick[: len(Verdicts._fields)])[:, None])
        real, right = calibration.chances(verdicts, rate * span)
        self._bursts += float(real[0]) / HEARD
        ceiling = min(pick.ceiling, 1 if pick.position else self._sounds[number].ceiling(pick))
        return Alert(
            line=monitor.bank.names[first_line + pick.line],
            node=pick.node + 1,
            onset=round(float(pick.onset), 3),
            confidence=round(float(real[0] * min(right[0], ceiling)), 4),
            snr_db=round(10 * math.log10(pick.energy), 1),
            end=round(float(pick.end), 3),
            position=pick.position,
            radius=pick.radius,
        )
