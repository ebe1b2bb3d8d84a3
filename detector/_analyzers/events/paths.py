"""The ways from an input to the whitened wire, as the model of events needs them.

A path is some lines, each with a gain and a delay. A site is one line alone, and a place is all of
them. Responses are to an input of unit spectral density.
"""

import functools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.background.model import Background
from detector._analyzers.events.frames import OVERLAP, WIDTH, Framing, power_of
from detector._analyzers.scoring.fronts import FrontMatcher
from detector._analyzers.scoring.templates import (
    BURST_DURATION,
    LENGTH,
    Templates,
    faded,
    piece_responses,
)
from detector._analyzers.training.saturation import Saturation
from detector._base.arrays import Array
from detector._model.medium import incoherence

_SOURCES = 0.9  # the prior chance in a field, against a hit on one line alone
_SLIGHT = 1e-2  # of a cell's energy: the waveforms of its neighbours make up for so little
_DELAY = 0.3  # spans from an input to the peak of its ring
_SITES_KEPT = 64
# The error of saturation is no stationary noise: in a few cells at once it may be this much louder.
_ERROR_MARGIN = 1.5
_ECHO_MARGIN = 3.0


class Knowledge(NamedTuple):
    """What is known of one channel before any wire is heard."""

    drawn: Background
    templates: Templates
    saturation: Saturation


class Path(NamedTuple):
    sites: Array
    gains: Array
    delays: Array  # samples

    @classmethod
    def of_site(cls, site: int) -> "Path":
        return cls(np.array([site]), np.ones(1), np.zeros(1))


class Ladder(NamedTuple):
    """One site's part of `Saturation`, under the wire's own background."""

    densities: Array
    fidelities: Array
    errors: Array  # ln of the power, over `unit`
    unit: float


class Paths:
    """For channels that keep one pace, each with its background. Lines count over all of them."""

    def __init__(
        self, known: Sequence[Knowledge], backgrounds: Sequence[Background], width: float = WIDTH
    ) -> None:
        self.known, self.backgrounds = list(known), list(backgrounds)
        self.channels = [each.drawn.drawing.channel for each in known]
        self.pace, self.framing = self.channels[0], Framing(self.channels[0], width)
        first_lines = np.cumsum([0, *(len(channel.bank.lines) for channel in self.channels)])
        each = list(enumerate(self.channels))
        self.sites = np.concatenate([c.sites + np.array([first_lines[k], 0]) for k, c in each])
        self.first_sites = np.searchsorted(self.sites[:, 0], np.arange(first_lines[-1]))
        self._owners = [(k, site) for k, c in each for site in range(len(c.sites))]
        self.field = self.pace.bank.field
        self.source_prior = math.log(_SOURCES) if self.field else -math.inf
        counts = np.bincount(self.sites[:, 0])
        self.site_priors = np.log((1 - _SOURCES * bool(self.field)) / len(counts) / counts)
        self.site_priors = self.site_priors[self.sites[:, 0]]
        self.cells = functools.lru_cache(_SITES_KEPT)(self._cells)
        self.spectrogram = functools.lru_cache(_SITES_KEPT)(self._spectrogram)
        self.ladder = functools.lru_cache(_SITES_KEPT)(self._ladder)

    @cached_property
    def least_share(self) -> float:
        """The incoherent share that the bank's tolerances leave: the variance of a line's phase."""
        tunings = [each.tuning for each in self.backgrounds if each.tuning]
        delay = self.pace.spans(_DELAY)
        share = sum(np.mean((each.doubts * delay) ** 2) for each in tunings) / len(self.backgrounds)
        if self.field:
            across = np.linalg.norm(np.subtract(*self.field.area)) / self.field.velocity
            share += (self.pace.bank.tolerance.velocity * self.pace.tones.mean() * across / 4) ** 2
            share += incoherence(self.pace.bank)
        return min(float(share), 0.5)

    @cached_property
    def echoes(self) -> Array:
        """[hop, channel, bin]: the share of its power that a learned whitening repeats later.

        Saturation was learned without that. The first hops lie within an input's own frames.
        """
        if all(each.is_drawn for each in self.backgrounds):
            return np.empty(0)
        taps = np.array([each.rewhitening() for each in self.backgrounds])
        power = power_of(self.framing.transform(taps)).swapaxes(0, 1)
        shares = ndimage.maximum_filter1d(power / power.sum(axis=0), 3)
        shares[:OVERLAP] = 0
        return _ECHO_MARGIN * shares[1:]

    @cached_property
    def band(self) -> Array:
        """[bin]: how far each lies where the lines ring."""
        return np.concatenate([self._binned(1.0 * each.drawn.drawing.band) for each in self.known])

    @cached_property
    def wire_weights(self) -> Array:
        """[channel, bin]: what turns whitened power into that on the wire, over its background."""
        spectra = np.array([self._binned(each.drawn.spectrum) for each in self.known])
        return spectra / spectra.sum(axis=1, keepdims=True)

    @cached_property
    def heard_weights(self) -> Array:
        """The same for the background that the wire has, over that of the bank."""
        spectra = np.array([self._binned(each.spectrum) for each in self.backgrounds])
        return spectra / [[self._binned(each.drawn.spectrum).sum()] for each in self.known]

    def whitened(self, site: int, raw: Array) -> Array:
        """A site's waveforms [..., sample] on the wire, as [..., channel, sample]."""
        owner, own = self._owners[site]
        background, white = self.backgrounds[owner], np.zeros((len(self.channels), *raw.shape))
        raw = background.retuned(raw, self.channels[owner].sites[own, 0])
        white[owner] = background.whitener.steady(raw)
        return np.moveaxis(white, 0, -2)

    def pieces(self, site: int, duration: float) -> Array:
        """The response to each short piece of an input: [piece, channel, sample]."""
        owner, own = self._owners[site]
        channel = self.channels[owner]
        line, node = channel.sites[own]
        length = channel.samples(LENGTH * channel.span + duration)
        return self.whitened(site, faded(piece_responses(channel, line, node, length, duration)))

    def templates(self, site: int) -> Array:
        owner, own = self._owners[site]
        return self.whitened(site, self.known[owner].templates.shapes[own])

    def framed(self, white: Array, step: int = 0) -> Array:
        """[..., channel, sample] -> complex [..., frame, bin]."""
        coefficients = self.framing.transform(white, step).swapaxes(-2, -3)
        return coefficients.reshape(*coefficients.shape[:-2], -1)

    def _cells(self, site: int) -> Array:
        """The few waveforms that make up any input in one cell: [lag, rank, bin]."""
        pieces = self.pieces(site, self.framing.cell_time)
        flat = pieces.reshape(len(pieces), -1) / (np.abs(pieces).max() or 1)
        energies, mixtures = np.linalg.eigh(flat @ flat.T)
        mixtures = mixtures[:, energies >= min(_SLIGHT * energies[-1], energies[-2:][0])]
        waveforms = np.tensordot(mixtures.T, pieces, 1)
        return np.ascontiguousarray(self.framed(waveforms, self.framing.cell).swapaxes(0, 1))

    def cell_rows(self, site: int, cells: Array) -> tuple[Array, int]:
        """Those waveforms in each of `cells`, as [cell, rank, frame, bin]; and the first frame."""
        table, each = self.cells(site), self.framing.cells_a_hop
        numbers = np.arange(cells.min() // each, (cells.max() + len(table)) // each)
        return self.framing.delayed(table, cells, numbers).swapaxes(1, 2), int(numbers[0])

    def _spectrogram(self, site: int) -> tuple[Array, float]:
        """Of a burst, as `Framing.shifted` takes it; and the power that is its unit."""
        pieces = self.pieces(site, BURST_DURATION)
        power = power_of(self.framed(pieces, self.framing.hop // 2)).sum(axis=0)
        unit = float(power.max()) or 1.0
        return np.log(power / unit + 1e-14).astype(np.float32), unit

    def power(self, site: int, onset: float, numbers: Array) -> Array:
        """[frame, bin], of a burst that begins at the sample `onset`."""
        logs, unit = self.spectrogram(site)
        return unit * self.framing.shifted(logs, onset, numbers).astype(float)

    def _ladder(self, site: int) -> Ladder:
        owner, own = self._owners[site]
        saturation, bins = self.known[owner].saturation, self.framing.bins
        if not len(rows := np.flatnonzero(saturation.sites == own)):
            return Ladder(np.empty(0), np.empty(0), np.empty((0, 2, bins * len(self.known))), 1)
        logs = self._as_heard(owner, saturation.errors[rows], saturation.sites[rows])
        errors = np.full((*logs.shape[:2], len(self.known), bins), -80, np.float32)
        top = float(logs.max())
        errors[:, :, owner] = (logs - top).clip(-80)
        errors = errors.reshape(*logs.shape[:2], -1)
        unit = _ERROR_MARGIN * math.exp(top)
        return Ladder(saturation.densities[rows], saturation.fidelities[rows], errors, unit)

    @cached_property
    def matchers(self) -> dict[int, tuple[FrontMatcher, Saturation]]:
        """For each channel that has levels: their matcher, and they, with these sites' numbers."""
        found = {}
        for owner, (_, _, levels) in enumerate(self.known):
            if len(levels.sites):
                spectra = np.exp(self._as_heard(owner, levels.spectra, levels.sites), dtype=float)
                levels = levels._replace(sites=levels.sites + self._owners.index((owner, 0)))
                found[owner] = FrontMatcher(self.channels[owner], spectra), levels
        return found

    def _as_heard(self, owner: int, logs: Array, sites: Array) -> Array:
        """ln of powers [level, lag, bin] that were whitened as drawn, for the wire as it is."""
        background, drawn = self.backgrounds[owner], self.known[owner].drawn
        logs, bins = logs.astype(np.float32), logs.shape[-1]
        if background.tuning:
            for level, line in enumerate(self.channels[owner].sites[sites, 0]):
                moved = background.shift(line) * (bins - 1) / math.pi
                logs[level] = ndimage.shift(logs[level], (0, moved), order=1, mode="nearest")
        return logs + np.log(self._binned(drawn.spectrum / background.spectrum, bins))

    def _binned(self, spectrum: Array, bins: int = 0) -> Array:
        """A fine spectrum, as frames with so many bins would show it."""
        bins = bins or self.framing.bins
        smooth = ndimage.gaussian_filter1d(spectrum, 0.6 * len(spectrum) / bins, mode="mirror")
        return np.interp(np.linspace(0, 1, bins), np.linspace(0, 1, len(spectrum)), smooth)
