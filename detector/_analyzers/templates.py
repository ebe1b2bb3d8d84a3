"""What a burst looks like on the wire, while the line that it hits stays linear."""

import math
from typing import NamedTuple

import numpy as np

from detector import theory
from detector._analyzers.channel import Channel
from detector._analyzers.whitening import Whitener, convolve
from detector._arrays import Array
from detector._limits import require_memory

RANK = 6
BURST_DURATION = 1.0
_FINENESS = 8  # points to a piece of the burst


class Templates(NamedTuple):
    """A burst at a site is a Gaussian sum of its `shapes`, each with a weight of equal variance."""

    shapes: Array  # [site, rank, sample], scaled to a whitened energy of 1 in all
    log_gains: Array  # [site]: ln of the whitened energy of an input with unit spectral density
    peaks: Array  # [site]: the typical peak on the wire after that input


def make_templates(
    channel: Channel, whitener: Whitener, duration: float = BURST_DURATION
) -> Templates:
    length = channel.samples(1.1 * channel.span + duration)
    require_memory(
        16 * len(channel.sites) * RANK * length, "The analyzer", "List fewer analyzer.nodes."
    )
    shapes = np.zeros((len(channel.sites), RANK, length))
    energies, peaks = np.zeros((2, len(channel.sites)))
    for site, (line, node) in enumerate(channel.sites):
        responses = _piece_responses(channel, line, node, length, duration)
        size = np.abs(responses).max() or 1.0
        white = convolve(responses / size, whitener.taps(length) * whitener.rms)[:, :length]
        # The few mixtures of pieces that stand out most from the background.
        variances, mixtures = np.linalg.eigh(white @ white.T)
        kept = mixtures[:, ::-1][:, :RANK].T @ responses / size
        total = max(variances.sum(), 1e-300)
        shapes[site, : len(kept)] = kept * whitener.rms / math.sqrt(total)
        energies[site] = math.log(total) + 2 * (math.log(size) - math.log(whitener.rms))
        peaks[site] = size * np.linalg.norm(responses / size, axis=0).max()
    return Templates(shapes, energies, peaks)


def _piece_responses(channel: Channel, line: int, node: int, length: int, duration: float) -> Array:
    """The pooled wire after each short piece of a burst that starts at 0: [piece, sample]."""
    interval = channel.interval
    split = math.ceil(interval * channel.fastest / 1.5)
    piece, points = interval / split, split * _FINENESS
    size = 2 * length * points
    omega = 2 * np.pi * np.fft.rfftfreq(size, piece / _FINENESS)
    offsets = np.arange(channel.pooling) * channel.bank.sample_interval
    pooling = np.exp(1j * np.outer(omega, offsets)).mean(axis=1)
    box = np.sinc(omega * piece / (2 * np.pi)) * np.exp(-0.5j * omega * piece)
    transfer = theory.transfer(channel.bank.chains[line], omega, node + 1)[:, -1]
    response = np.fft.irfft(transfer * box * pooling, size) * _FINENESS / math.sqrt(piece)
    starts = np.arange(max(round(duration / piece), 1)) * _FINENESS
    return channel.weights[line] * response[np.arange(length) * points - starts[:, None]]
