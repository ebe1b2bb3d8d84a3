"""Keeping what a survey finds on a wire, in flat memory, and putting it into words."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from detector._analyzers.background.drawing import Drawing
from detector._analyzers.background.repair import Holes
from detector._analyzers.background.spectrum import Account, least_excess
from detector._analyzers.finding import Finding
from detector._analyzers.stft import prominent_peaks
from detector._base.arrays import Array
from detector._model.bank import Bank

_GAIN_CHANGE = 1.25  # in amplitude: more than following the gain errs by
_CLEAR = 10.0  # times the background: a lower peak may be the faint parts of a long input
_MOST_HUMS = 4
_DRIFT = 4  # the frequencies of the drawing's transform that a constant leaks into
_LOBE = 4  # the same, to each side of a tone

MISTUNED = (
    "The lines' tones or levels are off their drawing, by more than [tolerance] allows. Fit the "
    "scenario to this bank with `detector calibrate`, or check --speed."
)
FOREIGN = (
    "The background does not look like this bank's, so no alert is sure of its line. Check "
    "--speed and --scenario, and that the recorder's noise does not hide the bank's. If they are "
    "right, try `detector calibrate`."
)


@dataclass
class _Tally:
    onset: float
    end: float
    count: int = 0


class Logbook:
    def __init__(self, drawing: Drawing) -> None:
        self._drawing, self._interval = drawing, drawing.channel.interval
        self._tallies: dict[str, _Tally] = {}
        self._account: Account | None = None
        self._offset = self._now = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=3)  # gains, and their times
        self._gains: list[float] = []  # the first, the latest that was noted, and the farthest

    def note(self, kind: str, onset: float, end: float, count: int = 1) -> None:
        tally = self._tallies.setdefault(kind, _Tally(float(onset), end))
        tally.end, tally.count = float(end), tally.count + count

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

    def findings(self) -> list[Finding]:
        found = self._steady() if "steady" in self._tallies else []
        for kind, tally in self._tallies.items():
            count, level, more = tally.count, None, "s" * (tally.count > 1)
            when = f"from {tally.onset:.1f} to {tally.end:.1f}"
            if kind == "gain":
                level = float(f"{math.exp(self._gains[2] - self._gains[0]):.2g}")
                text = f"The gain changed by a factor of {level:g}, {when}, and was followed."
            elif kind == "gap":
                text = f"{count:,} gap{more} {when}, in which nothing can be found."
            elif kind == "clip":
                text = f"{count:,} clipped sample{more} {when}, filled in. Record with less gain."
            elif kind == "click":
                text = f"{count:,} click{more} {when}, filled in."
            elif kind == "unexplained":
                text = (
                    f"{count:,} stretch{more and 'es'} of noise that no line could give, {when}, "
                    "which may hide alerts. Look for a loose contact, interference, a codec, "
                    "or inputs on several lines at once."
                )
            else:
                continue
            found.append(
                Finding(kind, round(tally.onset, 3), round(tally.end, 3), text, count, level)
            )
        if self._account and (self._account.is_foreign or self._account.is_mistuned):
            text = FOREIGN if self._account.is_foreign else MISTUNED
            found.append(Finding("mismatch", 0.0, round(self._now, 3), text))
        return found

    def _steady(self) -> list[Finding]:
        assert self._account
        drawing, account, tally = self._drawing, self._account, self._tallies["steady"]
        regions = ndimage.label(account.peaks)[0]
        is_clear = account.peaks > _CLEAR * (account.bank + account.floor)
        peaks = account.peaks * np.isin(regions, regions[is_clear])
        unit = "times the background" if drawing.channel.bank.has_background else "on the wire"
        rms = drawing.whitener.rms if drawing.channel.bank.has_background else 1.0
        found, times = [], (round(tally.onset, 3), round(tally.end, 3))

        def add(kind: str, what: str, size: float, omega: float | None = None) -> None:
            level = float(f"{size / rms:.2g}")
            text = f"{what}, of {level:g} {unit}, is filtered out."
            found.append(Finding(kind, *times, text, level=level, omega=omega))

        if drift := math.hypot(self._offset, math.sqrt(2 * peaks[:_DRIFT].sum() / drawing.size)):
            add("drift", "An offset or drift", drift)
        for omega, amplitude, harmonics in _hums(peaks, drawing.radians / self._interval):
            more = f" with {harmonics} harmonic{'s' * (harmonics > 1)}" * bool(harmonics)
            add("hum", f"A hum at ω = {omega:.3g}{more}", amplitude, round(omega, 3))
        # Less than the bank's own floor may be no more than a line's weight.
        if (noise := math.sqrt(np.median(account.floor))) ** 2 > np.median(drawing.spectrum):
            level = float(f"{noise / rms:.2g}")
            text = f"Broad noise, of {level:g} {unit}, is allowed for."
            found.append(Finding("noise", *times, text, level=level))
        return found


def merged(by_channel: list[list[Finding]], bank: Bank) -> list[Finding]:
    """One finding of each kind for all channels: the first, with the lines that share it."""
    if len(by_channel) == 1:
        return by_channel[0]
    groups: dict[tuple[str, float], list[tuple[str, Finding]]] = {}
    for name, findings in zip(bank.names, by_channel, strict=True):
        for finding in findings:
            key = finding.kind, round(finding.omega or 0, 1)
            groups.setdefault(key, []).append((name, finding))
    return [
        replace(first, text=f"On line {name}{f' and {len(more)} more' * bool(more)}: {first.text}")
        for (name, first), *more in groups.values()
    ]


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
            if abs(tone - (times := round(tone / base)) * base) < omega[1] * (1 + times / 8):
                hums[number] = base, amplitude, count + 1
                break
        else:
            power = peaks[max(place - _LOBE, 0) : place + _LOBE + 1].sum() / (len(peaks) - 1)
            hums.append((tone, math.sqrt(2 * power), 0))
    return sorted(sorted(hums, key=lambda hum: -hum[1])[:_MOST_HUMS])
