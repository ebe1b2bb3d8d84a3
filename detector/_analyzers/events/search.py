"""The search for the likeliest set of events in a stretch.

Short inputs are added one at a time where the scan peaks, and are refitted beside each other. After
each, what is left may be a sound, or the incoherent share of the events so far.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from detector._analyzers.events.likelihood import Event, Fit
from detector._analyzers.events.paths import Paths
from detector._analyzers.events.short import ShortInputs, best_of
from detector._analyzers.events.sound import Sounds
from detector._analyzers.events.steering import Steering
from detector._analyzers.scoring.fronts import CLEAR, MISFIT
from detector._analyzers.scoring.scan import SAME_PEAK, SCORE_REACH, Scanner
from detector._analyzers.scoring.templates import BURST_DURATION
from detector._analyzers.shortcuts import padded
from detector._base.arrays import Array

# In power: from an error of 3% in a line's response, to none that is of any use.
_SHARES = (0.0, 1e-3, 1e-2, 1e-1, 0.5)
_MOST_EVENTS, _PATIENCE = 10, 2  # in a stretch; and in a row that bring no better explanation
_SCANNED_SITES, _MATCHED_SITES = 3, 2  # that are weighed exactly
_CLOSE = 15.0  # in ln of the likelihood
_OUT_OF_REACH = 0.5  # of the scan's best odds: a path with less is not weighed exactly
_OVERLAP = 0.6  # spans between two onsets, within which their rings overlap
_OTHER_STARTS, _MOST_ROUNDS = 6, 4  # in parting two inputs that come at once
_DURATIONS = math.log(20)  # a sound has one of about so many lengths that can be told apart
# What is known only by its spectrogram may still be much like one waveform. By about so much, as
# ln of odds, an event that lies wholly within it can then gain.
_MASKING = 20.0
_LOG_POSTERIOR = attrgetter("log_posterior")


class Model:
    """All that the search needs of the paths under one background. Each part is made on demand."""

    def __init__(self, paths: Paths) -> None:
        self.paths = paths
        self.steering = Steering(paths) if paths.field else None
        self.shorts, self.sounds = ShortInputs(paths, self.steering), Sounds(paths, self.steering)

    @cached_property
    def scanner(self) -> Scanner:
        """Of the sites, and then of a coarse grid of places."""
        paths = self.paths
        templates = np.array([paths.templates(site) for site in range(len(paths.sites))])
        priors = paths.site_priors
        if self.steering:
            more = self.steering.scanned[1]
            length = min(
                more.shape[-1], templates.shape[-1] + paths.pace.samples(self.steering.spread)
            )
            templates = padded(templates, 0, length - templates.shape[-1])
            templates = np.concatenate([templates, more[..., :length]])
            priors = np.append(priors, np.full(len(more), paths.source_prior - math.log(len(more))))
        return Scanner(paths.pace, templates, priors)


class Search:
    """Each event pays the `threshold`, and begins from the sample `earliest` on.

    `settled` events have been reported, and stay. A sound gains `expectation`, as ln of odds.
    """

    def __init__(
        self,
        model: Model,
        threshold: float,
        earliest: int,
        settled: Sequence[Event] = (),
        expectation: float = 0,
    ) -> None:
        self._model, self._threshold, self._earliest = model, threshold, earliest
        self._burst = model.paths.pace.samples(BURST_DURATION)
        self._pace, self.settled, self._expectation = model.paths.pace, list(settled), expectation

    def explain(self, fit: Fit) -> Fit:
        """The best that is found from the events of `fit` on."""
        if self._peak(fit):
            fit = self._refitted(self._with_levels_renewed(fit), self._new(fit))
        bursts = self._added(fit) or fit
        if len(new := self._new(bursts)) == 1 and new[0].end - new[0].onset > self._burst:
            bursts = self._regrouped(bursts, new, thorough=True)
        if len(self._new(bursts)) < 2 and not self._peak(bursts) and not self._expectation:
            return bursts
        known, best, misses = fit.minus(*self._new(fit)), self._loosened(bursts), 0
        sound = None
        if (
            best.share > _SHARES[2]
            or self._peak(best)
            or len(self._new(best)) > 1
            or self._expectation
        ):
            sounding = self._with_sound(known)
            best, sound = max(best, sounding, key=_LOG_POSTERIOR), sounding.events[-1]
        for _ in range(_MOST_EVENTS):
            rivals = [self._loosened(bursts)]
            if sound and self._peak(bursts):
                rivals.append(self._with_sound(bursts, sound))
            leader = max(rivals, key=_LOG_POSTERIOR)
            misses = 0 if leader.log_posterior >= best.log_posterior else misses + 1
            best = max(best, leader, key=_LOG_POSTERIOR)
            is_brief = not sound or sound.end - sound.onset < self._pace.spans(_OVERLAP)
            if misses > _PATIENCE or not (more := self._added(bursts, is_brief)):
                break
            bursts = more
        if sound and any(event.is_sound for event in self._new(best)):
            best = max(best, self._over_noise(known, sound), key=_LOG_POSTERIOR)
        return self._finished(best)

    def _over_noise(self, known: Fit, sound: Event) -> Fit:
        """White noise, and a short input that stands out of it. Together they pass for a colour."""
        white = replace(sound, is_coloured=False)
        fit = self._with_sound(known, white)
        if not (more := self._added(fit, may_regroup=False)):
            return fit
        for _ in range(2):
            more = self._with_sound(more.minus(*(e for e in self._new(more) if e.is_sound)), white)
            more = self._refitted(more, [e for e in self._new(more) if not e.is_sound])
        return more

    def _finished(self, fit: Fit) -> Fit:
        """With each event's posterior as it is beside all the others."""
        shorts = [event for event in self._new(fit) if not event.is_sound]
        sounds = [event for event in self._new(fit) if event.is_sound]
        if fit.share or (sounds and shorts):
            fit = self._refitted(fit, shorts)
        if sounds and shorts:
            rest = fit.minus(*sounds)
            fit = max(rest, self._with_sound(rest), key=_LOG_POSTERIOR)
        return fit

    def _new(self, fit: Fit) -> list[Event]:
        return [event for event in fit.events if event not in self.settled]

    def _scan(self, fit: Fit, first: float, stop: float) -> tuple[Array, Array, Array]:
        """The onsets from `first` to `stop`, their odds [onset, path], and their scores."""
        scanner, stretch = self._model.scanner, fit.stretch
        count = -(-stretch.white.shape[1] // scanner.stride)
        start = min(max(math.ceil((first - stretch.start) / scanner.stride), 0), count - 1)
        steps = range(
            start, min(max(math.ceil((stop - stretch.start) / scanner.stride), start + 1), count)
        )
        odds = scanner.log_odds(fit.waveform[None], steps)
        return stretch.start + np.array(steps) * scanner.stride, odds[0], scanner.scores(odds)[0]

    def _peak(self, fit: Fit) -> tuple[int, float] | None:
        """The onset at which the residual scores highest, and that score, if it passes."""
        if fit.peak is None:
            onsets, _, scores = self._scan(fit, self._earliest, fit.stretch.stop)
            fit.peak = int(onsets[scores.argmax()]), float(scores.max())
        return fit.peak if fit.peak[1] > self._threshold else None

    def _with_short(self, fit: Fit, near: float) -> Fit:
        """With the likeliest short input that begins about the sample `near`, on any path."""
        model, paths, reach = self._model, self._model.paths, self._pace.spans(SCORE_REACH)
        onsets, odds, scores = self._scan(fit, near - reach, near + reach + 1)
        by_path, count = np.logaddexp.reduce(odds, axis=0).astype(float), len(paths.sites)
        ranked = np.argsort(-by_path[:count])[:_SCANNED_SITES]
        ranked = ranked[by_path[ranked] >= min(_OUT_OF_REACH * by_path.max(), by_path[ranked[0]])]
        matched, is_sure = self._matched(fit, near, float(odds[:, :count].max()))
        scanned = {} if is_sure else {int(k): float(onsets[odds[:, k].argmax()]) for k in ranked}
        tried = [*matched.items()]
        tried += [(k, at) for k, at in scanned.items() if abs(at - matched.get(k, np.inf)) > reach]
        events = [model.shorts.on_line(fit, site, onset) for site, onset in tried]
        if model.steering:
            place = int(by_path[count:].argmax())
            onset = float(onsets[odds[:, count + place].argmax()])
            if matched and abs((front := np.median([*matched.values()])) - onset) > reach:
                onset = float(front)
            point = model.steering.scanned[0][place]
            events.append(model.shorts.source(fit, point, onset, model.steering.cells))
        event = best_of(events, by_path[:count])
        # The threshold was calibrated on the scan, which has the last word on a faint input.
        if abs(event.score - scores.max()) < _DURATIONS:
            event = replace(event, score=float(scores.max()))
        gain = event.score - self._threshold
        return fit.charged(event, gain if gain > _MASKING * fit.masking(event) else min(gain, -1))

    def _matched(self, fit: Fit, near: float, to_beat: float) -> tuple[dict[int, float], bool]:
        """The onsets of the sites whose saturated bursts fit best from the front before `near`.

        And whether one of them fits well, with a gain that is better than `to_beat`.
        """
        stretch, framing = fit.stretch, self._model.paths.framing
        first = max(round(near) - self._pace.spans(_OVERLAP), self._earliest, stretch.start)
        frame = min(max(round(near) - stretch.start, 0) // framing.hop + 2, len(stretch.error) - 1)
        found, is_sure = {}, False
        for channel, (matcher, levels) in self._model.paths.matchers.items():
            white = fit.waveform[channel, first - stretch.start :]
            if not np.any(np.abs(white) > CLEAR):
                continue
            error = stretch.error[frame, channel]
            (logs,), (gain,), (front,), (misfit,) = matcher.match(math.sqrt(error) * white[None])
            onsets, best = first + front - levels.delays, np.argsort(-logs)[: 2 * _MATCHED_SITES]
            best = best[(onsets[best] < near + framing.hop) & (logs[best] > logs.max() - _CLOSE)]
            if len(best) and gain > error * to_beat:
                is_sure |= misfit < MISFIT and levels.fidelities[best[0]] < 0.5
                found |= {int(levels.sites[k]): float(onsets[k]) for k in best[::-1]}
        return found, is_sure

    def _with_sound(self, fit: Fit, like: Event | None = None) -> Fit:
        sound = self._model.sounds.likeliest(
            fit, self._earliest, like, white=bool(like and not like.is_coloured)
        )
        return fit.charged(sound, sound.score - self._threshold - _DURATIONS + self._expectation)

    def _near(self, fit: Fit, event: Event, spans: float) -> list[Event]:
        reach = self._pace.spans(spans)
        return [e for e in self._new(fit) if abs(e.onset - event.onset) < reach and not e.is_sound]

    def _added(self, fit: Fit, may_regroup: bool = True) -> Fit | None:
        """With one more short input, if one passes the threshold."""
        if not (peak := self._peak(fit)):
            return None
        more = self._with_short(fit, peak[0])
        if more.log_posterior <= fit.log_posterior:
            return None
        event = more.events[-1]
        if len(near := self._near(more, event, _OVERLAP)) == 1:
            return more
        more = self._refitted(more, near)
        close = self._near(more, event, SAME_PEAK)
        if may_regroup and len(close) > 1 and not self._is_clean(more, event):
            return self._regrouped(more, close)
        return more

    def _is_clean(self, fit: Fit, event: Event) -> bool:
        reach = self._pace.spans(SAME_PEAK)
        scores = self._scan(fit, event.onset - reach, event.onset + reach)[2]
        return bool(scores.max() <= self._threshold)

    def _refitted(self, fit: Fit, events: Sequence[Event]) -> Fit:
        """Refit each event with the others fixed, and drop it if its gain is below the penalty."""
        for event in events:
            rest = fit.minus(event)
            fit = max(self._with_short(rest, event.onset), rest, key=_LOG_POSTERIOR)
        return fit

    def _with_levels_renewed(self, fit: Fit) -> Fit:
        """How far a settled event saturates its line shows only as it rings down."""
        shorts = self._model.shorts
        for number, event in enumerate(self.settled):
            if event.is_sound or event.onset < fit.stretch.start or not event.variance.any():
                continue
            rest, posterior = fit.minus(event), event.posterior
            if posterior.is_source and posterior.places:
                again = shorts.source(rest, posterior.places.best, event.onset, None)
            else:
                again = shorts.on_line(rest, int(posterior.sites.argmax()), event.onset)
            fit = rest.charged(again, again.score - self._threshold)
            self.settled[number] = fit.events[-1]
        return fit

    def _regrouped(self, fit: Fit, close: list[Event], thorough: bool = False) -> Fit:
        """One at a time, two inputs at once pass for one between them. Try other first ones."""
        rest = fit.minus(*close)
        best = self._converged(fit, rest)
        single = self._with_short(rest, max(close, key=attrgetter("energy")).onset).events[-1]
        for first in self._other_starts(rest, single):
            if self._is_clean(best, single) and not (
                thorough and len(best.events) == len(fit.events)
            ):
                break
            pair = rest.charged(first, first.score - self._threshold)
            pair = self._refitted(self._with_short(pair, single.onset), pair.events[-1:])
            best = max(best, self._converged(pair, rest, best), key=_LOG_POSTERIOR)
        return best

    def _converged(self, fit: Fit, rest: Fit, rival: Fit | None = None) -> Fit:
        """All but the `rest` refitted, for as long as that gains and could overtake the `rival`."""
        for _ in range(_MOST_ROUNDS):
            before, fit = fit, self._refitted(fit, [e for e in fit.events if e not in rest.events])
            gained = fit.log_posterior - before.log_posterior
            if gained < 1 or (rival and fit.log_posterior + 3 * gained < rival.log_posterior):
                break
        return fit

    def _other_starts(self, fit: Fit, event: Event) -> Iterator[Event]:
        model, posterior = self._model, event.posterior
        if posterior.is_source and posterior.places and model.steering:
            centres, left = posterior.places.centres, posterior.places.logs.copy()
            apart = np.linalg.norm(np.subtract(*model.steering.field.area)) / 8
            for number in range(_OTHER_STARTS + 1):
                point = centres[left.argmax()]
                left[np.linalg.norm(centres - point, axis=1) < apart] = -np.inf
                if number:
                    yield model.shorts.source(fit, point, event.onset, None)
        else:
            line, node = model.paths.sites[posterior.sites.argmax()]
            tones = np.concatenate([channel.tones for channel in model.paths.channels])
            lines, nodes = model.paths.sites.T
            order = np.argsort(np.abs(tones[lines] - tones[line]) + 1e6 * np.abs(nodes - node))
            for site in order[1 : _OTHER_STARTS // 2 + 2]:
                yield model.shorts.on_line(fit, int(site), event.onset)

    @staticmethod
    def _loosened(fit: Fit) -> Fit:
        """With the likeliest incoherent share. Each step up costs a factor of e."""
        best = fit
        for number, share in enumerate(_SHARES):
            if share > fit.share:
                other = Fit(fit.stretch, fit.events, share)
                other.log_posterior -= number
                best = max(best, other, key=_LOG_POSTERIOR)
        return best
