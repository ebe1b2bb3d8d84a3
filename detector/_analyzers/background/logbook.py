"""Keeping what a survey finds on a wire, in flat memory."""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.background.drawing import Drawing
from detector._analyzers.background.repair import Holes
from detector._analyzers.background.spectrum import Account, least_excess
from detector._analyzers.stft import prominent_peaks
from detector._base.arrays import Array
from detector._model.bank import Bank

_GAIN_CHANGE = 1.25  # in amplitude: more than following the gain errs by
_CLEAR = 10.0  # times the background: a lower peak may be the faint parts of a long input
_MOST_HUMS = 4
_DRIFT = 4  # the frequencies of the drawing's transform that a constant leaks into
_LOBE = 4  # the same, to each side of a tone


class Entry(NamedTuple):
    """A `Finding` before it is put into words."""

    kind: str
    onset: float
    end: float
    number: int = 1
    level: float | None = None
    omega: float | None = None
    harmonics: int = 0
    is_relative: bool = True  # its level, to the background
    is_foreign: bool = False  # of a mismatch: no build of this bank would give the wire
    lines: tuple[str, ...] = ()  # on separate channels, those that have it


class Logbook:
    def __init__(self, drawing: Drawing) -> None:
        self._drawing, self._interval = drawing, drawing.channel.interval
        self._tallies: dict[str, Entry] = {}
        self._account: Account | None = None
        self._offset = self._now = 0.0
        self._mismatch, self._windows = Entry("mismatch", 0.0, -1.0, 0), 0  # it counts windows too
        self._recent: deque[tuple[float, float]] = deque(maxlen=3)  # gains, and their times
        self._gains: list[float] = []  # the first, the latest that was noted, and the farthest

    def note(self, kind: str, onset: float, end: float, count: int = 1) -> None:
        tally = self._tallies.get(kind, Entry(kind, float(onset), end, 0))
        self._tallies[kind] = tally._replace(end=float(end), number=tally.number + count)

    def note_background(self, account: Account, offset: float) -> None:
        self._account, self._offset = account, offset

    def note_window(
        self, first: int, own: range, holes: Holes, power: float, account: Account | None
    ) -> None:
        onset, self._now = ((first + at) * self._interval for at in (own.start, own.stop))
        for kind, mask in zip(("gap", "clip", "click"), holes, strict=True):
            if np.count_nonzero(mask[own.start : own.stop]):
                places = own.start + np.flatnonzero(mask[own.start : own.stop])
                begins = np.sum(~np.append(False, mask)[places])
                start, stop = ((first + at) * self._interval for at in (places[0], places[-1] + 1))
                self.note(kind, start, stop, len(places) if kind == "clip" else int(begins))
        if account is None:
            return
        self._windows += 1
        if account.is_foreign or account.is_mistuned:
            level = None if account.speed == 1 else round(account.speed, 3)
            count = self._mismatch.number + 1
            self._mismatch = Entry(
                "mismatch", 0.0, self._now, count, level, is_foreign=account.is_foreign
            )
        if account.is_dirty or self._offset:
            self.note("steady", onset, self._now)
        # The front of a loud burst may pass for a step of gain, until the next window.
        self._recent.append((math.log(power) / 2, self._now))
        gain = statistics.median_low(gain for gain, _ in self._recent)
        start, latest, farthest = self._gains = self._gains or [gain] * 3
        if abs(gain - latest) > math.log(max(_GAIN_CHANGE, least_excess(self._drawing) ** 0.5)):
            # A window's gain is that at the end of its look-ahead.
            time = self._recent[len(self._recent) // 2][1]
            self.note("gain", time, time + (len(holes.gaps) - own.stop) * self._interval)
            self._gains[1] = gain
        self._gains[2] = max(farthest, gain, key=lambda each: abs(each - start))

    def entries(self) -> list[Entry]:
        found = self._steady() if "steady" in self._tallies else []
        for kind, tally in self._tallies.items():
            if kind == "gain":
                tally = tally._replace(level=_rounded(math.exp(self._gains[2] - self._gains[0])))
            found += [tally] * (kind != "steady")
        # A first rough estimate may be off, so it must hold now, or for most of the time.
        if self._mismatch.end == self._now or 2 * self._mismatch.number > self._windows:
            found.append(self._mismatch._replace(number=1))
        return found

    def _steady(self) -> list[Entry]:
        assert self._account
        drawing, account = self._drawing, self._account
        regions = ndimage.label(account.peaks)[0]
        is_clear = account.peaks > _CLEAR * (account.bank + account.floor)
        peaks = account.peaks * np.isin(regions, regions[is_clear])
        is_relative = drawing.channel.bank.has_background
        steady = self._tallies["steady"]._replace(number=1, is_relative=is_relative)
        found, rms = [], drawing.whitener.rms if is_relative else 1.0
        if drift := math.hypot(self._offset, math.sqrt(2 * peaks[:_DRIFT].sum() / drawing.size)):
            found.append(steady._replace(kind="drift", level=_rounded(drift / rms)))
        for omega, amplitude, harmonics in _hums(peaks, drawing.radians / self._interval):
            hum = steady._replace(kind="hum", omega=round(omega, 3), harmonics=harmonics)
            found.append(hum._replace(level=_rounded(amplitude / rms)))
        # Less than the bank's own floor may be no more than a line's weight.
        if (noise := math.sqrt(np.median(account.floor))) ** 2 > np.median(drawing.spectrum):
            found.append(steady._replace(kind="noise", level=_rounded(noise / rms)))
        return found


def merged(by_channel: list[list[Entry]], bank: Bank) -> list[Entry]:
    """One entry of each kind for all channels: the first, with the lines that share it."""
    if len(by_channel) == 1:
        return by_channel[0]
    groups: dict[tuple[str, float], Entry] = {}
    for name, entries in zip(bank.names, by_channel, strict=True):
        for entry in entries:
            first = groups.get(key := (entry.kind, round(entry.omega or 0, 1)), entry)
            groups[key] = first._replace(lines=(*first.lines, name))
    return list(groups.values())


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _hums(peaks: Array, omega: Array) -> list[tuple[float, float, int]]:
    """The frequency, amplitude and number of harmonics of each, lowest first."""
    hums: list[tuple[float, float, int]] = []
    # A taper's side lobes stand less high over their neighbours than this.
    logs = np.log(peaks + 1e-9 * peaks.max() + 1e-300)
    for place in prominent_peaks(logs, math.log(10)):
        lobe = slice(max(place - _LOBE // 2, 0), place + _LOBE // 2 + 1)
        wide = slice(max(place - 3 * _LOBE, 0), place + 3 * _LOBE)
        if place < _DRIFT or peaks[place] < 1e-3 * peaks[wide].max():
            continue
        tone = float(omega[lobe] @ peaks[lobe] / peaks[lobe].sum())
        for number, (base, amplitude, count) in enumerate(hums):
            if abs(tone - (times := round(tone / base)) * base) < 2 * omega[1]:
                hums[number] = tone / times, amplitude, count + 1  # which is known better
                break
        else:
            power = peaks[max(place - _LOBE, 0) : place + _LOBE + 1].sum() / (len(peaks) - 1)
            hums.append((tone, math.sqrt(2 * power), 0))
    return sorted(sorted(hums, key=lambda hum: -hum[1])[:_MOST_HUMS])
