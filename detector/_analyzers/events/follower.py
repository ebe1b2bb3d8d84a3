"""Explaining a wire window by window, and carrying what still rings from one to the next."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from detector._analyzers.background.model import Background
from detector._analyzers.events.joining import Excerpt, Joiner
from detector._analyzers.events.likelihood import Event, Fit, Stretch
from detector._analyzers.events.model import Model
from detector._analyzers.events.picks import MOST_DOUBT, doubt_in, pick_of
from detector._analyzers.events.search import Search
from detector._analyzers.events.share import LearnedShare
from detector._analyzers.receiver import PIECE, SLACK, Pick, Window
from detector._analyzers.scoring.scan import SAME_PEAK
from detector._analyzers.stft import envelope
from detector._analyzers.training.saturation import RING
from detector._base.arrays import Array

_LOUD, _BLUR = 100.0, 0.1  # in whitened power, and the spans over which that is taken
_KEPT = (0.48, 1.2)  # spans before the first onset that is not settled: the least and the most
_FRONT = 0.3  # spans to each side of a short input, or of a sound's beginning
_SEEN = 0.5  # spans: an onset that lies nearer to the end of the wire so far may hide any input


class EventFollower:
    """See `Follower`. `models` gives the model for the channels' backgrounds.

    Short inputs are settled in the window that owns their onset. A sound is held until the wire is
    quiet again, or until a piece is due, and is then explained whole. Times are the wire's samples.
    """

    _model: Model
    _latest: Fit

    def __init__(self, models: Callable[[Sequence[Background]], Model], threshold: float) -> None:
        self._models, self._threshold, self._joiner = models, threshold, Joiner()
        self._held = np.empty((2, 0, 0))  # whitened samples and their trust, from `_start` on
        self._start = self._earliest = 0  # the latter is the first onset that is not settled
        self._is_cut = False  # whether a piece of a sound ends at `_earliest`
        self._settled: list[Event] = []  # that still ring
        self._foreseen: list[Event] = []  # in the look-ahead
        self._share = LearnedShare()
        self._sounding_to: float | None = None  # while a sound is held: how far it is known to go

    def read(self, windows: Sequence[Window]) -> tuple[list[Pick], list[Pick]]:
        window = windows[0]
        model = self._models([each.heard.background for each in windows])
        pace, self._own_stop = model.paths.pace, window.offset + window.own.stop
        self._hold(windows, is_alike=self._stop > 0 and model is self._model)
        self._model = model
        picks: list[Pick] = []
        before = -1
        while before < self._earliest < self._own_stop - pace.spans(SLACK) or before < 0:
            before = self._earliest
            if self._sounding_to is None:
                picks += self._read_on(window.is_last)
            if self._sounding_to is not None:
                picks += self._read_sound(window.is_last)
        self._settled = [e for e in self._settled if e.end + pace.spans(RING) > self._earliest]
        self._drop(self._first_needed())
        return picks, [pick_of(model, event) for event in self._foreseen]

    @property
    def _stop(self) -> int:
        return self._start + self._held.shape[2]

    def _hold(self, windows: Sequence[Window], is_alike: bool) -> None:
        """A window's view of its own part and look-ahead replaces the last one's."""
        first = windows[0].own.start
        if is_alike:  # until its filter is whole, a loud ring spreads over all frequencies
            order = max(window.heard.background.whitener.order for window in windows)
            first = max(first, min(order, windows[0].own.stop))
        new = np.array([[w.heard.white()[0, first:], w.heard.trust[0, first:]] for w in windows])
        kept = windows[0].offset + first - self._start
        new = new.swapaxes(0, 1)[..., max(-kept, 0) :]
        self._held = np.concatenate([self._held[..., :kept], new], axis=2) if kept > 0 else new

    def _first_needed(self) -> float:
        """What still rings is kept whole, up to a length that a train does not outgrow."""
        pace = self._model.paths.pace
        latest, earliest = (self._earliest - pace.spans(each) for each in _KEPT)
        head = self._held[0, :, max(latest - self._start, 0) :][:, : pace.spans(_BLUR)]
        if np.any(head**2 > _LOUD):  # without noise, a ring outlasts its event
            return earliest
        oldest = min((event.onset for event in self._settled), default=self._earliest)
        return np.clip(oldest - pace.spans(SLACK), earliest, latest)

    def _drop(self, sample: float) -> None:
        hop = self._model.paths.framing.hop
        start = max(int(min(sample, self._stop - 1)) // hop * hop, self._start)
        self._held, self._start = self._held[..., start - self._start :], start

    def _fit(self, events: Sequence[Event], first: int, stop: int, cut: bool = True) -> Fit:
        paths = self._model.paths
        hop = max(first, self._start) // paths.framing.hop
        white, trust = self._held[..., hop * paths.framing.hop - self._start : stop - self._start]
        stretch = Stretch(paths, white, trust, hop, cut)
        return Fit(stretch, events, max(paths.least_share, self._share.likeliest))

    def _scores(self, first: int, stop: int) -> tuple[Array, Array]:
        """The onsets from `first` to `stop`, and the scan's scores beside the settled events."""
        scanner, pace = self._model.scanner, self._model.paths.pace
        start, white, power = self._start, self._held[0], None
        if self._settled or np.abs(white).max() ** 2 > _LOUD:
            fit = self._fit(self._settled, first - pace.spans(1.5), self._stop, cut=False)
            start, white = fit.stretch.start, fit.waveform
            # A loud input would raise the scan as far ahead as its templates reach.
            power = envelope(white, pace.spans(_BLUR))
            white = white / np.sqrt(1 + power / _LOUD)
        count = -(-white.shape[1] // scanner.stride)
        first, stop = (-(-(each - start) // scanner.stride) for each in (first, stop))
        steps = range(min(max(first, 0), count - 1), min(max(stop, first + 1, 1), count))
        scores = scanner.scores(scanner.log_odds(white[None], steps))[0]
        places = scanner.stride * np.array(steps)
        if power is not None:  # a saturated line's harmonics match no template
            own = power.max(axis=0)[places]
            scores = np.where(own > _LOUD / 10, np.maximum(scores, own.clip(max=_LOUD)), scores)
        return start + places, scores

    def _lull(self, first: int) -> int:
        """The sample after `first` before which all has faded, and at which something new shows."""
        onsets, scores = self._scores(first, self._stop)
        is_loud = scores > self._threshold
        rises = onsets[1:][is_loud[1:] & ~is_loud[:-1]] + self._model.paths.pace.spans(SAME_PEAK)
        return int(rises.min(initial=self._stop))

    def _read_on(self, is_last: bool) -> list[Pick]:
        """Settle the short inputs that begin in the own part, or begin to hold a sound."""
        pace, own_stop = self._model.paths.pace, self._own_stop
        slack, apart = pace.spans(SLACK), pace.spans(SAME_PEAK)
        if self._earliest >= own_stop:
            return []
        onsets, scores = self._scores(self._earliest, own_stop + slack + apart)
        is_loud = scores > self._threshold
        is_peak = scores == ndimage.maximum_filter1d(scores, 2 * apart // pace.onset_step + 1)
        if not (is_loud & is_peak & (onsets < own_stop + slack)).any():
            # A loud input raises the scan long before its onset. A later window is for it.
            self._earliest = int(min([own_stop - slack, *onsets[is_loud][:1]]))
            self._earliest = max(self._earliest, own_stop - pace.spans(PIECE / 2))
            return []
        search, first = self._search(), int(onsets[is_loud & is_peak][0])
        stop = self._lull(first + pace.spans(_SEEN))
        foreseen = [event for event in self._foreseen if event.onset < stop - pace.spans(SAME_PEAK)]
        fit = search.explain(self._fit(self._settled + foreseen, 0, stop))
        new = [event for event in fit.events if event not in search.settled]
        self._settled, self._foreseen, self._latest = search.settled, [], fit
        self._share.learn(fit, new, min(own_stop, stop))
        if stop < self._stop:
            until = stop - apart - slack
            return self._settle([event for event in new if event.onset < until], until, True)
        if is_last:
            return self._settle(new, stop, True)
        seen, until = stop - pace.spans(1), own_stop - slack
        sound = next((event for event in new if event.is_sound), None)
        if sound and sound.end < seen:
            return self._settle(
                [e for e in new if e.onset < seen], max(until, int(sound.end)), True
            )
        if sound and sound.onset < own_stop:
            self._sounding_to, until = seen, max(int(sound.onset) - apart, self._earliest)
            own_stop = until
        self._foreseen = [
            e for e in new if own_stop <= e.onset < seen and not (sound or e.is_sound)
        ]
        return self._settle([e for e in new if e.onset < own_stop and e is not sound], until, True)

    def _read_sound(self, is_last: bool) -> list[Pick]:
        """Explain the sound that is held, once it is over or a piece of it is due."""
        assert self._sounding_to is not None
        pace = self._model.paths.pace
        seen = self._stop - pace.spans(_SEEN)
        onsets, scores = self._scores(int(self._sounding_to), seen)
        quiet = onsets[
            ndimage.maximum_filter1d(scores, pace.spans(SAME_PEAK) // pace.onset_step)
            <= self._threshold
        ]
        if len(quiet) or is_last:
            stop = int(quiet[0]) if len(quiet) and not is_last else self._stop
        elif seen - self._earliest > pace.spans(PIECE - 0.5):
            stop = seen
        else:
            self._sounding_to = seen - pace.spans(SLACK)
            return []
        search = self._search()
        fit = search.explain(self._fit(self._settled, 0, min(stop + pace.spans(_SEEN), self._stop)))
        new = [event for event in fit.events if event not in search.settled]
        self._settled, self._latest = search.settled, fit
        goes_on = not (len(quiet) or is_last)
        self._sounding_to = stop if goes_on else None
        if self._is_cut:  # the last piece has covered the first few frames of this one
            new = [replace(e, onset=min(e.onset, self._earliest)) if e.is_sound else e for e in new]
        self._is_cut = goes_on
        return self._settle([e for e in new if e.is_sound or e.onset < stop], stop, not goes_on)

    def _search(self) -> Search:
        expects = self._joiner.expects(self._earliest, self._model.paths.pace)
        # A second look for bursts in a sound that is held would take seconds in a field.
        expects |= bool(self._model.steering and self._sounding_to is not None)
        return Search(self._model, self._threshold, self._earliest, self._settled, expects)

    def _excerpt(self, sound: Event, first: int, until: int, is_over: bool) -> Excerpt:
        pace = self._model.paths.pace
        start = max(first, round(sound.onset) - pace.spans(_SEEN), self._start)
        stop = max(until, round(sound.end) + pace.spans(1)) if is_over else until
        samples = self._held[..., start - self._start : max(stop, start + 1) - self._start]
        return Excerpt(start, samples.copy(), sound.energy)

    def _settle(self, events: list[Event], until: int, is_over: bool) -> list[Pick]:
        first, self._earliest, picks = self._earliest, until, []
        for event in sorted(events, key=lambda event: event.onset):
            self._settled.append(event)
            if event.is_sound:
                excerpt = None
                if self._model.steering and event.energy >= max(each.energy for each in events):
                    excerpt = self._excerpt(event, first, until, is_over)
                event = event if is_over else replace(event, end=max(until, event.onset))
                pick = self._joiner.pick(self._model, event, excerpt)
            else:
                pick = pick_of(self._model, event)
            doubt = max(doubt_in(self._latest, event), self._unseen(event))
            picks.append(pick._replace(doubt=max(pick.doubt, doubt)))
        return picks

    def _unseen(self, event: Event) -> float:
        """The doubt from a hole in the wire at its front, where it may have begun otherwise."""
        reach = self._model.paths.pace.spans(_FRONT)
        edges = event.onset - reach, min(event.end, event.onset + 2 * reach) + reach
        first, stop = (max(round(edge) - self._start, 0) for edge in edges)
        return MOST_DOUBT * (1 - min(float(self._held[1, :, first:stop].min(initial=1)), 1))
