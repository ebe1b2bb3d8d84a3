"""Turning the picks of one wire into alerts."""

import dataclasses
import math
from collections.abc import Iterator, Mapping

import numpy as np

from detector._analyzers.alert import Alert
from detector._analyzers.receiver import PIECE, RECALL, Pick, Verdicts
from detector._analyzers.training.calibration import HEARD, Calibration
from detector._analyzers.watch import joined
from detector._base.arrays import Array
from detector._model.bank import Bank

ARRAY = -1  # in place of a channel's number, for the listener that hears them all
_FIRST_GUESS = 40.0  # spans from one burst to the next, until the wire has shown its own rate
_BURST_DENSITY = 0.1 / 3  # of the default burst of amplitude 1: uniform noise, held for 0.1


class Decisions:
    """`burst_rate` None is learned. Unless `live`, the pieces of a sound become one alert."""

    def __init__(
        self,
        bank: Bank,
        calibrations: Mapping[int, Calibration],
        span: float,
        burst_rate: float | None,
        live: bool,
    ) -> None:
        self._bank, self._calibrations, self._span = bank, calibrations, span
        self._burst_rate, self._live = burst_rate, live
        self._bursts = 1.0  # so far, as the alerts suggest; and the first guess
        self._sounds: dict[
            tuple[int, int], Pick
        ] = {}  # by listener and number, while they may go on
        self._sources: list[Pick] = []

    def alerts(self, numbered: list[tuple[int, Pick]], now: float) -> Iterator[Alert]:
        """From picks with the numbers of their listeners, at the time `now`."""
        for number, pick in sorted(self._shared_out(numbered), key=lambda pair: pair[1].onset):
            if self._live or not pick.sound:
                yield self._alert(number, pick)
                continue
            before = self._sounds.get((number, pick.sound))
            self._sounds[number, pick.sound] = joined(before, pick, pick) if before else pick
        for key, pick in list(self._sounds.items()):
            if now > pick.end + (RECALL + 2 * PIECE) * self._span:
                yield self._alert(key[0], self._sounds.pop(key))

    def _shared_out(self, numbered: list[tuple[int, Pick]]) -> list[tuple[int, Pick]]:
        """Beside listeners of another kind, the array has the sources, and they have the rest."""
        if ARRAY not in self._calibrations or len(self._calibrations) == 1:
            return numbered
        sources = [pick for number, pick in numbered if number == ARRAY and pick.position]
        self._sources = [*self._sources[-8:], *sources]
        hits = [
            (number, pick)
            for number, pick in numbered
            if number != ARRAY
            and not any(
                -self._span < pick.onset - s.onset < s.end - s.onset + self._span
                for s in self._sources
            )
        ]
        return [*((ARRAY, pick) for pick in sources), *hits]

    def _alert(self, number: int, pick: Pick) -> Alert:
        names, first_line = self._bank.names, max(number, 0)
        rate = self._burst_rate or self._bursts / (_FIRST_GUESS * self._span + pick.onset)
        verdicts = Verdicts(*np.array(pick[: len(Verdicts._fields)])[:, None])
        (real,), (right,) = self._calibrations[number].chances(verdicts, rate * self._span)
        self._bursts += float(real) / HEARD
        chances, line = np.zeros(len(names)), first_line + pick.line
        if pick.chances is None or pick.right is None:
            chances[:] = (1 - right) / max(len(names) - 1, 1)
            chances[line] = right if len(names) > 1 else 1
        else:
            chances[first_line : first_line + len(pick.chances)], right = pick.chances, pick.right
        rivals = [line] if self._bank.separate and number != ARRAY else range(len(names))
        chances *= 1 - pick.doubt
        chances[rivals] += pick.doubt / len(rivals)
        right += pick.doubt * ((not pick.position) / max(len(names), 2) - right)
        return Alert(
            line=names[line],
            node=pick.node + 1,
            onset=round(float(pick.onset), 3),
            confidence=round(float(real * right), 4),
            snr_db=round(10 * math.log10(pick.energy), 1),
            end=round(float(pick.end), 3),
            position=pick.position,
            radius=pick.radius,
            chances=dict(zip(names, chances.round(9).tolist(), strict=True)),
            amplitude=float(f"{math.sqrt((pick.density or 0) / _BURST_DENSITY):.3g}"),
            outside=pick.outside,
            arrivals=None if pick.arrivals is None else _by_name(names, pick.arrivals),
        )


def doubted(alert: Alert, doubt: float) -> Alert:
    """No surer than it would be if it had been misled with the chance `doubt`."""
    assert alert.chances
    even = 1 / len(alert.chances)
    most = 1 - doubt * (1 - min(even, 0.5) * (not alert.position))
    if alert.confidence <= most:
        return alert
    share = min((1 - most / alert.confidence) / (1 - even or 1), doubt)
    chances = {name: round(x + share * (even - x), 9) for name, x in alert.chances.items()}
    return dataclasses.replace(alert, confidence=round(most, 4), chances=chances)


def _by_name(names: list[str], times: Array) -> dict[str, float]:
    each = zip(names, times.round(3).tolist(), strict=True)
    return {name: time for name, time in each if not math.isnan(time)}
