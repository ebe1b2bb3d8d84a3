"""Opening a recording as a bank's readout: whether it can be one, and at what speed."""

import dataclasses
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

from detector import theory
from detector._base.errors import InputError, warn
from detector._base.limits import MAX_SAMPLES
from detector._files.recording import Pipe, RecordingLike, Source, name_of, open_recording
from detector._files.run import RunData, is_stored_run, open_run
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._jobs.signals import Selection, signal_of
from detector._model.bank import Bank
from detector._readout.resample import PASSBAND
from detector._scenario.schema import Scenario
from detector._scenario.units import Units

WireLike = RecordingLike | RunData


class Opened(NamedTuple):
    name: str
    source: Source
    scenario: Scenario
    run: RunData | None = None  # if it is the wire of one, and so in the model's time and units


@contextmanager
def opened(
    wire: WireLike | Pipe,
    scenario: ScenarioLike | None,
    speed: float | None,
    channel: int | str | None,
    rate: float | None,
) -> Iterator[Opened]:
    """With NaN in its gaps. A run brings its own scenario."""
    if isinstance(wire, RunData) or is_stored_run(wire):
        if channel is not None or rate is not None:
            warn("channel and rate have no effect on a stored run. Leave them out.")
        name = "the run" if isinstance(wire, RunData) else name_of(wire)
        with nullcontext(wire) if isinstance(wire, RunData) else open_run(Path(name)) as run:
            stored = signal_of(run, Selection())
            shape = (1 / stored.sample_interval, stored.length, stored.channels)
            source = Source(stored.blocks, *shape, f"the wire of {name}")
            yield Opened(name, source, load_scenario(scenario or run.scenario), run)
        return
    if isinstance(wire, str | os.PathLike) and not os.path.exists(wire):  # noqa: PTH110
        raise InputError(f"There is no {wire}. Check the path.")
    if scenario is None:
        raise InputError("A recording does not say which bank made it. Give its --scenario.")
    drawn = load_scenario(scenario)
    source = open_recording(
        wire,
        channel,
        rate,
        all_channels=drawn.readout.mode == "separate",
        fallback_rate=(speed or drawn.speed or 1) / drawn.readout.sample_interval,
        gaps=True,
    )
    if "assumed" in source.description and not (speed or drawn.speed):  # and so is not in hertz
        without_rate = re.sub(r" at [\d,.]+ Hz \(assumed[^)]*\)", "", source.description)
        source = dataclasses.replace(source, description=without_rate)
    yield Opened(name_of(wire), source, drawn)


def stated_speed(wire: Opened, given: float | None) -> float | None:
    """The time units a second, if the user, the file or the scenario says, in that order."""
    exported = wire.source.tags.speed if wire.source.tags else None
    return given or exported or wire.scenario.speed or (wire.run or wire).scenario.speed


def units_of(wire: Opened, given: float | None) -> Units:
    return Units.of(wire.scenario)._replace(speed=stated_speed(wire, given))


def described(wire: Opened, given: float | None) -> str:
    """Which channel, rate and speed are used."""
    if wire.run:
        return wire.source.description
    if not (speed := stated_speed(wire, given)):
        return f"{wire.source.description}, in model time"
    text, own = f"{wire.source.description}, at speed {speed:g}", wire.scenario.speed
    if own and own != speed:
        text += f", so seconds and hertz are the recording's, not those at the scenario's {own:g}"
    return text


def checked_speed(wire: Opened, given: float | None, bank: Bank) -> float:
    """The model time units in a second of `wire.source`. Refuses a speed that cannot be right."""
    name, source = wire.name, wire.source
    _check_channels(name, source.channels, bank)
    speed = 1.0 if wire.run else _speed(name, source, stated_speed(wire, given), bank)
    pitch = max(map(theory.tone, bank.chains)) * speed / (2 * math.pi)
    carried = PASSBAND * source.rate / 2
    # A recording as fine as the readout has lost nothing, however fast the lines are.
    if pitch > carried and source.rate * bank.sample_interval < 0.999 * speed:
        raise InputError(
            f"At speed {speed:g} the highest tone is at {pitch:,.6g} Hz, and {name} carries only "
            f"{source.rate / 2:,.6g} Hz, less a tenth for filters. Check --speed and --rate."
        )
    if source.length / source.rate * speed / bank.sample_interval > MAX_SAMPLES:
        raise InputError(
            f"At speed {speed:g}, {name} spans more than {MAX_SAMPLES:,} samples of the readout. "
            "Check --speed."
        )
    return speed


def _check_channels(name: object, channels: int, bank: Bank) -> None:
    if channels != (wanted := len(bank.lines) if bank.separate else 1):
        raise InputError(
            f"{name} gives {channels} channel{'s' * (channels > 1)}, and the scenario reads "
            f"{wanted}. Check readout.mode and --channel."
        )


def _speed(name: object, source: Source, given: float | None, bank: Bank) -> float:
    if source.tags and source.tags.mode != "faithful":
        raise InputError(
            f"{name} was made for the ear ({source.tags.mode}), and is not the signal itself. "
            "Take a faithful export, or run.nc."
        )
    if source.tags and source.tags.content != "wire":
        origin = "recovered inputs" if source.tags.content == "input" else "nodes"
        warn(f"{name} was exported from {origin}, not from the wire, so the result may be wrong.")
    if given:
        return given
    if math.isclose(source.rate * bank.sample_interval, 1, rel_tol=1e-3):
        return 1.0  # its times are the model's own
    raise InputError(
        f"{name} does not state its speed. Give --speed, or speed in the scenario, in model time "
        "units a second: a tone ω sounds at ω × speed / 2π Hz."
    )
