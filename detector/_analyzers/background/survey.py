"""Learning a wire's background as it goes, starting from the drawing."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.background.cells import Cells
from detector._analyzers.background.drawing import Drawing
from detector._analyzers.background.gain import GainTracker
from detector._analyzers.background.logbook import Logbook
from detector._analyzers.background.model import Background, Heard
from detector._analyzers.background.repair import (
    Holes,
    holes_in,
    is_whole,
    outliers,
    repaired,
    trust_near,
)
from detector._analyzers.background.spectrum import (
    SURE,
    Account,
    Measured,
    account_for,
    excess_in,
    least_excess,
)
from detector._analyzers.shortcuts import median
from detector._analyzers.stft import envelope
from detector._base.arrays import Array

_ROW = 2.2  # spans of each window that are kept: the longest segment, which sets the resolution
_MEMORY, _BATCH = 64, 128  # rows of a wire, and records of a batch
_ROUNDS = 5  # of whitening and measuring again, each of which undoes the leakage of the last
_OUTER_ROUNDS = 2  # the first, in which a hum may still hide the bursts in the band
_CHANGE = 2.5  # in power
_FITS, _EXCESS, _CHANGED = range(3)  # a change of most of the spectrum makes the past misleading
_LEAST_CALM, _LEAST_HEAD = 0.25, 0.1  # spans; and before an early input, as a last resort
_ONSET = 5.0  # in power, over that of a record's first samples
_PATIENCE = 4  # windows without calm, after which the background itself is doubted
_CLICK_REACH = 0.3  # spans, within which the rest of an input that was taken for a click shows
_SHORTEST = 0.3  # spans: a shorter record is taken as it is


class _Row(NamedTuple):
    """A stretch of wire, over the gain that was followed."""

    samples: Array
    trust: Array
    calm: Array


class Survey:
    """Of one channel."""

    def __init__(self, drawn: Background) -> None:
        self._drawn = self._background = drawn
        self._drawing: Drawing = drawn.drawing
        self._channel = drawn.drawing.channel
        self._tracker = GainTracker()
        self._account: Account | None = None
        self._cells: dict[int, Cells] = {}
        self._offset, self._power = 0.0, 1.0
        self._as_drawn = np.where(self._drawing.is_known, 1, np.nan)
        self._usual = self._cells_for(self._channel.spans(_ROW)).sampled(self._as_drawn)
        self._rows: deque[_Row] = deque(maxlen=_MEMORY)
        self._seen = self._steps = 0  # rows and windows so far
        self._earlier = 1.0  # the change of power up to the last fresh start
        self._restless = 0  # windows in a row without calm
        self._clicks: deque[float] = deque(maxlen=_MEMORY)  # their times
        self.logbook = Logbook(self._drawing)

    def doubt(self, onset: float, line: int | None) -> float:
        """The chance of being misled about an input that begins then, on `line` or on all."""
        reach = _CLICK_REACH * self._channel.span
        if self._drawing.has_sudden_sites and any(abs(onset - at) < reach for at in self._clicks):
            return 1.0  # what was filled in may have been the input itself
        if not self._account or (doubts := self._account.doubts) is None:
            return 0.0
        return float(doubts.min() if line is None or len(doubts) == 1 else doubts[line])

    def hear(self, samples: Array, first: int, own: range) -> Heard:
        """The next window, not yet pooled. Its `first` sample and its `own` ones count pooled."""
        holes, pooled = holes_in(self._channel, samples), self._channel.pooled(samples)
        self._steps += 1
        heard, holes, row, verdict = self._read(pooled, holes)
        self._restless = 0 if not row or row.calm.any() else self._restless + 1
        if self._restless % _PATIENCE == _PATIENCE - 1 and self._start_afresh(samples, heard):
            heard, holes, row, verdict = self._read(pooled, holes)
        if verdict == _CHANGED:
            self._rows.clear()
            self._seen = 0
        if row and self._is_due(row, verdict == _FITS):
            for _ in range(1 + (holes.all.any() or not self._account)):
                alike = [past for past in self._rows if len(past.samples) == len(row.samples)]
                if self._learn([*alike, row], from_start=not self._account):
                    heard, holes, row, _ = self._read(pooled, holes)
                assert row
        if row and row.calm.sum() >= self._channel.spans(_LEAST_CALM):
            self._rows.append(row)
            self._seen += 1
        self._clicks.extend((first + np.flatnonzero(holes.clicks)) * self._channel.interval)
        power = self._earlier * self._tracker.power
        self.logbook.note_window(first, own, holes, power, self._account)
        return heard._replace(samples=heard.background.dithered(heard.samples, first))

    def hear_together(self, records: Array) -> Heard:
        """Short records [record, sample] of one wire, not yet pooled."""
        channel, pooled = self._channel, self._channel.pooled(records)
        if pooled.shape[1] < self._channel.spans(_SHORTEST):
            return Heard(np.nan_to_num(pooled), np.ones(pooled.shape), self._background)
        odd = ~np.array([is_whole(record) for record in np.array(records, float, order="C")])
        for is_last in (False, True):
            samples, whitener = self._normalised(pooled), self._background.whitener
            trust = np.ones(samples.shape)
            suspects = odd.copy()
            suspects[outliers(whitener.whiten(np.nan_to_num(samples)), whitener)[0]] = True
            for row in np.flatnonzero(suspects):
                samples[row], holes = repaired(
                    samples[row],
                    holes_in(channel, records[row]),
                    whitener,
                    self._drawing.widest_click,
                )
                if holes.all.any():
                    trust[row] = trust_near(channel, holes, whitener.whiten(samples[[row]])[0])
            kept = slice(_BATCH), slice(self._channel.spans(_ROW))
            rows = map(_Row, self._restored(samples[kept]), trust[kept], trust[kept] > 0)
            if is_last or not self._learn(list(rows), from_start=True, is_batch=True):
                break
        return Heard(self._background.dithered(samples, 0), trust, self._background, self._gain)

    def _start_afresh(self, samples: Array, heard: Heard) -> bool:
        """Forget all, if this window is the quiet bank to a new survey. Whether it is.

        To a background that is far too low everything is an input, so nothing would correct it.
        """
        cells = self._cells_for(heard.samples.shape[1])

        def least_in_band(white: Array) -> float:
            return float(np.quantile(cells.of(white)[0].mean(axis=0)[cells.band], 0.1))

        # An input that goes on does not raise the whole band alike.
        if least_in_band(heard.background.whitener.whiten(heard.samples)) < _CHANGE:
            return False
        fresh = Survey(self._drawn)
        least, account = least_in_band(fresh.hear(samples, 0, range(0)).white()), fresh._account
        if not account or account.is_foreign or account.is_filtered or account.is_mistuned:
            return False
        # The dips of a loud train are too short, and their harmonics pass for a floor.
        if not fresh._rows or fresh._rows[-1].calm.mean() < 0.5:
            return False
        rise, band = (fresh._gain / self._gain) ** 2, self._drawing.band
        if least < 1 / _CHANGE or least * rise < _CHANGE:
            return False
        # Nor is it as clean as before: it adds peaks, and if it saturates, a floor of harmonics.
        floors = [np.median(each.spectrum) for each in (fresh._background, self._background)]
        if account.peaks[band].any() or floors[0] > _CHANGE * floors[1]:
            return False
        fresh._earlier = self._earlier * self._tracker.power * rise
        vars(self).update(vars(fresh), logbook=self.logbook)
        self.logbook.note_background(account, self._offset / self._gain)
        return True

    @property
    def _gain(self) -> float:
        return math.sqrt(self._power * self._tracker.power)

    def _normalised(self, pooled: Array) -> Array:
        return (pooled - self._offset) / self._gain

    def _restored(self, samples: Array) -> Array:
        return samples * math.sqrt(self._power) + self._offset / math.sqrt(self._tracker.power)

    def _read(self, pooled: Array, holes: Holes) -> tuple[Heard, Holes, _Row | None, int]:
        """The window under the present background, its row, and the verdict on that background."""
        channel, background = self._channel, self._background
        samples, whitener = self._normalised(pooled), background.whitener
        white, trust = whitener.whiten(samples[None]), np.ones(len(pooled))
        if has_holes := holes.all.any() or len(outliers(white, whitener)[0]):
            samples, holes = repaired(samples, holes, whitener, self._drawing.widest_click)
            white, has_holes = whitener.whiten(samples[None]), holes.all.any()
        if has_holes:
            trust = trust_near(channel, holes, white[0] * self._scale_of(white))
        if len(pooled) < self._channel.spans(_SHORTEST):
            return Heard(samples[None], trust[None], background, self._gain), holes, None, _FITS
        cells = self._cells_for(len(pooled))
        power, gain, is_steady = cells.of(white * (trust > 0)), self._gain, np.array(True)
        if channel.bank.has_background and len(self._usual) == power.shape[-1]:
            levels, freedom = cells.levels(power[0], self._usual)
            if has_holes:
                near = ndimage.minimum_filter1d(trust, 3 * cells.hop)[cells.centres]
                levels[near < 0.9] = np.nan
            new = self._channel.spans(1) // cells.hop
            levels = self._tracker.follow(self._steps, levels, freedom, new)
            samples, power = samples * (gain / self._gain), power * (gain / self._gain) ** 2
            if (levels != 1).any():
                power /= levels[:, None]
                levels = ndimage.maximum_filter1d(levels, 3)
                levels = np.interp(np.arange(len(trust)), cells.centres, levels)
                trust, is_steady = trust / np.sqrt(levels), np.abs(np.log(levels)) < math.log(2)
        calm = cells.calm(power, background.spectrum)
        calm = (calm & cells.undriven(samples[None] * trust / whitener.rms))[0] & (trust > 0)
        # Near a step of gain the level is only bounded.
        calm &= is_steady
        frames = power[0, calm[cells.centres]]
        verdict = self._verdict(frames, cells)
        kept = slice(-self._channel.spans(_ROW), None)
        row = _Row(self._restored(samples[kept]), trust[kept], calm[kept])
        return Heard(samples[None], trust[None], background, self._gain), holes, row, verdict

    def _scale_of(self, white: Array) -> float:
        """Until the gain is known, what brings whitened samples to about unit size."""
        return 1.0 if self._account else 1 / (np.median(np.abs(white)) or 1)

    def _verdict(self, frames: Array, cells: Cells) -> int:
        """From the calm frames of a window."""
        if not len(frames) or len(self._usual) != len(cells.band):
            return _FITS
        # Frames overlap, so that two make about one draw, as do three frequencies.
        mean = Measured(
            frames.mean(axis=0), len(frames) / 2 + 0.5, len(frames) / 3, least_excess(self._drawing)
        )
        relative = (mean.ratio / self._usual)[cells.band]
        if len(frames) > 4 and self._account:
            in_band = median(np.where(np.isnan(relative), 1, relative))
            if not mean.limit(len(relative), -1) / 2 < in_band < mean.limit(len(relative)):
                return _CHANGED
            if median(mean.ratio) > _CHANGE:
                return _CHANGED
        return _FITS if mean.ratio.max() < mean.limit(1) else _EXCESS

    def _is_due(self, row: _Row, fits: bool) -> bool:
        if not self._account:
            return bool((row.trust > 0).sum() >= self._channel.spans(_LEAST_CALM))
        if self._rows and len(row.samples) != len(self._rows[0].samples):
            return False
        count = self._seen + 1
        # A background that has held as drawn needs a look less often than one that is followed.
        period = _MEMORY * (4 if self._background.is_drawn else 1)
        has_doubled = count & (count - 1) == 0 or count % period == 0
        return row.calm.sum() >= self._channel.spans(_LEAST_CALM) and (has_doubled or not fits)

    def _learn(self, rows: list[_Row], from_start: bool, is_batch: bool = False) -> bool:
        """Fit the background to `rows`, of which the last is the latest. Whether it changed."""
        samples, trust, calm = map(np.array, zip(*rows, strict=True))
        drawing, background, power = self._drawing, self._background, self._power
        offset, account = self._offset / math.sqrt(self._tracker.power), self._account
        least, first = self._channel.spans(_LEAST_HEAD if from_start else _LEAST_CALM), calm
        for round_ in range(_ROUNDS):
            white = background.whitener.whiten((samples - offset) / math.sqrt(power)) * trust
            in_band = round_ >= _OUTER_ROUNDS or not from_start or (round_ and background.is_drawn)
            if from_start:
                calm = self._calm_from_start(white, trust, background, in_band, account)
                # What was calm as drawn stays so, if a first rough fit makes all of it loud.
                first = first if round_ else calm & (calm != (trust > 0)).any()
                calm = calm if calm.sum() >= least else first
            elif not background.is_drawn:
                # Under another filter than a row was read with, a loud input may ring for longer.
                cells = self._cells_for(white.shape[1])
                calm &= cells.calm(cells.of(white), background.spectrum)
            if calm.sum() < least:
                return False
            measured = Measured.of(white, calm, drawing, overlap=not from_start)
            ratio = measured.ratio
            if is_batch:
                cells = self._cells_for(white.shape[1])
                ratio = cells.steady(ratio, cells.of(white), calm)
            spectrum = ratio * background.spectrum * power
            dither = background.dither**2 * power
            account = account_for(drawing, spectrum, measured, account, bool(in_band), dither)
            if is_batch:  # the fronts and tails of its bursts pass for calm, and make low peaks
                account = account.without_peaks(drawing.band, under=_CHANGE)
            if len(rows) > 1 and not from_start and calm[-1].any():
                account = self._with_latest(account, white[-1:], calm[-1:], background, power)
            if from_start and account.peaks[0] and not round_:
                offset = float(samples[trust > 0].mean())
            was_dirty, power = bool(background.dither), account.power
            is_drawn = not (account.is_dirty or account.tuning)
            background = self._drawn if is_drawn else account.background(drawing)
            if in_band and not (account.is_dirty or was_dirty):
                break
            if round_ and len(rows) > 1 and not from_start:
                break
        assert account
        changed = background is not self._background or power != self._power
        changed |= not math.isclose(offset * math.sqrt(self._tracker.power), self._offset)
        if changed:
            cells = self._cells_for(samples.shape[1])
            white = background.whitener.whiten((samples - offset) / math.sqrt(power)) * trust
            frames = cells.of(white)[calm[:, cells.centres]]
            is_known = background.is_drawn or not len(frames)
            self._usual = cells.sampled(self._as_drawn)
            if not is_known:
                self._usual = cells.usual(frames, account.peaks)
        self._offset = offset * math.sqrt(self._tracker.power)
        self._background, self._power, self._account = background, power, account
        self.logbook.note_background(account, offset / math.sqrt(power))
        return changed

    def _with_latest(
        self, account: Account, white: Array, calm: Array, background: Background, power: float
    ) -> Account:
        """With the peaks of the latest row, which the mean of many rows would show too late."""
        latest = Measured.of(white, calm, self._drawing)
        spectrum = latest.ratio * background.spectrum * power / account.power
        model, dither = account.bank + account.floor + account.peaks, background.dither**2
        more = excess_in(spectrum + dither, model + dither, latest)
        return account._replace(peaks=account.peaks + more)

    def _calm_from_start(
        self,
        white: Array,
        trust: Array,
        background: Background,
        in_band: object,
        account: Account | None,
    ) -> Array:
        """The calm samples of a wire whose level is not yet known."""
        cells, usable = self._cells_for(white.shape[1]), trust > 0
        power = cells.of(white)
        whole = ndimage.minimum_filter1d(usable, 3 * cells.hop, axis=1)[:, cells.centres]
        if not whole.any():
            return usable & False
        # No input shows at once, so a wire that starts as drawn has the drawn level.
        head = white[:, : cells.hop] ** 2
        level, levels = 1.0, np.median(power[..., cells.band], axis=2) / math.log(2)
        error = 2.4 / math.sqrt(head.size)  # of ln of a median of χ², which is 0.455
        starts_calm = abs(math.log(np.median(head) / 0.455 + 1e-300)) < SURE * error
        if not starts_calm or not background.is_drawn:
            level = levels[whole].min()
            for _ in range(3):
                level = np.median(levels[whole & (levels <= 4 * level)])
        power /= level or 1
        # A frame with a hole is no calmer than the calmest of its record.
        calmest = np.where(whole[..., None], power, 1e100).min(axis=1, keepdims=True)
        power = np.maximum(power, np.where(whole.any(axis=1)[:, None, None], calmest, 1))
        calm = cells.calm(power, background.spectrum, from_start=True) & usable
        if calm.sum() >= self._channel.spans(_LEAST_CALM) or (starts_calm and not account):
            return calm
        # An input that comes early leaves no whole frame calm, but the samples before it are.
        is_loud = envelope(white, cells.hop) > _ONSET * np.mean(head, axis=1, keepdims=True)
        before = usable & ~np.logical_or.accumulate(is_loud, axis=1)
        if is_loud.any() and before.sum() >= self._channel.spans(_LEAST_HEAD):
            return before
        # A buzz is never calm. Unlike an input, it is loudest outside the band.
        band = self._drawing.band
        is_buzz = account and (account.peaks + account.floor)[~band].sum() > account.bank.sum()
        return usable if is_buzz or not in_band else calm

    def _cells_for(self, length: int) -> Cells:
        if length not in self._cells:
            self._cells[length] = Cells(self._drawing, length)
        return self._cells[length]
