"""Fitting a scenario to a recording of the bank that was built from it."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._base.limits import positive_number
from detector._base.progress import track
from detector._files.output import check_free, staged_folder
from detector._files.recording import Source
from detector._files.scenario import as_toml
from detector._fitting.calibration import Calibration, calibration
from detector._fitting.scenario import fitted_scenario
from detector._jobs.recorded_bank import WireLike, checked_speed, described, opened, units_of
from detector._jobs.scenarios import ScenarioLike
from detector._readout.recorded import Timing, wire_of
from detector._readout.resample import PASSBAND
from detector._scenario.bank import bank_of
from detector._scenario.schema import Scenario
from detector._scenario.units import Units


class Calibrated(NamedTuple):
    scenario: Scenario
    found: Calibration
    description: str  # which channel, rate and speed were used
    files: list[Path]
    units: Units


def calibrate(
    wire: WireLike,
    scenario: ScenarioLike | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    speed: float | None = None,
    channel: int | str | None = None,
    rate: float | None = None,
    overwrite: bool = False,
) -> Scenario:
    """The scenario with each line's r, D and weight, and the sensor noise, fitted to a wire.

    The wire should be mostly quiet. Its gain need not be known, and it may have a few bursts, hum,
    drift, clicks and gaps. `[tolerance]` says how far off the lines may be. The result stands for
    the built bank, and keeps only `tolerance.velocity` and, in a field, a small one of D.

    Args:
        wire: Samples of the readout, a `Recording`, a recording's path, or a run, stored or not.
        scenario: The drawing. A run brings its own.
        out: A TOML file to write the result to. A PNG of the spectrum is written beside it.
        speed, channel, rate: As for `analyze`.

    Raises:
        InputError: The wire is far too short, or is not this bank.

    Example:
        >>> drawn = {"line": [{"name": "A", "D": 10}], "tolerance": {"D": 0.05}, "duration": 2000}
        >>> fitted = detector.calibrate(detector.run(drawn, analyzer="peak").wire, drawn)
        >>> 9 < fitted.line[0].D < 11, fitted.tolerance.D
        (True, 0)
    """
    return calibrated(wire, scenario, out, speed, channel, rate, overwrite).scenario


def calibrated(
    wire: WireLike,
    scenario: ScenarioLike | None,
    out: str | os.PathLike[str] | None,
    speed: float | None,
    channel: int | str | None,
    rate: float | None,
    overwrite: bool,
) -> Calibrated:
    """`calibrate`, with all that was found."""
    speed = None if speed is None else positive_number("speed", speed)
    files = [] if out is None else _files(Path(out), overwrite)
    name = str(wire) if isinstance(wire, str | os.PathLike) else "The wire"
    with opened(wire, scenario, speed, channel, rate) as recording:
        if recording.run and speed is not None:
            warn("speed has no effect on a stored run. Leave it out.")
        drawn, source, bank = recording.scenario, recording.source, bank_of(recording.scenario)
        units, description = (
            units_of(recording, None if recording.run else speed),
            described(recording, speed),
        )
        speed = checked_speed(recording, speed, bank)
        timing = Timing(source.rate, speed, bank.sample_interval)
        carried = 1 if math.isclose(timing.ratio, 1) else PASSBAND * min(timing.ratio, 1)
        blocks = wire_of(_read(source), timing, is_noisy=True)
        found = calibration(name, bank, blocks, carried, units)
    for text in found.warnings:
        warn(text)
    fitted = fitted_scenario(drawn, found)
    if files:
        from detector._report.calibration import calibration_figure
        from detector._report.page import png_of

        with staged_folder(files[0].parent, overwrite) as scratch:
            (scratch / files[0].name).write_text(as_toml(fitted), encoding="utf-8")
            (scratch / files[1].name).write_bytes(png_of(calibration_figure(found, units)))
    return Calibrated(fitted, found, description, files, units)


def _files(out: Path, overwrite: bool) -> list[Path]:
    if not out.name or out.suffix.lower() not in ("", ".toml", ".txt"):
        raise InputError(f"--out is the scenario to write, such as built.toml, not {out}.")
    files = [out, out.with_suffix(".png")]
    check_free(out.parent, [file.name for file in files], overwrite)
    return files


def _read(source: Source) -> Iterator[Array]:
    """An export may have scaled each channel by itself, which would hide the lines' weights."""
    tags = source.tags
    gains = np.array(tags.gains) if tags and len(tags.gains) == source.channels else 1
    with track("Reading", source.length) as advance:
        for block in source.blocks():
            yield block / gains
            advance(len(block))
