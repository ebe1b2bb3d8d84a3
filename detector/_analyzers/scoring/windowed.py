"""A receiver made from any function that scores the lines in a window of wire."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import ndimage

from detector._analyzers.background.model import Heard
from detector._analyzers.background.whitening import Whitener
from detector._analyzers.channel import Channel
from detector._analyzers.receiver import Pick, Verdicts, Window
from detector._analyzers.scoring.templates import BURST_DURATION, Templates
from detector._analyzers.stft import envelope
from detector._base.arrays import Array

Scorer = Callable[[Array], Array]
"""From records [record, sample] to the evidence that each line was hit: [record, line]."""

WINDOW = 1.1  # spans
_HOPS_A_WINDOW = 8
_SMOOTHING, _RING = 0.1, 0.7  # spans
_FLANK = 0.01  # of its peak power, from which a loud ring counts as begun
_ABOVE_NOISE = 4.0  # smoothed whitened noise often reaches a power of 1.5, and hardly ever this


class WindowedReceiver:
    """See `Receiver`. It does not tell nodes apart, and names the first that may be hit."""

    def __init__(
        self, channel: Channel, whitener: Whitener, templates: Templates, scorer: Scorer
    ) -> None:
        self.channel, self._whitener, self._scorer = channel, whitener, scorer
        self._width = channel.spans(WINDOW)
        self.hop = max(self._width // _HOPS_A_WINDOW, 1)
        self._nodes = channel.sites[channel.first_sites, 1]
        self._log_gains = templates.log_gains[channel.first_sites]
        usual = [whitener.whiten(shapes) for shapes in templates.shapes[channel.first_sites]]
        power = self._power(np.linalg.norm(usual, axis=1))
        self._rises = power.argmax(axis=1)
        self._usual_rise = np.median(self._rises)
        self._falls = [np.argmax(p[r:] < p[r] / 2) for p, r in zip(power, self._rises, strict=True)]

    def judge(self, heard: Heard) -> Verdicts:
        records = heard.plain()
        picks = [
            self._pick(scores, white, slice(0, len(white)))
            for scores, white in zip(
                self.slide(records), self._whitener.whiten(records), strict=True
            )
        ]
        return Verdicts(*list(map(np.array, zip(*picks, strict=True)))[: len(Verdicts._fields)])

    def follower(self, threshold: float) -> "_Runs":
        return _Runs(self, threshold)

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        from scipy.signal import find_peaks  # slow to load, and a cached analyzer does without

        scores = self.slide(records[:, 0]).max(axis=2)
        peaks = [row[find_peaks(row, distance=_HOPS_A_WINDOW)[0]] for row in scores]
        # A score of few values may peak only at its highest, and a threshold needs one below.
        peaks.append(scores.min(axis=1))
        return np.concatenate(peaks), scores.size * self.hop * self.channel.interval

    def runs(self, samples: Array, scores: Array, threshold: float) -> Iterator[Pick]:
        """A pick for each run of windows whose `scores` are above the threshold."""
        for (run,) in ndimage.find_objects(ndimage.label(scores.max(axis=1) > threshold)[0]):
            white = self._whitener.whiten(samples[None])[0]
            part = slice(run.start * self.hop, (run.stop - 1) * self.hop + self._width)
            # Nothing that is fainter than the background has been seen by any scorer.
            if self._power(white[part]).max() > 1:
                yield self._pick(scores[run], white, part)

    def _power(self, white: Array) -> Array:
        return envelope(white, self.channel.spans(_SMOOTHING))

    def slide(self, records: Array) -> Array:
        """Scores [record, window, line]. The last window ends with the record."""
        width = min(self._width, records.shape[1])
        latest = records.shape[1] - width
        starts = np.arange(0, latest + self.hop, self.hop).clip(max=latest)
        windows = np.lib.stride_tricks.sliding_window_view(records, width, axis=1)[:, starts]
        return self._scorer(windows.reshape(-1, width)).reshape(len(records), len(starts), -1)

    def _pick(self, scores: Array, white: Array, part: slice) -> Pick:
        """The loudest ring in that part, whose windows have `scores` [window, line]."""
        power = self._power(white)
        peak = part.start + int(power[part].argmax())
        faint = np.flatnonzero(power < max(_ABOVE_NOISE, _FLANK * power[peak]))
        front = faint[faint < peak].max(initial=-1) + 1
        back = faint[faint > peak].min(initial=len(power))
        # The line is named by the windows that hold the ring whole. Its front or its tail alone
        # can look like another line, and just as loud.
        begun = min(peak - self._usual_rise, front) - part.start
        ahead = begun - self.hop * np.arange(len(scores))
        whole = (ahead >= 0) & (ahead <= self._width / 2) & (power[peak] > _ABOVE_NOISE)
        by_line = scores[whole].mean(axis=0) if whole.any() else scores.max(axis=0)
        line, ranked = int(by_line.argmax()), np.sort(by_line)
        onset = max(min(peak - self._rises[line], front), 0) * self.channel.interval
        faded = peak + np.flatnonzero(power[peak:back] >= power[peak] / 2)[-1]
        end = (faded - self._rises[line] - self._falls[line]) * self.channel.interval
        near = white[max(peak - self._width // 3, 0) : peak + self._width // 3]
        energy, lead = max(np.sum(near**2 - 1), 1), ranked[-1] - ranked[-2:][0]
        end = max(end, onset) + BURST_DURATION
        density = float(energy * np.exp(-self._log_gains[line]))
        node = int(self._nodes[line])
        return Pick(line, node, onset, scores.max(), lead, energy, end, density=density)


class _Runs:
    """See `Follower`."""

    def __init__(self, receiver: WindowedReceiver, threshold: float) -> None:
        self._receiver, self._threshold = receiver, threshold
        self._last: Pick | None = None
        # The scores that the next reading will need again, and the number of their first window.
        self._known, self._first = np.empty((0, len(receiver.channel.bank.lines))), 0

    def read(self, windows: Sequence[Window]) -> tuple[list[Pick], list[Pick]]:
        (window,), channel, settled, later = windows, self._receiver.channel, [], []
        first = -(-window.offset // self._receiver.hop)
        samples = window.heard.plain()[0, first * self._receiver.hop - window.offset :]
        start = first * self._receiver.hop * channel.interval
        opening = (window.offset + window.own.start) * channel.interval
        boundary = opening + len(window.own) * channel.interval
        for pick in self._receiver.runs(samples, self._scores(samples, first), self._threshold):
            if first and pick.onset == 0 and pick.end + start < opening:
                continue  # the ring-down of what an earlier window answered for
            pick = pick._replace(onset=pick.onset + start, end=pick.end + start)
            if self._last and pick.onset < self._last.end + _RING * channel.span:
                # The same run, seen again. It counts only if it has gone on.
                if pick.end < self._last.end + _RING * channel.span:
                    continue
                pick = pick._replace(line=self._last.line, onset=self._last.end)
            if pick.onset >= boundary or (pick.end > boundary and not window.is_last):
                later.append(pick)
            if pick.onset < boundary:
                settled.append(pick)
                self._last = pick
        return settled, later

    def _scores(self, samples: Array, first: int) -> Array:
        """Of the windows from number `first` on. Readings overlap, and scoring may be dear."""
        known = self._known[first - self._first :]
        rest = samples[None, len(known) * self._receiver.hop :]
        scores = np.concatenate([known, self._receiver.slide(rest)[0]])
        # The last window is off the grid, and the one before keeps `rest` a whole window long.
        self._known, self._first = scores[:-2], first
        return scores
