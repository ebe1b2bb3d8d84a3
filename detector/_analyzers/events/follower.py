"""Explaining a wire window by window, and carrying what is settled from one to the next.

The quickest account that leaves only noise is taken: nothing, a lone burst, or else the best of
events and episodes.
"""

import dataclasses
import math

import numpy as np

from detector._analyzers.events.contest import Contest
from detector._analyzers.events.episodes import EpisodeTracker
from detector._analyzers.events.likelihood import Event, Fit, Stretch, lead_of
from detector._analyzers.events.mixture import Records, fronts_of
from detector._analyzers.events.parts import Parts
from detector._analyzers.events.search import Search, is_clean
from detector._analyzers.events.switching import Episode
from detector._analyzers.events.tones import is_tone, purity
from detector._analyzers.receiver import FRONT, RING, SLACK, Pick, Window
from detector._analyzers.scoring.templates import BURST_DURATION
from detector._analyzers.shortcuts import padded
from detector._base.arrays import Array

_GLIDE = 0.2  # measured on lines that have just begun to bend


class EventFollower:
    """See `Follower`. `drawn` is for the drawing's background."""

    def __init__(self, drawn: Parts, threshold: float) -> None:
        self._channel, self._threshold = drawn.background.drawing.channel, threshold
        self._drawn = self._parts = drawn
        self._episodes = EpisodeTracker(drawn, threshold)
        self._offset = 0  # of the last window, from whose start the next ones count
        self._explained = np.empty(0)  # the likeliest waveform of the events that are settled
        self._gain = 1.0  # by which that is divided
        self._ringing = np.empty(0)  # the variance that covers those that cannot be subtracted
        self._latest = -math.inf  # the wire's sample at the front of the last of those
        self._unsettled: list[Event] = []  # see `Search`

    def read(self, window: Window) -> tuple[list[Pick], list[Pick]]:
        self._move_to(window)
        settled = []
        while True:
            stretch, search = self._begin(window)
            if not (pick := self._settle_loud(window, stretch, self._parts.too_loud)):
                fit, episodes = self._simply(window, stretch, search), list[Episode]()
                if fit is None:
                    fit, episodes = self._explain(window, stretch, search)
                # Where events have failed, a fainter burst too is better than an episode.
                is_first = episodes and all(e.onset > episodes[0].start for e in fit.events)
                if not (is_first and (pick := self._settle_loud(window, stretch, 0))):
                    break
            settled.append(pick)
        events, later = self._settle_events(window, fit)
        over, going_on = self._episodes.settle(window, stretch, episodes)
        return settled + events + over, later + going_on

    def likeliest(self, window: Window) -> Pick | None:
        """The best account of a whole record as holding one input."""
        self._move_to(window)
        (stretch, search), parts = self._begin(window), self._parts
        energy, fit = float(np.sum(stretch.white**2 - 1)), Fit(stretch, [])
        if energy < parts.proposer.loudest:
            if (near := search.peak(fit, len(stretch.data))) is None:
                return None
            fit = fit.plus(parts.proposer.burst(fit, near, 0, search.price))
        if not (fit.events and is_clean(fit)):
            episode = max(self._episodes.found_in(stretch, 0), key=lambda e: e.merit, default=None)
            if episode and episode.merit > fit.merit and not parts.switching.is_noise(episode):
                return self._episodes.pick_of(stretch, episode)
        return self._pick_of(fit.events[0], energy) if fit.events else None

    def _move_to(self, window: Window) -> None:
        heard, moved, self._offset = window.heard, window.offset - self._offset, window.offset
        known = self._drawn if heard.background is self._drawn.background else self._parts
        before, self._parts = self._parts, known.under(heard.background)
        self._explained, self._gain = self._explained[moved:] * self._gain / heard.gain, heard.gain
        self._ringing = self._ringing[moved:]
        kept = (event for event in self._unsettled if event.is_long or before is self._parts)
        self._unsettled = [event.shifted(-moved) for event in kept]
        self._episodes.move_to(window.offset, self._parts)

    def _begin(self, window: Window) -> tuple[Stretch, Search]:
        """The window less all that is settled, and a search in it."""
        channel, taken, length = self._channel, self._episodes.taken, window.length
        earliest = max(window.own.start - channel.spans(SLACK), 0)
        explained, ringing = (
            padded(carried, 0, length)[:length] for carried in (self._explained, self._ringing)
        )
        stretch = Stretch(window.heard, explained, ringing, max(earliest, taken))
        earliest = max(earliest, min(taken - channel.spans(FRONT), length - 1))
        proposer = self._parts.proposer
        return stretch, Search(channel, proposer, self._threshold, earliest, self._unsettled)

    def _settle_loud(self, window: Window, stretch: Stretch, least: float) -> Pick | None:
        """The first burst, if it is alone and has the energy `least`. Its ring becomes noise."""
        front = int(fronts_of(stretch.data))
        is_due = front < min(window.own.stop + self._channel.spans(FRONT), window.length)
        is_due &= self._offset + front > self._latest + self._channel.spans(SLACK)
        if not is_due or self._episodes.ongoing or any(e.is_long for e in self._unsettled):
            return None
        white = stretch.white
        if white @ white < least or not (mixture := self._parts.mixture):
            return None
        records = Records(stretch.raw[None] / stretch.rms, white[None], stretch.data[None])
        match = mixture.match(records, np.array([front]))
        if not match.fits[0] or match.verdicts.energy[0] < least:
            return None
        ring = padded(mixture.ring(match.number[0]), front, 0)[mixture.before :]
        self._ringing, self._latest = _sum(self._ringing, ring), self._offset + front
        line, node, onset, score, lead, energy = (values.item() for values in match.verdicts)
        self._episodes.note_sound(np.arange(len(self._channel.bank.lines)) == line)
        onset += self._offset * self._channel.interval
        return Pick(line, node, onset, score, lead, energy, onset + BURST_DURATION)

    def _simply(self, window: Window, stretch: Stretch, search: Search) -> Fit | None:
        """No event or one burst, if that explains the own part."""
        if self._episodes.ongoing:
            return None
        # A loud input raises the scan long before its onset. The next window is for it.
        channel, front = self._channel, int(fronts_of(stretch.data))
        if window.own.stop + channel.spans(FRONT) <= front < window.length:
            stretch = stretch.without((front - channel.spans(SLACK / 2), window.length))
        empty, stop = Fit(stretch, []), window.own.stop + channel.spans(SLACK)
        near = search.peak(empty, stop)
        return empty if near is None else search.lone(empty, near, stop)

    def _explain(
        self, window: Window, stretch: Stretch, search: Search
    ) -> tuple[Fit, list[Episode]]:
        """Episodes, or events in the place of each where they are the likelier."""
        switching = self._parts.switching
        episodes = self._episodes.found_in(stretch, search.earliest)
        kept = [episodes.pop(0)] if self._episodes.ongoing else []
        groups = _touching(episodes)
        masks = [(group[0].start, group[-1].stop) for group in groups]
        stretch = stretch.without(*((0, episode.stop) for episode in kept))
        # An episode cannot explain the samples after the last whole frame, so nothing else may.
        stop = max((episode.stop for episode in kept + episodes), default=0)
        if stop + switching.frame > window.length:
            stretch = stretch.without((stop, window.length))
        fit = search.bursts(Fit(stretch.without(*masks), []))
        for group, mask in zip(groups, list(masks), strict=True):
            if mask[0] < window.own.stop + self._channel.spans(FRONT):
                unmasked = stretch.without(*(other for other in masks if other != mask))
                rival = fit.merit + sum(episode.merit for episode in group)
                by_line = [switching.by_line(episode) for episode in group]
                contest = Contest(search, Fit(unmasked, fit.events), mask, rival)
                best = contest.winner([int(each.argmax()) for each in by_line])
                if (margin := best.merit - rival) > 0:
                    events = [
                        e if e in fit.events else _doubted(e, by_line, margin) for e in best.events
                    ]
                    fit = Fit(unmasked, events)
                    masks.remove(mask)
                    continue
            kept += group
        return fit, kept

    def _settle_events(self, window: Window, fit: Fit) -> tuple[list[Pick], list[Pick]]:
        """Take those that begin in the own part off the wire."""
        settled, later, self._unsettled = [], [], []
        for event, amounts in zip(fit.events, fit.amounts(), strict=True):
            goes_on = not window.is_last and event.end > window.length - self._channel.spans(RING)
            if event.onset >= window.own.stop or goes_on:
                later.append(self._pick_of(event, 1))
            if event.onset >= window.own.stop:
                self._unsettled += [event] * (not event.is_long)
                continue
            is_steady = self._is_tone(fit.stretch, event)
            if goes_on:
                repeats = range(event.onset, window.own.stop, event.repeats.step)
                end = repeats[-1] + repeats.step
                event = dataclasses.replace(event, repeats=repeats, end=end)
                self._unsettled.append(event)
            elif event.is_long and fit.stretch.is_bent:
                end = _end_of_input(event, amounts, self._channel.spans(SLACK))
                event = dataclasses.replace(event, end=end)
            raw, white = event.waveform(amounts)
            self._explained = _sum(self._explained, raw)
            pick = self._pick_of(event, float(white @ white))
            settled.append(pick.doubted() if is_steady else pick)
        return settled, later

    def _is_tone(self, stretch: Stretch, event: Event) -> bool:
        """Within a span its start and stop still name the line, and noise may be as pure."""
        heard = stretch.white[event.onset : event.end + self._channel.spans(FRONT)]
        spans = (event.end - event.onset) / self._channel.spans(1)
        return spans > 1 and is_tone(purity(self._drawn.background.drawing, heard), spans)

    def _pick_of(self, event: Event, energy: float) -> Pick:
        line, node = self._channel.sites[event.site].tolist()
        onset, end = ((self._offset + t) * self._channel.interval for t in (event.onset, event.end))
        lead = float(lead_of(event.by_line, line))
        return Pick(line, node, onset, event.score, lead, max(energy, 1), end)


def _doubted(event: Event, episodes: list[Array], margin: float) -> Event:
    """The event, with the lines of the `episodes` that it beat by `margin` as its rivals."""
    rivals = np.max([by_line - by_line.max() for by_line in episodes], axis=0)
    if event.is_long:  # it has been tried on too few lines to say
        return dataclasses.replace(event, by_line=rivals)
    by_line = np.logaddexp(event.by_line - event.by_line.max(), rivals - margin)
    return dataclasses.replace(event, by_line=by_line)


def _end_of_input(long: Event, amounts: Array, reach: int) -> int:
    """Where, within `reach` of its end, its cells most likely fall to `_GLIDE` of their power.

    The pitch of a bent line glides as it rings down, and a linear event goes on to follow that.
    """
    power = np.sum(amounts**2, axis=1)
    tail = power[:0:-1][: reach // long.repeats.step] * math.log(2) / np.median(power)
    odds = -math.log(_GLIDE) - (1 / _GLIDE - 1) * tail  # of each cell, for the glide
    return long.end - long.repeats.step * int(np.cumsum([0, *odds]).argmax())


def _touching(episodes: list[Episode]) -> list[list[Episode]]:
    groups: list[list[Episode]] = []
    for episode in episodes:
        if not groups or episode.start > groups[-1][-1].stop:
            groups.append([])
        groups[-1].append(episode)
    return groups


def _sum(first: Array, second: Array) -> Array:
    """Of two series that begin together."""
    length = max(len(first), len(second))
    return padded(first, 0, length - len(first)) + padded(second, 0, length - len(second))
