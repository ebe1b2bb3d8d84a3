"""Whether the arrivals that were heard fit the array as it is drawn."""

import math
from collections.abc import Sequence

import numpy as np

from detector._analyzers.alert import Alert
from detector._model.bank import Bank

_TIMING = 0.8  # time units: the error of an arrival in a perfect survey
_ON_TIME = 3.5  # errors
_LEAST_HEARD, _LEAST_ON_TIME = 0.6, 0.7  # of the lines; and of those that heard it
_WIDEST = 0.25  # of the array: a source with a larger radius may fit by chance


def is_misfit(alerts: Sequence[Alert], bank: Bank) -> bool:
    """Whether something was heard, and yet no source arrived on time at most of the lines."""
    return bool(alerts) and not any(_fits(alert, bank) for alert in alerts)


def _fits(alert: Alert, bank: Bank) -> bool:
    if not (bank.field and alert.arrivals and alert.position and alert.radius):
        return False
    delays = dict(
        zip(bank.names, bank.field.paths(np.array(alert.position), bank.places)[1], strict=True)
    )
    late = np.array([time - delays[name] for name, time in alert.arrivals.items()])
    slack = _ON_TIME * math.hypot(_TIMING, bank.tolerance.position / bank.field.velocity)
    widest = max(_WIDEST * bank.field.crossing(bank.places), 2 * slack)
    return bool(
        len(late) > _LEAST_HEARD * len(bank.lines)
        and np.mean(np.abs(late - np.median(late)) < slack) > _LEAST_ON_TIME
        and alert.radius < widest * bank.field.velocity
    )
