"""Whether a recording can be a bank's readout, and at what speed."""

import math

from detector._base.errors import InputError, warn
from detector._files.recording import Source
from detector._model.bank import Bank


def check_channels(name: object, channels: int, bank: Bank) -> None:
    if channels != (wanted := len(bank.lines) if bank.separate else 1):
        raise InputError(
            f"{name} gives {channels} channel{'s' * (channels > 1)}, and the scenario reads "
            f"{wanted}. Check readout.mode and --channel."
        )


def speed_of(name: object, source: Source, given: float | None, bank: Bank) -> float:
    if source.tags and source.tags.mode != "faithful":
        raise InputError(
            f"{name} was made for the ear ({source.tags.mode}), and is not the signal itself. "
            "Take a faithful export, or run.nc."
        )
    if source.tags and source.tags.content != "wire":
        warn(f"{name} was exported from nodes, not from the wire, so the result may be wrong.")
    if given or source.tags:
        return given or source.tags.speed  # type: ignore[union-attr]
    if math.isclose(source.rate * bank.sample_interval, 1, rel_tol=1e-3):
        return 1.0  # its times are the model's own
    raise InputError(
        f"{name} does not state its speed. Give --speed, in model time units a second: "
        "a tone ω sounds at ω × speed / 2π Hz."
    )
