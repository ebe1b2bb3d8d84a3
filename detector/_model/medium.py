"""What a field leaves of the likeness between its lines' inputs."""

from detector._model.bank import Bank

LONGEST_COHERENT_CROSSING = 75.0  # time units: about three times as long as a line rings
_MOST_INCOHERENCE = 0.1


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
    is_wide = bank.field.crossing(bank.places) > LONGEST_COHERENT_CROSSING
    return is_wide or incoherence(bank) > _MOST_INCOHERENCE
