"""The likelihood of a place, from the jumps on all lines.

Jumps also come by chance, the strong ones more seldom. A source at p that sounds at t adds one to
most lines, at about t + dₗ(p) / velocity. Against chance alone, its odds are

    B(p, t) = Πₗ [miss + (1 − miss) Σⱼ oⱼ f(tⱼ − t − dₗ / velocity)],

over the jumps j of line l, where 1/o is the rate of jumps as strong and f is a heavy-tailed error.
So a wrong or missing arrival costs a fixed factor, however wrong it is. A place may sound any
number of times, and each run of t in which B is not negligible adds ln(1 + rate ∫ B dt).
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.events.posterior import Places, log_sum, refined, tiling
from detector._base.arrays import Array
from detector._base.jit import kernel

SPANS_A_SOURCE = 40.0  # beforehand
_MISS = 0.15
_FEEBLE, _STRENGTH_SCALE = 2.0, 3.0  # a rise that noise gives too; and one that is worth e
_JITTER = 0.02  # spans: the error of an arrival that its own jump does not show
_STRAY, _WIDER = 0.25, 3.0  # the share of errors that are so much larger
# All arrivals may be blurred, as those of a sweep are: n for 2ⁿ times the variance, and its prior.
_BLURS = {0: 0.8, 4: 0.15, 8: 0.05}
_NEGLIGIBLE = -9.0  # ln of the odds in one step
_ROUNDS = 24  # of splitting cells


class Sounding(NamedTuple):
    """One time at which a place sounds."""

    time: float  # of the first arrival
    score: float  # ln ∫ B dt
    arrivals: Array  # the number of each line's jump, or −1


def strengths(jumps: Array) -> Array:
    """An arrival is told from echoes and noise by both its rise and its level."""
    return jumps["rise"] + jumps["level"] / 2


def _shares(jumps: Array) -> Array:
    """π: the chance that a source's arrival on its line is that jump, and no other or none."""
    lines, loudest = jumps["line"], np.full(jumps["line"].max() + 1, -np.inf)
    np.maximum.at(loudest, lines, jumps["level"])
    excess = strengths(jumps) - loudest[lines] / 2 - _FEEBLE
    weights = jumps["chance"] * np.exp(excess / _STRENGTH_SCALE)
    return weights / (np.bincount(lines, weights)[lines] + 1)


class Stack:
    """Of `jumps`, which chance could have put anywhere in that much `time`."""

    def __init__(self, pace: Channel, lines: Array, jumps: Array, time: float) -> None:
        assert pace.bank.field
        self._field, self._tolerance, self._lines = pace.bank.field, pace.bank.tolerance, lines
        self._jumps, self._odds, self._crossing = (
            jumps,
            time * _shares(jumps),
            self._field.crossing(lines),
        )
        self._error = math.hypot(
            _JITTER * pace.span, self._tolerance.position / self._field.velocity
        )
        self.log_rate = -math.log(SPANS_A_SOURCE * pace.span)
        self._table = functools.cache(self._tabulated)

    def posterior(self) -> tuple[Places, float]:
        """Over the area; and ln of the odds that there is a source, over the rate of sources."""
        cells = tiling(self._field, self._error * self._field.velocity)
        cells = cells._replace(likelihoods=self._likelihoods(*cells[:2]))
        cells = refined(cells, self._likelihoods, _ROUNDS)
        # It must sound at least once.
        once = np.log(-np.expm1(-cells.likelihoods.clip(1e-12)))
        cells = cells._replace(likelihoods=cells.likelihoods + once)
        return cells, log_sum(cells.logs) - self.log_rate

    def soundings(self, point: Array) -> list[Sounding]:
        """At the likeliest velocity and blur, and in order of time."""
        rivals = []
        for blur, prior in _BLURS.items():
            factors, priors = self._velocities(blur)
            each = self._delays(point[None]) * factors[:, None]
            logs = self._stacked(blur, each) + priors + math.log(prior)
            rivals.append((log_sum(logs), blur, each[logs.argmax()]))
        _, blur, delays = max(rivals, key=lambda rival: rival[0])
        table, times = self._table(blur)
        step = times[1] - times[0]
        rows = zip(table, delays, strict=True)
        logs = np.sum([np.interp(times + delay, times, row) for row, delay in rows], axis=0)
        is_heard = logs + self.log_rate + math.log(step) > _NEGLIGIBLE
        found = []
        for first, stop in np.flatnonzero(np.diff(is_heard, prepend=0, append=0)).reshape(-1, 2):
            time = float(times[first + logs[first:stop].argmax()])
            score = log_sum(logs[first:stop]) + math.log(step)
            found.append(Sounding(time, score, self._matched(time + delays, blur)))
        return found

    def _matched(self, expected: Array, blur: int) -> Array:
        lines = self._jumps["line"]
        fits = (1 - _MISS) * self._odds * self._density(expected[lines], self._blurred(blur))
        fits = np.where(lines == np.arange(len(expected))[:, None], fits, 0)
        return np.where(fits.max(axis=1) > _MISS, fits.argmax(axis=1), -1)

    def _delays(self, points: Array) -> Array:
        """[point, line], after the first arrival."""
        delays = self._field.paths(points, self._lines)[1]
        return delays - delays.min(axis=1, keepdims=True)

    def _likelihoods(self, points: Array, sizes: Array) -> Array:
        """Each cell's mean, as its size only blurs the arrivals."""
        across = (sizes.max(axis=1) / self._field.velocity).clip(max=self._crossing)
        variances = 2.0 ** np.array([*_BLURS])[:, None] + (across / self._error) ** 2 / 12
        blurs, delays = np.rint(np.log2(variances)).astype(int), self._delays(points)
        found = np.empty(blurs.shape)
        for blur in np.unique(blurs).tolist():
            chosen, (factors, priors) = (blurs == blur).any(axis=0), self._velocities(blur)
            logs = np.zeros((len(factors), len(points)))
            logs[:, chosen] = [self._stacked(blur, delays[chosen] * each) for each in factors]
            found = np.where(blurs == blur, np.logaddexp.reduce(logs + priors[:, None]), found)
        return np.logaddexp.reduce(found + np.log([*_BLURS.values()])[:, None])

    def _blurred(self, blur: int) -> float:
        return self._error * 2 ** (blur / 2)

    def _velocities(self, blur: int) -> tuple[Array, Array]:
        """Factors on the delays, as close as that `blur` needs; and ln of their priors."""
        spread = self._tolerance.velocity
        count = min(round(spread * self._crossing / self._blurred(blur)), 20)
        draws = np.linspace(-2, 2, 2 * count + 1) * bool(count)
        return np.exp(spread * draws), -(draws**2) / 2 - log_sum(-(draws**2) / 2)

    def _stacked(self, blur: int, delays: Array) -> Array:
        table, times = self._table(blur)
        step, out = times[1] - times[0], np.empty(len(delays))
        _stack(table, delays / step, math.log(_MISS), self.log_rate + math.log(step), out)
        return out

    def _tabulated(self, blur: int) -> tuple[Array, Array]:
        """ln of each line's factor [line, time] at that `blur`; and the times."""
        error, jumps = self._blurred(blur), self._jumps
        reach = 2 * _WIDER * math.hypot(error, jumps["error"].max())
        first, last = jumps["time"].min() - self._crossing / 2 - reach, jumps["time"].max() + reach
        times = np.arange(first, last, error / 1.2)
        table = np.full((len(self._lines), len(times)), _MISS)
        for number, line in enumerate(jumps["line"]):
            near = slice(*np.searchsorted(times, jumps["time"][number] + [-2 * reach, 2 * reach]))
            density = self._density(times[near], error, number)
            table[line, near] += (1 - _MISS) * self._odds[number] * density
        return np.log(table).astype(np.float32), times

    def _density(self, times: Array, error: float, which: int | slice = slice(None)) -> Array:
        jumps, density = self._jumps[which], np.zeros(())
        own = self._error**2 + jumps["error"] ** 2
        for share, factor in ((1 - _STRAY, 1.0), (_STRAY, _WIDER)):
            variance = error**2 - self._error**2 + factor**2 * own
            bell = np.exp(-((times - jumps["time"]) ** 2) / variance / 2)
            density = density + share * bell / np.sqrt(math.tau * variance)
        return density


@kernel
def _stack(table: Array, delays: Array, beyond: float, prior: float, out: Array) -> None:
    """out[point] = Σ ln(1 + Σ odds) over the runs of time. Past its end, a row is `beyond`."""
    count = table.shape[1]
    logs = np.empty(count, np.float32)
    for point in range(len(delays)):
        logs[:] = prior + beyond * len(table)
        for line in range(len(table)):
            whole = int(delays[point, line])
            late, least = np.float32(delays[point, line] - whole), np.float32(beyond)
            before, after = table[line, whole:], table[line, whole + 1 :]
            for step in range(len(after)):
                logs[step] += before[step] + late * (after[step] - before[step]) - least
        total, run = 0.0, -math.inf
        for step in range(count + 1):
            if step < count and logs[step] > _NEGLIGIBLE:
                run = np.logaddexp(run, logs[step])
            elif run > -math.inf:
                total, run = total + np.logaddexp(0.0, run), -math.inf
        out[point] = total
