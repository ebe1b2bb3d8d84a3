"""Following a wire by the jumps on its lines, and explaining those as sources and hits."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from detector._analyzers.arrivals.envelopes import Unmixer
from detector._analyzers.arrivals.jumps import JUMP, jumps_in
from detector._analyzers.arrivals.stacking import likeliest_source, strengths
from detector._analyzers.channel import Channel
from detector._analyzers.events.picks import at_place, nearest_lines
from detector._analyzers.events.posterior import Places, log_sum
from detector._analyzers.receiver import Pick, Window
from detector._base.arrays import Array

_BLOCK, _MARGIN = 4.0, 2.0  # spans that are unmixed at once, and to each side of those
_APART = 2.0  # spans: what lies closer together is one sound
_LONGEST = (4.0, 16.0)  # crossings and spans: jumps wait for no longer than both together
_SURE = 0.5  # the chance of a jump that is worth a search
_ECHO_MARGIN = math.log(4)  # in power, over an arrival's level as it fades
_OVER = math.log(30)  # in power, by which an input has fallen at its end
_AT_ONCE, _AS_LIKELY = 0.4, 0.5  # spans; and the chance that what lasts from then on is no source
_SHORTEST_STRETCH = 40.0  # spans: a few jumps do not show that chance gives them more often


def holding_times(span: float, crossing: float) -> tuple[float, float]:
    """How long after its last arrival a sound is picked: if no other follows, and at the latest."""
    reach = crossing + _APART * span
    usual = reach + (_BLOCK + _MARGIN) * span
    return usual, usual + _LONGEST[0] * reach + _LONGEST[1] * span


class ArrivalFollower:
    """See `Follower`. There is an unmixer for each channel. Times are the model's."""

    def __init__(
        self, pace: Channel, unmixers: Sequence[Unmixer], lines: Array, threshold: float
    ) -> None:
        assert pace.bank.field
        self._pace, self._unmixers, self._lines, self._threshold = pace, unmixers, lines, threshold
        self._field, self._step = pace.bank.field, unmixers[0].step
        self._step_time = self._step * pace.interval
        self._reach = self._field.crossing(lines) + _APART * pace.span  # of one sound's arrivals
        self._held = np.empty((2, len(unmixers), 0))  # samples and their trust, from `_start` on
        self._start = self._done = 0  # the latter is the first sample that is not unmixed
        self._levels = np.empty((len(lines), 0))  # ln of each line's, for the steps up to `_done`
        self._jumps = np.empty(0, JUMP)  # that are not explained
        self._ringing = np.empty(0, JUMP)  # arrivals whose echoes may still come

    def read(self, windows: Sequence[Window]) -> tuple[list[Pick], list[Pick]]:
        first, is_last = windows[0].own.start, windows[0].is_last
        new = np.array([[w.heard.samples[0, first:], w.heard.trust[0, first:]] for w in windows])
        kept = self._held[..., : windows[0].offset + first - self._start]
        self._held = np.concatenate([kept, new.swapaxes(0, 1)], axis=2)
        stop = self._start + self._held.shape[2] - (not is_last) * self._pace.spans(_MARGIN)
        if not is_last and stop - self._done < self._pace.spans(_BLOCK):
            return [], []
        self._unmix(stop // self._step * self._step)
        now = self._done * self._pace.interval
        sure = self._jumps["time"][self._jumps["chance"] > _SURE]
        longest = _LONGEST[0] * self._reach + _LONGEST[1] * self._pace.span
        if (
            not is_last
            and len(sure)
            and now - self._reach < sure.max()
            and now < sure.min() + longest
        ):
            return [], []
        until = math.inf if is_last else now - self._reach
        picks = self._explained(until) if len(sure) else []
        self._jumps = self._jumps[self._jumps["time"] > until]
        self._ringing = self._ringing[
            self._ringing["time"] > until - self._fading_time - self._reach
        ]
        self._levels = self._levels[:, -math.ceil(self._reach / self._step_time) :]
        return picks, []

    def _unmix(self, stop: int) -> None:
        """Take in the jumps and levels up to the sample `stop`."""
        own = slice((self._done - self._start) // self._step, (stop - self._start) // self._step)
        found = [self._jumps]
        levels: list[Array] = []
        for unmixer, samples, trust in zip(self._unmixers, *self._held, strict=True):
            *envelopes, unit = unmixer.envelopes(samples, trust)
            for power, masking in zip(*envelopes, strict=True) if own.stop > own.start else ():
                jumps, level = jumps_in(power, masking, self._step_time / self._pace.span)
                jumps = jumps[(own.start <= jumps["time"]) & (jumps["time"] < own.stop)]
                jumps["time"] = (self._start + jumps["time"] * self._step) * self._pace.interval
                jumps["error"] *= self._step_time
                jumps["line"], jumps["level"] = len(levels), jumps["level"] + math.log(unit)
                found.append(jumps)
                levels.append(level[own] + math.log(unit))
        if levels:
            self._jumps, self._levels = np.concatenate(found), np.hstack([self._levels, levels])
        start = max(stop - self._pace.spans(_MARGIN), 0) // self._step * self._step
        self._held, self._start, self._done = self._held[..., start - self._start :], start, stop

    def _explained(self, until: float) -> list[Pick]:
        """The sources and hits that begin before `until`, the likeliest first."""
        jumps, picks = self._jumps, []
        time = max(np.ptp(jumps["time"]) + self._reach, _SHORTEST_STRETCH * self._pace.span)
        is_open = ~self._are_echoes(jumps, self._ringing)
        while (is_open & (jumps["chance"] > _SURE) & (jumps["time"] < until)).any():
            source = likeliest_source(self._pace, self._lines, jumps, is_open, time)
            if not source or source.score < self._threshold:
                break
            arrivals = jumps[source.arrivals]
            is_open &= ~self._are_echoes(jumps, arrivals)
            if arrivals["time"].min() < until:
                picks.append(self._source(source.places, arrivals, source.score))
                self._ringing = np.concatenate([self._ringing, arrivals])
        return picks + self._hits(is_open & (jumps["time"] < until))

    @property
    def _fading_time(self) -> float:
        return max(self._field.reverberation, _APART * self._pace.span)

    def _are_echoes(self, jumps: Array, arrivals: Array) -> Array:
        """Whether each is part of one of those, or no louder than its echoes may be."""
        since = jumps["time"][:, None] - arrivals["time"]
        fallen = math.log(1e6) * since.clip(0) / self._fading_time
        is_under = jumps["level"][:, None] < arrivals["level"] + _ECHO_MARGIN - fallen
        is_part = (np.abs(since) < _APART * self._pace.span) | (is_under & (since > 0))
        return np.asarray((is_part & (jumps["line"][:, None] == arrivals["line"])).any(axis=1))

    def _source(self, places: Places, arrivals: Array, score: float) -> Pick:
        pick = at_place(self._pick(arrivals, score), places, self._field, self._lines)
        delays = self._field.paths(np.array(pick.position), self._lines)[1][arrivals["line"]]
        onset = max(float(np.median(arrivals["time"] - delays)), 0)
        times = np.full(len(self._lines), np.nan)
        times[arrivals["line"]] = arrivals["time"]
        end = onset + float(np.median([self._duration(each) for each in arrivals]))
        chances = nearest_lines(places, self._lines, log_sum(places.logs))
        # A step in the wire's gain lifts all lines at once, and for good.
        is_at_once = np.ptp(arrivals["time"]) < _AT_ONCE * self._pace.span
        is_lasting = end > onset + _APART * self._pace.span
        right = 1 - _AS_LIKELY * (is_at_once and is_lasting)
        return pick._replace(onset=onset, end=end, arrivals=times, chances=chances, right=right)

    def _hits(self, is_open: Array) -> list[Pick]:
        """A jump that outweighs all that any line heard meanwhile is a hit on its line alone."""
        jumps, picks = self._jumps, []
        for jump in jumps[is_open & (jumps["chance"] > _SURE)]:
            near = np.concatenate([jumps, self._ringing])
            near = near[np.abs(near["time"] - jump["time"]) < self._reach]
            # Noise passes x times its mean with the chance e⁻ˣ, and does so a few times a span.
            score = math.exp(min(jump["rise"], 20)) / 2
            if score > self._threshold and strengths(jump) >= strengths(near).max():
                chances = np.bincount(near["line"], softmax(strengths(near)), len(self._lines))
                pick = self._pick(jump[None], score)
                # It may as well be a source that is near this line, and masked on the others.
                picks.append(pick._replace(chances=chances, right=chances[pick.line] / 2))
        return picks

    def _pick(self, arrivals: Array, score: float) -> Pick:
        """On the loudest of the lines."""
        loudest, powers = arrivals[arrivals["level"].argmax()], np.exp(arrivals["level"])
        powers /= np.concatenate([each.quiet + 0 * each.energies for each in self._unmixers])[
            arrivals["line"]
        ]
        line, onset, duration = (
            int(loudest["line"]),
            float(loudest["time"]),
            self._duration(loudest),
        )
        energies = np.concatenate([each.energies for each in self._unmixers])[arrivals["line"]]
        density = np.concatenate([each.densities for each in self._unmixers])[line] * powers.max()
        energy = max(float(powers @ energies) * duration / self._step_time, 1)
        return Pick(line, 0, onset, score, 0, energy, onset + duration, density=float(density))

    def _duration(self, jump: np.void) -> float:
        """Until its line's level has fallen well below its highest since, as far as is known."""
        ago = round((self._done * self._pace.interval - jump["time"]) / self._step_time)
        levels = self._levels[jump["line"], -max(ago, 1) :]
        is_over = levels < np.maximum.accumulate(levels) - min(_OVER, jump["rise"] / 2)
        return (int(is_over.argmax()) if is_over.any() else len(levels)) * self._step_time
