"""Exporting traces as sound."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from detector import _sound
from detector._base.errors import InputError, warn
from detector._base.limits import one_of
from detector._files.output import check_free
from detector._files.run import PlainRun, RunData, is_stored_run, open_run
from detector._files.sound import choose_subtype, write_sound
from detector._jobs.analyze import Analysis
from detector._jobs.inputs import is_samples
from detector._jobs.recover import playing_speed, readout_of, recovered_signal
from detector._jobs.run import plain_run
from detector._jobs.scenarios import ScenarioLike, is_scenario, load_scenario
from detector._jobs.signals import Selection, signal_of, simulated_signal
from detector._jobs.staging import stage
from detector._scenario.bank import bank_of
from detector._scenario.schema import Scenario
from detector._sound.faithful import own_speed
from detector._sound.signal import audio_rate
from detector._sound.trace import chosen_trace, signal_of_trace

SourceLike = RunData | Analysis | xr.Dataset | xr.DataArray | ScenarioLike


def export_audio(
    source: SourceLike,
    out: str | os.PathLike[str],
    *,
    line: str | None = None,
    node: int | None = None,
    all_lines: bool = False,
    mode: str = "faithful",
    speed: float | None = None,
    rate: int = 48000,
    encoding: str | None = None,
    shared_gain: bool = True,
    overwrite: bool = False,
    recovered: bool = False,
) -> dict[str, Any]:
    """Write a trace as WAV, FLAC or OGG. By default it is the wire.

    Args:
        source: A run, the folder of a stored one, or a scenario to simulate. Or what `simulate`
            gives, or a selection of it, whose first trial is played at its last node or `node`.
        line: That line's last node, or its `node`.
        all_lines: Each line as a channel.
        mode: "faithful" only rescales time. "listen" gives each line a note, as loud as its
            envelope, and "stereo" spreads those from left to right, by position in a field.
            "walk" plays the nodes of `line` in turn.
        speed: Model time units a second. By default the scenario's, or one that is easy to hear.
        encoding: "pcm24" (the default), "pcm16" or "float".
        shared_gain: Whether channels keep their relative levels, or each is brought to full scale.
        recovered: In place of the wire, the input of every alert at its own time. See `recover`.
            The source may then be an `Analysis` too. A recording keeps its own speed by default.

    Returns:
        The sound's `mode`, `speed`, `seconds`, `rate`, `channels` and `gains`.

    Example:
        >>> detector.export_audio("demo", "notes.wav", mode="stereo")["channels"]
        2
    """
    path, mode = Path(out), one_of("mode", mode, ("faithful", "listen", "stereo", "walk"))
    if mode == "walk" and all_lines:
        raise InputError("A walk follows one chain. Choose a --line in place of --all-lines.")
    choose_subtype(path, encoding, 1)
    check_free(path.parent, [path.name], overwrite)
    selection = Selection(line, node, all_lines, all_nodes=mode == "walk")
    if recovered and selection != Selection():
        raise InputError(
            "--recovered plays the inputs, and no line or node. Leave out --line, --node, "
            "--all-lines and --walk."
        )
    with ExitStack() as stack:
        if recovered:
            signal, usual = _recovered(source)
        else:
            signal, stated = stack.enter_context(_signal(source, selection))
            usual = own_speed(signal, stated, audio_rate(rate))
            if stated and not (usual or speed) and mode in ("faithful", "walk"):
                warn(
                    f"At the scenario's speed, {stated:g}, its tones could not be heard in audio "
                    f"at {rate:,} Hz, so this sound is not in real time. Give --speed to choose."
                )
        if mode == "faithful":
            choose_subtype(path, encoding, signal.channels)
            sound = _sound.faithful(
                signal,
                speed=usual if speed is None else speed,
                rate=rate,
                shared_gain=shared_gain,
            )
        elif mode == "walk":
            sound = _sound.walk(signal, speed=usual if speed is None else speed, rate=rate)
        else:
            sound = _sound.listen(
                signal, speed=speed, rate=rate, stereo=mode == "stereo", shared_gain=shared_gain
            )
        is_trace = isinstance(source, xr.Dataset | xr.DataArray)
        is_wire = getattr(source, "name", "") == "wire" if is_trace else selection == Selection()
        content = "input" if recovered else "wire" if is_wire else "nodes"
        write_sound(sound, path, encoding=encoding, overwrite=overwrite, content=content)
    return {
        "mode": mode,
        "speed": sound.speed,
        "seconds": sound.frames / sound.rate,
        "rate": sound.rate,
        "channels": sound.channels,
        "gains": list(sound.gains),
    }


def _recovered(source: SourceLike) -> tuple[_sound.Signal, float | None]:
    """The inputs, and the speed at which they are best played."""
    if isinstance(source, Analysis):
        readout = readout_of(source)
        return recovered_signal(readout), playing_speed(readout.bank, [source.speed])
    if isinstance(source, xr.Dataset | xr.DataArray) or is_samples(source):
        raise InputError("A trace has no alerts to recover. Give a run, an analysis or a scenario.")
    run: RunData | PlainRun
    with ExitStack() as stack:
        if isinstance(source, RunData):
            run = source
        elif is_stored_run(source):
            run = stack.enter_context(open_run(Path(str(source))))
        else:
            run = plain_run(_scenario(source), None, False, None, None)
        readout, bursts = (
            readout_of(run),
            sorted(run.scenario.alert, key=lambda b: -abs(b.amplitude)),
        )
        speeds = [*(burst.speed for burst in bursts), run.scenario.speed]
        return recovered_signal(readout), playing_speed(readout.bank, speeds)


@contextmanager
def _signal(
    source: SourceLike, selection: Selection
) -> Iterator[tuple[_sound.Signal, float | None]]:
    """With the speed of its scenario."""
    if isinstance(source, RunData):
        yield signal_of(source, selection), source.scenario.speed
    elif isinstance(source, Analysis):
        raise InputError(
            "An analysis is exported only with recovered=True. Its wire is the recording."
        )
    elif isinstance(source, xr.Dataset | xr.DataArray):
        trace = chosen_trace(source, selection.line, selection.node, selection.all_nodes)
        yield signal_of_trace(trace), None
    elif is_samples(source):
        raise InputError(
            "Bare samples have no model times. Give a run, or a DataArray over time, such as "
            "run.wire or a trace from detector.simulate."
        )
    elif is_stored_run(source):
        with open_run(Path(str(source))) as run:
            yield signal_of(run, selection), run.scenario.speed
    else:
        scenario = _scenario(source)
        with simulated_signal(stage(scenario, bank_of(scenario)), selection) as signal:
            yield signal, scenario.speed


def _scenario(source: ScenarioLike) -> Scenario:
    if isinstance(source, str | os.PathLike) and not is_scenario(source):
        raise InputError(
            f"{source} is no run's folder and no scenario. Give the --out folder of `detector "
            "run`, a TOML file, or a name that `detector scenarios` lists."
        )
    return load_scenario(source)
