"""The search for the likeliest set of events in a stretch.

A lone burst that leaves only noise is taken at once. Else whole explanations compete: a longer
short input, a train of bursts, a sound, bursts before a sound, and bursts over white noise.
"""

import itertools
from dataclasses import replace
from operator import attrgetter

from detector._analyzers.events.likelihood import LOUD, Event, Fit
from detector._analyzers.events.moves import (
    CLOSE,
    DURATIONS,
    LOG_POSTERIOR,
    MOST_ROUNDS,
    OVERLAP,
    Moves,
)
from detector._analyzers.events.picks import is_alike
from detector._analyzers.events.share import loosened
from detector._analyzers.scoring.scan import SAME_PEAK

_LOOSE = 1e-2  # an incoherent share above this may hide another kind of input
_DEEP, _HELD = 0.99, 0.8  # the incoherence from which a line stays at its ceiling; and the spans
_MOST_EVENTS = 30  # in a stretch


class Search(Moves):
    def explain(self, fit: Fit) -> Fit:
        """The best that is found from the events of `fit` on."""
        best = self._explained(fit)
        if fit.stretch.loudness.max() > LOUD and not self._is_on_paths(best):
            # The noise may be a loud input's distortion, and would then hide that input.
            again = self._explained(Fit(fit.stretch.distorted(), self.settled, fit.share))
            return again if self._new(again) and self._is_on_paths(again) else best
        return best

    def _is_on_paths(self, fit: Fit) -> bool:
        return not any(event.posterior.is_noise for event in self._new(fit))

    def _explained(self, fit: Fit) -> Fit:
        if self._peaks(fit):
            fit = self._with_levels_renewed(fit)
        fit = fit.forgiven(self._earliest)  # or a sound would gain by it
        known, sounding = fit.minus(*self._new(fit)), None
        if self._expects and self._peaks(known):
            sounding = self._with_sound(known)
            sound = sounding.events[-1]
            is_long = sound.end - sound.onset > self._pace.spans(1)
            if is_long or sound.is_coloured:
                burst = None if is_long else self._added(known)
                rivals = [self._added(sounding, in_order=False) or sounding, burst or known]
                return max(rivals, key=LOG_POSTERIOR)
        first = self._added(fit) or fit
        if self._is_lone(first) and loosened(first) is first:
            return first
        lone = loosened(self._stretched(first))
        if not sounding and (lone.share > max(_LOOSE, fit.share) or not self._is_lone(lone)):
            sounding = self._with_sound(known)
        train, rivals = self._train(first, sounding)
        rivals.insert(0, lone)
        if sounding:
            rivals += [sounding, self._over_noise(sounding, self._new(train))]
            if any(event.is_sound for event in self._new(max(rivals, key=LOG_POSTERIOR))):
                rivals += self._split(sounding)
        whole = sounding.events[-1] if sounding else None
        return self._finished(max(rivals, key=LOG_POSTERIOR), whole, fit.share)

    def _is_lone(self, fit: Fit) -> bool:
        """Whether it is a lone event that leaves only noise, and so has no rival."""
        new = self._new(fit)
        is_usual = len(new) < 2 and all(
            e.surprise < DURATIONS and not fit.unexplained(e) for e in new
        )
        return is_usual and not self._peaks(fit) and not self._expects

    def _stretched(self, fit: Fit) -> Fit:
        """With a lone short input given any duration. Among others, it would reach into them."""
        if len(new := self._new(fit)) != 1:
            return fit
        return self._with_short(fit.minus(*new), new[0].onset, any_duration=True)

    def _train(self, fit: Fit, sounding: Fit | None) -> tuple[Fit, list[Fit]]:
        """Bursts in order of time, while they may beat the sound; and the rivals that they give."""
        sound = sounding and sounding.events[-1]
        is_brief = not sound or sound.end - sound.onset < self._pace.spans(OVERLAP)
        crowded: list[float] = []
        for count in range(1, _MOST_EVENTS):
            if not (peaks := self._peaks(fit)):
                break
            if sounding and not count % MOST_ROUNDS:
                mixed = self._before_sound(fit, min(peaks), sounding)
                if mixed.log_posterior < sounding.log_posterior - CLOSE:
                    return fit, []
            more = self._added(fit, may_regroup=is_brief and not crowded and count < 3)
            if not more or more.log_posterior <= fit.log_posterior:
                break
            fit = more
            if len(crowded := self._crowded(fit)) > 1 + is_brief:
                break
        rivals = [loosened(fit)] if len(crowded) <= 1 + is_brief else []
        if sounding:
            until = (
                crowded[0] if len(crowded) > 1 else fit.stretch.stop - self._pace.spans(SAME_PEAK)
            )
            rivals.append(self._before_sound(fit, until, sounding))
        return fit, rivals

    def _crowded(self, fit: Fit) -> list[float]:
        """The onsets of the bursts that come too soon after another to be told from a sound."""
        bursts, crowded = sorted(self._new(fit), key=attrgetter("onset")), []
        for earlier, burst in itertools.pairwise(bursts):
            is_deep, apart = earlier.incoherence > _DEEP, burst.onset - earlier.onset
            if apart < self._pace.spans(OVERLAP if is_deep else SAME_PEAK):
                crowded.append(burst.onset)
            elif is_deep and apart < self._pace.spans(_HELD) and is_alike(burst, earlier):
                crowded += 2 * [burst.onset]  # a line at its ceiling could not show it at all
        return crowded

    def _split(self, sounding: Fit) -> list[Fit]:
        """Bursts at a sound's pulses. One at a time, those that overlap mislead the scan."""
        sound, span = sounding.events[-1], self._pace.spans(1)
        if sound.posterior.is_source or sound.end - sound.onset > 3 * span:
            return []
        known = sounding.minus(sound)
        if len(guesses := self._model.bursts.split(known, sound)) < 2:
            return []
        fit = self._converged(self._refitted(known.plus(*guesses), guesses), known, sounding)
        return [self._added(fit) or fit]

    def _before_sound(self, fit: Fit, onset: float, sounding: Fit) -> Fit:
        """The bursts that ring well before `onset`, and a sound for the rest."""
        until = onset - self._pace.spans(OVERLAP)
        earlier = fit.minus(*(event for event in self._new(fit) if event.onset > until))
        if not self._new(earlier):
            return sounding
        return self._with_sound(earlier, sounding.events[-1]) if self._peaks(earlier) else earlier

    def _over_noise(self, sounding: Fit, bursts: list[Event]) -> Fit:
        """White noise and bursts over it, fitted in turn. Together they pass for a colour."""
        sound = sounding.events[-1]
        # The noise is likely on a line of which the bursts have made something.
        sites, hit = sound.posterior.sites.copy(), {b.posterior.sites.argmax() for b in bursts}
        is_mixed = sound.is_coloured or len(hit) > 1
        if not self._peaks(sounding) and (
            not is_mixed or sound.end - sound.onset > self._pace.spans(2)
        ):
            return sounding
        sites[list(hit)] = sites.max()
        white = replace(sound, is_coloured=False, posterior=sound.posterior._replace(sites=sites))
        best = sounding
        fit, known = self._added(sounding, in_order=False), sounding.minus(sound)
        if bursts and not sound.posterior.is_source and (sound.is_coloured or not fit):
            strongest = max(bursts, key=attrgetter("energy"))
            starts = [*bursts[:MOST_ROUNDS], *self._other_starts(known, strongest)]
            each = (self._with_sound(known.plus(start), white) for start in starts)
            fit = max(each, key=LOG_POSTERIOR)
        for round_ in range(MOST_ROUNDS):
            if not fit:
                break
            rest = fit.minus(*(event for event in self._new(fit) if event.is_sound))
            fit = self._with_sound(rest, white)
            if fit.log_posterior < rest.log_posterior:
                break  # refitted, the bursts would hand it their errors
            fit = self._refitted(fit, [e for e in self._new(fit) if not e.is_sound])
            if round_ and fit.log_posterior < best.log_posterior + 1:
                return max(best, fit, key=LOG_POSTERIOR)
            best, fit = max(best, fit, key=LOG_POSTERIOR), self._added(fit, in_order=False) or fit
        return best

    def _finished(self, fit: Fit, whole: Event | None, share: float) -> Fit:
        """With each event's posterior as it is beside all the others."""
        shorts = [event for event in self._new(fit) if not event.is_sound]
        sounds = [event for event in self._new(fit) if event.is_sound]
        if fit.share > share:
            fit = self._refitted(fit, shorts, any_duration=len(shorts) == 1)
        if sounds and sounds[0] is not whole:
            rest = fit.minus(*sounds)
            again = max(rest, self._with_sound(rest), key=LOG_POSTERIOR)
            fit = again if again.log_posterior > fit.log_posterior - CLOSE else fit
        return fit
