"""The background of some records: choose their calm samples, measure, whiten anew, and repeat."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.background.cells import Cells
from detector._analyzers.background.model import Background
from detector._analyzers.background.spectrum import SURE, Account, Measured, account_for, excess_in
from detector._analyzers.stft import envelope
from detector._base.arrays import Array

ROW = 2.2  # spans of each window that are kept: the longest segment, which sets the resolution
CHANGE = 2.5  # in power
LEAST_CALM, _LEAST_HEAD = 0.25, 0.1  # spans; and before an early input, as a last resort
_ROUNDS = 5  # of whitening and measuring again, each of which undoes the leakage of the last
_OUTER_ROUNDS = 2  # the first, in which a hum may still hide the bursts in the band
_ONSET = 5.0  # in power, over that of a record's first samples


class Rows(NamedTuple):
    """Stretches of a wire, at one gain: [row, sample], or just [sample]."""

    samples: Array
    trust: Array
    calm: Array

    @classmethod
    def of(cls, rows: Sequence["Rows"]) -> "Rows":
        return cls._make(map(np.array, zip(*rows, strict=True)))


class Estimate(NamedTuple):
    """The wire is `offset` + √`power` × a wire with that `background`."""

    background: Background
    usual: Array  # the whitened power of a calm cell, or NaN where it need not follow the gain
    account: Account | None = None
    offset: float = 0

    @property
    def power(self) -> float:
        return self.account.power if self.account else 1.0

    def scaled(self, rows: Rows) -> Array:
        return (rows.samples - self.offset) / math.sqrt(self.power)

    def white(self, rows: Rows) -> Array:
        return self.background.whitener.whiten(self.scaled(rows)) * rows.trust


class Estimator:
    """For the wires of one channel. `cells` takes the length of a record."""

    def __init__(self, drawn: Background) -> None:
        self._drawing, self._channel = drawn.drawing, drawn.drawing.channel
        self.cells = functools.cache(functools.partial(Cells, drawn.drawing))
        self._known = np.where(self._drawing.is_known, 1, np.nan)
        self.as_drawn = Estimate(drawn, self.cells(self._channel.spans(ROW)).sampled(self._known))

    def first(self, rows: Rows, is_batch: bool = False) -> Estimate:
        """Of a wire whose level is not yet known. Without enough calm, it is taken as drawn."""
        now, least, spare = self.as_drawn, self._channel.spans(_LEAST_HEAD), rows.calm
        for round_ in range(_ROUNDS):
            in_band = round_ >= (1 if now.background.is_drawn else _OUTER_ROUNDS)
            calm = self._calm_from_start(now, rows, in_band)
            if not round_:  # what is calm as drawn stays so, if a rough fit makes all of it loud
                spare = calm & (calm != (rows.trust > 0)).any()
            rows = rows._replace(calm=calm if calm.sum() >= least else spare)
            if rows.calm.sum() < least:
                return self.as_drawn
            account = self._account(now, rows, in_band, is_batch)
            before, now = now, self._with(now, account)
            if account.peaks[0] and not round_:
                now = now._replace(offset=float(rows.samples[rows.trust > 0].mean()))
            if in_band and not (account.is_dirty or before.background.dither):
                break
        return self._with_usual(now, rows)

    def updated(self, before: Estimate, rows: Rows) -> Estimate:
        """From rows that were read under earlier estimates. The last is the latest."""
        now, cells = before, self.cells(rows.samples.shape[1])
        for _ in range(_OUTER_ROUNDS):
            # Under another filter than a row was read with, a loud input may ring for longer.
            if not now.background.is_drawn:
                calm = cells.calm(cells.of(now.white(rows)), now.background.spectrum)
                rows = rows._replace(calm=rows.calm & calm)
            if rows.calm.sum() < self._channel.spans(LEAST_CALM):
                return before
            account = self._with_latest(now, rows, self._account(now, rows))
            was_dirty, now = now.background.dither, self._with(now, account)
            if not (account.is_dirty or was_dirty):
                break
        return self._with_usual(now, rows)

    def _spectrum(self, now: Estimate, rows: Rows, overlap: bool) -> tuple[Array, Measured]:
        """Of the calm samples, in the rows' units.

        Whitening first keeps a peak from leaking into its surroundings. But then those leak into
        its notch, so that it would outlast its cause; the plain spectrum bounds it.
        """
        measured = Measured.of(now.white(rows), rows.calm, self._drawing, overlap)
        spectrum = measured.ratio * now.background.spectrum
        if now.background.dither:
            plain = Measured.of(now.scaled(rows) * rows.trust, rows.calm, self._drawing).ratio
            spectrum = np.minimum(spectrum, CHANGE * ndimage.maximum_filter1d(plain, 3))
        return spectrum * now.power, measured

    def _account(
        self, now: Estimate, rows: Rows, in_band: bool = True, is_batch: bool = False
    ) -> Account:
        spectrum, measured = self._spectrum(now, rows, len(rows.calm) > 1 and not is_batch)
        if is_batch:
            cells = self.cells(rows.samples.shape[1])
            steady = cells.steady(measured.ratio, cells.of(now.white(rows)), rows.calm)
            spectrum = spectrum * steady / measured.ratio.clip(1e-300)
        dither = now.background.dither**2 * now.power
        account = account_for(self._drawing, spectrum, measured, now.account, in_band, dither)
        # The fronts and tails of a batch's bursts pass for calm, and make low peaks.
        return account.without_peaks(self._drawing.band, under=CHANGE) if is_batch else account

    def _with_latest(self, now: Estimate, rows: Rows, account: Account) -> Account:
        """With the peaks of the latest row, which the mean of many rows would show too late."""
        if len(rows.calm) == 1 or not rows.calm[-1].any():
            return account
        spectrum, measured = self._spectrum(now, Rows._make(each[-1:] for each in rows), False)
        model, dither = account.bank + account.floor + account.peaks, now.background.dither**2
        more = excess_in(spectrum / account.power + dither, model + dither, measured)
        return account._replace(peaks=account.peaks + more)

    def _with(self, now: Estimate, account: Account) -> Estimate:
        background = self.as_drawn.background
        if account.is_dirty or account.tuning:
            background = account.background(self._drawing)
        return now._replace(background=background, account=account)

    def _with_usual(self, now: Estimate, rows: Rows) -> Estimate:
        assert now.account
        cells = self.cells(rows.samples.shape[1])
        usual, calm = (
            cells.sampled(self._known),
            cells.of(now.white(rows))[rows.calm[:, cells.centres]],
        )
        if len(calm) and not now.background.is_drawn:
            usual = cells.usual(calm, now.account.peaks)
        return now._replace(usual=cells.unbiased(usual, calm))

    def _calm_from_start(self, now: Estimate, rows: Rows, in_band: bool) -> Array:
        """The samples that are no louder than the quietest frames."""
        white, usable, account = now.white(rows), rows.trust > 0, now.account
        cells, spans = self.cells(white.shape[1]), self._channel.spans
        whole = ndimage.minimum_filter1d(usable, 3 * cells.hop, axis=1)[:, cells.centres]
        if not whole.any():
            return usable & False
        # No input shows at once, so a wire that starts as drawn has the drawn level.
        power, head = cells.of(white), white[:, : cells.hop] ** 2
        error = 2.4 / math.sqrt(head.size)  # of ln of a median of χ², which is 0.455
        starts_calm = abs(math.log(np.median(head) / 0.455 + 1e-300)) < SURE * error
        if not (starts_calm and now.background.is_drawn):
            power /= _lowest_level(np.median(power[..., cells.band], axis=2)[whole]) or 1
        # A frame with a hole is no calmer than the calmest of its record.
        calmest = np.where(whole[..., None], power, 1e100).min(axis=1, keepdims=True)
        power = np.maximum(power, np.where(whole.any(axis=1)[:, None, None], calmest, 1))
        calm = cells.calm(power, now.background.spectrum, from_start=True) & usable
        if calm.sum() >= spans(LEAST_CALM) or (starts_calm and not account):
            return calm
        # An input that comes early leaves no whole frame calm, but the samples before it are.
        is_loud = envelope(white, cells.hop) > _ONSET * np.mean(head, axis=1, keepdims=True)
        before = usable & ~np.logical_or.accumulate(is_loud, axis=1)
        if is_loud.any() and before.sum() >= spans(_LEAST_HEAD):
            return before
        # A buzz is never calm. Unlike an input, it is loudest outside the band.
        band = self._drawing.band
        is_buzz = account and (account.peaks + account.floor)[~band].sum() > account.bank.sum()
        return usable if is_buzz or not in_band else calm


def _lowest_level(medians: Array) -> float:
    """The mean power of the frames that are like the quietest, from each frame's median."""
    level = medians.min()
    for _ in range(3):
        level = np.median(medians[medians <= 4 * level])
    return float(level) / math.log(2)
