"""Finding the best fit: past hum, past false optima, and with each tone on the right line."""

import dataclasses
from functools import cached_property

import numpy as np
from scipy import ndimage, optimize, special

from detector._base.arrays import Array
from detector._fitting.frames import BLUR
from detector._fitting.whittle import Quality, Whittle

FALSE_ALARM = 1e-3  # of each test, for a record of the bank built within its tolerance
_FOREIGN = 4.0  # standard deviations of excess, at which a bin is left out
_MOST_STARTS, _WORK = 16, 256  # and their number × lines
_REDRAWN = 3  # lines
_DECISIVE = 7.3  # of cost: odds of 39 to 1, which a 95% interval may leave out
# Two bins from its peak, a steady tone is down to 0.03, and a line's tone to 0.6 at the least.
_NARROW = 0.2
_FAINT = 1e-3  # of the highest fitted power; the lines' own harmonics lie below


class Fit:
    """The optimum of a `problem` near `start`."""

    def __init__(self, problem: Whittle, start: Array) -> None:
        self.problem, self.used = problem, np.ones(len(problem.power), bool)
        self.x = problem.optimum(start, self.used, rough=True)
        for round_ in range(4):
            foreign = problem.deviations(self.x) > _FOREIGN
            used = ~ndimage.binary_dilation(foreign, np.ones(len(BLUR)))
            if round_ and (used == self.used).all():
                break
            self.used, self.x = used, problem.optimum(self.x, used)
        self.cost = problem.cost(self.x, _FOREIGN)

    @cached_property
    def quality(self) -> Quality:
        return self.problem.quality(self.x, self.used)

    @property
    def draws(self) -> Array:
        """The lines' errors over their tolerances: [line, 3]."""
        return self.x[: self.problem.size].reshape(-1, 3)

    @cached_property
    def strays(self) -> Array:
        """Which lines are further off their drawing than the prior allows."""
        squares = (self.draws**2).sum(axis=1)
        # A draw that the record says nothing about is fitted as 0, and so does not count.
        unknown = self.quality.covariance.diagonal()[: self.problem.size].reshape(-1, 3).sum(axis=1)
        freedom = np.maximum(3 - unknown, 2)
        strays = squares > special.chdtri(freedom, FALSE_ALARM / len(squares))
        if squares.sum() > special.chdtri(freedom.sum(), FALSE_ALARM):
            strays |= squares > squares.mean()
        return strays

    @cached_property
    def strange(self) -> list[float]:
        """Where power was left out that could be a line: not steady, faint or far below them."""
        expected = self.problem.expected(self.x)
        excess = np.pad(np.maximum(self.problem.power - expected, 0), 2, constant_values=0)
        found = []
        for (stretch,) in ndimage.find_objects(ndimage.label(~self.used)[0]):
            peak = stretch.start + int(excess[2:][stretch].argmax())
            is_narrow = np.sqrt(excess[peak] * excess[peak + 4]) < _NARROW * excess[peak + 2]
            omega = float(self.problem.lines.omega[peak])
            is_slight = excess[peak + 2] < _FAINT * expected.max()
            is_low = omega < self.traits[:, 0].min() / 2
            if not (is_narrow or is_slight or is_low):
                found.append(omega)
        return found

    @property
    def passes(self) -> bool:
        return self.quality.chance > FALSE_ALARM and not self.strays.any() and not self.strange

    @property
    def traits(self) -> Array:
        """What the spectrum tells well of each line, its pitch and its log power: [line, 2]."""
        return self._traits[0]

    def pitch_errors(self, spreads: Array) -> Array:
        """The lines' relative errors of pitch, and what `spreads` of r, D and weight allow."""
        slopes, own = self._traits[1][:, 0] / self.traits[:, :1], self.problem.spreads
        allowed = np.linalg.norm(slopes * spreads / np.where(own > 0, own, 1), axis=1)
        return np.array([(slopes * self.draws).sum(axis=1), allowed])

    @cached_property
    def trait_covariance(self) -> Array:
        """[line, 2, 2]."""
        count, slopes = len(self.draws), self._traits[1]
        blocks = self.quality.covariance[: 3 * count, : 3 * count].reshape(count, 3, count, 3)
        return slopes @ np.einsum("iaib->iab", blocks) @ slopes.mT

    @cached_property
    def _traits(self) -> tuple[Array, Array]:
        """With their derivatives by `draws`: [line, 2, 3]."""
        lines, errors = self.problem.lines, self.problem.errors(self.x)
        power = lines.power(errors)
        total = power.sum(axis=1, keepdims=True)
        slopes = lines.slopes(errors, power) * self.problem.spreads[:, None] / total[..., None]
        shape = power / total
        squares = (shape**2).sum(axis=1, keepdims=True)
        pitch = shape**2 @ lines.omega[:, None] / squares
        by_bin = np.stack([2 * shape * (lines.omega - pitch) / squares, np.ones_like(shape)], 1)
        return np.hstack([pitch, np.log(total)]), by_bin @ slopes.mT

    @cached_property
    def exchanges(self) -> tuple[Array, Array]:
        """The prior's cost [i, j] and draws [i, j, 3], were line i to have the traits of line j.

        The spectrum would be much the same, so only the prior tells which line has which tone.
        """
        traits, slopes = self._traits
        wanted = traits - (traits - np.einsum("iab,ib->ia", slopes, self.draws))[:, None]
        spread = (slopes @ slopes.mT)[:, None] + self.trait_covariance + 1e-9 * np.eye(2)
        pull = np.linalg.solve(spread, wanted[..., None])
        return (wanted * pull[..., 0]).sum(axis=-1), (slopes.mT[:, None] @ pull)[..., 0]

    @cached_property
    def rivals(self) -> Array:
        """Which pairs of lines [i, j] may well have each other's tones."""
        extra = self.exchanges[0] - self.exchanges[0].diagonal()
        return (extra + extra.T < _DECISIVE) & ~np.eye(len(extra), dtype=bool)


def best_fit(problem: Whittle) -> Fit:
    """From the drawing, and then with other builds of the lines where the fit is worst."""
    generator = np.random.default_rng(0)  # the same record gives the same fit
    best = _relabelled(Fit(problem, problem.start))
    for _ in range(min(_MOST_STARTS, _WORK // len(best.draws))):
        if best.passes:
            break
        misses = np.minimum(problem.deviations(best.x) ** 2, _FOREIGN**2)
        gaps = np.subtract.outer(best.traits[:, 0], problem.lines.omega)
        nearby = np.abs(gaps) < len(BLUR) * np.ptp(problem.lines.omega[:2])
        blame = (nearby @ misses / nearby.sum(axis=1) + (best.draws**2).mean(axis=1)) ** 2
        centre = best.traits[generator.choice(len(blame), p=blame / blame.sum()), 0]
        lines, draws = np.abs(best.traits[:, 0] - centre).argsort()[:_REDRAWN], best.draws.copy()
        draws[lines] = generator.normal(size=(len(lines), 3))
        tried = Fit(problem, np.append(draws, best.x[problem.size :]))
        if tried.cost < best.cost - 0.1:
            best = _relabelled(tried)
    return best


def dead_lines(fit: Fit) -> list[int]:
    """The lines without which the fit is better.

    A line that is not there at all can hide under a neighbour, at the price of an unlikely build.
    """
    problem, prices, dead = fit.problem, (fit.draws**2).sum(axis=1), []
    for line in prices.argsort()[::-1][: min(_REDRAWN, len(prices) - 1)].tolist():
        if prices[line] > _DECISIVE:
            rest = dataclasses.replace(problem, lines=problem.lines.without(line))
            start = np.delete(fit.x, range(3 * line, 3 * line + 3))
            if Fit(rest, start).cost < fit.cost - _DECISIVE:
                dead.append(line)
    return dead


def _relabelled(fit: Fit) -> Fit:
    costs, draws = fit.exchanges
    lines, tones = optimize.linear_sum_assignment(costs)
    if (lines == tones).all():
        return fit
    other = Fit(fit.problem, np.append(draws[lines, tones], fit.x[fit.problem.size :]))
    return min(fit, other, key=lambda each: each.cost)
