"""Matching what was found to what was injected."""

import bisect
from collections.abc import Sequence

from detector._analyzers.alert import Alert
from detector._scenario.schema import Burst

_NEAR = 8.0  # time units


def match(
    alerts: Sequence[Alert], bursts: Sequence[Burst]
) -> tuple[dict[int, int], set[int], set[int]]:
    onsets = [alert.onset for alert in alerts]
    candidates = [
        (alerts[found].line != burst.line, -alerts[found].snr_db, found, number)
        for number, burst in enumerate(bursts)
        for found in range(
            bisect.bisect(onsets, burst.onset - _NEAR),
            bisect.bisect(onsets, burst.onset + (burst.duration or 0) + _NEAR),
        )
    ]
    cause: dict[int, int] = {}
    answered: set[int] = set()
    for *_, found, number in sorted(candidates):
        if found not in cause and number not in answered:
            cause[found] = number
            answered.add(number)
    during = {found for *_, found, _ in candidates}
    return cause, answered, during
