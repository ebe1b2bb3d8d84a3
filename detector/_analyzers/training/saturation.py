"""What lines do once they leave their linear range: the one part of the model that is learned."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from detector._analyzers.background.model import Background
from detector._analyzers.events.frames import Framing, power_of
from detector._analyzers.scoring.fronts import fronts_of, spectra_from
from detector._analyzers.scoring.templates import (
    BURST_DURATION,
    Templates,
    piece_responses,
    piece_step,
)
from detector._analyzers.training.examples import STRONGEST, weighted_end
from detector._base.arrays import Array
from detector._base.parallel import side_by_side
from detector._base.progress import track
from detector._base.random import Stream
from detector._stimulus.drives import NO_DRIVES
from detector._stimulus.waveforms import Hits, Pieces, place

# Whitening lifts a line's third harmonic over the noise from this share of its linear range on.
_FIRST_SWING = 0.03
_FAINTEST = 10.0  # whitened energy
LEVEL_STEP = 2.5  # in amplitude
_BURSTS = 32  # at each level
RING = 1.8  # spans, in which the loudest burst fades
_TINY = 1e-12  # of a spectrogram's peak


class Saturation(NamedTuple):
    """A burst is its linear response times a fidelity, plus an error of known spectrogram.

    Arrays are by level: each site has a ladder of them, faintest first. Power is that of the
    whitened wire, and is kept as its logarithm.
    """

    sites: Array
    densities: Array  # the spectral density of the input, near the line's tone
    fidelities: Array
    errors: Array  # [level, lag, bin], in steps of half a hop from the onset
    spectra: Array  # [level, frame, bin], of the whole burst from its front
    delays: Array  # samples from the onset to the front

    @classmethod
    def of(cls, rows: Sequence[tuple[Any, ...]]) -> "Saturation":
        return cls._make(np.array([row[k] for row in rows]) for k in range(len(cls._fields)))


def learn(drawn: Background, templates: Templates, stream: Stream) -> Saturation:
    sites = range(len(drawn.drawing.channel.sites))

    def ladder(site: int) -> list[tuple[Any, ...]]:
        return list(_levels(drawn, templates, site, stream.child(site)))

    ladders = []
    with track("Simulating saturation", len(sites)) as advance:
        for levels in side_by_side(ladder, sites):
            ladders.append(levels)
            advance(1)
    return Saturation.of(list(itertools.chain(*ladders)))


def _levels(
    drawn: Background, templates: Templates, site: int, stream: Stream
) -> Iterator[tuple[Any, ...]]:
    """One site's rows of `Saturation`."""
    channel, whitener = drawn.drawing.channel, drawn.whitener
    framing, random, step = Framing(channel), stream.child(0).generator(), piece_step(channel)
    (line, node), length = channel.sites[site], channel.spans(RING)
    responses = piece_responses(channel, line, node, length, BURST_DURATION)
    white = whitener.steady(responses)
    for density in _densities(drawn, templates, site):
        # Each burst has the level's energy, to half a step, whatever fell near the tone.
        inputs = random.standard_normal((_BURSTS, len(responses)))
        sizes = np.linalg.norm(white) / np.linalg.norm(inputs @ white, axis=1)
        sizes *= math.sqrt(density) * LEVEL_STEP ** np.linspace(-0.5, 0.5, _BURSTS)
        inputs *= sizes[:, None]
        drives = (inputs / math.sqrt(step)).clip(-2 * STRONGEST, 2 * STRONGEST)
        true = whitener.steady(_simulated(drawn, site, drives, stream.child(1)))
        linear = inputs @ white
        fidelity = max(float(np.sum(true * linear) / np.sum(linear**2)), 0)
        error = power_of(framing.transform(true - fidelity * linear, framing.hop // 2))
        fronts = fronts_of(true + random.standard_normal(true.shape))
        shown = fronts < length
        fronts = np.where(shown, fronts, np.abs(true).argmax(axis=1))
        spectra = spectra_from(channel, true, fronts)[0]
        yield site, density, fidelity, _log_mean(error), _log_mean(spectra), fronts.mean()


def _densities(drawn: Background, templates: Templates, site: int) -> Array:
    """From the first burst that bends the line, and shows."""
    channel = drawn.drawing.channel
    line = channel.sites[site, 0]
    if not channel.weights[line] or not templates.peaks[site]:
        return np.empty(0)
    lowest = math.log(_FAINTEST) - templates.log_gains[site]
    if channel.bank.lines[line].is_linear:
        bend = abs(channel.weights[line]) * channel.bends[line]
        lowest = max(lowest, 2 * math.log(_FIRST_SWING * bend / templates.peaks[site]))
    highest = math.log(STRONGEST**2 * piece_step(channel))
    return np.exp(np.arange(lowest, highest, 2 * math.log(LEVEL_STEP)))


def _simulated(drawn: Background, site: int, inputs: Array, stream: Stream) -> Array:
    """What `inputs` [burst, piece] add to the pooled wire."""
    channel, count = drawn.drawing.channel, len(inputs)
    (line, node), step = channel.sites[site], piece_step(channel)
    hits = Hits(np.zeros(count, int), np.full(count, node), np.zeros(count), np.ones(count))
    drives = place(Pieces(inputs, step, step * inputs.shape[1]), hits, "x")
    run = (channel.bank, line, stream, count, channel.spans(RING) * channel.pooling)
    return channel.pooled(weighted_end(*run, drives) - weighted_end(*run, NO_DRIVES))


def _log_mean(power: Array) -> Array:
    mean = power.mean(axis=0)
    return np.log(mean + _TINY * mean.max() + 1e-300).astype(np.float16)
