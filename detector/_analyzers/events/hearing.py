"""A sound along one path: its envelope, its colour and its lines' saturation, fitted in turn."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.events.distortion import States, likeliest_states, states_of
from detector._analyzers.events.factorisation import (
    RANGE,
    Factors,
    Texture,
    factorise,
    first_guess,
    recoloured,
    sound_power,
)
from detector._analyzers.events.frames import OVERLAP, WORTH
from detector._analyzers.events.likelihood import Fit
from detector._analyzers.events.paths import Path, Paths
from detector._analyzers.events.posterior import log_sum
from detector._analyzers.scoring.templates import BURST_DURATION, LENGTH
from detector._base.arrays import Array

ROUNDS = 6  # of multiplicative updates, between two choices of states
_HEADROOM = 3.0  # in power, over a line's loudest state
_ERROR_SPREAD = 1.5  # of ln of saturation's error at a frequency, from one sound to another


class Kernel(NamedTuple):
    """K: the spectrogram of an input that lasts a hop."""

    shape: Array  # [lag, bin], with values of about 1
    unit: float  # its factor, for an input of unit density


class Heard(NamedTuple):
    """A sound along one path, which is None for noise."""

    evidence: float
    path: Path | None
    kernel: Kernel
    texture: Texture
    factors: Factors
    error: Array  # what saturation adds, as [frame, bin]
    states: list[Array]  # [line, frame]
    penalty: float  # of those

    @property
    def linear(self) -> Array:
        return sound_power(self.kernel.shape, self.factors)

    @property
    def site(self) -> int | None:
        """If its path is one line alone."""
        return int(self.path.sites[0]) if self.path and len(self.path.sites) == 1 else None


class Lines:
    """What a sound does on each site, in the frames of `paths`. Saturation is `learned`'s."""

    def __init__(self, paths: Paths, learned: Paths) -> None:
        self.paths = paths
        self.states = functools.cache(functools.partial(states_of, learned, paths.framing.bins))

    @functools.cached_property
    def kernels(self) -> list[Kernel]:
        paths, framing, found = self.paths, self.paths.framing, []
        lags = np.arange(paths.pace.spans(LENGTH) // framing.hop + OVERLAP)
        middle = (framing.hop - paths.pace.samples(BURST_DURATION)) / 2
        for site in range(len(paths.sites)):
            power = paths.power(site, middle, lags) * framing.hop_time / BURST_DURATION
            unit = float(power.max()) or 1.0
            found.append(Kernel(power / unit, unit))
        return found


class Hearing:
    """Of what one fit leaves, for sounds that begin from the sample `earliest` on.

    Attributes:
        power: X, over the fit's V.
        scale: What brings a sound's power to those units.
    """

    def __init__(self, lines: Lines, fit: Fit, earliest: int) -> None:
        self.lines, self.paths, self.fit = lines, lines.paths, fit
        self._earliest = earliest // self.paths.framing.hop - fit.stretch.first
        # On a wire without noise, V spans more than single precision can hold.
        self.power, variance = fit.leftover, fit.variance.clip(fit.variance.max() / RANGE)
        self.scale = fit.stretch.visible / variance
        self.weights = self.paths.wire_weights.ravel()

    def too_early(self, kernel: Kernel) -> slice:
        """The hops of an envelope in which no sound may be."""
        return slice(max(self._earliest + len(kernel.shape) - 2, 0))

    def along(self, path: Path | None, kernel: Kernel, texture: Texture) -> Heard:
        factors = first_guess(self.power, self.scale, kernel.shape, self.paths.framing.bins)
        factors.envelopes[:, self.too_early(kernel)] = 0
        heard = Heard(0, path, kernel, texture, factors, 0 * self.power, [], 0)
        for _ in range(2):
            heard = self._refitted(self._with_states(heard), texture, ROUNDS)
        return heard

    def best_texture(self, heard: Heard, textures: Sequence[Texture]) -> tuple[Heard, float]:
        """And the evidence, averaged over them all."""
        heard = self._with_states(heard)
        each = [self._refitted(heard, texture, 2 * ROUNDS) for texture in textures]
        logs = np.array([one.evidence + math.log(one.texture.prior) for one in each])
        return each[logs.argmax()], log_sum(logs)

    def factorised(self, heard: Heard, shapes: Array, rounds: int = ROUNDS) -> Factors:
        """For other kernels' `shapes`, with the states of `heard` and from its factors."""
        data = self.power, self.scale, 1 + self.scale * heard.error
        found = factorise(*data, shapes, heard.texture, heard.factors, rounds)
        return found._replace(evidence=found.evidence - heard.penalty)

    def states_of(self, heard: Heard) -> list[States | None]:
        return [self.lines.states(site) for site in heard.path.sites] if heard.path else []

    def fidelities(self, heard: Heard) -> Array:
        """Each line's, over the frames in which the sound is heard."""
        worth = np.log1p(self.scale * (heard.linear + heard.error)).sum(axis=1) + 1e-9
        each = zip(self.states_of(heard), heard.states, strict=True)
        return np.array([np.average(s.fidelities[at], weights=worth) if s else 1 for s, at in each])

    def temper(self, heard: Heard) -> float:
        """Its texture's, times its cells' deviance over that of chance, as in quasi-likelihood."""
        variance = 1 + self.scale * (heard.linear + heard.error)
        ratio, shares = (self.power / variance).clip(1e-4, 100), (1 - 1 / variance) ** 2
        deviance = np.sum(shares * (ratio - 1 - np.log(ratio))) / (shares.sum() + 1e-9)
        return heard.texture.temper * max(float(deviance) / np.euler_gamma, 1)

    def _refitted(self, heard: Heard, texture: Texture, rounds: int) -> Heard:
        heard = heard._replace(texture=texture)
        heard = heard._replace(factors=self.factorised(heard, heard.kernel.shape[None], rounds))
        evidence = float(heard.factors.evidence[0])
        if heard.site is not None and (states := self.lines.states(heard.site)):
            # No line gives more than its ceiling, whatever the colour.
            excess = heard.linear @ self.weights / (_HEADROOM * states.loudness.max())
            evidence -= WORTH / 2 * self.paths.framing.bins * np.log(excess.clip(1)).sum()
        return heard._replace(evidence=evidence)

    def _with_states(self, heard: Heard) -> Heard:
        if not (path := heard.path):
            return heard
        kernels, sound = [self.lines.kernels[site] for site in path.sites], heard.linear
        passed = np.array([shape.sum(axis=0) * unit for shape, unit in kernels])
        passed = passed * path.gains[:, None] ** 2 + 1e-300
        weights = passed / passed.sum(axis=0) * self.weights
        on_wire = ndimage.maximum_filter1d(weights @ (self.power * self.fit.variance).T, 3)
        lines, loudness = self.states_of(heard), weights @ sound.T
        earlier = [s.errors[at] if s else 0 for s, at in zip(lines, heard.states, strict=False)]
        error, chosen, penalty = np.zeros(sound.shape), np.zeros(loudness.shape, int), 0.0
        for k, states in enumerate(lines):
            if states and on_wire[k].max() > states.loudness[0]:
                data = self.power, 1 + self.scale * (sound + error + sum(earlier[k + 1 :]))
                own, chosen[k], cost = likeliest_states(
                    states, *data, self.scale, loudness[k], on_wire[k]
                )
                error, penalty = error + own, penalty + cost
        if error.any():  # the states are those of noise, and any other input saturates otherwise
            data = self.power, 1 + self.scale * sound
            bins = self.paths.framing.bins
            factor, cost = recoloured(*data, self.scale * error, bins, _ERROR_SPREAD)
            error, penalty = factor * error, penalty + cost
        return heard._replace(error=error, states=list(chosen), penalty=penalty)
