"""Simulated bursts on a user's own bank, for training and for calibration."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detector._analyzers.background.expected import NOMINAL_NOISE, quick_twin
from detector._analyzers.channel import Channel
from detector._analyzers.scoring.templates import BURST_DURATION, Templates
from detector._base.arrays import Array
from detector._base.random import Stream, Use
from detector._model.bank import Bank
from detector._readout.wire import batch_of
from detector._simulation import ensemble
from detector._simulation.feasibility import precision_for
from detector._stimulus.drives import NO_DRIVES, Drives
from detector._stimulus.waveforms import Hits, Pieces, place

STRONGEST = 2.0
_BACKGROUNDS = 192
_VALUES_A_BATCH, _VALUES_KEPT = 2**19, 2**24


class Examples(NamedTuple):
    """Pooled records with one burst each, and the truth about them. Nodes count from 0."""

    records: Array
    signals: Array  # the hit line's share of each record
    line: Array
    node: Array
    onset: Array
    duration: Array
    swing: Array  # the peak of the line's end, over the level at which it bends


class Recipe(NamedTuple):
    """What examples to make. Times are in spans."""

    size: int
    length: float
    onsets: tuple[float, float]
    faintest: float  # whitened energy
    loudest: float = math.inf
    varied: float = 0.4  # the share that differ from the usual burst in shape and length


def examples(
    channel: Channel, templates: Templates, recipe: Recipe, stream: Stream
) -> Iterator[Examples]:
    """Batches of examples, line by line. Only the hit line is simulated anew for each."""
    bank = channel.bank
    samples = channel.spans(recipe.length) * channel.pooling
    size, each = max(_VALUES_A_BATCH // samples, 1), math.ceil(recipe.size / len(bank.lines))

    drawn = min(_BACKGROUNDS, math.ceil(recipe.size / 4))

    @functools.lru_cache(_VALUES_KEPT // (drawn * samples))
    def background(line: int) -> Array:
        return weighted_end(bank, line, stream.child(0, line), drawn, samples, NO_DRIVES)

    everything = sum(background(line) for line in reversed(range(len(bank.lines))))
    for line in range(len(bank.lines)):
        others = everything - background(line)
        for first in range(0, each, size):
            own, count = stream.child(1, line, first), min(size, each - first)
            random = own.child(Use.PLACEMENT).generator()
            hits = _hits(channel, templates, recipe, line, count, random)
            pieces, durations = _waveforms(channel, recipe, count, random)
            drives = place(pieces, hits, "x")
            drives.table["species"] = random.random(count) < recipe.varied / 4
            signals = weighted_end(bank, line, own, count, samples, drives)
            records = signals + others[random.integers(drawn, size=count)]
            white = max(bank.white_noise[0], NOMINAL_NOISE)
            records += white * random.standard_normal(records.shape)
            bend = abs(channel.weights[line]) * channel.bends[line] or math.inf
            yield Examples(
                channel.pooled(records),
                channel.pooled(signals),
                np.full(count, line),
                hits.node,
                hits.onset,
                durations,
                np.abs(signals).max(axis=1) / bend,
            )


def log_smallest_input(channel: Channel, templates: Templates) -> Array:
    """By site, ln of the root spectral density below which no line is anywhere near bending.

    On a wire with next to no noise all such bursts look alike, so examples need go no lower.
    """
    return np.log(5e-4 * channel.least_bend / templates.peaks.clip(1e-200))


def weighted_end(
    bank: Bank, line: int, stream: Stream, count: int, samples: int, drives: Drives
) -> Array:
    """One line's share of the wire: [trial, sample]."""
    bank = quick_twin(bank)
    faintest = np.abs(drives.values[drives.table["first"]]).tolist()
    precision = precision_for([bank.chains[line]], faintest, bank.precision)
    alone = dataclasses.replace(bank, lines=(bank.lines[line],), precision=precision)
    ends = ensemble.record(batch_of(alone, stream, range(count)), bank.method, drives, (1, samples))
    return ends[0, :, 0] * np.float64(bank.lines[line].weight)


def noise_hold(channel: Channel) -> float:
    return min(0.1, 1.5 / channel.fastest)


def _hits(
    channel: Channel,
    templates: Templates,
    recipe: Recipe,
    line: int,
    count: int,
    random: np.random.Generator,
) -> Hits:
    sites = np.flatnonzero(channel.sites[:, 0] == line)
    # Early nodes are hit more often, as they are the ones that saturate a line.
    odds = 1 / np.arange(1, len(sites) + 1)
    site = random.choice(sites, count, p=odds / odds.sum())
    per_root_density = math.log(3 / noise_hold(channel)) / 2
    faintest, loudest = (
        (math.log(energy) - templates.log_gains[site]) / 2 + per_root_density
        for energy in (recipe.faintest, recipe.loudest)
    )
    if not channel.bank.lines[line].is_linear:
        loudest = np.full(count, math.inf)  # the linear gain promises more than the line gives
    highest = np.minimum(loudest, math.log(STRONGEST))
    lowest = np.maximum(faintest, log_smallest_input(channel, templates)[site] + per_root_density)
    lowest = np.minimum(np.where(lowest < highest, lowest, faintest), highest - 1)
    amplitude = np.exp(lowest + (highest - lowest) * random.random(count))
    onset = channel.span * random.uniform(*recipe.onsets, count)
    return Hits(np.zeros(count, int), channel.sites[site, 1], onset, amplitude)


def _waveforms(
    channel: Channel, recipe: Recipe, count: int, random: np.random.Generator
) -> tuple[Pieces, Array]:
    """Mostly the usual burst; else short or long noise, fading noise, or a pulse."""
    hold, longest = noise_hold(channel), channel.span if recipe.varied else BURST_DURATION
    varied = random.random(count) < recipe.varied
    drawn = np.exp(random.uniform(math.log(0.2), math.log(longest), count))
    pulse = varied & (random.random(count) < 0.15)
    durations = np.where(varied, np.where(pulse, drawn.clip(max=2), drawn), BURST_DURATION)
    time = np.arange(math.ceil(longest / hold)) * hold
    values = random.uniform(-1, 1, (count, len(time)))
    values[pulse] = values[pulse, :1]
    fading = varied & ~pulse & (random.random(count) < 0.3)
    values[fading] *= np.exp(-2 * time / durations[fading, None])
    return Pieces(values * (time < durations[:, None] - 1e-9), hold, longest), durations
