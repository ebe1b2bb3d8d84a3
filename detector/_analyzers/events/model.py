"""All that the search needs of the paths under one background. Each part is made on demand."""

import math
from functools import cached_property

import numpy as np

from detector._analyzers.events.frames import WIDTH, power_of
from detector._analyzers.events.paths import Paths
from detector._analyzers.events.short import ShortInputs
from detector._analyzers.events.sound import Sounds
from detector._analyzers.events.steering import Steering
from detector._analyzers.scoring.scan import Scanner
from detector._analyzers.shortcuts import padded
from detector._base.arrays import Array

_PLACING_WIDTH = 1.28  # spans


class Model:
    """`bursts` are short inputs of the usual duration, and `shorts` those of any."""

    def __init__(self, paths: Paths) -> None:
        self.paths = paths
        self.steering = Steering(paths) if paths.field else None
        self.bursts, self.shorts = (
            ShortInputs(paths, self.steering, each) for each in (False, True)
        )
        self.sounds = Sounds(paths, self.steering, paths)

    @cached_property
    def placing(self) -> Sounds:
        """In frames that are long enough to show how the lines interfere."""
        assert self.steering
        width = WIDTH if self.steering.is_slow else _PLACING_WIDTH
        paths = Paths(self.paths.known, self.paths.backgrounds, width)
        return Sounds(paths, Steering(paths), self.paths)

    @cached_property
    def scanner(self) -> Scanner:
        return Scanner(self.paths.pace, *self._scanned)

    @cached_property
    def spectra(self) -> Array:
        """[path, bin]: the share of each scanned path's whitened energy."""
        power = power_of(self.paths.framed(self._scanned[0])).sum(axis=(1, 2))
        return power / power.sum(axis=1, keepdims=True).clip(1e-300)

    @cached_property
    def _scanned(self) -> tuple[Array, Array]:
        """The templates and priors of the sites, and then of a coarse grid of places."""
        paths = self.paths
        templates = np.array([paths.templates(site) for site in range(len(paths.sites))])
        templates /= np.sqrt(np.sum(templates**2, axis=(1, 2, 3), keepdims=True)).clip(1e-150)
        priors = paths.site_priors
        if self.steering:
            more = self.steering.scanned[1]
            length = min(
                more.shape[-1], templates.shape[-1] + paths.pace.samples(self.steering.spread)
            )
            templates = padded(templates, 0, length - templates.shape[-1])
            templates = np.concatenate([templates, more[..., :length]])
            priors = np.append(priors, np.full(len(more), paths.source_prior - math.log(len(more))))
        return templates, priors
