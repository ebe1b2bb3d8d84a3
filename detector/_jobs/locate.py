"""Placing the sources in a real array's recording, from one wire."""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from detector._analyzers.alert import Alert
from detector._analyzers.arrivals.fit import is_misfit
from detector._analyzers.finding import Finding, warn_of
from detector._base.errors import InputError, collected_warnings, warn
from detector._base.limits import MAX_LINES, positive_number
from detector._files.bundled import example_array
from detector._files.output import check_free
from detector._files.recording import RecordingLike, is_in_memory
from detector._files.run import PlainRun
from detector._files.scenario import as_toml
from detector._files.sensor_array import ArrayRecording, read_array
from detector._files.sensors import Sensors, read_sensors, read_true_positions
from detector._jobs import run as runs
from detector._jobs.analyzers import AnalyzerChoice, blueprint_of, monitor_from
from detector._jobs.array_input import tracks_of
from detector._jobs.scenarios import load_scenario
from detector._jobs.staging import Staged
from detector._readout.wire import read_out
from detector._scenario.design.array import Sound, array_tables
from detector._scenario.held import Held
from detector._scenario.quantities import Quantity, has_unit
from detector._scenario.schema import Scenario
from detector._scenario.values import unquoted
from detector._stimulus.profile import ringing_time, sound_band

FILES = (*runs.FILES, "scenario.toml")
_BLOCK = 2**16  # samples
_AIR = 343  # metres a second


def locate(
    recording: RecordingLike,
    sensors: Any = None,
    velocity: float | str | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    truth: Any = None,
    rate: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
) -> runs.Run:
    """Place the sources in an array's recording, through a bank and from its one wire.

    Each channel is played into a line of its own. The run's `scenario` is the bank that was
    designed for that, and `separate` has the alerts from a channel for each line.

    Args:
        recording: A file with a channel for each sensor, a folder with a file for each, or
            samples [sample, channel]. "example" is a bundled one, which needs no other argument.
        sensors: A table with a name and one to three coordinates in each row, or an array.
        velocity: Of the wave, in metres a second, or as text with a unit.
        out: A folder for the files of a run, and `scenario.toml`.
        truth: The true positions of the sources: one point, or a table like that of the sensors.
        rate: Samples a second, if the recording does not say.
        overrides: Of the scenario that is designed. See `load_scenario`.

    Example:
        >>> run = detector.locate("example")
        >>> [round(alert.onset_seconds, 1) for alert in run.alerts]
        [0.2, 0.9, 1.6]
    """
    request = Request(recording, sensors, velocity, truth, rate)
    adjusted = functools.partial(load_scenario, overrides=overrides)
    return runs.as_run(plain_location(request, adjusted, out, overwrite, None, threads))


class Request(NamedTuple):
    """See `locate`."""

    recording: RecordingLike
    sensors: Any
    velocity: Any
    truth: Any
    rate: float | None


def plain_location(
    request: Request,
    adjusted: Callable[[Scenario], Scenario],
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    analyzer: AnalyzerChoice | None,
    threads: int | None,
) -> PlainRun:
    """All of `locate` that the command needs. The scenario is `adjusted` before it runs."""
    if out is not None:
        check_free(Path(out), FILES, overwrite)
    request = _completed(request)
    sensors, truth = read_sensors(request.sensors), None
    if request.truth is not None:
        truth = read_true_positions(request.truth, sensors).within(request.recording)
    with _warned_once():  # as the recording is opened twice
        scenario = adjusted(_scenario_for(request, sensors))
        result, staged = runs.simulated_run(scenario, analyzer, threads)
    misfits = [_misfit(result)] if is_misfit(result.alerts, staged.bank) else []
    warn_of(misfits)
    origin = sensors.projection
    result = result._replace(
        notes=[*sensors.notes, *(truth.notes if truth else ()), *result.notes],
        separate=_from_separate_channels(result, staged),
        findings=[*result.findings, *misfits],
        truth=truth,
        origin=(origin.latitude, origin.longitude) if origin else None,
    )
    if out is not None:
        runs.store(result, staged, Path(out), overwrite, {FILES[-1]: as_toml(scenario)})
    return result


@contextmanager
def _warned_once() -> Iterator[None]:
    heard: list[str] = []
    try:
        with collected_warnings() as heard:
            yield
    finally:
        for message in dict.fromkeys(heard):
            warn(message)


def _completed(request: Request) -> Request:
    """With the velocity as a number, and the bundled example's files in place of its name."""
    recording, sensors, velocity, truth, rate = request
    if isinstance(recording, str | Path) and str(recording) == "example" and sensors is None:
        recording, sensors, known = example_array()
        velocity, truth = velocity or _AIR, known if truth is None else truth
    if sensors is None:
        raise InputError("Give --sensors, a table with a name and a position for each channel.")
    if velocity is None:
        raise InputError(f"Give the wave's --velocity in metres a second, such as {_AIR} in air.")
    if has_unit(velocity):
        velocity = Quantity.VELOCITY.physical(velocity, "velocity")
    return Request(recording, sensors, positive_number("velocity", unquoted(velocity)), truth, rate)


def _scenario_for(request: Request, sensors: Sensors) -> Scenario:
    if not 2 <= len(sensors.names) <= MAX_LINES:
        raise InputError(
            f"An array has 2 to {MAX_LINES} sensors, and this has {len(sensors.names)}."
        )
    array = read_array(request.recording, sensors, request.rate)
    if all(feed.dead for feed in array.feeds):
        raise InputError(
            "Every channel of the recording is constant, so there is no sound to place."
        )
    tracks = tracks_of(array.feeds, None, None)
    sound = Sound(sound_band(tracks), ringing_time(tracks), request.velocity)
    alert = {"lines": list(sensors.names), **_input_of(request, array)}
    values = array_tables(sensors.names, sensors.positions, sound, alert)
    return load_scenario(values)


def _input_of(request: Request, array: ArrayRecording) -> dict[str, Any]:
    """The keys of an alert that reads each line's channel again."""
    if is_in_memory(request.recording):
        columns = [np.concatenate([*feed.source.blocks()]) for feed in array.feeds]
        return {"path": Held.of(np.hstack(columns), array.rate, array.description)}
    path = Path(str(request.recording))
    channels = [Path(str(f.path)).name if path.is_dir() else f.channel for f in array.feeds]
    is_in_order = channels == list(range(1, len(channels) + 1)) and array.description.endswith(
        "order"
    )
    keys = {"path": path, "channels": None if is_in_order else channels, "rate": request.rate}
    return {key: value for key, value in keys.items() if value is not None}


def _from_separate_channels(result: PlainRun, staged: Staged) -> list[Alert]:
    """The same lines, each read on a channel of its own."""
    scenario = result.scenario
    readout = scenario.readout.model_copy(update={"mode": "separate"})
    monitor = monitor_from(blueprint_of(scenario.model_copy(update={"readout": readout}), "auto"))
    bank, ends = dataclasses.replace(staged.built, separate=True), result.traces["end"].values
    blocks = (
        read_out(bank, list(ends[:, None, at : at + _BLOCK]), staged.stream, range(1), at)[0]
        for at in range(0, staged.samples, _BLOCK)
    )
    return monitor.examine(blocks, staged.samples, scenario.speed)[0]


def _misfit(result: PlainRun) -> Finding:
    text = (
        "No place fits the arrivals at most of the sensors. Check that the channels are in the "
        "sensors' order, and check the velocity and the unit of the positions."
    )
    return Finding("mismatch", 0.0, result.scenario.duration or 0.0, text)
