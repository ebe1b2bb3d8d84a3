"""The best next event of each form, given the events that are already in a fit."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from detector._analyzers.channel import Channel
from detector._analyzers.events.dictionary import Dictionary, strengths
from detector._analyzers.events.likelihood import OTHER_DURATION, Event, Fit, gains, running_gains
from detector._analyzers.receiver import RING
from detector._analyzers.scoring.scan import SCORE_REACH, Scanner
from detector._analyzers.scoring.templates import BURST_DURATION
from detector._base.arrays import Array

# The scan is exact for an event on its own. Beside others it only draws up this short list.
_SITES, _SITES_OF_A_LINE = 3, 4
_PAIRED_LINES, _PAIRED_REACH = 7, 0.2  # the nearest in tone, and spans to each side
_STRIDE = 2  # cells
_EVEN = 0.5  # of its mean: the median power of even noise is 0.9 of it
_AS_IS = np.ones(1)


class Proposer:
    def __init__(self, channel: Channel, scanner: Scanner, dictionary: Dictionary) -> None:
        self._channel, self._scanner, self._dictionary = channel, scanner, dictionary
        self.loudest = dictionary.loudest
        self._step, self._reach = channel.onset_step, channel.spans(SCORE_REACH)

    def peak(
        self, fit: Fit, first: int, stop: int, refused: Sequence[int] = ()
    ) -> tuple[int, float]:
        """The best onset from `first` to `stop` that is near none `refused`, and its score."""
        onsets, odds = self._scan(fit, first, stop)
        scores = self._scanner.scores(odds[None])[0]
        for onset in refused:
            scores[np.abs(np.array(onsets) - onset) <= self._reach] = -np.inf
        return onsets[scores.argmax()], float(scores.max())

    def _scan(self, fit: Fit, first: int, stop: int) -> tuple[range, Array]:
        """The onsets from `first` to `stop`, and ln of the odds [onset, site] in the residual."""
        steps = range(-(-max(first, 0) // self._step), -(-len(fit.residual) // self._step))
        steps = steps[: max(-(-stop // self._step) - steps.start, 1)]
        onsets = range(steps.start * self._step, steps.stop * self._step, self._step)
        return onsets, self._scanner.log_odds(fit.residual[None], steps)[0].astype(float)

    def burst(
        self, fit: Fit, near: int, earliest: int, price: float, line: int = -1, energy: float = 0
    ) -> Event:
        """The likeliest burst that begins about the sample `near`, on `line` or on any."""
        channel, stretch = self._channel, fit.stretch
        onsets, odds = self._scan(fit, max(near - self._reach, earliest), near + self._reach + 1)
        left, raw = self._energies(fit, near, near + channel.spans(RING))
        best = None
        for site in self._short_list(odds.max(axis=0), line):
            exact = np.full(len(onsets), -np.inf)
            for waveforms, scales in self._dictionary.bursts(site, energy or left, raw):
                part = stretch.part(onsets, waveforms.raw.shape[1])
                rows = stretch.placed(waveforms, onsets, part)
                found = gains(*fit.statistics(rows, part), scales)
                exact = np.maximum(exact, found.max(axis=0))
                if best is None or found.max() > best[0]:
                    rung, place = np.unravel_index(found.argmax(), found.shape)
                    best = found.max(), site, onsets[place], waveforms, scales[rung]
            odds[:, site] = exact
        assert best
        gain, site, onset, waveforms, scale = best
        odds = odds.clip(max=gain)
        score = float(self._scanner.scores(odds[None])[0].max())
        by_line = self._scanner.by_line(np.logaddexp.reduce(odds, axis=0))
        end, once = onset + channel.samples(BURST_DURATION), range(onset, onset + 1)
        return Event(site, onset, end, waveforms, once, scale, price, score, by_line)

    def pair(self, fit: Fit, near: int, earliest: int, site: int, price: float) -> list[Event]:
        """The likeliest two bursts on different lines. One at a time, they pass for one between."""
        channel, stretch, sites = self._channel, fit.stretch, self.neighbours(site, _PAIRED_LINES)
        reach = channel.spans(_PAIRED_REACH)
        onsets = range(max(near - reach, earliest), near + reach, max(reach // 4, 1))
        forms = [self._dictionary.linear[each] for each in sites]
        energy = forms[0].share_of(*self._energies(fit, near, near + channel.spans(RING)))
        scale, part = math.sqrt(energy / 2), stretch.part(onsets, forms[0].raw.shape[1])
        rows = scale * np.concatenate([stretch.placed(form, onsets, part) for form in forms])
        correlations, gram = fit.statistics(rows.reshape(-1, rows.shape[-1]), part)
        which, when = np.divmod(np.arange(len(rows)), len(onsets))
        pairs = np.argwhere((which[:, None] < which) & (np.abs(when[:, None] - when) <= 2))
        if not len(pairs):
            return []
        both = (pairs[..., None] * rows.shape[1] + np.arange(rows.shape[1])).reshape(len(pairs), -1)
        grams = gram[both[:, :, None], both[:, None]]
        best = pairs[gains(correlations[both], np.ascontiguousarray(grams), _AS_IS).argmax()]
        return [self._guess(sites[which[k]], onsets[when[k]], scale, price) for k in best]

    def split(self, long: Event, amounts: Array, price: float) -> list[Event]:
        """A burst at each peak of a long input, if its `amounts` come in peaks."""
        power = self._power(long, amounts)
        if np.median(power) > _EVEN * power.mean():
            return []
        reach = self._channel.spans(_PAIRED_REACH) // long.repeats.step
        is_peak = power == ndimage.maximum_filter1d(power, 2 * reach + 1)
        return [
            self._guess(long.site, long.repeats[at], long.scale * math.sqrt(power[at]), price)
            for at in np.flatnonzero(is_peak & (power > np.median(power)))
        ]

    def _guess(self, site: int, onset: int, scale: float, price: float) -> Event:
        """A linear burst that has yet to be fitted."""
        form, unknown = self._dictionary.linear[site], np.zeros(len(self._channel.bank.lines))
        return Event(site, onset, onset, form, range(onset, onset + 1), scale, price, 0, unknown)

    def beside(self, fit: Fit, long: Event, earliest: int, price: float) -> Event | None:
        """The likeliest burst that a long input hides from the scan, by mimicking it.

        That takes a peak in the input, unless the burst is on the next line.
        """
        stretch, best = fit.stretch, (0.0, 0, -1)
        scale = long.scale * math.sqrt(len(long.repeats))
        peak = int(self._power(long, fit.amounts()[fit.events.index(long)]).argmax())
        around = long.repeats[max(peak - 3 * _STRIDE, 0) : peak + _STRIDE : _STRIDE]
        for rank, site in enumerate(self.neighbours(long.site, _PAIRED_LINES)[1:]):
            form, onsets = self._dictionary.linear[site], around if rank > 1 else long.repeats[::3]
            part = stretch.part(onsets, form.raw.shape[1])
            found = gains(*fit.statistics(scale * stretch.placed(form, onsets, part), part), _AS_IS)
            best = max(best, (found.max(), onsets[found.argmax()], self._channel.sites[site, 0]))
        return self.burst(fit, best[1], earliest, price, best[2], scale**2) if best[0] else None

    def _power(self, long: Event, amounts: Array) -> Array:
        """Of a long input at each cell, over the length of a burst."""
        cells = self._channel.samples(BURST_DURATION) / long.repeats.step
        return ndimage.uniform_filter1d(np.sum(amounts**2, axis=1), round(cells) | 1)

    def noise(
        self, fit: Fit, site: int, within: tuple[int, int], price: float, resumes: bool
    ) -> Event:
        """The likeliest input of even noise at `site`, with both ends `within`.

        One that `resumes` begins where it may, and has been paid for.
        """
        stretch, cell = fit.stretch, self._dictionary.cell(site)
        step, rank = self._dictionary.cell_length, len(cell.raw)
        onsets = range(within[0], max(min(within[1], len(stretch.data)), within[0] + 1), step)
        part = stretch.part(onsets, cell.raw.shape[1])
        energy = cell.share_of(*self._energies(fit, part.start, part.stop)) / len(onsets)
        scale = math.sqrt(energy / (cell.energy or 1))
        rows = scale * stretch.placed(cell, onsets, part).reshape(rank * len(onsets), -1)
        correlations, gram = fit.statistics(rows, part)

        def best_reach(cells: range, size: float) -> tuple[float, int]:
            """The gain from the best number of `cells`, taken in their order, and that number."""
            order = (np.array(cells)[:, None] * rank + np.arange(rank)).ravel()
            running = running_gains(size * correlations[order], size**2 * gram[order][:, order])
            return running[rank - 1 :: rank].max(), int(running[rank - 1 :: rank].argmax()) + 1

        cells, size = range(len(onsets)), 1.0
        for _ in range(2):
            if not resumes:
                cells = range(cells.stop - best_reach(range(cells.stop)[::-1], size)[1], cells.stop)
            onwards = range(cells.start, len(onsets))
            gain, count, size = max((*best_reach(onwards, size * k), size * k) for k in (0.5, 1, 2))
            cells = onwards[:count]
        repeats, price = onsets[cells.start : cells.stop], 0 if resumes else price + OTHER_DURATION
        end = repeats[-1] + step
        return Event(
            site,
            repeats[0],
            end,
            cell,
            repeats,
            scale * size,
            price,
            gain,
            np.zeros(len(self._channel.bank.lines)),
        )

    def neighbours(self, site: int, count: int) -> list[int]:
        """Sites as deep as this one, on the `count` lines that are nearest in tone."""
        channel, (line, node) = self._channel, self._channel.sites[site]
        lines = np.argsort(np.abs(channel.tones - channel.tones[line]))[:count]
        depths = np.abs(channel.sites[:, 1] - node)
        return [int(np.where(channel.sites[:, 0] == n, depths, np.inf).argmin()) for n in lines]

    def _short_list(self, odds: Array, line: int) -> list[int]:
        ranked, lines = np.argsort(-odds), self._channel.sites[:, 0]
        if line < 0:
            ranked = ranked[odds[ranked] >= min(odds.max() / 2, odds.max())]
        own = ranked[lines[ranked] == (lines[ranked[0]] if line < 0 else line)][:_SITES_OF_A_LINE]
        leaders = ranked[np.sort(np.unique(lines[ranked], return_index=True)[1])]
        return own.tolist() if line >= 0 else sorted({*own.tolist(), *leaders[:_SITES].tolist()})

    def _energies(self, fit: Fit, first: int, stop: int) -> tuple[float, float]:
        """In those samples: the whitened energy that the fit leaves over, and all of the wire's."""
        part = slice(max(first, 0), stop)
        left = fit.residual[part] ** 2 * fit.stretch.noise[part]
        excess = np.sum(left[fit.stretch.weights[part] > 0] - 1)
        return max(float(excess), strengths(0)[1]), float(np.sum(fit.stretch.raw[part] ** 2))
