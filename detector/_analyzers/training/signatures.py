"""What lines put on the wire once they leave their linear range: the one part that is learned."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from detector._analyzers.background.expected import is_linear
from detector._analyzers.background.model import Background
from detector._analyzers.background.whitening import convolve
from detector._analyzers.channel import Channel
from detector._analyzers.events.likelihood import noise_variance
from detector._analyzers.events.mixture import Classes, Records, class_of
from detector._analyzers.events.pitch import ring_pitch
from detector._analyzers.scoring.templates import BURST_DURATION, Templates, faded
from detector._analyzers.shortcuts import padded
from detector._analyzers.stft import envelope, hann, spectrogram
from detector._analyzers.training.examples import STRONGEST, noise_hold, weighted_end
from detector._base.arrays import Array
from detector._base.parallel import side_by_side
from detector._base.progress import track
from detector._base.random import Stream
from detector._stimulus.drives import NO_DRIVES
from detector._stimulus.waveforms import Hits, Pieces, place

# Whitening lifts a line's third harmonic over the noise from this share of its linear range on.
_FIRST_SWING = 0.04
_BURST_STEP = math.sqrt(5)  # in amplitude, as between the strengths of the scan
_BURST_LEVELS = 7  # a louder burst is too varied for a few waveforms
_BURST_RANK = 16
_BURSTS = 7 * _BURST_RANK
_DEEP_STEP, _DEEP = 5.0, 64  # past those levels a ring grows only with ln of its input
_RING = 1.8  # spans, in which the loudest burst fades
_HEADROOM = 3.0
_DRIVE_STEP = 2.5
_STEADY_TRIALS, _PASSING_TRIALS = 6, 24
# In spans: the times after a burst at which its spectrum is taken, and the window for that.
_MOMENTS, _MOMENT_WIDTH = (0.15, 0.3, 0.45, 0.6), 0.4
FADED = 0.05  # of its mean power: a driven line seldom stays so low, and a ringing one falls fast
_SPECTRUM_SPANS = 4  # the length of a transform, which must resolve a tone


class Bursts(NamedTuple):
    """Bursts that bend a line, at several strengths a site, weakest first."""

    sites: Array
    shapes: Array  # [burst, rank, sample]: principal components, scaled by their spread
    errors: Array  # the whitened energy that they seldom leave more than


class Spectra(NamedTuple):
    """Noise that saturates a line, at several strengths a line, weakest first."""

    lines: Array
    # [drive, moment, frequency]: the power added by steady noise, and then after a burst of it
    power: Array
    delays: Array  # [drive, 2]: see `delays`
    pitches: Array  # of the ring-down of its line: see `ring_pitch`

    def ceilings(self, lines: int) -> Array:
        """For each line, a power on the wire that it cannot reach, even with an error of gain."""
        powers = np.zeros(lines)
        if len(self.lines):
            np.maximum.at(powers, self.lines, self.power.mean(axis=2).max(axis=1))
        return np.where(powers > 0, _HEADROOM * powers, np.inf)


class Signatures(NamedTuple):
    bursts: Bursts
    classes: Classes
    spectra: Spectra

    @classmethod
    def of(cls, *rows: Sequence[tuple[Any, ...]]) -> "Signatures":
        """From the rows of each part."""
        kinds: tuple[Any, ...] = Bursts, Classes, Spectra
        return cls._make(
            kind._make(np.array([row[k] for row in own]) for k in range(len(kind._fields)))
            for kind, own in zip(kinds, rows, strict=True)
        )


def learn(drawn: Background, templates: Templates, stream: Stream) -> Signatures:
    lines = range(len(drawn.drawing.channel.bank.lines))
    probes, waiting = [], (_Probe(drawn, templates, line, stream.child(line)) for line in lines)
    with track("Simulating saturation", len(lines)) as advance:
        for rows in side_by_side(_Probe.rows, waiting):
            probes.append(rows)
            advance(1)
    return Signatures.of(*(list(itertools.chain(*part)) for part in zip(*probes, strict=True)))


def spectrum_size(channel: Channel) -> int:
    return 2 * fft.next_fast_len(channel.samples(_SPECTRUM_SPANS * channel.span / 2), True)


def delays(shown: Array, power: Array, stop: int) -> tuple[float, float]:
    """The samples until an input from 0 to `stop` shows, and then until it has faded.

    `shown` is its whitened power over the noise, and `power` that on the wire.
    """
    rise = np.argmax(shown > min(2, shown[stop // 2 : stop].mean() / 2))
    return float(rise), float(np.argmax(power[stop:] < FADED * power[stop // 2 : stop].mean()))


def _mixtures(rows: Array) -> Array:
    """The mixtures of `rows` that are their principal components: [row, rank]."""
    scaled = rows / (np.abs(rows).max() or 1)
    return np.linalg.eigh(scaled @ scaled.T)[1][:, : -_BURST_RANK - 1 : -1]


class _Probe:
    """Drives one line with uniform noise, and takes away what its own noise would have given."""

    def __init__(self, drawn: Background, templates: Templates, line: int, stream: Stream) -> None:
        channel = self._channel = drawn.drawing.channel
        self._drawn, self._whitener, self._templates = drawn, drawn.whitener, templates
        self._line, self._stream, self._hold = line, stream, noise_hold(channel)
        self._quiet: dict[tuple[int, int], Array] = {}

    def rows(self) -> tuple[list[Any], list[Any], list[Any]]:
        """The line's part of `Signatures`."""
        bursts, classes, pitches = [], [], []
        for site in np.flatnonzero(self._channel.sites[:, 0] == self._line).tolist():
            if not len(mild := self._amplitudes(site, _BURST_STEP)[:_BURST_LEVELS]):
                continue
            random = self._stream.child(0, site).generator()
            rings = [self._rings(site, size, _BURST_STEP, _BURSTS, random) for size in mild]
            bursts += [(site, *self._components(raw)) for raw in rings]
            deep = self._amplitudes(site, _DEEP_STEP, mild[-1])
            for raw in rings + [
                self._rings(site, size, _DEEP_STEP, _DEEP, random) for size in deep
            ]:
                white, noise = self._whitened(raw), noise_variance(self._drawn, raw)
                examples = Records(raw / self._whitener.rms, white, white / np.sqrt(noise))
                if row := class_of(self._channel, examples, random):
                    classes.append((site, *row))
                pitches += [ring_pitch(self._drawn, one, len(one), self._line) for one in raw[:2]]
        tone = self._channel.aliased_tones[self._line] * self._channel.interval
        pitch = np.median([pitch for pitch in pitches if not math.isnan(pitch)] or tone)
        return bursts, classes, [(*row, pitch) for row in self._drives()]

    def _rings(
        self, site: int, amplitude: float, step: float, count: int, random: np.random.Generator
    ) -> Array:
        """Bursts that fill the `step` of a ladder of amplitudes."""
        sizes = amplitude * step ** random.uniform(-0.5, 0.5, count)
        length = self._channel.spans(_RING)
        return self._responses(site, sizes, BURST_DURATION, length, random, is_exact=True)

    def _components(self, raw: Array) -> tuple[Array, float]:
        raw = faded(raw[:, : self._templates.shapes.shape[-1]])
        white = self._whitened(raw)
        # The error is measured on bursts that the components have not seen.
        seen, unseen = np.split(white, [-len(raw) // 4])
        basis = np.linalg.qr(seen.T @ _mixtures(seen))[0]
        error = np.sum((unseen - unseen @ basis @ basis.T) ** 2, axis=1).max()
        return _mixtures(white).T @ raw / math.sqrt(len(raw)), float(error)

    def _drives(self) -> Iterator[tuple[int, Array, tuple[float, float]]]:
        channel, site = self._channel, int(self._channel.first_sites[self._line])
        span, random = channel.spans(1), self._stream.child(1).generator()
        size, width = spectrum_size(channel), round(_MOMENT_WIDTH * span)
        stop, background = size + span, self._whitener.spectrum(size)
        if not len(amplitudes := self._amplitudes(site, _DRIVE_STEP)):
            return
        # All strengths at once, as a few trials would leave most of the simulator's lanes idle.
        sizes = np.repeat(amplitudes, _STEADY_TRIALS)
        steady = self._responses(site, sizes, stop * channel.interval, stop + span, random)
        sizes = np.repeat(2 * amplitudes, _PASSING_TRIALS)
        passing = self._responses(site, sizes, BURST_DURATION, span, random)
        for raw, burst in zip(
            *(np.split(each, len(amplitudes)) for each in (steady, passing)), strict=True
        ):
            white = self._whitened(raw)
            spectra = [spectrogram(white[:, span:stop], hann(size) ** 2, size)]
            noise = noise_variance(self._drawn, raw)
            shown, power = envelope(np.stack([white / noise**0.5, raw]), span // 25).mean(axis=1)
            white = padded(self._whitened(burst), width // 2, width)
            for moment in _MOMENTS:
                part = white[:, round(moment * span) :][:, :width]
                spectra.append(spectrogram(part, hann(width) ** 1.5, width, size))
            means = np.array([spectrum.mean(axis=(0, 1)) for spectrum in spectra])
            yield self._line, means * background, delays(shown, power, stop)

    def _amplitudes(self, site: int, step: float, last: float = 0) -> Array:
        """After the burst level `last`; else from the first that bends the line, and shows."""
        channel, templates, line = self._channel, self._templates, self._line
        if not channel.weights[line] or not templates.peaks[site]:
            return np.empty(0)
        lowest = math.exp(math.log(10) / 2 - templates.log_gains[site] / 2)
        if is_linear(channel.bank.chains[line]):
            bend = abs(channel.weights[line]) * channel.bends[line]
            lowest = max(lowest, _FIRST_SWING * bend / templates.peaks[site])
        lowest = last * math.sqrt(_BURST_STEP * step) or lowest * math.sqrt(3 / self._hold)
        return np.exp(np.arange(math.log(lowest), math.log(STRONGEST), math.log(step)))

    def _responses(
        self,
        site: int,
        sizes: Array,
        duration: float,
        length: int,
        random: np.random.Generator,
        is_exact: bool = False,
    ) -> Array:
        channel, count = self._channel, len(sizes)
        values = random.uniform(-1, 1, (count, math.ceil(duration / self._hold)))
        # Bursts fall anywhere between the onsets that are tried.
        onsets = random.uniform(0, channel.onset_step * channel.interval, count)
        hits = Hits(np.zeros(count, int), np.full(count, channel.sites[site, 1]), onsets, sizes)
        drives = place(Pieces(values, self._hold, duration), hits, "x")
        run = (channel.bank, self._line, self._stream.child(2), count, length * channel.pooling)
        if not is_exact and is_linear(channel.bank.chains[self._line]):
            return channel.pooled(weighted_end(*run, drives))  # its own noise is faint beside it
        if (count, length) not in self._quiet:
            self._quiet[count, length] = weighted_end(*run, NO_DRIVES)
        return channel.pooled(weighted_end(*run, drives) - self._quiet[count, length])

    def _whitened(self, raw: Array) -> Array:
        return convolve(raw, self._whitener.taps(self._whitener.order))[:, : raw.shape[1]]
