"""Following a wire's holes, gain and background as it goes, starting from the drawing."""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.background.cells import Cells
from detector._analyzers.background.estimate import (
    CHANGE,
    LEAST_CALM,
    ROW,
    Estimate,
    Estimator,
    Rows,
)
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
from detector._analyzers.background.spectrum import Measured, least_excess
from detector._analyzers.shortcuts import median
from detector._base.arrays import Array

_MEMORY, _BATCH = 64, 128  # rows of a wire, and records of a batch
_PATIENCE = 4  # windows without calm, after which the background itself is doubted
_CLICK_REACH = 0.3  # spans, within which the rest of an input that was taken for a click shows
_SHORTEST = 0.3  # spans: a shorter record is taken as it is


class _Verdict(Enum):
    """On the background, from the calm frames of a window."""

    FITS = auto()
    EXCESS = auto()
    CHANGED = auto()  # in most of the spectrum, so that the past is misleading


class _Reading(NamedTuple):
    """A window under one estimate."""

    heard: Heard
    holes: Holes
    whole: Rows  # without its offset, and over the gain that was followed
    verdict: _Verdict = _Verdict.FITS


class Survey:
    """Of one channel."""

    def __init__(self, drawn: Background) -> None:
        self._drawing, self._channel = drawn.drawing, drawn.drawing.channel
        self._estimator, self._tracker = Estimator(drawn), GainTracker()
        self._now, self._offset = self._estimator.as_drawn, 0.0
        self._rows: deque[Rows] = deque(maxlen=_MEMORY)
        self._seen = self._steps = 0  # rows and windows so far
        self._earlier = 1.0  # the change of power up to the last fresh start
        self._restless = 0  # windows in a row without calm
        self._clicks: deque[float] = deque(maxlen=_MEMORY)  # their times
        self.logbook = Logbook(self._drawing)

    def doubt(self, onset: float, line: int | None) -> float:
        """The chance of being misled about an input that begins then, on `line` or on all."""
        reach = _CLICK_REACH * self._channel.span
        may_be_click = self._drawing.has_sudden_sites and len(self._channel.tones) > 1
        if may_be_click and any(abs(onset - at) < reach for at in self._clicks):
            return 1.0  # what was filled in may have been the input itself
        if not self._now.account or (doubts := self._now.account.doubts) is None:
            return 0.0
        return float(doubts.min() if line is None or len(doubts) == 1 else doubts[line])

    def hear(self, samples: Array, first: int, own: range) -> Heard:
        """The next window, not yet pooled. Its `first` sample and its `own` ones count pooled."""
        heard, holes, *_ = self._next(samples)
        self._clicks.extend((first + np.flatnonzero(holes.clicks)) * self._channel.interval)
        power = self._earlier * self._tracker.power
        self.logbook.note_window(first, own, holes, power, self._now.account)
        return heard._replace(samples=heard.background.dithered(heard.samples, first))

    def quiet(self, samples: Array) -> Array:
        """The next window at the gain of the first, mended, and NaN where it is not calm."""
        _, holes, whole, _ = self._next(samples)
        is_quiet = whole.calm & ~holes.clipped & (whole.trust > 0.5)
        return np.where(is_quiet, whole.samples / math.sqrt(self._earlier), np.nan)

    def hear_together(self, records: Array) -> Heard:
        """Short records [record, sample] of one wire, not yet pooled."""
        pooled = self._channel.pooled(records)
        if pooled.shape[1] < self._channel.spans(_SHORTEST):
            return Heard(np.nan_to_num(pooled), np.ones(pooled.shape), self._now.background)
        samples, trust = self._mended(records, pooled)
        kept = slice(_BATCH), slice(self._channel.spans(ROW))
        rows = Rows(samples[kept], trust[kept], trust[kept] > 0)
        if self._adopt(self._estimator.first(rows, is_batch=True)):
            samples, trust = self._mended(records, pooled)
        background = self._now.background
        return Heard(background.dithered(samples, 0), trust, background, self._gain)

    def _mended(self, records: Array, pooled: Array) -> tuple[Array, Array]:
        samples, trust = self._normalised(pooled), np.ones(pooled.shape)
        whitener = self._now.background.whitener
        suspects = ~np.array([is_whole(record) for record in np.array(records, float, order="C")])
        suspects[outliers(whitener.whiten(np.nan_to_num(samples)), whitener)[0]] = True
        for row in np.flatnonzero(suspects):
            holes = holes_in(self._channel, records[row])
            samples[row], _, _, trust[row] = self._repaired(samples[row], holes)
        return samples, trust

    def _next(self, samples: Array) -> _Reading:
        holes, pooled = holes_in(self._channel, samples), self._channel.pooled(samples)
        self._steps += 1
        reading = self._read(pooled, holes)
        if len(pooled) < self._channel.spans(_SHORTEST) or not self._now.background.is_steady:
            return reading
        self._restless = 0 if self._row(reading).calm.any() else self._restless + 1
        if self._restless % _PATIENCE == _PATIENCE - 1 and self._start_afresh(samples, reading):
            reading = self._read(pooled, reading.holes)
        if reading.verdict is _Verdict.CHANGED:
            self._rows.clear()
            self._seen = 0
        if self._is_due(reading):
            # Holes are filled in better under the new background, which is then measured again.
            for _ in range(1 + (reading.holes.all.any() or not self._now.account)):
                if self._learn(self._row(reading)):
                    reading = self._read(pooled, reading.holes)
        if self._now.account and self._has_calm(row := self._row(reading)):
            self._rows.append(row)
            self._seen += 1
        return reading

    def _row(self, reading: _Reading) -> Rows:
        return Rows._make(each[-self._channel.spans(ROW) :] for each in reading.whole)

    def _has_calm(self, row: Rows) -> bool:
        return bool(row.calm.sum() >= self._channel.spans(LEAST_CALM))

    def _is_due(self, reading: _Reading) -> bool:
        row, count = self._row(reading), self._seen + 1
        if not self._now.account:
            return self._has_calm(row._replace(calm=row.trust > 0))
        if self._rows and len(row.samples) != len(self._rows[0].samples):
            return False
        # A background that has held as drawn needs a look less often than one that is followed.
        period = _MEMORY * (4 if self._now.background.is_drawn else 1)
        has_doubled = count & (count - 1) == 0 or count % period == 0
        return self._has_calm(row) and (has_doubled or reading.verdict is not _Verdict.FITS)

    def _learn(self, latest: Rows) -> bool:
        rows = Rows.of([*self._rows, latest])
        if self._now.account:
            return self._adopt(self._estimator.updated(self._now, rows))
        return self._adopt(self._estimator.first(rows))

    def _adopt(self, new: Estimate) -> bool:
        """Whether the wire must be read anew."""
        before, self._now = self._now, new._replace(offset=0)
        self._offset += new.offset
        if new.account:
            self.logbook.note_background(new.account, self._offset / self._gain)
        is_same = new.background is before.background and new.power == before.power
        return not is_same or bool(new.offset)

    def _start_afresh(self, samples: Array, reading: _Reading) -> bool:
        """Forget all, if this window is the quiet bank to a new survey. Whether it is.

        To a background that is far too low everything is an input, so nothing would correct it.
        """
        cells, band = self._estimator.cells(len(reading.whole.samples)), self._drawing.band

        def least_in_band(heard: Heard) -> float:
            power = cells.of(heard.background.whitener.whiten(heard.samples))[0]
            return float(np.quantile(power.mean(axis=0)[cells.band], 0.1))

        # An input that goes on does not raise the whole band alike.
        if least_in_band(reading.heard) < CHANGE:
            return False
        fresh = Survey(self._estimator.as_drawn.background)
        heard, account = fresh._next(samples).heard, fresh._now.account
        if not account or account.is_foreign or account.is_filtered or account.is_mistuned:
            return False
        # The dips of a loud train are too short, and their harmonics pass for a floor.
        if not fresh._rows or fresh._rows[-1].calm.mean() < 0.5:
            return False
        least = least_in_band(heard._replace(samples=heard.background.dithered(heard.samples, 0)))
        rise = (fresh._gain / self._gain) ** 2
        if least < 1 / CHANGE or least * rise < CHANGE:
            return False
        # Nor is it as clean as before: it adds peaks, and if it saturates, a floor of harmonics.
        floors = [np.median(each._now.background.spectrum) for each in (fresh, self)]
        if account.peaks[band].any() or floors[0] > CHANGE * floors[1]:
            return False
        fresh._earlier = self._earlier * self._tracker.power * rise
        vars(self).update(vars(fresh), logbook=self.logbook)
        self.logbook.note_background(account, self._offset / self._gain)
        return True

    @property
    def _gain(self) -> float:
        return math.sqrt(self._now.power * self._tracker.power)

    def _normalised(self, pooled: Array) -> Array:
        return (pooled - self._offset) / self._gain

    def _repaired(self, samples: Array, holes: Holes) -> tuple[Array, Array, Holes, Array]:
        """The samples, the same whitened, their holes with the clicks, and their trust."""
        background, trust = self._now.background, np.ones(len(samples))
        white = background.whitener.whiten(samples[None])
        if holes.all.any() or len(outliers(white, background.whitener)[0]):
            filters = background.whitener, background.sharp
            samples, holes = repaired(samples, holes, *filters, self._drawing.widest_click)
            white = background.whitener.whiten(samples[None])
        if holes.all.any():
            # Until the gain is known, whitened samples are of any size.
            size = 1.0 if self._now.account else np.median(np.abs(white)) or 1
            trust = trust_near(self._channel, holes, white[0] / size)
        return samples, white, holes, trust

    def _read(self, pooled: Array, holes: Holes) -> _Reading:
        background, gain = self._now.background, self._gain
        samples, white, holes, trust = self._repaired(self._normalised(pooled), holes)
        calm, verdict = np.zeros(len(pooled), bool), _Verdict.FITS
        if len(pooled) >= self._channel.spans(_SHORTEST) and background.is_steady:
            cells = self._estimator.cells(len(pooled))
            power = cells.of(white * (trust > 0))
            levels = self._levels(power[0], trust, cells)
            samples = samples * (gain / self._gain)
            power = power * (gain / self._gain) ** 2 / levels[:, None]
            calm = trust > 0
            if (levels != 1).any():  # near a step of gain, the level is only bounded
                levels = ndimage.maximum_filter1d(levels, 3)
                levels = np.interp(np.arange(len(trust)), cells.centres, levels)
                trust, calm = trust / np.sqrt(levels), calm & (np.abs(np.log2(levels)) < 1)
            calm &= cells.calm(power, background.spectrum)[0]
            calm &= np.ravel(cells.undriven(samples[None] * trust / background.whitener.rms))
            verdict = self._verdict(power[0, calm[cells.centres]], cells)
        heard = Heard(samples[None], trust[None], background, self._gain)
        whole = Rows(samples * math.sqrt(self._now.power), trust, calm)
        return _Reading(heard, holes, whole, verdict)

    def _levels(self, power: Array, trust: Array, cells: Cells) -> Array:
        """Follow the gain. Each frame's power over that which is then in force."""
        usual, channel = self._now.usual, self._channel
        if not (self._now.account and channel.bank.has_background and len(usual) == len(power.T)):
            return np.ones(len(power))
        levels, freedom = cells.levels(power, usual)
        if trust.min() < 1:
            levels[ndimage.minimum_filter1d(trust, 3 * cells.hop)[cells.centres] < 0.9] = np.nan
        return self._tracker.follow(self._steps, levels, freedom, channel.spans(1) // cells.hop)

    def _verdict(self, frames: Array, cells: Cells) -> _Verdict:
        if not len(frames) or len(self._now.usual) != len(cells.band):
            return _Verdict.FITS
        # Frames overlap, so that two make about one draw, as do three frequencies.
        sizes = len(frames) / 2 + 0.5, len(frames) / 3, least_excess(self._drawing)
        mean = Measured(frames.mean(axis=0), *sizes)
        if len(frames) > 4 and self._now.account:
            relative = (mean.ratio / self._now.usual)[cells.band]
            in_band = median(np.where(np.isnan(relative), 1, relative))
            is_level = mean.limit(len(relative), -1) / 2 < in_band < mean.limit(len(relative))
            if not is_level or median(mean.ratio) > CHANGE:
                return _Verdict.CHANGED
        return _Verdict.FITS if mean.ratio.max() < mean.limit(1) else _Verdict.EXCESS
