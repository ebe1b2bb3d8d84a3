"""Inputs that are neither a burst nor even noise: sounds, tones, and all that saturates a line.

Such an input is a path through the states of one line, each of which is an autoregressive model
of the whitened wire. Its likelihood is of the same samples as that of other events, so they can be
compared. Viterbi's algorithm finds the best path.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.special import gammaln

from detector._analyzers.background.model import Background
from detector._analyzers.background.whitening import Whitener, predictors
from detector._analyzers.events.likelihood import MODEL_ERROR, Stretch
from detector._analyzers.events.viterbi import QUIET, Graph, viterbi
from detector._analyzers.scoring.templates import Templates
from detector._analyzers.shortcuts import frames, padded
from detector._analyzers.stft import prominent_peaks
from detector._analyzers.training.signatures import FADED, Spectra, delays, spectrum_size
from detector._base.arrays import Array

_FRAMES_A_SPAN = 25
_MEMORY = 0.3  # spans: about the time in which a tone can be told from its neighbour
# The peak of a state's spectrum over the noise, up to where the model's error caps it.
_LINE_LEVELS = 4.0 ** np.arange(1, 12)
_TONE_LEVELS = 12.0 ** np.arange(1, 6)
_NOISE_LEVELS = 5.0 ** np.arange(1, 12)
_TONES_A_LINE = 40  # the nearest; the line passes next to nothing farther off
_FREEDOM = 16.0  # of Student's t: a frame's power may be off by half, as the levels are coarse
# The chances, for each frame, of a step to the next level or pitch, of any other change, and of
# the end. They describe sounds that last about a span, and change a few times in it.
_STEP, _JUMP, _STOP = 0.06, 0.03, 0.04
_DIP = 1000.0  # in power: noise on a line never falls so far and comes back, but a ring does
LINEAR, SATURATED, TONE, NOISE = range(4)


class Episode(NamedTuple):
    """One input and its ring-down. Times are in samples from the start of the stretch."""

    start: int
    frame: int
    states: Array  # [frame]
    power: Array  # [frame, 2]: whitened, and on the wire
    merit: float  # ln of its odds against noise alone, prices paid
    # By state, the score of the best path that keeps to one line: up to the frames whose
    # `evidence` is still held, and then to the end.
    before: Array
    evidence: Array
    after: Array
    is_first: bool = True  # of the pieces in which its input is reported

    @property
    def stop(self) -> int:
        return self.start + self.frame * len(self.states)


class _Spectrum(NamedTuple):
    power: Array
    absolute: bool  # a saturated line has a level of its own, whatever the noise
    delays: tuple[float, float]


class SwitchingModel:
    def __init__(self, background: Background, templates: Templates, spectra: Spectra) -> None:
        channel, whitener = background.drawing.channel, background.whitener
        self._channel, self.frame = channel, channel.samples(channel.span / _FRAMES_A_SPAN)
        self._size, self.pitches = spectrum_size(channel), channel.aliased_tones * channel.interval
        self.pitches[spectra.lines.astype(int)] = spectra.pitches
        self._spectra: list[_Spectrum] = []
        lift = 1 / whitener.spectrum(self._size)
        pitches, tones = self._tones()
        # Noise like the background, as after a rise in gain; or like a spike or a step on the wire.
        shapes = np.ones_like(lift), lift, lift / (np.arange(len(lift)) + _FRAMES_A_SPAN / 2) ** 2
        noise = [[self._added(k * shape / shape.mean()) for k in _NOISE_LEVELS] for shape in shapes]
        states = _States()
        for line, site in enumerate(channel.first_sites):
            linear = self._linear(background.retuned(templates.shapes[site], line), whitener)
            moved = round(background.shift(line) * self._size / (2 * np.pi))
            near = np.argsort(np.abs(pitches - channel.aliased_tones[line]))[:_TONES_A_LINE]
            saturated = [
                [
                    self._added(np.roll(power, moved) * lift, True, spectra.delays[row])
                    for power in spectra.power[row]
                ]
                for row in np.flatnonzero(spectra.lines == line)
            ]
            for kind, grid in enumerate([[linear], saturated, tones[np.sort(near)], noise]):
                states.add_grid(line, kind, np.array(grid))
        self.graph, self.kinds = states.graph()

        power = np.array([spectrum.power for spectrum in self._spectra])
        power += 1 + MODEL_ERROR**1.4 * power.max(axis=1, keepdims=True)
        order = channel.spans(_MEMORY)
        filters, variances = predictors(fft.irfft(power, self._size)[:, : order + 1])
        self._filters = np.ascontiguousarray(filters[:, ::-1].T, np.float32)
        absolute = np.array([spectrum.absolute for spectrum in self._spectra])
        self._noise_gains = np.sum(filters**2, axis=1)
        self._relative = np.where(absolute, self._noise_gains, variances)
        self._absolute = variances - self._relative
        self._ceilings = spectra.ceilings(len(channel.tones)) / background.drawing.whitener.rms**2
        self._delays = np.array([spectrum.delays for spectrum in self._spectra])

    def episodes(
        self, stretch: Stretch, start: int, entry: Array, ongoing: Episode | None
    ) -> list[Episode]:
        """The likeliest path from the sample `start` on. An `ongoing` episode comes first.

        `entry` is ln of the chance, for a frame, that an input begins on each line.
        """
        if (count := (len(stretch.white) - start) // self.frame) < 1:
            return [ongoing] if ongoing else []
        evidence = self._evidence(stretch.white, stretch.noise, start)
        both = np.stack([stretch.white, stretch.raw / stretch.rms])[:, start:]
        power = np.mean(both[:, : count * self.frame].reshape(2, count, -1) ** 2, axis=2).T
        # No line gives more than its ceiling, whatever the spectrum says.
        too_loud = (power[:, 1:] / self._ceilings).clip(1)
        evidence = np.hstack([evidence, -self.frame * np.log(too_loud)])
        # The louder a wire, the more the states of a wrong line can gain on it by chance.
        earlier = ongoing.power[-_FRAMES_A_SPAN:, 0] if ongoing else np.empty(0)
        previous = np.concatenate([power[:1, 0], earlier, power[:-1, 0]])[-count:]
        switching = -self.frame * np.log(2 + previous)
        before = ongoing.after if ongoing else np.full(len(self.kinds), -np.inf)
        path, begins, _ = viterbi(
            self.graph,
            evidence,
            before,
            -np.inf if ongoing else 0.0,
            entry,
            math.log(_STOP),
            switching,
        )
        begins |= self._revivals(np.concatenate([earlier, power[:, 0]]))[len(earlier) :] & (
            path != QUIET
        )
        edges = [0, *np.flatnonzero(begins | (path == QUIET)), count]
        episodes = []
        if ongoing:
            part = slice(0, edges[1])
            after = self._scores(evidence[part], ongoing.after)
            episodes.append(
                ongoing._replace(
                    states=np.append(ongoing.states, path[part]),
                    power=np.concatenate([ongoing.power, power[part]]),
                    merit=float(after.max()),
                    before=ongoing.after,
                    evidence=evidence[part],
                    after=after,
                )
            )
        for first, stop in itertools.pairwise(edges[1:]):
            if begins[first]:
                opened = entry[self.graph.line] + self.graph.opening
                opened += evidence[first, self.graph.spectrum]
                part, rest = slice(first, stop), evidence[first + 1 : stop]
                after = self._scores(rest, opened)
                merit = float(after.max()) + math.log(_STOP) * (stop < count)
                at = start + first * self.frame
                episodes.append(
                    Episode(at, self.frame, path[part], power[part], merit, opened, rest, after)
                )
        return episodes

    def until(self, episode: Episode, sample: int) -> Episode:
        """The episode, cut at the first frame that begins from `sample` on."""
        dropped = min(max((episode.stop - sample) // self.frame, 0), len(episode.evidence))
        kept = slice(0, len(episode.states) - dropped)
        after = self._scores(episode.evidence[: len(episode.evidence) - dropped], episode.before)
        return episode._replace(states=episode.states[kept], power=episode.power[kept], after=after)

    def reported(self, episode: Episode) -> Episode:
        """What remains of an episode once a piece is reported: the odds of its lines."""
        none = slice(0, 0)
        return episode._replace(
            start=episode.stop,
            states=episode.states[none],
            power=episode.power[none],
            is_first=False,
        )

    def by_line(self, episode: Episode) -> Array:
        firsts = np.flatnonzero(np.diff(self.graph.line, prepend=-1))
        return np.maximum.reduceat(episode.after, firsts)

    def is_noise(self, episode: Episode) -> bool:
        """Whether most of what it puts on the wire is in states that belong to no line."""
        power = episode.power[:, 1]
        return bool(power[self.kinds[episode.states] == NOISE].sum() > power.sum() / 2)

    def extent(self, episode: Episode) -> tuple[float, float]:
        """The samples at which its input began and stopped."""
        if not len(episode.states):
            return episode.start, episode.start
        delays, power = self._delays[self.graph.spectrum[episode.states]], episode.power[:, 1]
        onset = self.frame / 2 - delays[power[: _FRAMES_A_SPAN // 3].argmax(), 0]
        recent = power[-2 * _FRAMES_A_SPAN :]
        level = recent[recent > FADED * recent.max()].mean()
        last = np.flatnonzero(power - 1 >= FADED * (level - 1)).max(initial=0)
        loud = max(last - _FRAMES_A_SPAN // 2, 0)
        end = (last + 1) * self.frame - delays[loud + power[loud : last + 1].argmax(), 1]
        return episode.start + onset * episode.is_first, episode.start + end

    @staticmethod
    def _revivals(power: Array) -> Array:
        """The frames at which a ring that had died away is struck again."""
        struck = np.zeros(len(power), bool)
        power = ndimage.maximum_filter1d(power, _FRAMES_A_SPAN // 5, origin=2)
        for dip in prominent_peaks(-np.log(power + 1), math.log(_DIP)):
            struck[dip + np.argmax(power[dip:] > 4 * (power[dip] + 1))] = True
        return struck

    def _scores(self, evidence: Array, before: Array) -> Array:
        never = np.full(len(self._channel.bank.lines), -np.inf)
        return viterbi(
            self.graph, evidence, before, -np.inf, never, -np.inf, np.zeros(len(evidence))
        )[2]

    def _evidence(self, white: Array, noise: Array, start: int) -> Array:
        """ln of the odds against noise alone, [frame, spectrum], from the sample `start` on."""
        frame, order = self.frame, len(self._filters)
        count = (len(white) - start) // frame
        kept = slice(start, start + count * frame)
        variance = noise[kept].reshape(count, frame).mean(axis=1, keepdims=True)
        pasts = frames(padded(white, order - 1, 0), order)[kept]
        scaled = pasts / np.sqrt(np.repeat(variance, frame, axis=0))
        scaled[np.abs(scaled) < 1e-12] = 0  # denormals are slow
        errors = (scaled.astype(np.float32) @ self._filters).reshape(count, frame, -1)
        # The model's error is allowed for as noise, and so is added to the data as its mean.
        lacking = frame * (1 - 1 / variance)
        spread = self._relative + self._absolute / variance
        energy = (np.einsum("fsk,fsk->fk", errors, errors) + lacking * self._noise_gains) / spread
        half, own = _FREEDOM / 2, frame / 2
        constant = gammaln(half + own) - gammaln(half) - own * math.log(half)
        logs = constant - own * np.log(spread) - (half + own) * np.log1p(energy / _FREEDOM)
        # Noise alone is weighed sample by sample, as for events. On a loud wire a slight difference
        # there would outweigh all else.
        null = (white[kept] ** 2 / noise[kept] + np.log(noise[kept])).reshape(count, frame)
        return logs + (null.sum(axis=1, keepdims=True) - frame * np.log(variance) + lacking) / 2

    def _added(
        self, power: Array, absolute: bool = False, delays: tuple[float, float] = (0, 0)
    ) -> int:
        self._spectra.append(_Spectrum(power, absolute, delays))
        return len(self._spectra) - 1

    def _tones(self) -> tuple[Array, Array]:
        """Pitches across the band, and their spectra [pitch, level], which all lines share."""
        channel = self._channel
        # As narrow as the filters can resolve.
        step = 2 / (_MEMORY * channel.span)
        omega = 2 * np.pi * fft.rfftfreq(self._size, channel.interval)
        low, high = channel.aliased_tones.min() - 10 * step, channel.aliased_tones.max() + 10 * step
        pitches = np.arange(max(low, 0), min(high, omega[-1]), step)
        peaks = np.exp(-2 * ((omega - pitches[:, None]) / step * 1.5) ** 2)
        return pitches, np.array([[self._added(k * p) for k in _TONE_LEVELS] for p in peaks])

    def _linear(self, shapes: Array, whitener: Whitener) -> list[int]:
        """The spectra of a line that is driven by noise, from its templates."""
        white = whitener.whiten(shapes)
        power = np.sum(np.abs(fft.rfft(white, self._size)) ** 2, axis=0)
        power /= power.max() or 1
        # The power after steady noise is switched on, held, and switched off.
        rises = np.cumsum(np.sum(np.stack([white, shapes]) ** 2, axis=1), axis=1)
        rises /= rises[:, -1:].clip(1e-300)
        shown, raw = np.hstack([rises, np.ones_like(rises), 1 - rises]) * power.mean()
        return [
            self._added(level * power, False, delays(level * shown, raw, 2 * rises.shape[1]))
            for level in _LINE_LEVELS
        ]


class _States:
    """Collects the states of a graph, each with the steps that lead to it."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, int, int, float, list[tuple[int, float]]]] = []

    def add_grid(self, line: int, kind: int, spectra: Array) -> None:
        """States of one kind, of which neighbours in the grid are alike."""
        first = len(self._rows)
        for place, spectrum in np.ndenumerate(spectra):
            (row, column), (rows, columns) = place, spectra.shape
            around = [(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)]
            steps = [
                (first + r * columns + c, _STEP)
                for r, c in around
                if 0 <= r < rows and 0 <= c < columns
            ]
            steps.append((len(self._rows), 1 - 2 * _STEP - _JUMP - _STOP))
            self._rows.append((line, kind, spectrum, 1 / 4 / spectra.size, steps))

    def graph(self) -> tuple[Graph, Array]:
        lines, kinds, spectra, shares, steps = zip(*self._rows, strict=True)
        table = np.array([each + each[-1:] * (5 - len(each)) for each in steps])
        sources, chances = table[..., 0].astype(int), np.log(table[..., 1])
        opening, jump = np.log(shares), math.log(_JUMP)
        graph = Graph(np.array(lines), np.array(spectra), opening, sources, chances, jump)
        return graph, np.array(kinds)
