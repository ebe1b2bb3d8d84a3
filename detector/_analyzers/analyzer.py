"""The analyzer of a whole bank: its channels' receivers, and the decisions on their scores."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from detector._analyzers.calibration import Calibration
from detector._analyzers.joining import in_wake
from detector._analyzers.receiver import Pick, Receiver, Verdicts
from detector._analyzers.watch import Watch
from detector._arrays import Array
from detector._errors import InputError
from detector._model import Bank
from detector._progress import track

_BLOCK = 2**16
_LARGEST_SAMPLE = 1e100  # its square must not overflow once whitened


@dataclass(frozen=True)
class Alert:
    """A burst that an analyzer found.

    Attributes:
        line: The name of the line that was hit.
        node: The likeliest node, counted from 1.
        onset: When the burst began, in model time.
        confidence: The chance that the burst is real and on this line.
        snr_db: Its energy over the background's in one sample, after whitening.
    """

    line: str
    node: int
    onset: float
    confidence: float
    snr_db: float


class Listener(NamedTuple):
    """The receiver of one channel, and its calibration."""

    receiver: Receiver
    calibration: Calibration


class Analyzer:
    """Finds alerts in a bank's readout. `build_analyzer` makes one."""

    def __init__(self, bank: Bank, listeners: Sequence[Listener], false_alarm_rate: float) -> None:
        self._bank, self._listeners = bank, listeners
        self._thresholds = [
            listener.calibration.threshold(false_alarm_rate / len(listeners))
            for listener in listeners
        ]

    def __repr__(self) -> str:
        return f"<Analyzer of {len(self._bank.lines)} lines>"

    def detect(self, wire: Any) -> list[Alert]:
        """The alerts in a readout of any length, in order of onset.

        Args:
            wire: Samples in wire units from τ = 0, as [sample], or as [line, sample] on separate
                channels. A generator of such blocks is read as one wire, in bounded memory.
        """
        if isinstance(wire, Iterator):
            return self._detect((self._shaped(block, "wire", 1) for block in wire), 0)
        samples = self._shaped(wire, "wire", 1)
        starts = range(0, samples.shape[1], _BLOCK)
        return self._detect((samples[:, at : at + _BLOCK] for at in starts), samples.shape[1])

    def classify(self, records: Any) -> list[str]:
        """The name of the likeliest line for each record, supposing that it holds one burst.

        Args:
            records: [record, sample], or [record, line, sample] on separate channels.
        """
        records = self._shaped(records, "records", 2)
        shortest = 2 * max(listener.receiver.channel.pooling for listener in self._listeners)
        if records.shape[-1] < shortest:
            raise InputError(f"A record needs {shortest} samples or more, not {records.shape[-1]}.")
        names, size = self._bank.names, max(_BLOCK // records.shape[-1], 1)
        with threadpool_limits(1):
            parts = (
                _finite(records[at : at + size], "records") for at in range(0, len(records), size)
            )
            return [names[line] for part in parts for line in self._judge(part)[0].line]

    def _detect(self, blocks: Iterable[Array], length: int) -> list[Alert]:
        """`detect` on blocks [channel, sample]."""
        watches = [
            Watch(listener.receiver, threshold)
            for listener, threshold in zip(self._listeners, self._thresholds, strict=True)
        ]
        done = 0
        with track("Analysing", length) as advance, threadpool_limits(1):
            for block in blocks:
                for watch, samples in zip(watches, _finite(block, "wire", done), strict=True):
                    watch.feed(samples)
                done += block.shape[1]
                advance(block.shape[1])
            return self._alerts([watch.finish() for watch in watches])

    def _alerts(self, by_channel: list[list[Pick]]) -> list[Alert]:
        picks, margins, alerts = [], [], []
        for number, found in enumerate(by_channel):
            calibration = self._listeners[number].calibration
            verdicts = Verdicts(
                *(np.array([getattr(p, name) for p in found]) for name in Verdicts._fields)
            )
            picks += found
            margins.append(
                calibration.rarity(verdicts.score) - calibration.rarity(self._thresholds[number])
            )
            alerts += [
                Alert(
                    line=self._bank.names[number + pick.line],
                    node=pick.node + 1,
                    onset=round(pick.onset, 3),
                    confidence=round(float(confidence), 4),
                    snr_db=round(10 * math.log10(pick.energy), 1),
                )
                for pick, confidence in zip(found, calibration.confidence(verdicts), strict=True)
            ]
        span = max(listener.receiver.channel.span for listener in self._listeners)
        kept = itertools.compress(alerts, ~in_wake(picks, np.concatenate(margins), span))
        return sorted(kept, key=lambda alert: alert.onset)

    def _judge(self, records: Array) -> tuple[Verdicts, Array]:
        """Verdicts on [record, channel, sample], scored by rarity, and which would be alerts."""
        found, raised = [], np.zeros(len(records), bool)
        for number, (receiver, calibration) in enumerate(self._listeners):
            verdicts = receiver.judge(receiver.channel.pooled(records[:, number]))
            raised |= verdicts.score > self._thresholds[number]
            rarity = calibration.rarity(verdicts.score)
            found.append(verdicts._replace(line=verdicts.line + number, score=rarity))
        best = np.argmax([verdicts.score for verdicts in found], axis=0), np.arange(len(records))
        return Verdicts(*(np.array(values)[best] for values in zip(*found, strict=True))), raised

    def _shaped(self, values: Any, name: str, axes: int) -> Array:
        """`values`, of `axes` axes on one wire, with an axis of channels before the last."""
        channels = len(self._listeners)
        wanted = f"[{'record, ' * (axes - 1)}{'line, ' * self._bank.separate}sample]"
        try:
            array = np.asarray(values)
        except ValueError:
            raise InputError(
                f"{name} must be an array {wanted}, with rows of one length."
            ) from None
        if array.dtype.kind not in "iuf":
            raise InputError(
                f"{name} must be an array {wanted} of real numbers, not {array.dtype}."
            )
        if array.ndim == axes and channels == 1:
            return array[..., None, :]
        if array.ndim == axes + 1 and array.shape[-2] == channels:
            return array
        if array.ndim == axes + 1 and array.shape[-1] == channels:
            return array.swapaxes(-1, -2)
        count = f" with {channels} lines" if self._bank.separate else ""
        raise InputError(f"{name} must be {wanted}{count}, but has the shape {array.shape}.")


def _finite(samples: Array, name: str, first: int = 0) -> Array:
    samples = np.asarray(samples, float)
    usable = np.abs(samples) < _LARGEST_SAMPLE
    if not usable.all():
        where = np.argwhere(~usable)[0]
        raise InputError(
            f"{name} holds {samples[tuple(where)]} at sample {first + where[-1]:,}, counted from "
            "0. Fill it in, or analyse the parts on either side."
        )
    return samples
