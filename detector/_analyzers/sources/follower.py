"""Taking sources off a wire, window by window. What they leave is for the receivers of lines."""

from collections.abc import Sequence

import numpy as np

from detector._analyzers.receiver import Pick, Window
from detector._analyzers.sources.activity import Activity, activities
from detector._analyzers.sources.locator import Locator, Reading
from detector._base.arrays import Array

# In spans. Sources are settled this far ahead of lines, which might take one as an earlier hit.
_AHEAD = 0.25


class SourceFollower:
    """Reads the windows of all channels together."""

    def __init__(self, locator: Locator, threshold: float) -> None:
        self._locator, self._threshold = locator, threshold
        pace = locator.array.pace
        self._interval, self._ahead = pace.interval, pace.spans(_AHEAD)
        self._taken = 0  # the wire's sample up to which all activity is settled
        self._masks: list[tuple[int, int]] = []  # in the wire's samples: where sources were
        self._ongoing: Reading | None = None  # of an activity that went on past the last window

    def read(self, windows: Sequence[Window]) -> tuple[list[Pick], list[Pick], list[Window]]:
        """The sources that are settled, those that go on, and the windows without any."""
        window, offset = windows[0], windows[0].offset
        locator = self._locator = self._locator.adapted([w.heard.background for w in windows])
        white = np.concatenate([each.heard.white() for each in windows])
        trust = np.concatenate([each.heard.trust for each in windows])
        first, resumes = max(self._taken - offset, 0), self._ongoing is not None
        found = activities(
            locator.scanner, locator.distortion, white, first, resumes, self._threshold
        )
        settled: list[Pick] = []
        ahead = []
        for activity, after in zip(found, [*found[1:], None], strict=False):
            if self._ongoing:
                settled += self._settle(window, activity, self._ongoing)
            elif activity.start < window.own.stop + self._ahead:
                stop = after.start if after else window.length
                reading = locator.read(white[:, :stop], trust[:, :stop], activity, offset)
                rings = any(offset + activity.start < stop for _, stop in self._masks)
                picks = self._settle(window, activity, reading)
                # Within the ring of a source, what is no source of its own is more of that ring.
                is_rest = rings and not reading.is_short and not self._ongoing
                settled += [] if is_rest else picks
            elif locator.spectral_lead(white, activity) > 0:
                ahead.append((offset + activity.start, offset + activity.stop))
        later = [self._ongoing.source] if self._ongoing and self._ongoing.source else []
        self._masks = [mask for mask in self._masks if mask[1] > offset]
        return settled, later, [_without(each, self._masks + ahead) for each in windows]

    def _settle(self, window: Window, activity: Activity, reading: Reading) -> list[Pick]:
        """Its source, if it has one. Of one that goes on, that is the part so far."""
        source, ring, _ = reading
        start, stop = window.offset + activity.start, window.offset + activity.stop
        goes_on = not window.is_last and activity.stop >= window.length
        self._taken = window.offset + window.own.stop if goes_on else stop
        self._ongoing = reading if goes_on else None
        if not source:
            return []
        self._masks.append((start, max(stop, start + ring)))
        end = max(source.end, (self._taken if goes_on else stop - ring) * self._interval)
        if goes_on:
            self._ongoing = reading._replace(source=source._replace(onset=end, end=end, energy=1))
        return [source._replace(end=end)]


def _without(window: Window, masks: list[tuple[int, int]]) -> Window:
    trust: Array = window.heard.trust.copy()
    for start, stop in masks:
        trust[:, max(start - window.offset, 0) : stop - window.offset] = 0
    return window._replace(heard=window.heard._replace(trust=trust))
