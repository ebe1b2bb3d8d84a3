"""The waveforms that an event at each site is made of."""

from collections.abc import Iterator

import numpy as np

from detector._analyzers.background.whitening import Whitener
from detector._analyzers.channel import Channel
from detector._analyzers.events.likelihood import Waveforms
from detector._analyzers.scoring.scan import ENERGIES
from detector._analyzers.scoring.templates import Templates, site_template
from detector._analyzers.training.signatures import Signatures
from detector._base.arrays import Array

# A long input is a row of cells. Two waveforms to a cell span 2π / _CELL to each side of a tone.
_CELL, _CELL_RANK = 0.5, 2
_NEAR = 6.0  # the factor in energy within which a strength is worth trying


class Dictionary:
    def __init__(
        self, channel: Channel, whitener: Whitener, templates: Templates, signatures: Signatures
    ) -> None:
        self._channel, self._whitener = channel, whitener
        self.linear = [Waveforms(shapes, whitener) for shapes in templates.shapes]
        self._saturated: list[list[Waveforms]] = [[] for _ in self.linear]
        for site, shapes, error in zip(*signatures[:3], strict=True):
            self._saturated[site].append(Waveforms(shapes, whitener, error))
        self._cells: dict[int, Waveforms] = {}
        self.cell_length = channel.samples(_CELL)

    def bursts(self, site: int, energy: float, raw: float) -> Iterator[tuple[Waveforms, Array]]:
        """Each form that a burst of about those energies may take, and its scales."""
        linear = self.linear[site]
        yield linear, np.sqrt(strengths(linear.share_of(energy, raw)) / (linear.energy or 1))
        for waveforms in self._saturated[site]:
            if 1 / _NEAR < waveforms.energy / energy < _NEAR:
                yield waveforms, np.ones(1)

    def cell(self, site: int) -> Waveforms:
        if site not in self._cells:
            duration = self.cell_length * self._channel.interval
            shapes = site_template(self._channel, self._whitener, site, duration)[0]
            self._cells[site] = Waveforms(shapes[:_CELL_RANK], self._whitener)
        return self._cells[site]


def strengths(energy: float) -> Array:
    """The three energies on the scan's ladder, continued upwards, that are nearest `energy`."""
    step = ENERGIES[1] / ENERGIES[0]
    rung = max(round(np.log(max(energy, 1) / ENERGIES[0]) / np.log(step)), 1)
    return ENERGIES[0] * step ** np.arange(rung - 1, rung + 2)
