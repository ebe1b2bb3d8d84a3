"""From a receiver's scores to false-alarm rates and to chances of being right."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from detector._analyzers.background.expected import quiet_records
from detector._analyzers.background.model import Background
from detector._analyzers.receiver import Receiver, Verdicts
from detector._analyzers.scoring.scan import LOUDEST
from detector._analyzers.scoring.templates import Templates
from detector._analyzers.training.examples import Recipe, examples
from detector._base.arrays import Array
from detector._base.errors import warn
from detector._base.parallel import side_by_side
from detector._base.progress import track
from detector._base.random import Stream

_QUIET_RECORD = 40  # spans
_FEWEST_BATCHES = 8  # of eight such records
_NEWTON_STEPS, _RIDGE = 40, 0.1
_TAIL = 250  # of the highest quiet peaks, to which an exponential is fitted
_FEWEST_COUNTED = 120
_ROUNDING = 1e-9  # scores that differ by less than this share of their size are tied
# Confidence is fitted to a burst every two spans, most of them faint, and then moved to the prior.
_SPANS_A_BURST = 2.0
_HIGHEST_RATE = 0.02  # of false alarms
HEARD = 0.5  # about the share of such bursts that passes a usual threshold
_FAINT = Recipe(3000, 1.2, (0.15, 0.35), 5, 300, varied=0.0)
_ANY = Recipe(120, 1.2, (0.15, 0.35), 300, varied=0.1)


class Calibration(NamedTuple):
    peaks: Array  # the scores of would-be alerts on a quiet wire, highest first
    searched: Array  # the time that they were found in
    real: Array  # logistic coefficients: that an alert is a burst
    right: Array  # that its line is then the right one
    clear: Array  # the scores of bursts that stand well out of the background

    def threshold(self, rate: float) -> float:
        """The score that a quiet wire exceeds at `rate`, per time unit.

        A score may be bounded or tied, so that no value both gives that rate and lets bursts
        pass. Then the bursts pass, with a warning.
        """
        count = rate * float(self.searched)
        counted = float(self.peaks[min(int(count), len(self.peaks) - 1)])
        if (lowered := self._below_ties(counted)) is not None:
            _warn_of_rate(f"about {np.sum(self.peaks > lowered) / count:.3g}")
            return lowered
        passing = self.clear[self.clear > counted]
        if not len(passing):
            warn("This analyzer scores no burst above a quiet wire, so it will hardly ever alert.")
            return counted
        foot, scale = _tail(self.peaks)
        fitted = foot + scale * math.log(_TAIL / count)
        # The fit is steadier than a small count, but holds only if the count bears it out.
        borne_out = abs(np.sum(self.peaks > fitted) - count) <= 2 * math.sqrt(count) + 1
        if count >= _FEWEST_COUNTED or not borne_out:
            return counted
        # The tail ends where the score does, so the fit keeps nearer to quiet than to bursts.
        highest = (counted + float(np.median(passing))) / 2
        if fitted > highest and count < 1:
            _warn_of_rate(f"up to {1 / count:.3g}")
        return min(fitted, highest)

    def _below_ties(self, threshold: float) -> float | None:
        """A lower threshold, if this one stops more bursts on plateaus of the score than pass."""
        clear = np.sort(self.clear)
        slack = _ROUNDING * np.abs(clear)
        passing, heard = clear - slack > threshold, clear - slack > self.peaks[-1]
        stopped = np.diff(clear, append=np.inf) <= slack
        stopped &= heard & ~passing
        if stopped.sum() <= passing.sum():
            return None
        # The level that best parts bursts from the quiet peaks, by Youden's index.
        levels = np.nextafter(clear - slack, -np.inf)[stopped]
        shares = [(scores > levels[:, None]).mean(axis=1) for scores in (clear, self.peaks)]
        best = float(levels[np.argmax(shares[0] - shares[1])])
        return best if np.sum(self.peaks > best) > np.sum(self.peaks > threshold) else None

    def rarity(self, scores: Any) -> Any:
        """About −ln of the rate at which a quiet wire reaches `scores`: one scale for all."""
        foot, scale = _tail(self.peaks)
        return (scores - foot) / scale - math.log(_TAIL / float(self.searched))

    def chances(self, verdicts: Verdicts, bursts_a_span: float) -> tuple[Array, Array]:
        """That each verdict is a real burst, and that it is then on the line that it names."""
        real, right = _predictors(self.peaks, verdicts)
        prior = math.log(bursts_a_span * _SPANS_A_BURST)
        return expit(real @ self.real + prior), expit(right @ self.right)


def calibrate(
    receiver: Receiver, drawn: Background, templates: Templates, share: float, stream: Stream
) -> Calibration:
    """Measure a receiver that hears the part `share` of the bank's bursts."""
    channel = receiver.channel
    peaks, searched = _quiet_peaks(receiver, [drawn], share, stream.child(0))
    found, on_time, right = [], [], []
    recipes = [recipe._replace(size=round(recipe.size * share**0.5)) for recipe in (_FAINT, _ANY)]
    batches = (
        batch
        for number, recipe in enumerate(recipes)
        for batch in examples(channel, templates, recipe, stream.child(1, number))
    )
    with track("Calibrating confidence", sum(recipe.size for recipe in recipes)) as advance:
        judged = side_by_side(lambda one: (one, receiver.judge(drawn.heard(one.records))), batches)
        for batch, verdicts in judged:
            found.append(verdicts)
            on_time.append(np.abs(verdicts.onset - batch.onset) < 0.2 * channel.span)
            right.append(verdicts.line == batch.line)
            advance(len(batch.line))
    verdicts = Verdicts(*map(np.concatenate, zip(*found, strict=True)))
    false = peaks[: min(round(0.02 * searched), len(peaks) // 2)]
    real = (np.concatenate(on_time) | (verdicts.score > peaks[0])) & (verdicts.score >= false[-1])
    for_real, for_right = (values[real] for values in _predictors(peaks, verdicts))
    for_false = _predictors(peaks, Verdicts(*[false] * len(Verdicts._fields)))[0]
    burst_weight = share * searched / (_SPANS_A_BURST * channel.span) / len(real)
    is_real = np.arange(len(for_real) + len(false)) < len(for_real)
    return Calibration(
        peaks,
        np.array(searched),
        _logistic(np.vstack([for_real, for_false]), is_real, np.where(is_real, burst_weight, 1)),
        _logistic(for_right, np.concatenate(right)[real], np.ones(len(for_right))),
        verdicts.score[-recipes[-1].size :],
    )


def calibrate_odds(
    receiver: Receiver, drawn: Sequence[Background], share: float, stream: Stream
) -> Calibration:
    """For scores that are ln of true odds, so that only their false alarms need measuring."""
    peaks, searched = _quiet_peaks(receiver, drawn, share, stream.child(0))
    return _of_odds(peaks, searched, share / receiver.channel.span)


def bounded_odds(span: float, share: float) -> Calibration:
    """Without measuring: by Markov's inequality, chance gives the odds x at a rate under 1/x."""
    searched = 1e6
    rates = (np.arange(math.ceil(_HIGHEST_RATE * searched) + 1) + 0.5) / searched
    return _of_odds(-np.log(rates), searched, share / span)


def _of_odds(peaks: Array, searched: float, share_a_span: float) -> Calibration:
    foot, scale = _tail(peaks)
    real = np.array([foot + math.log(share_a_span / _SPANS_A_BURST), scale])
    return Calibration(peaks, np.array(searched), real, np.zeros(3), np.array([LOUDEST]))


def _warn_of_rate(factor: str) -> None:
    warn(
        "This analyzer cannot be held to analyzer.false_alarm_rate, as bursts would not pass the "
        f"threshold. Expect {factor} times as many false alarms. Raise that rate, or use a score "
        "that has no ceiling and no ties, such as log odds."
    )


def _quiet_peaks(
    receiver: Receiver, drawn: Sequence[Background], share: float, stream: Stream
) -> tuple[Array, float]:
    channel = receiver.channel
    # More sites make each record dearer, and a channel among many needs less precision.
    batches = int(np.clip(round(256 / len(channel.sites) * share), _FEWEST_BATCHES, 24))
    batches = _FEWEST_BATCHES if channel.bank.field else batches
    length, peaks, searched = channel.spans(_QUIET_RECORD), [], 0.0

    def records_of(batch: int) -> Array:
        trials = range(8 * batch, 8 * batch + 8)
        each = (
            quiet_records(
                own.drawing.channel, own.whitener, stream.child(*[k] * bool(k)), trials, length
            )
            for k, own in enumerate(drawn)
        )
        return np.stack(list(each), axis=1)

    def search(batch: int) -> list[tuple[Array, float]]:
        parts = np.array_split(records_of(batch), min(math.ceil(len(channel.sites) / 32), 8))
        return [receiver.quiet_peaks(part) for part in parts]

    with track("Calibrating false alarms", batches) as advance:
        for found in side_by_side(search, range(batches)):
            peaks += [scores for scores, _ in found]
            searched += sum(time for _, time in found)
            advance(1)
    ordered = -np.sort(-np.concatenate(peaks))
    # A scorer that hardly ever varies on a quiet wire leaves too few peaks to fit.
    floor = (
        ordered[-1]
        if len(ordered)
        else receiver.judge(drawn[0].heard(records_of(0)[:, 0])).score.max()
    )
    return np.append(ordered, np.full(2 * _TAIL, floor)), searched


def _tail(peaks: Array) -> tuple[float, float]:
    foot = float(peaks[_TAIL])
    return foot, max(float(peaks[:_TAIL].mean()) - foot, 1e-9 * abs(foot), 1e-150)


def _predictors(peaks: Array, verdicts: Verdicts) -> tuple[Array, Array]:
    foot, scale = _tail(peaks)
    excess = (verdicts.score - foot).clip(-30 * scale, 30 * scale) / scale
    ones, loudness = np.ones(len(excess)), np.log(verdicts.energy.clip(1e3, 1e9) / 1e3)
    lead = np.arcsinh(verdicts.lead.clip(-50, 50) / 4)
    return np.column_stack([ones, excess]), np.column_stack([ones, 4 * lead, loudness])


def _logistic(predictors: Array, outcomes: Array, weights: Array) -> Array:
    """By Newton's method, which is less than it would take to load a library."""
    if outcomes.all() or not outcomes.any():
        odds = (outcomes.sum() + 0.5) / ((~outcomes).sum() + 0.5)
        return math.log(odds) * np.eye(predictors.shape[1])[0]
    coefficients = np.zeros(predictors.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(predictors @ coefficients)
        slope = predictors.T @ (weights * (outcomes - chances)) - _RIDGE * coefficients
        curvature = predictors.T * (weights * chances * (1 - chances)) @ predictors
        coefficients += np.linalg.solve(curvature + _RIDGE * np.eye(len(slope)), slope)
    return coefficients
