"""Explaining a wire window by window, and carrying what is settled from one to the next."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from detector._analyzers.background.model import Background
from detector._analyzers.events.likelihood import Event, Fit, Stretch, lead_of
from detector._analyzers.events.mixture import Mixture, fronts_of
from detector._analyzers.events.pitch import PURE, purity
from detector._analyzers.events.proposals import Proposer
from detector._analyzers.events.search import Search, is_clean
from detector._analyzers.events.switching import Episode, SwitchingModel
from detector._analyzers.receiver import NO_LINE, PIECE, Pick, Window
from detector._analyzers.scoring.scan import Scanner
from detector._analyzers.scoring.templates import BURST_DURATION
from detector._analyzers.shortcuts import padded
from detector._base.arrays import Array

# In spans:
_SLACK = 0.16  # an onset may move this far back into the context, once more of it is seen
_FRONT = 0.3  # the longest that an input takes to show
_RING = 0.7  # after this, nothing more is learned of an input that has stopped
_RECALL = 12.0  # how long a line that has carried a sound stays the likeliest for the next

_SHOWN = 6.0  # standard deviations


class Parts(NamedTuple):
    """The model for one background."""

    background: Background
    scanner: Scanner
    proposer: Proposer
    switching: SwitchingModel
    mixture: Mixture | None


def _sum(first: Array, second: Array) -> Array:
    """Of two series that begin together."""
    length = max(len(first), len(second))
    return padded(first, 0, length - len(first)) + padded(second, 0, length - len(second))


def _touching(episodes: list[Episode]) -> list[list[Episode]]:
    groups: list[list[Episode]] = []
    for episode in episodes:
        if not groups or episode.start > groups[-1][-1].stop:
            groups.append([])
        groups[-1].append(episode)
    return groups


class EventFollower:
    """See `Follower`."""

    def __init__(
        self, parts: Parts, adapted: Callable[[Background], Parts], threshold: float
    ) -> None:
        channel = self._channel = parts.background.drawing.channel
        self._parts, self._adapted, self._threshold = parts, adapted, threshold
        self._offset = 0  # of the last window, from whose start the next ones count
        self._explained = np.empty(0)  # the likeliest waveform of the events that are settled
        self._gain = 1.0  # by which that is divided
        self._ringing = np.empty(0)  # the variance that covers those that cannot be subtracted
        self._resumed: Event | None = None  # a long one that went on past the own part
        self._taken = 0  # the sample up to which episodes have been settled
        self._episode: Episode | None = None  # one that is under way
        self._pure = np.zeros(2)  # its `_purity` in earlier windows
        self._activity = np.zeros(len(channel.bank.lines))  # recent sounds, by line

    def read(self, window: Window) -> tuple[list[Pick], list[Pick]]:
        stretch, search = self._begin(window)
        loud = []
        while not (self._episode or self._resumed):
            front = int(fronts_of(stretch.data))
            if not (pick := self._settle_loud(window, stretch, front)):
                break
            loud.append(pick)
            stretch, search = self._begin(window)
        settled, later = self._read_rest(window, stretch, search)
        return loud + settled, later

    def _read_rest(
        self, window: Window, stretch: Stretch, search: Search
    ) -> tuple[list[Pick], list[Pick]]:
        if not self._episode:
            empty, ahead = Fit(stretch, []), window.own.stop + self._samples(_SLACK)
            # A loud input raises the scan long before its onset. The next window is for it.
            front = int(fronts_of(stretch.data))
            is_next = window.own.stop + self._samples(_FRONT) <= front < window.length
            shown = (
                Fit(stretch.without((front - self._samples(_SLACK / 2), window.length)), [])
                if is_next
                else empty
            )
            if (near := search.peak(shown, ahead)) is None:
                self._resumed = None
                return [], []
            if lone := search.lone(shown, near):
                return self._settle_events(window, lone)
        fit, episodes = self._explain(window, stretch, search)
        settled, later = self._settle_events(window, fit)
        self._episode = None
        for episode in episodes:
            settled += self._settle_episode(window, stretch, episode, later)
        return settled, later

    def _settle_loud(self, window: Window, stretch: Stretch, front: int) -> Pick | None:
        """The burst at `front`, if it is deep in saturation and alone. Its ring becomes noise."""
        mixture = self._parts.mixture
        if not mixture or front >= min(window.own.stop + self._samples(_FRONT), window.length):
            return None
        if stretch.white @ stretch.white < mixture.least_deep:
            return None
        match = mixture.match(stretch.data[None], stretch.white[None], np.array([front]))
        if not (match.fits[0] and match.is_deep[0]):
            return None
        ring = padded(mixture.ring(match.number[0]), front, 0)[mixture.before :]
        self._ringing = _sum(self._ringing, ring)
        line, node, onset, score, lead, energy = (values.item() for values in match.verdicts)
        self._activity[line] += 1
        onset += self._offset * self._channel.interval
        return Pick(line, node, onset, score, lead, energy, onset + BURST_DURATION)

    def likeliest(self, window: Window) -> Pick | None:
        """The best account of a whole record as holding one input."""
        stretch, search = self._begin(window)
        empty = Fit(stretch, [])
        energy, fit = float(np.sum(stretch.white**2 - 1)), empty
        if energy < self._parts.proposer.loudest:
            if (near := search.peak(empty, len(stretch.data))) is None:
                return None
            fit = empty.plus(self._parts.proposer.burst(empty, near, 0, search.price))
        if not (fit.events and is_clean(fit)):
            episodes = self._switching.episodes(stretch, 0, self._entry(), None)
            episode = max(episodes, key=lambda each: each.merit, default=None)
            if episode and episode.merit > fit.merit and not self._switching.is_noise(episode):
                return self._pick_of_episode(stretch, episode)
        return self._pick_of_event(fit.events[0], energy) if fit.events else None

    def _begin(self, window: Window) -> tuple[Stretch, Search]:
        channel, heard = self._channel, window.heard
        if heard.background is not self._parts.background:
            self._parts = self._adapted(heard.background)
        moved, self._offset = window.offset - self._offset, window.offset
        self._explained, self._gain = self._explained[moved:] * self._gain / heard.gain, heard.gain
        self._ringing = self._ringing[moved:]
        self._resumed = self._resumed and self._resumed.shifted(-moved)
        self._episode = self._episode and self._episode._replace(start=self._episode.start - moved)
        self._taken -= moved
        self._activity *= math.exp(-moved / self._samples(_RECALL))

        earliest = max(window.own.start - self._samples(_SLACK), 0)
        carried = (padded(each, 0, window.length) for each in (self._explained, self._ringing))
        explained, ringing = (each[: window.length] for each in carried)
        stretch = Stretch(heard, explained, ringing, max(earliest, self._taken))
        earliest = max(earliest, min(self._taken - self._samples(_FRONT), window.length - 1))
        return stretch, Search(
            channel, self._parts.proposer, self._threshold, earliest, self._resumed
        )

    def _explain(
        self, window: Window, stretch: Stretch, search: Search
    ) -> tuple[Fit, list[Episode]]:
        """Episodes, or events in the place of each where they are the likelier."""
        start = max(search.earliest, self._taken)
        episodes = self._switching.episodes(stretch, start, self._entry(), self._episode)
        kept = [episodes.pop(0)] if self._episode else []
        groups = _touching(episodes)
        masks = [(group[0].start, group[-1].stop) for group in groups]
        stretch = stretch.without(*((0, episode.stop) for episode in kept))
        # An episode cannot explain the samples after the last whole frame, so nothing else may.
        stop = max((episode.stop for episode in kept + episodes), default=0)
        if stop + self._switching.frame > window.length:
            stretch = stretch.without((stop, window.length))
        fit = search.bursts(Fit(stretch.without(*masks), []))
        for group, mask in zip(groups, list(masks), strict=True):
            if mask[0] < window.own.stop + self._samples(_FRONT):
                unmasked = stretch.without(*(other for other in masks if other != mask))
                rival = fit.merit + sum(episode.merit for episode in group)
                lines = {int(self._switching.by_line(episode).argmax()) for episode in group}
                events = search.best(Fit(unmasked, fit.events), rival, mask, sorted(lines))
                if events.merit > rival:
                    doubted = [
                        each
                        if each in fit.events
                        else self._doubted(each, group, rival - events.merit)
                        for each in events.events
                    ]
                    fit = Fit(unmasked, doubted)
                    masks.remove(mask)
                    continue
            kept += group
        return fit, kept

    def _doubted(self, event: Event, episodes: list[Episode], margin: float) -> Event:
        """The event, with the lines of the episodes that it beat by `margin` as its rivals."""
        each = map(self._switching.by_line, episodes)
        rivals = np.max([by_line - by_line.max() for by_line in each], axis=0)
        if len(event.repeats) > 1:  # it has been tried on too few lines to say
            return dataclasses.replace(event, by_line=rivals)
        by_line = np.logaddexp(event.by_line - event.by_line.max(), rivals + margin)
        return dataclasses.replace(event, by_line=by_line)

    def _settle_events(self, window: Window, fit: Fit) -> tuple[list[Pick], list[Pick]]:
        """Take those that begin in the own part off the wire."""
        settled, later, length = [], [], window.length
        self._resumed = None
        for event, amounts in zip(fit.events, fit.amounts(), strict=True):
            goes_on = not window.is_last and event.end > length - self._samples(_RING)
            if event.onset >= window.own.stop or goes_on:
                later.append(self._pick_of_event(event, 1))
            if event.onset >= window.own.stop:
                continue
            if goes_on:
                repeats = range(event.onset, window.own.stop, event.repeats.step)
                end = repeats[-1] + repeats.step
                self._resumed = event = dataclasses.replace(event, repeats=repeats, end=end)
            raw, white = event.waveform(amounts)
            self._explained = _sum(self._explained, raw)
            settled.append(self._pick_of_event(event, float(white @ white)))
        return settled, later

    def _settle_episode(
        self, window: Window, stretch: Stretch, episode: Episode, later: list[Pick]
    ) -> list[Pick]:
        """Its pick, if it is over or has gone on for long. Else it is carried or put off."""
        frame, boundary = self._switching.frame, window.own.stop
        if episode.start >= boundary:
            later.append(self._pick_of_episode(stretch, episode))
            return []
        self._taken = episode.stop
        if episode.stop < window.length - 2 * frame or window.is_last:
            if not self._switching.is_noise(episode):
                self._activity += softmax(self._switching.by_line(episode))
            return [self._pick_of_episode(stretch, episode)]
        self._pure = self._purity(stretch, episode)
        self._episode = self._switching.until(episode, boundary)
        self._taken = self._episode.stop
        if self._episode.stop - episode.start < self._samples(PIECE):
            later.append(self._pick_of_episode(stretch, episode))
            return []
        piece = self._pick_of_episode(stretch, self._episode)
        self._episode = self._switching.reported(self._episode)
        return [piece._replace(end=(self._offset + self._taken) * self._channel.interval)]

    def _entry(self) -> Array:
        """ln of the chance, for a frame, that a sound begins on each line."""
        lines, frame = len(self._activity), self._switching.frame
        anywhere = math.exp(-self._threshold) * frame * self._channel.interval / lines
        recent = self._activity / max(self._activity.sum(), 1) * frame / self._samples(_RECALL)
        return np.log(anywhere + recent)

    def _pick_of_event(self, event: Event, energy: float) -> Pick:
        line, node = self._channel.sites[event.site].tolist()
        onset, end = ((self._offset + t) * self._channel.interval for t in (event.onset, event.end))
        lead = float(lead_of(event.by_line, line))
        return Pick(line, node, onset, event.score, lead, max(energy, 1), end)

    def _pick_of_episode(self, stretch: Stretch, episode: Episode) -> Pick:
        channel, by_line = self._channel, self._switching.by_line(episode)
        line, (onset, end) = int(by_line.argmax()), self._switching.extent(episode)
        site, onset = int(channel.first_sites[line]), self._no_later_than_shown(stretch, onset)
        if onset >= 0 and np.sum(channel.sites[:, 0] == line) > 1:
            site = self._parts.proposer.burst(Fit(stretch, []), round(onset), 0, 0, line).site
        onset, end = (max(self._offset + t, 0) * channel.interval for t in (onset, end))
        energy = max(float(np.sum(episode.power[:, 0] - 1)) * self._switching.frame, 1)
        score, lead = episode.merit + self._threshold, float(lead_of(by_line, line))
        line = NO_LINE if self._switching.is_noise(episode) else line
        node = int(channel.sites[site, 1])
        pick = Pick(line, node, onset, score, lead, energy, max(end, onset + 1))
        # One frequency passes any line unchanged, and so names none.
        strongest, whole = self._purity(stretch, episode)
        is_tone = strongest > PURE * whole and end - onset > _FRONT * channel.span
        return pick.doubted() if is_tone else pick

    def _no_later_than_shown(self, stretch: Stretch, onset: float) -> float:
        """The model's error hides the front of a very loud input, which the wire does show."""
        first = round(onset) - self._samples(_SLACK / 2)
        shown = np.abs(stretch.white[max(first, 0) : max(round(onset), 0)]) > _SHOWN
        is_front = first >= 0 and shown.any() and shown.argmax() > len(shown) // 4
        return first + int(shown.argmax()) if is_front else onset

    def _purity(self, stretch: Stretch, episode: Episode) -> Array:
        """Over all the windows that the episode has lasted."""
        white = stretch.white[max(episode.start, 0) : episode.stop]
        return purity(self._parts.background, white) + self._pure * (episode.start < 0)

    @property
    def _switching(self) -> SwitchingModel:
        return self._parts.switching

    def _samples(self, spans: float) -> int:
        return self._channel.samples(spans * self._channel.span)
