"""What a field leaves of the likeness between its lines' inputs."""

import math

import numpy as np

from detector._model.bank import Bank

LONGEST_COHERENT_CROSSING = 75.0  # time units: about three times as long as a line rings
_MOST_INCOHERENCE = 0.1
_LEAST_SPACING = 1.5  # of tones: closer lines mask each other's arrivals
_SHORTEST_CROSSING = 8.0  # time units: arrivals are timed to about one


def incoherence(bank: Bank) -> float:
    """The power of a line's input that the drawing cannot foretell, over that which it can."""
    if not bank.field:
        return 0.0
    wavenumber = max(line.tone for line in bank.lines) / bank.field.velocity
    return bank.field.echo + (wavenumber * bank.tolerance.position) ** 2


def is_placed_by_arrivals(bank: Bank) -> bool:
    """Whether only the time at which each line hears a source tells where that is."""
    if not bank.field:
        return False
    field, crossing = bank.field, bank.field.crossing(bank.places)
    if crossing > LONGEST_COHERENT_CROSSING:
        return True
    tones = np.sort([line.tone for line in bank.lines])
    are_parted = np.diff(tones).min(initial=math.inf) > _LEAST_SPACING
    do_levels_tell = crossing < _SHORTEST_CROSSING and (field.spreading or field.reach < math.inf)
    return bool(incoherence(bank) > _MOST_INCOHERENCE and are_parted and not do_levels_tell)
