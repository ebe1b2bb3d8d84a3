"""What the linear model cannot say about a loud event, learned from the full simulation.

A saturated line rings at another pitch and for longer, and a long burst fits no template. The
referee looks at a patch of the wire from the event's front, and says which of these it is, and
then the line, the node and the onset.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.special import expit

from detector._analyzers import network
from detector._analyzers.background import is_linear
from detector._analyzers.channel import Channel
from detector._analyzers.envelope import extent, smoothed_power
from detector._analyzers.examples import Examples, Recipe, examples, log_smallest_input
from detector._analyzers.spectrogram import averaged, spectrogram
from detector._analyzers.templates import Templates
from detector._analyzers.whitening import Whitener
from detector._arrays import Array
from detector._progress import track
from detector._random import Stream

_FAINTEST = 150.0  # whitened energy, below which a linear bank needs no referee
_PATCH = (0.4, 0.9)  # spans before and after the front
_ONSETS = np.linspace(-0.5, 0.2, 57)  # spans from the front
_ONSET_TOLERANCE = 0.04  # spans
_RANGE = 1e-6  # of the patch's peak power
_FAR_PAST_THE_BEND = 8.0
_SPILL_SEGMENT = 0.6  # spans
_LONG = 2.0  # time units


class Opinion(NamedTuple):
    """Chances are for each record. Nodes count from 0."""

    lines: Array  # [record, line]
    bent: Array  # that the line was driven past its linear range
    saturated: Array  # that it was driven so far that no template fits
    sustained: Array  # that the burst was long
    nodes: Array  # [record, node]
    onset: Array


def no_opinion(channel: Channel, records: int) -> Opinion:
    """One in which every chance is 0."""
    lines, nodes = (np.zeros((records, count)) for count in channel.sites.max(axis=0) + 1)
    return Opinion(lines, *np.zeros((3, records)), nodes, np.zeros(records))  # type: ignore[call-arg]


class Lessons(NamedTuple):
    """What training leaves: the fields of a network, and then the spill."""

    mean: Array
    spread: Array
    first: Array
    second: Array
    last: Array
    # [line, frequency]: the most whitened power that a mildly saturated line puts at each
    # frequency from 0 to Nyquist, over its mean power.
    spill: Array


class Referee:
    def __init__(self, channel: Channel, lessons: Lessons) -> None:
        self._channel, self._network = channel, network.Network(*lessons[:-1])
        self.spill = lessons.spill

    def opinion(self, white: Array, fronts: Array) -> Opinion:
        """On the events whose fronts lie at the samples `fronts` of whitened records."""
        channel = self._channel
        chances = expit(self._network.logits(_features(channel, white, fronts)))
        widths = np.cumsum([len(_ONSETS), len(channel.bank.lines), 3])
        onsets, lines, flags, nodes = np.split(chances, widths, axis=1)
        near_best = np.maximum(onsets - 0.7 * onsets.max(axis=1, keepdims=True), 0) + 1e-300
        delay = channel.span * near_best @ _ONSETS / near_best.sum(axis=1)
        lines /= lines.sum(axis=1, keepdims=True) + 1e-300
        bent, saturated, sustained = flags.T
        return Opinion(lines, bent, saturated, sustained, nodes, fronts * channel.interval + delay)


def faintest_judged(channel: Channel, templates: Templates) -> float:
    """The whitened energy from which the referee knows more than the linear model."""
    if not all(map(is_linear, channel.bank.chains)):
        return 0.0
    # On a wire with next to no noise, it has seen only events that stand far above it.
    lowest = (templates.log_gains + 2 * log_smallest_input(channel, templates)).min()
    return math.exp(np.clip(lowest, math.log(_FAINTEST), -math.log(_RANGE / 100)))


def train(channel: Channel, whitener: Whitener, templates: Templates, stream: Stream) -> Lessons:
    count = int(np.clip(2500 * len(channel.bank.lines), 5000, 32_000))
    faintest = _FAINTEST if all(map(is_linear, channel.bank.chains)) else 10.0
    recipe = Recipe(count, 1.8, (0.45, 0.5), faintest)
    random, features, labels = stream.child(0).generator(), [], []
    bystanders = np.zeros((1, channel.samples(recipe.length * channel.span)))
    spectra: list[list[Array]] = [[] for _ in channel.bank.lines]
    with track("Simulating bursts", count) as advance:
        for batch in examples(channel, templates, recipe, stream.child(1)):
            white = whitener.whiten(batch.records)
            white = _cropped(channel, _crowded(white, bystanders, random), batch.onset, random)
            power = smoothed_power(channel, white)
            fronts, _ = extent(channel, power, power.argmax(axis=1))
            features.append(_features(channel, white, fronts))
            labels.append(_labels(channel, batch, fronts))
            linear = whitener.whiten(
                batch.signals[(batch.swing < 2) & (batch.duration < _LONG)][-20:]
            )
            bystanders = np.concatenate([bystanders, linear])
            mild = (batch.swing > 1) & (batch.swing < _FAR_PAST_THE_BEND) & (batch.duration < _LONG)
            spectra[batch.line[0]] += _spectra(channel, whitener, batch.signals[mild])
            advance(len(white))
    weights = network.train(
        np.concatenate(features), np.concatenate(labels), 20, 1e-3, stream.child(2)
    )
    flat = np.ones(channel.samples(_SPILL_SEGMENT * channel.span) // 2 + 1)
    return Lessons(
        *weights, np.array([np.quantile(each or [flat], 0.9, axis=0) for each in spectra])
    )


def _spectra(channel: Channel, whitener: Whitener, signals: Array) -> list[Array]:
    if not len(signals):
        return []
    width = channel.samples(_SPILL_SEGMENT * channel.span)
    power = signal.welch(whitener.whiten(signals), nperseg=width, detrend=False)[1]
    return list(power / power.mean(axis=1, keepdims=True))


def _crowded(white: Array, bystanders: Array, random: np.random.Generator) -> Array:
    """The records, some of them with a second and weaker burst."""
    for record in np.flatnonzero(random.random(len(white)) < 0.25):
        other = bystanders[random.integers(len(bystanders))]
        spread = random.choice([0.02, 0.45]) * len(other)
        other = np.roll(other, round(spread * random.uniform(-1, 1)))
        scale = np.linalg.norm(white[record]) / (np.linalg.norm(other) or 1)
        white[record] += other * scale * random.uniform(0.05, 0.9)
    return white


def _cropped(channel: Channel, white: Array, onsets: Array, random: np.random.Generator) -> Array:
    """The records, most of them starting late or ending early."""
    since = (np.arange(white.shape[1]) * channel.interval - onsets[:, None]) / channel.span
    start = -random.uniform(-0.05, 0.8, (len(white), 1)).clip(0)
    stop = random.triangular(0.1, 0.7, 2, (len(white), 1))
    return white * ((since >= start) & (since < stop))


def _features(channel: Channel, white: Array, fronts: Array) -> Array:
    before, after = (channel.samples(part * channel.span) for part in _PATCH)
    padded = np.pad(white, ((0, 0), (before, after)))
    patch = np.take_along_axis(padded, fronts[:, None] + np.arange(before + after), axis=1)
    envelope = averaged(patch**2, 64)
    peak = envelope.max(axis=1, keepdims=True) + 1
    power = np.hstack([spectrogram(channel, patch).reshape(len(patch), -1), envelope])
    shape = np.log(((power + 2) / peak + _RANGE).astype(np.float32))
    # A saturated line has a level of its own, which is worth many inputs.
    level = np.log(peak).astype(np.float32)
    return np.hstack([shape, np.sqrt(envelope / peak).astype(np.float32), *[level] * 16])


def _labels(channel: Channel, batch: Examples, fronts: Array) -> Array:
    delay = (batch.onset - fronts * channel.interval) / channel.span
    return np.column_stack(
        [
            np.abs(delay[:, None] - _ONSETS) < _ONSET_TOLERANCE,
            batch.line[:, None] == np.arange(len(channel.bank.lines)),
            batch.swing > 1,
            batch.swing > _FAR_PAST_THE_BEND,
            batch.duration > _LONG,
            batch.node[:, None] == np.arange(channel.sites[:, 1].max() + 1),
        ]
    )
