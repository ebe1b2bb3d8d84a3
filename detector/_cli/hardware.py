"""The commands for those who build a bank."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from detector._base.errors import InputError
from detector._cli.lines import line_table
from detector._cli.options import Force, Json, SampleRate, Settings, Speed, scenario_for
from detector._cli.terminal import note, print_json, print_table, say, working

ScenarioOut = Annotated[Path, Option("--out", "-o", metavar="FILE", help="The scenario to write.")]


def design(
    lines: Annotated[int, Option(help="How many lines.")],
    out: ScenarioOut,
    volume: Annotated[float, Option(help="The volume of node 1.")] = 1e18,
    area: Annotated[
        str | None,
        Option(
            help="Place the lines there, to locate sources. Sides, as 10, 4x3 or 4x3x2.5, or "
            "opposite corners, as '[[0, 0], [4, 3]]'."
        ),
    ] = None,
    reach: Annotated[
        float | None, Option(help="Of the field. By default, half the side of a square area.")
    ] = None,
    velocity: Annotated[
        str | None,
        Option(
            help="Of the field, as 343m/s, with --band or --speed. A bare number is a distance "
            "per time unit, and the default is the reach."
        ),
    ] = None,
    band: Annotated[
        str | None,
        Option(
            help="Where the tones lie, in hertz: its ends, as 200-800 or 1-4kHz, or its middle."
        ),
    ] = None,
    speed: Annotated[float | None, Option(help="In place of --band: time units a second.")] = None,
    pickup: Annotated[
        float, Option(help="Noise on each line's output. Take the shortest lines that clear it.")
    ] = 0,
    force: Force = False,
    json: Json = False,
    rest_of_area: Annotated[list[str] | None, Argument(hidden=True, metavar="AREA")] = None,
) -> None:
    """Write a scenario for a bank of well-spread lines with equal gains."""
    from detector._cli.model import line_summaries
    from detector._jobs.design import design
    from detector._scenario.field import written
    from detector._scenario.units import Units

    if rest_of_area:  # the shell has split it at its spaces
        if area is None:
            raise InputError(f"{rest_of_area[0]!r} belongs to no option. See --help.")
        area = " ".join([area, *rest_of_area])
    with working():
        scenario = design(
            lines,
            out,
            volume=volume,
            area=area,
            reach=reach,
            velocity=velocity,
            band=band,
            speed=speed,
            pickup=pickup,
            overwrite=force,
        )
    summaries, field = line_summaries(scenario), scenario.field
    units = Units.of(scenario)
    if field and velocity and not units.speed:
        note(
            f"A bare velocity is a distance per time unit. For metres a second, write --velocity "
            f"{field.velocity:g}m/s, and give the --band of the tones in hertz."
        )
    places = [line.position for line in scenario.line if line.position]
    if json:
        document: dict[str, Any] = {"description": scenario.description, "lines": summaries}
        document |= {"speed": units.speed} if units.speed else {}
        if field:
            document["lines"] = [
                summary | {"position": place}
                for summary, place in zip(summaries, places, strict=True)
            ]
        return print_json(
            document | ({"field": field.model_dump(exclude_unset=True)} if field else {})
        )
    header, rows = line_table(summaries, scenario)
    if field and field.area:
        rows = [(*row, written(place)) for row, place in zip(rows, places, strict=True)]
        print_table((*header, units.length_label("Position")), rows)
        say(
            f"\nSources lie from {' to '.join(map(written, field.area))}, with a reach of "
            f"{units.distance(field.reach, 6)} and a velocity of "
            f"{units.velocity(field.velocity)}. Set those of your own medium with --reach and "
            "--velocity."
        )
    else:
        print_table(header, rows)
    return say(
        f"\n{scenario.description}\nWrote {out}. Check it with: detector evaluate {out} --out DIR"
    )


def calibrate(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="Audio, a table, or run.nc.")],
    out: ScenarioOut,
    scenario: Annotated[
        str | None, Option(help="The bank as drawn. A stored run brings its own.")
    ] = None,
    speed: Speed = None,
    channel: Annotated[str | None, Option(help="A name, or a number from 1.")] = None,
    rate: SampleRate = None,
    settings: Settings = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit a scenario to a quiet recording of the bank as it was built."""
    from detector._jobs.calibrate import calibrated

    drawn = scenario_for(recording, scenario, settings)
    with working():
        result = calibrated(recording, drawn, out, speed, channel, rate, force)
    fitted, found, read, files, units = result
    note(f"Read {read}.")
    if json:
        lines = [
            {"name": line.name, "r": line.chain.r, "D": line.chain.D, "weight": line.weight}
            | {"drawn_tone": drawn_tone, "tone": tone, "tone_interval": interval}
            | ({"tone_hertz": units.frequency(tone)} if units.speed else {})
            for line, drawn_tone, tone, interval in found.lines
        ]
        return print_json(
            {"lines": lines, "noise": fitted.readout.noise, "quiet_time": found.quiet_time}
            | {"pickup": fitted.readout.pickup}
            | {"left_out": found.left_out, "warnings": found.warnings}
            | ({"quiet_seconds": units.time(found.quiet_time)} if units.speed else {})
            | {"files": list(map(str, files))}
        )
    rows = [
        (
            *(line.name, units.tone_cell(drawn_tone, 3), units.tone_cell(tone, 3)),
            " to ".join(units.tone_cell(end, 3) for end in interval) if interval else "not fitted",
            *(f"{line.chain.r:.4g}", f"{line.chain.D:.4g}", f"{line.weight:.3g}"),
        )
        for line, drawn_tone, tone, interval in found.lines
    ]
    print_table(("Line", "Drawn tone", units.tone_label, "95% interval", "r", "D", "Weight"), rows)
    pickup = f", and the pickup {fitted.readout.pickup:.2g}" if fitted.readout.pickup else ""
    say(f"\n{fitted.description} The sensor noise is {fitted.readout.noise:.2g}{pickup}.")
    if found.left_out:
        ranges = ", ".join(units.band(*ends) for ends in found.left_out)
        say(f"Left out, for hum or other power that no line explains: {ranges}.")
    return say(f"Wrote {files[0]}, and the spectrum to {files[1]}.")
