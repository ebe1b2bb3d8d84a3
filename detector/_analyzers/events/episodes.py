"""Following the episodes of a wire from one window to the next, and turning them into picks."""

import math

import numpy as np
from scipy.special import softmax

from detector._analyzers.events.likelihood import Fit, Stretch, lead_of
from detector._analyzers.events.mixture import fronts_of
from detector._analyzers.events.parts import Parts
from detector._analyzers.events.pitch import ring_pitch, with_ring_down
from detector._analyzers.events.switching import Episode
from detector._analyzers.events.tones import is_tone, purity
from detector._analyzers.receiver import NO_LINE, PIECE, RECALL, SLACK, Pick, Window
from detector._base.arrays import Array


class EpisodeTracker:
    """Samples count from the start of the latest window."""

    def __init__(self, parts: Parts, threshold: float) -> None:
        self._parts, self._threshold = parts, threshold
        self._channel, self._offset = parts.background.drawing.channel, 0
        self.ongoing: Episode | None = None
        self.taken = 0  # the sample up to which episodes have been settled
        self._pure = np.zeros(2)  # the ongoing one's `_purity` in earlier windows
        self._activity = np.zeros(len(self._channel.bank.lines))  # recent sounds, by line

    def move_to(self, offset: int, parts: Parts) -> None:
        moved, self._offset, self._parts = offset - self._offset, offset, parts
        self.ongoing = self.ongoing and self.ongoing._replace(start=self.ongoing.start - moved)
        self.taken -= moved
        self._activity *= math.exp(-moved / self._channel.spans(RECALL))

    def note_sound(self, chances: Array) -> None:
        """Of an input that was on each line with those `chances`."""
        self._activity += chances

    def found_in(self, stretch: Stretch, earliest: int) -> list[Episode]:
        """The ongoing one first, if there is one."""
        channel, switching = self._channel, self._parts.switching
        # The chances, for a frame, that a sound begins on each line.
        anywhere = math.exp(-self._threshold) * channel.interval / len(self._activity)
        recent = self._activity / max(self._activity.sum(), 1) / channel.spans(RECALL)
        entry = np.log(switching.frame * (anywhere + recent))
        return switching.episodes(stretch, max(earliest, self.taken), entry, self.ongoing)

    def settle(
        self, window: Window, stretch: Stretch, episodes: list[Episode]
    ) -> tuple[list[Pick], list[Pick]]:
        """The picks of those that are over or have gone on for long, and those of the rest."""
        switching, settled, later = self._parts.switching, [], []
        self.ongoing = None
        for episode in episodes:
            pick = self.pick_of(stretch, episode)
            if episode.start >= window.own.stop:
                later.append(pick)
            elif episode.stop < window.length - 2 * switching.frame or window.is_last:
                self.taken = episode.stop
                settled.append(pick)
                self.note_sound(softmax(switching.by_line(episode)) * (pick.line != NO_LINE))
            elif piece := self._carry(stretch, episode, window.own.stop):
                settled.append(piece)
            else:
                later.append(pick)
        return settled, later

    def _carry(self, stretch: Stretch, episode: Episode, boundary: int) -> Pick | None:
        """Keep it as the ongoing one. Its pick so far, if a piece is due."""
        self._pure = self._purity(stretch, episode)
        self.ongoing = self._parts.switching.until(episode, boundary)
        self.taken = self.ongoing.stop
        if self.taken - episode.start < self._channel.spans(PIECE):
            return None
        piece = self.pick_of(stretch, self.ongoing)
        self.ongoing = self._parts.switching.reported(self.ongoing)
        return piece._replace(end=(self._offset + self.taken) * self._channel.interval)

    def pick_of(self, stretch: Stretch, episode: Episode) -> Pick:
        channel, switching = self._channel, self._parts.switching
        by_line, (onset, end) = switching.by_line(episode), switching.extent(episode)
        background, start = self._parts.background, max(episode.start, 0)
        if start < episode.stop:
            raw, likeliest = stretch.samples[start:], int(by_line.argmax())
            pitch = ring_pitch(background, raw, episode.stop - start, likeliest)
            by_line = with_ring_down(background, pitch, switching.pitches, by_line)
        line, onset = int(by_line.argmax()), self._no_later_than_front(stretch, onset)
        site = int(channel.first_sites[line])
        if onset >= 0 and np.sum(channel.sites[:, 0] == line) > 1:
            site = self._parts.proposer.burst(Fit(stretch, []), round(onset), 0, 0, line).site
        onset, end = (max(self._offset + t, 0) * channel.interval for t in (onset, end))
        energy = max(float(np.sum(episode.power[:, 0] - 1)) * switching.frame, 1)
        score, lead = episode.merit + self._threshold, float(lead_of(by_line, line))
        line = NO_LINE if switching.is_noise(episode) else line
        node = int(channel.sites[site, 1])
        pick = Pick(line, node, onset, score, lead, energy, max(end, onset + 1))
        spans = (end - onset) / channel.span
        return pick.doubted() if is_tone(self._purity(stretch, episode), spans) else pick

    def _no_later_than_front(self, stretch: Stretch, onset: float) -> float:
        """The model's error hides the front of a very loud input, which the wire does show."""
        first = round(onset) - self._channel.spans(SLACK / 2)
        if first < 0 or not len(before := stretch.white[first : round(onset)]):
            return onset
        front = int(fronts_of(before))
        return first + front if len(before) // 4 < front < len(before) else onset

    def _purity(self, stretch: Stretch, episode: Episode) -> Array:
        """Over all the windows that the episode has lasted."""
        white = stretch.white[max(episode.start, 0) : episode.stop]
        return purity(self._parts.background.drawing, white) + self._pure * (episode.start < 0)
