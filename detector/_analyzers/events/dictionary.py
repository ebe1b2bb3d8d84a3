"""The waveforms that an event at each site is made of."""

import math
from collections.abc import Iterator

import numpy as np

from detector._analyzers.background.model import Background
from detector._analyzers.events.likelihood import Waveforms
from detector._analyzers.scoring.scan import ENERGIES
from detector._analyzers.scoring.templates import Templates, site_template
from detector._analyzers.training.signatures import Signatures
from detector._base.arrays import Array

# A long input is a row of cells. Two waveforms to a cell span 2π / _CELL to each side of a tone.
_CELL, _CELL_RANK = 0.5, 2
_RING = 0.1  # spans: a burst at a line's ceiling has the energy of about this long
_NEAR = 6.0  # the factor in energy within which a strength is worth trying


class Dictionary:
    def __init__(
        self, background: Background, templates: Templates, signatures: Signatures
    ) -> None:
        channel = self._channel = background.drawing.channel
        self._background = background
        each = zip(templates.shapes, templates.errors, strict=True)
        self.linear = [self._built(site, *form) for site, form in enumerate(each)]
        self._saturated: list[list[Waveforms]] = [[] for _ in self.linear]
        for site, shapes, error in zip(*signatures.bursts, strict=True):
            self._saturated[site].append(self._built(site, shapes, error))
        # Past its signatures a line is in deep saturation. Without any, it is taken as linear.
        tops = [forms[-1].energy if forms else math.inf for forms in self._saturated]
        self.loudest = _NEAR * max(tops)  # the whitened energy of any burst
        ring = channel.spans(_RING)
        self._ceilings = ring * signatures.spectra.ceilings(len(channel.tones))
        self._cells: dict[int, Waveforms] = {}
        self.cell_length = channel.samples(_CELL)

    def bursts(self, site: int, energy: float, raw: float) -> Iterator[tuple[Waveforms, Array]]:
        """Each form that a burst of about those energies may take, and its scales."""
        linear = self.linear[site]
        raw = min(raw, self._ceilings[self._channel.sites[site, 0]])
        yield linear, np.sqrt(strengths(linear.share_of(energy, raw)) / (linear.energy or 1))
        for waveforms in self._saturated[site]:
            if 1 / _NEAR < waveforms.energy / energy < _NEAR:
                yield waveforms, np.ones(1)

    def cell(self, site: int) -> Waveforms:
        if site not in self._cells:
            duration = self.cell_length * self._channel.interval
            drawn = self._background.drawing.whitener
            shapes = site_template(self._channel, drawn, site, duration)[0]
            error = self._built(site, shapes[_CELL_RANK:]).energy
            self._cells[site] = self._built(site, shapes[:_CELL_RANK], error)
        return self._cells[site]

    def _built(self, site: int, shapes: Array, error: float = 0) -> Waveforms:
        """At the line's tone as it was built, with the error that the doubt about it gives."""
        background, line = self._background, self._channel.sites[site, 0]
        waveforms = Waveforms(background.retuned(shapes, line), background, error)
        if background.tuning and waveforms.energy:
            power = np.sum(waveforms.white**2, axis=0) / waveforms.energy
            times = np.arange(len(power))
            spread = (times - times @ power) ** 2 @ power
            waveforms.error += waveforms.energy * spread * background.tuning.doubts[line] ** 2
        return waveforms


def strengths(energy: float) -> Array:
    """The three energies on the scan's ladder, continued upwards, that are nearest `energy`."""
    step = ENERGIES[1] / ENERGIES[0]
    rung = max(round(np.log(max(energy, 1) / ENERGIES[0]) / np.log(step)), 1)
    return ENERGIES[0] * step ** np.arange(rung - 1, rung + 2)
