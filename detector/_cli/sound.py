"""The command that exports sound: `audio`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from detector._base.errors import InputError
from detector._cli.options import Force, Json, Settings, hertz, scenario_from
from detector._cli.terminal import print_json, say, working


def _audio_rate(text: str) -> float:
    rate = hertz(text)
    return int(rate) if rate.is_integer() else rate


def audio(
    source: Annotated[str, Argument(metavar="SOURCE", help="A run's folder, or a scenario.")],
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="A .wav, .flac or .ogg file.")],
    line: Annotated[str | None, Option(metavar="NAME", help="A line's end, not the wire.")] = None,
    node: Annotated[int | None, Option(help="A node of that line, from 1.")] = None,
    all_lines: Annotated[bool, Option("--all-lines", help="Each line as a channel.")] = False,
    recovered: Annotated[
        bool, Option("--recovered", help="The alerts' inputs, as the wire gives them back.")
    ] = False,
    listen: Annotated[bool, Option("--listen", help="A note for each line, for the ear.")] = False,
    stereo: Annotated[
        bool, Option("--stereo", help="Those notes, panned by position or pitch.")
    ] = False,
    walk: Annotated[bool, Option("--walk", help="The nodes of --line, in turn.")] = False,
    speed: Annotated[
        float | None, Option(help="Time units a second. By default the scenario's.")
    ] = None,
    rate: Annotated[
        int, Option(parser=_audio_rate, metavar="HERTZ", help="Of the audio, as 48000 or 48kHz.")
    ] = 48000,
    encoding: Annotated[str | None, Option(help="pcm24 (the default), pcm16 or float.")] = None,
    own_gain: Annotated[
        bool, Option("--own-gain", help="Bring each channel to full scale.")
    ] = False,
    settings: Settings = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Export a stored run, or a scenario, as sound."""
    from detector._files.run import is_stored_run
    from detector._jobs.audio import export_audio

    if walk and stereo:
        raise InputError("A walk is one line, in mono. Choose --walk or --stereo.")
    if settings and is_stored_run(source):
        raise InputError("--set cannot change a stored run. Give its scenario instead.")
    with working():
        sound = export_audio(
            scenario_from(source, settings) if settings else source,
            out,
            line=line,
            node=node,
            all_lines=all_lines,
            mode="walk" if walk else "stereo" if stereo else "listen" if listen else "faithful",
            speed=speed,
            rate=rate,
            encoding=encoding,
            shared_gain=not own_gain,
            overwrite=force,
            recovered=recovered,
        )
    if json:
        return print_json(sound)
    channels = f"{sound['channels']} channel{'s' * (sound['channels'] > 1)}"
    say(f"Wrote {out}: {sound['seconds']:,.2f} s, {channels}, at speed {sound['speed']:g}.")
    if sound["mode"] == "faithful" and sound["seconds"] < 1 and not recovered:
        say("At its true pitch this is only a click. Add --listen to hear each alert as a note.")
    return None
