"""The search for the likeliest set of events in a stretch.

Short inputs are added one at a time where the scan peaks, and are refitted beside each other. After
each, what is left may be a sound, or the incoherent share of the events so far.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np
from scipy import ndimage

from detector._analyzers.events.likelihood import Event, Fit
from detector._analyzers.events.model import Model
from detector._analyzers.events.short import best_of
from detector._analyzers.scoring.fronts import CLEAR, MISFIT, front_before
from detector._analyzers.scoring.scan import SAME_PEAK, SCORE_REACH
from detector._base.arrays import Array

# In power: from an error of 3% in a line's response, to none that is of any use.
_SHARES = (0.0, 1e-3, 1e-2, 1e-1, 0.5)
_MOST_EVENTS = 30  # in a stretch
_ECLIPSED = 0.01  # of the highest score: a lower peak may be its precursor, and so waits
_LOUD = 1e4  # whitened energy, from which a burst misleads the fit of those beyond its neighbours
_RING = 0.8  # spans, in which a burst shows nearly whole
_SCANNED_SITES, _MATCHED_SITES = 3, 2  # that are weighed exactly
_CLOSE = 15.0  # in ln of the likelihood
_OUT_OF_REACH = 0.5  # of the scan's best odds: a path with less is not weighed exactly
_OVERLAP = 0.6  # spans between two onsets, within which their rings overlap
_OTHER_STARTS, _MOST_ROUNDS = 6, 4  # in parting two inputs that come at once
_DURATIONS = math.log(20)  # a sound has one of about so many lengths that can be told apart
# What is known only by its spectrogram may still be much like one waveform. By about so much, as
# ln of odds, an event that lies wholly within it can then gain.
_MASKING = 30.0
_EXPECTED = 8.0  # ln of the odds for more of a sound that may go on, over those for a new one
_LOG_POSTERIOR = attrgetter("log_posterior")


class Search:
    """Each event pays the `threshold`, and begins from the sample `earliest` on.

    `settled` events have been reported, and stay. It `expects` a sound while one may go on.
    """

    def __init__(
        self,
        model: Model,
        threshold: float,
        earliest: int,
        settled: Sequence[Event] = (),
        expects: bool = False,
    ) -> None:
        self._model, self._threshold, self._earliest = model, threshold, earliest
        self._pace, self.settled, self._expects = model.paths.pace, list(settled), expects

    def explain(self, fit: Fit) -> Fit:
        """The best that is found from the events of `fit` on."""
        if self._peak(fit):
            fit = self._with_levels_renewed(fit)
        known, sounding = fit.minus(*self._new(fit)), None
        if self._expects and self._peak(known):
            sounding = self._with_sound(known)
            sound = sounding.events[-1]
            if sound.is_coloured or sound.end - sound.onset > self._pace.spans(2):
                return self._added(sounding, in_order=False) or max(
                    sounding, known, key=_LOG_POSTERIOR
                )
        first = self._added(fit) or fit
        if self._is_settled(first):
            return first
        lone = self._loosened(self._stretched(first))
        if not sounding and (lone.share > max(_SHARES[2], fit.share) or not self._is_settled(lone)):
            sounding = self._with_sound(known)
        rivals = [lone, *self._trains(first, sounding)]
        if sounding:
            found = [
                event
                for each in (first, *rivals[1:2])
                for event in self._new(each)
                if not event.is_sound
            ]
            rivals += [sounding, self._over_noise(sounding, found)]
            if any(event.is_sound for event in self._new(max(rivals, key=_LOG_POSTERIOR))):
                rivals += self._split(sounding)
        return self._finished(max(rivals, key=_LOG_POSTERIOR), sounding and sounding.events[-1])

    def _is_settled(self, fit: Fit) -> bool:
        """Whether it is a lone event that leaves only noise, and so has no rival."""
        new = self._new(fit)
        is_usual = len(new) < 2 and all(event.surprise < _DURATIONS for event in new)
        return is_usual and not self._peak(fit) and not self._expects

    def _stretched(self, fit: Fit) -> Fit:
        """With a lone short input given any duration. Among others, it would reach into them."""
        if len(new := self._new(fit)) != 1:
            return fit
        return self._with_short(fit.minus(*new), new[0].onset, any_duration=True)

    def _trains(self, fit: Fit, sounding: Fit | None) -> Iterator[Fit]:
        """Bursts in order of time, alone and before a sound, for as long as they may beat it."""
        sound = sounding and sounding.events[-1]
        is_brief = not sound or sound.end - sound.onset < self._pace.spans(_OVERLAP)
        crowded: list[float] = []
        for count in range(1, _MOST_EVENTS):
            if not (peaks := self._peak(fit)):
                break
            # A line that is deep in saturation rings on for longer.
            deep = any(
                e.variance.sum() > 10 * e.incoherent.sum()
                for e in self._near(fit, min(peaks), _OVERLAP)
            )
            crowded += [min(peaks)] * bool(deep or self._near(fit, min(peaks), SAME_PEAK))
            if len(crowded) > 1 + is_brief:
                break
            if sounding and not count % _MOST_ROUNDS:
                mixed = self._before_sound(fit, min(peaks), sounding)
                if mixed.log_posterior < sounding.log_posterior - _CLOSE:
                    return
            more = self._added(fit, may_regroup=is_brief and len(crowded) == 1)
            if not more or more.log_posterior <= fit.log_posterior:
                break
            fit = more
        if len(crowded) <= 1 + is_brief:
            yield self._loosened(fit)
        if sounding:
            until = (
                crowded[0] if len(crowded) > 1 else fit.stretch.stop - self._pace.spans(SAME_PEAK)
            )
            yield self._before_sound(fit, until, sounding)

    def _split(self, sounding: Fit) -> list[Fit]:
        """Bursts at a sound's pulses. One at a time, loud ones that overlap mislead the scan."""
        sound, span = sounding.events[-1], self._pace.spans(1)
        if sound.posterior.is_source or sound.energy < _LOUD or sound.end - sound.onset > 3 * span:
            return []
        known = sounding.minus(sound)
        if len(guesses := self._model.bursts.split(known, sound)) < 2:
            return []
        fit = self._converged(self._refitted(known.plus(*guesses), guesses), known, sounding)
        return [self._added(fit) or fit]

    def _before_sound(self, fit: Fit, onset: float, sounding: Fit) -> Fit:
        """The bursts that ring well before `onset`, and a sound for the rest."""
        until = onset - self._pace.spans(_OVERLAP)
        earlier = fit.minus(*(event for event in self._new(fit) if event.onset > until))
        if not self._new(earlier):
            return sounding
        return self._with_sound(earlier, sounding.events[-1]) if self._peak(earlier) else earlier

    def _over_noise(self, sounding: Fit, bursts: list[Event]) -> Fit:
        """White noise and bursts over it, fitted in turn. Together they pass for a colour."""
        sound = sounding.events[-1]
        if not self._peak(sounding) and (
            not sound.is_coloured or sound.end - sound.onset > self._pace.spans(2)
        ):
            return sounding
        white, best = replace(sound, is_coloured=False), sounding
        fit, known = self._added(sounding, in_order=False), sounding.minus(sound)
        if not fit and bursts and not sound.posterior.is_source:
            starts = [*bursts[:_MOST_ROUNDS], *self._other_starts(known, bursts[0])]
            each = (self._with_sound(known.plus(start), white) for start in starts)
            fit = max(each, key=_LOG_POSTERIOR)
        for round_ in range(_MOST_ROUNDS):
            if not fit:
                break
            fit = self._with_sound(fit.minus(*(e for e in self._new(fit) if e.is_sound)), white)
            fit = self._refitted(fit, [e for e in self._new(fit) if not e.is_sound])
            if round_ and fit.log_posterior < best.log_posterior + 1:
                return max(best, fit, key=_LOG_POSTERIOR)
            best, fit = max(best, fit, key=_LOG_POSTERIOR), self._added(fit, in_order=False) or fit
        return best

    def _finished(self, fit: Fit, whole: Event | None) -> Fit:
        """With each event's posterior as it is beside all the others."""
        shorts = [event for event in self._new(fit) if not event.is_sound]
        sounds = [event for event in self._new(fit) if event.is_sound]
        if fit.share > self._model.paths.least_share:
            fit = self._refitted(fit, shorts, any_duration=len(shorts) == 1)
        if sounds and sounds[0] is not whole:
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

    def _least(self, fit: Fit, onsets: Array) -> Array:
        """The score that an input needs at each of `onsets`."""
        return self._threshold + _MASKING * max(
            (e.temper for e in fit.events), default=1
        ) * fit.masking(onsets)

    def _peak(self, fit: Fit) -> list[int]:
        """The onsets at which the residual's score peaks above the threshold, highest first."""
        if fit.peaks is None:
            onsets, _, scores = self._scan(fit, self._earliest, fit.stretch.stop)
            reach = self._pace.spans(SAME_PEAK) // self._pace.onset_step
            is_peak = scores == ndimage.maximum_filter1d(scores, 2 * reach + 1)
            places = np.flatnonzero(
                is_peak & (scores > np.maximum(self._least(fit, onsets), _ECLIPSED * scores.max()))
            )
            fit.peaks = onsets[places[np.argsort(-scores[places])]].tolist()
        return fit.peaks

    def _with_short(self, fit: Fit, near: float, any_duration: bool = False) -> Fit:
        """With the likeliest short input that begins about the sample `near`, on any path."""
        model, paths, reach = self._model, self._model.paths, self._pace.spans(SCORE_REACH)
        shorts = model.shorts if any_duration else model.bursts
        onsets, odds, scores = self._scan(fit, near - reach, near + reach + 1)
        by_path, count = np.logaddexp.reduce(odds, axis=0).astype(float), len(paths.sites)
        ranked = np.argsort(-by_path[:count])[:_SCANNED_SITES]
        ranked = ranked[by_path[ranked] >= min(_OUT_OF_REACH * by_path.max(), by_path[ranked[0]])]
        matched, is_sure = self._matched(fit, near, float(odds[:, :count].max()))
        scanned = {} if is_sure else {int(k): float(onsets[odds[:, k].argmax()]) for k in ranked}
        tried = [(site, *level) for site, level in matched.items()]
        tried += [
            (k, at, 0) for k, at in scanned.items() if abs(at - matched.get(k, [np.inf])[0]) > reach
        ]
        events = [shorts.on_line(fit, *each) for each in tried]
        if model.steering:
            place = int(by_path[count:].argmax())
            onset = float(onsets[odds[:, count + place].argmax()])
            if (
                matched
                and abs((front := np.median([at for at, _ in matched.values()])) - onset) > reach
            ):
                onset = float(front)
            point = model.steering.scanned[0][place]
            events.append(shorts.source(fit, point, onset, model.steering.cells))
        event = best_of(fit, events, by_path[:count])
        # The threshold was calibrated on the scan, which has the last word on a faint input.
        if abs(event.score - scores.max()) < _DURATIONS:
            event = replace(event, score=float(scores.max()))
        gain = event.score - self._threshold
        return fit.charged(
            event, gain if event.score > self._least(fit, np.array(event.onset)) else min(gain, -1)
        )

    def _matched(
        self, fit: Fit, near: float, to_beat: float
    ) -> tuple[dict[int, tuple[float, float]], bool]:
        """The onset and density of the sites whose saturated bursts fit best from the front before `near`.

        And whether one of them fits well, with a gain that is better than `to_beat`.
        """
        stretch, framing = fit.stretch, self._model.paths.framing
        pace, start = self._pace, round(near) - stretch.start
        first = max(start - pace.spans(_RING), self._earliest - stretch.start, 0)
        found, is_sure = {}, False
        for channel, (matcher, levels) in self._model.paths.matchers.items():
            left = np.abs(fit.waveform[channel, first : max(start + pace.spans(SAME_PEAK), 0)])
            if not np.any(left > CLEAR):
                continue
            white = stretch.white[channel, first:]
            front = front_before(pace, white, int(left.argmax()))
            white = white * (np.arange(len(white)) >= front - pace.spans(SCORE_REACH))
            (logs,), (gain,), _, (misfit,) = matcher.match(white[None], np.array([front]))
            error = stretch.error[(first + front) // framing.hop + 2, channel]
            front += stretch.start
            onsets, best = first + front - levels.delays, np.argsort(-logs)[: 2 * _MATCHED_SITES]
            best = best[(onsets[best] < near + framing.hop) & (logs[best] > logs.max() - _CLOSE)]
            if len(best) and gain > error * to_beat:
                is_sure |= misfit < MISFIT and levels.fidelities[best[0]] < 0.5
                found |= {
                    int(levels.sites[k]): (float(onsets[k]), float(levels.densities[k]))
                    for k in best[::-1]
                }
        return found, is_sure

    def _priced(self, fit: Fit, event: Event) -> Event:
        return fit.charged(event, event.score - self._threshold).events[-1]

    def _with_sound(self, fit: Fit, like: Event | None = None) -> Fit:
        sound = self._model.sounds.likeliest(fit, self._earliest, like)
        return fit.charged(
            sound, sound.score - self._threshold - _DURATIONS + _EXPECTED * self._expects
        )

    def _near(self, fit: Fit, onset: float, spans: float) -> list[Event]:
        reach = self._pace.spans(spans)
        return [e for e in self._new(fit) if abs(e.onset - onset) < reach and not e.is_sound]

    def _added(self, fit: Fit, may_regroup: bool = False, in_order: bool = True) -> Fit | None:
        """With one more short input, if one passes the threshold."""
        peaks = sorted(self._peak(fit)) if in_order else self._peak(fit)[:1]
        tried = (self._with_short(fit, onset) for onset in peaks[:_MOST_ROUNDS])
        if not (
            more := next((one for one in tried if one.log_posterior > fit.log_posterior), None)
        ):
            return None
        event = more.events[-1]
        near = self._near(more, event.onset, _OVERLAP)
        near = [
            e
            for e in self._near(more, event.onset, 2 * _OVERLAP)
            if e in near or e.variance.any() or event.energy > _LOUD
        ]
        if len(near) == 1:
            return more
        more = self._converged(more, more.minus(*near), least=10 * _CLOSE)
        close = self._near(more, event.onset, SAME_PEAK)
        if may_regroup and len(close) > 1 and not self._is_clean(more, event):
            return self._regrouped(more, close)
        return more

    def _is_clean(self, fit: Fit, event: Event) -> bool:
        reach = self._pace.spans(SAME_PEAK)
        onsets, _, scores = self._scan(fit, event.onset - reach, event.onset + reach)
        return bool(np.all(scores <= self._least(fit, onsets)))

    def _refitted(self, fit: Fit, events: Sequence[Event], any_duration: bool = False) -> Fit:
        """Refit each event with the others fixed, and drop it if its gain is below the penalty."""
        for event in events:
            rest = fit.minus(event)
            fit = max(self._with_short(rest, event.onset, any_duration), rest, key=_LOG_POSTERIOR)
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
                again = shorts.on_line(
                    rest, int(posterior.sites.argmax()), event.onset, event.density
                )
            fit = rest.charged(again, again.score - self._threshold)
            self.settled[number] = fit.events[-1]
        return fit

    def _regrouped(self, fit: Fit, close: list[Event]) -> Fit:
        """One at a time, two inputs at once pass for one between them. Try other first ones."""
        rest = fit.minus(*close)
        best = self._converged(fit, rest)
        single = self._with_short(rest, max(close, key=attrgetter("energy")).onset).events[-1]
        for first in self._other_starts(rest, single):
            if self._is_clean(best, single):
                break
            pair = rest.plus(first)
            pair = self._refitted(self._with_short(pair, single.onset), pair.events[-1:])
            best = max(best, self._converged(pair, rest, best), key=_LOG_POSTERIOR)
        return best

    def _converged(self, fit: Fit, rest: Fit, rival: Fit | None = None, least: float = 1) -> Fit:
        """All but the `rest` refitted, for as long as that gains and could overtake the `rival`."""
        for _ in range(_MOST_ROUNDS):
            before, fit = fit, self._refitted(fit, [e for e in fit.events if e not in rest.events])
            gained = fit.log_posterior - before.log_posterior
            if gained < least or (rival and fit.log_posterior + 3 * gained < rival.log_posterior):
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
                    yield self._priced(fit, model.bursts.source(fit, point, event.onset, None))
        else:
            line, node = model.paths.sites[posterior.sites.argmax()]
            tones = np.concatenate([channel.tones for channel in model.paths.channels])
            lines, nodes = model.paths.sites.T
            order = np.argsort(np.abs(tones[lines] - tones[line]) + 1e6 * np.abs(nodes - node))
            for site in order[1 : _OTHER_STARTS // 2 + 2]:
                yield self._priced(fit, model.bursts.on_line(fit, int(site), event.onset))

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
