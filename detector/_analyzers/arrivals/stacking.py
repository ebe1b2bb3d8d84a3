"""The likelihood of a place, from the jumps on all lines.

Jumps also come by chance, at any time in a stretch T. A source at p whose first arrival is at t
puts one on most lines, at about t + Δₗ(p). Against chance alone, its odds are

    B(p, t) = Πₗ [miss + (1 − miss) T Σⱼ πⱼ f(tⱼ − t − Δₗ)],

over the jumps j of line l, where π favours the strong ones and f is a heavy-tailed error. So a
wrong or missing arrival costs a fixed factor, however wrong it is. The likelihood is ∫ B dt,
averaged over the velocity and over the size of the errors.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.events.posterior import Places, log_sum, refined, tiling
from detector._base.arrays import Array
from detector._base.jit import kernel

_MISS = 0.15
_FEEBLE, _STRENGTH_SCALE = 2.0, 3.0  # a rise that noise gives too; and one that is worth e
_JITTER = 0.02  # spans: the error of an arrival that its own jump does not show
_STRAY, _WIDER = 0.25, 3.0  # the share of errors that are so much larger
# All arrivals may be blurred, as those of a sweep are: n for 2ⁿ times the variance, and its prior.
_BLURS = {0: 0.8, 4: 0.15, 8: 0.05}
_AGAIN = 0.5  # the chance that a source is at the place of another in the same stretch
_NEGLIGIBLE = 12.0  # in ln of the odds
_ROUNDS = 24  # of splitting cells

Density = Callable[[Array, Array], Array]  # ln, at cells of those centres and sizes


class Source(NamedTuple):
    places: Places
    score: float  # ln of its odds, times a time
    arrivals: Array  # the numbers of its jumps


def strengths(jumps: Array) -> Array:
    """An arrival is told from echoes and noise by both its rise and its level."""
    return jumps["rise"] + jumps["level"] / 2


def likeliest_source(
    pace: Channel, lines: Array, jumps: Array, is_open: Array, time: float
) -> Source | None:
    """Among the open `jumps`, which chance could have put anywhere in that `time`."""
    numbers = np.flatnonzero(is_open)
    own, odds = jumps[numbers], time * _shares(jumps[numbers])
    first = _Stack(pace, lines, own, odds).source()
    if len(first.arrivals) < 2:
        return None
    # That posterior mixes all sources. The next is over those that made its strongest jump.
    stack = _Stack(pace, lines, own, odds, first.arrivals[strengths(own[first.arrivals]).argmax()])
    prior = None
    if len(rest := np.delete(jumps, numbers[first.arrivals])):
        prior = _Stack(pace, lines, rest, time * _shares(rest)).as_prior(time)
    source = stack.source(prior)
    return source._replace(arrivals=numbers[source.arrivals]) if len(source.arrivals) > 1 else None


def _shares(jumps: Array) -> Array:
    """π: the chance that a source's arrival on its line is that jump, and no other or none."""
    lines, loudest = jumps["line"], np.full(jumps["line"].max() + 1, -np.inf)
    np.maximum.at(loudest, lines, jumps["level"])
    excess = strengths(jumps) - loudest[lines] / 2 - _FEEBLE
    weights = jumps["chance"] * np.exp(excess / _STRENGTH_SCALE)
    return weights / (np.bincount(lines, weights)[lines] + 1)


class _Stack:
    """Of `jumps` with their `odds` Tπ. The one with the number `anchor` must be an arrival."""

    def __init__(
        self, pace: Channel, lines: Array, jumps: Array, odds: Array, anchor: int = -1
    ) -> None:
        assert pace.bank.field
        self._field, self._tolerance, self._lines = pace.bank.field, pace.bank.tolerance, lines
        self._crossing, self._misses = self._field.crossing(lines), np.full(len(lines), _MISS)
        self._error = math.hypot(
            _JITTER * pace.span, self._tolerance.position / self._field.velocity
        )
        self._numbers = np.arange(len(jumps))
        if anchor >= 0:
            is_near = (
                np.abs(jumps["time"] - jumps["time"][anchor]) < 1.1 * self._crossing + pace.span
            )
            is_near &= (jumps["line"] != jumps["line"][anchor]) | (self._numbers == anchor)
            self._numbers, self._misses[jumps["line"][anchor]] = np.flatnonzero(is_near), 1e-30
        self._jumps, self._odds = jumps[self._numbers], odds[self._numbers]
        self._cells = tiling(self._field, self._error * self._field.velocity)
        self._table = functools.cache(self._tabulated)

    def source(self, prior: Density | None = None) -> Source:
        def likelihoods(points: Array, sizes: Array) -> Array:
            return self._likelihoods(points, sizes) + (prior(points, sizes) if prior else 0)

        cells = self._cells._replace(likelihoods=likelihoods(*self._cells[:2]))
        cells = refined(cells, likelihoods, _ROUNDS)
        return Source(cells, log_sum(cells.logs), self._numbers[self._arrivals(cells.best)])

    def as_prior(self, time: float) -> Density | None:
        """ln of a factor on each place, as a source sounds where these jumps put another."""
        score = log_sum(self._cells.priors + self._likelihoods(*self._cells[:2]))
        if score < math.log(time):
            return None
        again = math.log(_AGAIN) - score
        return lambda *cells: np.logaddexp(math.log1p(-_AGAIN), again + self._likelihoods(*cells))

    def _arrivals(self, point: Array) -> Array:
        """The jumps that fit, at the likeliest blur, velocity and time."""
        rivals = []
        for blur, prior in _BLURS.items():
            factors, priors = self._velocities(blur)
            each = self._delays(point[None]) * factors[:, None]
            logs = self._stacked(blur, each) + priors + math.log(prior)
            rivals.append((log_sum(logs), blur, each[logs.argmax()]))
        _, blur, delays = max(rivals, key=lambda rival: rival[0])
        table, times = self._table(blur)
        rows = zip(table, delays, strict=True)
        first = times[np.argmax(sum(np.interp(times + delay, times, row) for row, delay in rows))]
        lines = self._jumps["line"]
        fits = (1 - _MISS) * self._odds * self._density(first + delays[lines], blur)
        fits = np.where(lines == np.arange(len(delays))[:, None], fits, 0)
        return fits.argmax(axis=1)[fits.max(axis=1) > self._misses]

    def _delays(self, points: Array) -> Array:
        """Δ, as [point, line]."""
        delays = self._field.paths(points, self._lines)[1]
        return delays - delays.min(axis=1, keepdims=True)

    def _likelihoods(self, points: Array, sizes: Array) -> Array:
        """ln of each cell's mean, as its size only blurs the arrivals."""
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
        count = min(round(1.5 * spread * self._crossing / self._blurred(blur)), 30)
        draws = np.linspace(-3, 3, 2 * count + 1) * bool(count)
        return np.exp(spread * draws), -(draws**2) / 2 - log_sum(-(draws**2) / 2)

    def _stacked(self, blur: int, delays: Array) -> Array:
        table, times = self._table(blur)
        step, out = times[1] - times[0], np.empty(len(delays))
        _stack(table, delays / step, out)
        return out + math.log(step) + np.log(self._misses).sum()

    def _tabulated(self, blur: int) -> tuple[Array, Array]:
        """ln of each line's factor over its miss, as [line, time]; and the times."""
        jumps = self._jumps
        reach = 2 * math.hypot(
            2 * self._blurred(blur), _WIDER * self._error, _WIDER * jumps["error"].max()
        )
        first, last = jumps["time"].min() - self._crossing / 2 - reach, jumps["time"].max() + reach
        times = np.arange(first, last, self._blurred(blur) / 1.2)
        table = np.zeros((len(self._lines), len(times)))
        for number, (line, time) in enumerate(jumps[["line", "time"]].tolist()):
            near = slice(*np.searchsorted(times, [time - 2 * reach, time + 2 * reach]))
            table[line, near] += self._odds[number] * self._density(times[near], blur, number)
        return np.log1p((1 - _MISS) * table / self._misses[:, None]).astype(np.float32), times

    def _density(self, times: Array, blur: int, which: int | slice = slice(None)) -> Array:
        """f of those jumps, about arrivals at `times`."""
        jumps, density = self._jumps[which], np.zeros(())
        own, added = self._error**2 + jumps["error"] ** 2, self._blurred(blur) ** 2 - self._error**2
        for share, factor in ((1 - _STRAY, 1.0), (_STRAY, _WIDER)):
            variance = added + factor**2 * own
            bell = np.exp(-((times - jumps["time"]) ** 2) / variance / 2)
            density = density + share * bell / np.sqrt(math.tau * variance)
        return density


@kernel
def _stack(table: Array, delays: Array, out: Array) -> None:
    """out[point] = ln Σₜ exp Σₗ table[l, t + delays[point, l]]. Past its end, a row is 0."""
    logs = np.empty(table.shape[1], np.float32)
    for point in range(len(delays)):
        logs[:] = 0
        for line in range(len(table)):
            whole = int(delays[point, line])
            late = np.float32(delays[point, line] - whole)
            before, after = table[line, whole:], table[line, whole + 1 :]
            for step in range(len(after)):
                logs[step] += before[step] + late * (after[step] - before[step])
        top, total = 0.0, 1e-300
        for value in logs:
            top = max(top, value)
        for value in logs:
            if value > top - _NEGLIGIBLE:
                total += math.exp(value - top)
        out[point] = top + math.log(total)
