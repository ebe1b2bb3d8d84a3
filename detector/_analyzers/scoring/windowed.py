"""A receiver made from any function that scores the lines in a window of wire."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage, signal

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


class WindowedReceiver:
    """See `Receiver`. It does not tell nodes apart, and names the first that may be hit."""

    def __init__(
        self, channel: Channel, whitener: Whitener, templates: Templates, scorer: Scorer
    ) -> None:
        self.channel, self._whitener, self._scorer = channel, whitener, scorer
        self._width = channel.samples(WINDOW * channel.span)
        self._hop = max(self._width // _HOPS_A_WINDOW, 1)
        self._nodes = channel.sites[channel.first_sites, 1]
        usual = [whitener.whiten(shapes) for shapes in templates.shapes[channel.first_sites]]
        power = self._power(np.linalg.norm(usual, axis=1))
        self._rises = power.argmax(axis=1)
        self._falls = [np.argmax(p[r:] < p[r] / 2) for p, r in zip(power, self._rises, strict=True)]

    def judge(self, records: Array) -> Verdicts:
        picks = [
            self._pick(scores, white, slice(0, len(white)))
            for scores, white in zip(
                self._slide(records).max(axis=1), self._whitener.whiten(records), strict=True
            )
        ]
        return Verdicts(*list(map(np.array, zip(*picks, strict=True)))[:-1])

    def follower(self, threshold: float) -> "_Runs":
        return _Runs(self, threshold)

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        scores = self._slide(records).max(axis=2)
        peaks = [row[signal.find_peaks(row, distance=_HOPS_A_WINDOW)[0]] for row in scores]
        # A score of few values may peak only at its highest, and a threshold needs one below.
        peaks.append(scores.min(axis=1))
        return np.concatenate(peaks), scores.size * self._hop * self.channel.interval

    def runs(self, samples: Array, threshold: float) -> Iterator[Pick]:
        """A pick for each run of windows that score above the threshold."""
        scores = self._slide(samples[None])[0]
        for (run,) in ndimage.find_objects(ndimage.label(scores.max(axis=1) > threshold)[0]):
            white = self._whitener.whiten(samples[None])[0]
            part = slice(run.start * self._hop, (run.stop - 1) * self._hop + self._width)
            pick = self._pick(scores[run][scores[run].max(axis=1).argmax()], white, part)
            # Later windows hold only the ring-down.
            last = max(int(pick.onset / self.channel.interval) // self._hop, run.start)
            whole = scores[run.start : min(last + 1, run.stop)]
            # Nothing that is fainter than the background has been seen by any scorer.
            if self._power(white[part]).max() > 1:
                yield self._pick(whole[whole.max(axis=1).argmax()], white, part)._replace(
                    score=pick.score
                )

    def _power(self, white: Array) -> Array:
        return envelope(white, self.channel.samples(_SMOOTHING * self.channel.span))

    def _slide(self, records: Array) -> Array:
        """Scores [record, window, line]. The last window ends with the record."""
        width = min(self._width, records.shape[1])
        latest = records.shape[1] - width
        starts = np.arange(0, latest + self._hop, self._hop).clip(max=latest)
        windows = np.lib.stride_tricks.sliding_window_view(records, width, axis=1)[:, starts]
        return self._scorer(windows.reshape(-1, width)).reshape(len(records), len(starts), -1)

    def _pick(self, scores: Array, white: Array, part: slice) -> Pick:
        """The loudest ring in that part, on the line with the best of `scores`."""
        line, ranked, power = int(scores.argmax()), np.sort(scores), self._power(white)
        peak = part.start + int(power[part].argmax())
        # Smoothed noise often reaches 1.5, and hardly ever 4.
        faint = np.flatnonzero(power < max(4, _FLANK * power[peak]))
        front = faint[faint < peak].max(initial=-1) + 1
        back = faint[faint > peak].min(initial=len(power))
        onset = max(min(peak - self._rises[line], front), 0) * self.channel.interval
        faded = peak + np.flatnonzero(power[peak:back] >= power[peak] / 2)[-1]
        end = (faded - self._rises[line] - self._falls[line]) * self.channel.interval
        near = white[max(peak - self._width // 3, 0) : peak + self._width // 3]
        energy, lead = max(np.sum(near**2 - 1), 1), ranked[-1] - ranked[-2:][0]
        end = max(end, onset) + BURST_DURATION
        return Pick(line, int(self._nodes[line]), onset, ranked[-1], lead, energy, end)


class _Runs:
    """See `Follower`."""

    def __init__(self, receiver: WindowedReceiver, threshold: float) -> None:
        self._receiver, self._threshold = receiver, threshold
        self._last: Pick | None = None

    def read(self, window: Window) -> tuple[list[Pick], list[Pick]]:
        channel, settled, later = self._receiver.channel, [], []
        start = window.offset * channel.interval
        boundary = start + window.own.stop * channel.interval
        for pick in self._receiver.runs(window.samples, self._threshold):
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
