"""A receiver made from any function that scores the lines in a window of wire."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, signal

from detector._analyzers.channel import Channel
from detector._analyzers.envelope import extent, smoothed_power
from detector._analyzers.receiver import Pick, Verdicts
from detector._analyzers.templates import Templates
from detector._analyzers.whitening import Whitener
from detector._arrays import Array

Scorer = Callable[[Array], Array]
"""From records [record, sample] to the evidence that each line was hit: [record, line]."""

WINDOW = 1.1  # spans
_HOPS_A_WINDOW = 8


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
        self._rises = smoothed_power(channel, np.linalg.norm(usual, axis=1)).argmax(axis=1)

    def judge(self, records: Array) -> Verdicts:
        white = self._whitener.whiten(records)
        power = smoothed_power(self.channel, white)
        peaks = power.argmax(axis=1)
        fronts, _ = extent(self.channel, power, peaks)
        return self._verdicts(self._slide(records).max(axis=1), white, peaks, fronts)

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        scores = self._slide(records).max(axis=2)
        peaks = [row[signal.find_peaks(row, distance=_HOPS_A_WINDOW)[0]] for row in scores]
        return np.concatenate(peaks), scores.size * self._hop * self.channel.interval

    def picks(self, stretch: Array, threshold: float, opening: bool) -> list[Pick]:
        """One for each run of windows that score above the threshold."""
        scores, white = self._slide(stretch[None])[0], self._whitener.whiten(stretch[None])
        power, interval = smoothed_power(self.channel, white), self.channel.interval
        picks = []
        for (run,) in ndimage.find_objects(ndimage.label(scores.max(axis=1) > threshold)[0]):
            start, stop = run.start * self._hop, (run.stop - 1) * self._hop + self._width
            peak = start + power[:, start:stop].argmax(axis=1)
            if power[0, peak[0]] < 1:  # fainter than any background: no scorer has seen the like
                continue
            front = extent(self.channel, power, peak)[0]
            # Later windows hold only the ring-down.
            whole = scores[run.start : min(max(front[0] // self._hop, run.start) + 1, run.stop)]
            verdict = self._verdicts(whole[[whole.max(axis=1).argmax()]], white, peak, front)
            verdict = verdict._replace(score=scores[run].max(keepdims=True)[0])
            seen = float(peak[0] * interval)
            picks.append(Pick.of(verdict, seen, until=seen))
        return picks

    def carry_over(self, stretch: Array) -> float:
        return 0.0  # a run of windows needs no help to reach across stretches

    def _slide(self, records: Array) -> Array:
        """Scores [record, window, line]. The last window ends with the record."""
        width = min(self._width, records.shape[1])
        latest = records.shape[1] - width
        starts = np.arange(0, latest + self._hop, self._hop).clip(max=latest)
        windows = np.lib.stride_tricks.sliding_window_view(records, width, axis=1)[:, starts]
        return self._scorer(windows.reshape(-1, width)).reshape(len(records), len(starts), -1)

    def _verdicts(self, scores: Array, white: Array, peaks: Array, fronts: Array) -> Verdicts:
        line, ranked = scores.argmax(axis=1), np.sort(scores, axis=1)
        near = np.abs(np.arange(white.shape[1]) - peaks[:, None]) < self._width / 3
        return Verdicts(
            line,
            self._nodes[line],
            np.minimum(peaks - self._rises[line], fronts).clip(0) * self.channel.interval,
            ranked[:, -1],
            ranked[:, -1] - ranked[:, -2:][:, 0],
            np.where(near, white**2 - 1, 0).sum(axis=1).clip(1),
        )
