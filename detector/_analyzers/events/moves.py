"""The moves by which a set of events climbs to a higher posterior."""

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

_ECLIPSED = 0.01  # of the highest score: a lower peak may be its precursor, and so waits
_RING = 0.8  # spans, in which a burst shows nearly whole
_SCANNED_SITES, _MATCHED_SITES = 3, 2  # that are weighed exactly
CLOSE = 15.0  # in ln of the likelihood: a first fit that is further behind will not catch up
_OUT_OF_REACH = 0.5  # of the scan's best odds: a path with less is not weighed exactly
OVERLAP = 0.6  # spans between two onsets, within which their rings overlap
_OTHER_STARTS = 6  # in parting two inputs that come at once
MOST_ROUNDS = 4
DURATIONS = math.log(20)  # a sound has one of about so many lengths that can be told apart
# What is known only by its spectrogram may still be much like one waveform. By about so much, as
# ln of odds, an event that lies wholly within it can then gain.
_MASKING = 30.0
_EXPECTED = 8.0  # ln of the odds for more of a sound that may go on, over those for a new one
LOG_POSTERIOR = attrgetter("log_posterior")


class Moves:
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
        """[onset, path]: the score that an input needs."""
        temper = max((event.temper for event in fit.events), default=1)
        return self._threshold + _MASKING * temper * fit.masking(onsets, self._model.spectra)

    def _passes(self, fit: Fit, onsets: Array, odds: Array) -> Array:
        """Whether the scan finds an input at each of `onsets`."""
        return self._model.scanner.scores((odds - self._least(fit, onsets))[None])[0] > 0

    def _peaks(self, fit: Fit) -> list[int]:
        """The onsets at which the residual's score peaks above the threshold, highest first."""
        if fit.peaks is None:
            onsets, odds, scores = self._scan(fit, self._earliest, fit.stretch.stop)
            reach = self._pace.spans(SAME_PEAK) // self._pace.onset_step
            is_peak = scores == ndimage.maximum_filter1d(scores, 2 * reach + 1)
            is_peak &= scores > _ECLIPSED * scores.max()
            places = np.flatnonzero(is_peak & self._passes(fit, onsets, odds))
            fit.peaks = onsets[places[np.argsort(-scores[places])]].tolist()
        return fit.peaks

    def _with_short(
        self, fit: Fit, near: float, any_duration: bool = False, was: Event | None = None
    ) -> Fit:
        """With the likeliest short input that begins about the sample `near`, on any path.

        The site that it `was` on is tried too, as the scan understates what lies within a sound.
        """
        model, paths, reach = self._model, self._model.paths, self._pace.spans(SCORE_REACH)
        shorts = model.shorts if any_duration else model.bursts
        onsets, odds, scores = self._scan(fit, near - reach, near + reach + 1)
        by_path, count = np.logaddexp.reduce(odds, axis=0).astype(float), len(paths.sites)
        ranked = np.argsort(-by_path[:count])[:_SCANNED_SITES]
        ranked = ranked[by_path[ranked] >= min(_OUT_OF_REACH * by_path.max(), by_path[ranked[0]])]
        matched, is_sure = self._matched(fit, near, float(odds[:, :count].max()))
        scanned = {} if is_sure else {int(k): float(onsets[odds[:, k].argmax()]) for k in ranked}
        if was and len(was.rows) and not (is_sure or was.posterior.is_source):
            scanned.setdefault(int(was.posterior.sites.argmax()), was.onset)
        tried = [(site, *level) for site, level in matched.items()]
        tried += [
            (site, onset, 0) for site, onset in scanned.items() if fit.events or site not in matched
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
        if abs(event.score - scores.max()) < DURATIONS:
            chances = np.exp(odds - odds.max())[:, event.posterior.sites.argmax()] + 1e-30
            later = np.average(onsets, weights=chances) - event.onset
            later *= not event.posterior.is_source
            event = replace(event, onset=event.onset + later, end=event.end + later)
            event = replace(event, score=float(scores.max()))
        path = count + place if event.posterior.is_source else event.posterior.sites.argmax()
        gain = event.score - self._threshold
        masked = self._least(fit, np.array([event.onset]))[0, path] - self._threshold
        # One spectrogram within another fits much that is neither, so it pays for that too.
        return fit.charged(
            event, gain - masked * event.incoherence if gain > masked else min(gain, -1)
        )

    def _matched(
        self, fit: Fit, near: float, to_beat: float
    ) -> tuple[dict[int, tuple[float, float]], bool]:
        """The onset and density of the saturated bursts that fit best before `near`, by site.

        And whether one of them fits well, with a gain that is better than `to_beat`.
        """
        stretch, framing = fit.stretch, self._model.paths.framing
        pace, start = self._pace, round(near) - stretch.start
        first = max(start - pace.spans(_RING), self._earliest - stretch.start, 0)
        found: dict[int, tuple[float, float]] = {}
        is_sure = False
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
            best = best[(onsets[best] < near + framing.hop) & (logs[best] > logs.max() - CLOSE)]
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
        penalty = self._threshold + DURATIONS - _EXPECTED * self._expects
        # It would else be paid for by what the model misses of the saturated bursts in it.
        for event in self._new(fit):
            penalty += _MASKING * (event.variance.any() and sound.onset < event.end < sound.end)
        return fit.charged(sound, sound.score - penalty)

    def _near(self, fit: Fit, onset: float, spans: float) -> list[Event]:
        reach = self._pace.spans(spans)
        return [e for e in self._new(fit) if abs(e.onset - onset) < reach and not e.is_sound]

    def _added(self, fit: Fit, may_regroup: bool = False, in_order: bool = True) -> Fit | None:
        """With one more short input, if one passes the threshold."""
        peaks = sorted(self._peaks(fit)) if in_order else self._peaks(fit)[:1]
        tried = (self._with_short(fit, onset) for onset in peaks[:MOST_ROUNDS])
        if not (
            more := next((one for one in tried if one.log_posterior > fit.log_posterior), None)
        ):
            return None
        event = more.events[-1]
        near = self._near(more, event.onset, OVERLAP)
        near = [
            e for e in self._near(more, event.onset, 2 * OVERLAP) if e in near or e.variance.any()
        ]
        if len(near) == 1:
            return more
        more = self._refitted(more, near)
        close = self._near(more, event.onset, SAME_PEAK)
        if may_regroup and len(close) > 1 and not self._is_clean(more, event):
            return self._regrouped(more, close)
        return more

    def _is_clean(self, fit: Fit, event: Event) -> bool:
        reach = self._pace.spans(SAME_PEAK)
        onsets, odds, _ = self._scan(fit, event.onset - reach, event.onset + reach)
        return not self._passes(fit, onsets, odds).any()

    def _refitted(self, fit: Fit, events: Sequence[Event], any_duration: bool = False) -> Fit:
        """Refit each event with the others fixed, and drop it if its gain is below the penalty."""
        for event in events:
            rest = fit.minus(event)
            again = self._with_short(rest, event.onset, any_duration, event)
            fit = max(again, rest, key=LOG_POSTERIOR)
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
            best = max(best, self._converged(pair, rest, best), key=LOG_POSTERIOR)
        return best

    def _converged(self, fit: Fit, rest: Fit, rival: Fit | None = None) -> Fit:
        """All but the `rest` refitted, for as long as that gains and could overtake the `rival`."""
        for _ in range(MOST_ROUNDS):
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
                    yield self._priced(fit, model.bursts.source(fit, point, event.onset, None))
        else:
            line, node = model.paths.sites[posterior.sites.argmax()]
            tones = np.concatenate([channel.tones for channel in model.paths.channels])
            lines, nodes = model.paths.sites.T
            order = np.argsort(np.abs(tones[lines] - tones[line]) + 1e6 * np.abs(nodes - node))
            for site in order[1 : _OTHER_STARTS // 2 + 2]:
                yield self._priced(fit, model.bursts.on_line(fit, int(site), event.onset))
