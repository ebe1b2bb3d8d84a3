"""What a faint burst looks like on the wire."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from detector._analyzers.background.whitening import Whitener, convolve
from detector._analyzers.channel import Channel
from detector._analyzers.shortcuts import padded
from detector._analyzers.stft import hann
from detector._base.arrays import Array
from detector._base.limits import require_memory
from detector._base.random import Purpose, Stream, Use
from detector._readout.wire import simulate_readout
from detector._stimulus.waveforms import Hits, Pieces, place

RANK = 6
BURST_DURATION = 1.0
_PROBES, _PROBE_SIZE = 240, 12.0  # bursts, and their size over the line's own noise
LENGTH = 1.1  # spans
_FINENESS = 8  # points to a piece of the burst


class Templates(NamedTuple):
    """A burst at a site is a Gaussian sum of its `shapes`, each with a weight of equal variance."""

    shapes: Array  # [site, rank, sample], scaled to a whitened energy of 1 in all
    log_gains: Array  # [site]: ln of the whitened energy of an input with unit spectral density
    peaks: Array  # [site]: the typical peak on the wire after that input
    errors: Array  # [site]: the energy that they miss of a burst between two onsets that are tried


def make_templates(
    channel: Channel, whitener: Whitener, duration: float = BURST_DURATION
) -> Templates:
    require_memory(
        16 * len(channel.sites) * RANK * channel.samples(LENGTH * channel.span + duration),
        "The analyzer",
        "List fewer analyzer.nodes.",
    )
    each = [site_template(channel, whitener, site, duration) for site in range(len(channel.sites))]
    return Templates(*map(np.array, zip(*each, strict=True)))


def site_template(
    channel: Channel, whitener: Whitener, site: int, duration: float
) -> tuple[Array, float, float, float]:
    """One site's part of `Templates`."""
    (line, node), length = channel.sites[site], channel.samples(LENGTH * channel.span + duration)
    responses = piece_responses(channel, line, node, length, duration)
    if not channel.bank.lines[line].is_linear and responses.any():
        responses = _saturated_responses(channel, line, node, responses, duration)
    size = np.abs(responses).max() or 1.0
    responses = faded(responses / size)
    white = convolve(responses, whitener.taps(length) * whitener.rms)[:, :length]
    # The few mixtures of pieces that stand out most from the background.
    variances, mixtures = np.linalg.eigh(white @ white.T)
    mixtures, total = mixtures[:, ::-1][:, :RANK], max(variances.sum(), 1e-300)
    kept, basis = mixtures.T @ responses, np.linalg.qr(white.T @ mixtures)[0]
    late = padded(white, channel.onset_step // 2, 0)[:, :length]
    return (
        np.pad(kept, ((0, RANK - len(kept)), (0, 0))) * whitener.rms / math.sqrt(total),
        math.log(total) + 2 * (math.log(size) - math.log(whitener.rms)),
        size * np.linalg.norm(responses, axis=0).max(),
        np.sum((late - late @ basis @ basis.T) ** 2) / total,
    )


def faded(responses: Array) -> Array:
    """With their last samples brought smoothly to 0, as whitening would make a click of a step."""
    count = responses.shape[-1] // 8
    return responses * np.append(np.ones(responses.shape[-1] - count), hann(2 * count)[count:])


def piece_step(channel: Channel) -> float:
    """The length of the pieces of which inputs are made: a whole part of a pooled sample."""
    return channel.interval / math.ceil(channel.interval * channel.fastest / 1.5)


def piece_responses(channel: Channel, line: int, node: int, length: int, duration: float) -> Array:
    """The pooled wire after each short piece of a burst that starts at 0: [piece, sample]."""
    piece = piece_step(channel)
    points = round(channel.interval / piece) * _FINENESS
    size = 2 * max(length, channel.samples(duration + channel.span / 2)) * points
    omega = 2 * np.pi * np.fft.rfftfreq(size, piece / _FINENESS)
    offsets = np.arange(channel.pooling) * channel.bank.sample_interval
    pooling = np.exp(1j * np.outer(omega, offsets)).mean(axis=1)
    box = np.sinc(omega * piece / (2 * np.pi)) * np.exp(-0.5j * omega * piece)
    transfer = channel.bank.lines[line].transfer(omega, node)
    response = np.fft.irfft(transfer * box * pooling, size) * _FINENESS / math.sqrt(piece)
    starts = np.arange(max(round(duration / piece), 1)) * _FINENESS
    return channel.weights[line] * response[np.arange(length) * points - starts[:, None]]


def _saturated_responses(
    channel: Channel, line: int, node: int, linear: Array, duration: float
) -> Array:
    """The like of the `linear` responses, for a line that saturates on its own noise: simulated."""
    own = channel.bank.lines[line]
    background = abs(own.weight) * own.deviation
    peak = np.abs(linear).max()
    root_density = min(
        _PROBE_SIZE * background / peak / np.linalg.norm(linear / peak, axis=0).max(), 0.2
    )
    stream, trials = Stream(0, Purpose.TRAINING, 2, line, node), np.arange(_PROBES)
    hold = duration / len(linear)
    pieces = Pieces(stream.child(Use.BURST).normal(trials, len(linear)), hold, duration)
    hits = Hits(
        *(np.full(_PROBES, value) for value in (0, node, 0.0, root_density / math.sqrt(hold)))
    )
    alone = dataclasses.replace(channel.bank.alone(own), method="langevin")
    samples = linear.shape[1] * channel.pooling
    records = simulate_readout(alone, stream, range(_PROBES), samples, place(pieces, hits, "x"))
    return channel.pooled(records[:, 0]) / root_density / math.sqrt(_PROBES)
