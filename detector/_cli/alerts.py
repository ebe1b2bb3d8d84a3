"""The commands that find alerts: `run` and `analyze`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from detector._base.errors import InputError
from detector._cli.live import StandardInput, followed
from detector._cli.options import (
    AnalyzerName,
    Folder,
    Force,
    Json,
    SampleRate,
    ScenarioName,
    Settings,
    Speed,
    analyzer_choice,
    scenario_for,
    scenario_from,
)
from detector._cli.runs import in_real_time, print_run, say_findings, say_summary, say_written
from detector._cli.terminal import note, print_json, print_table, say, working


def run(
    scenario: ScenarioName,
    out: Folder,
    settings: Settings = None,
    analyzer: AnalyzerName = None,
    threads: Annotated[int | None, Option(help="By default, one for each core.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Simulate a scenario, and find the alerts in its readout."""
    from detector._base.helper import started_ahead

    with nullcontext() if threads == 1 else started_ahead("detector._report.run"):
        loaded = scenario_from(scenario, settings)

        from detector._jobs.run import FILES, plain_run

        with working():
            result = plain_run(loaded, out, force, analyzer_choice(analyzer), threads)
    print_run(result, FILES, out, json)


def analyze(
    recording: Annotated[
        Path,
        Argument(metavar="RECORDING", help="Audio, a table, run.nc, or - for WAV from a pipe."),
    ],
    scenario: Annotated[
        str | None, Option(help="The bank that was recorded. A stored run brings its own.")
    ] = None,
    speed: Speed = None,
    channel: Annotated[
        str | None, Option(help="A column, trace or variable: its name, or a number from 1.")
    ] = None,
    rate: SampleRate = None,
    labels: Annotated[
        Path | None, Option(metavar="FILE", help="Write a label track for Audacity.")
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="DIR", help="A folder for report.html and alerts.csv."),
    ] = None,
    follow: Annotated[
        bool,
        Option("--follow", help="Print each alert at once. With --json, as a line of its own."),
    ] = False,
    settings: Settings = None,
    analyzer: AnalyzerName = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Find the alerts in a recorded wire."""
    from detector._files.alerts import alert_document, finding_document, write_labels
    from detector._files.output import check_free, staged_file
    from detector._jobs.analyze import FILES, finished, prepared, store
    from detector._report.comparison import alert_table, false_alarms

    loaded = scenario_for(recording, scenario, settings)
    if labels:
        check_free(labels.parent, [labels.name], force, "--labels")
    if out:
        check_free(out, FILES, force)
    choice, pipe = analyzer_choice(analyzer), StandardInput()
    given = pipe if str(recording) == "-" else recording
    with working(), prepared(given, loaded, speed, channel, rate, choice) as search:
        units = search.units
        if labels and search.wire.is_of_run and not units.speed:
            raise InputError(
                "Labels are in seconds, which this run has none of. Give the --speed of the sound "
                "that they are for, or analyse wire.wav."
            )
        allowed = false_alarms(search.false_alarm_rate, units, search.wire.bank)
        read = f"{search.description}."
        note(f"Following {read} {allowed}".rstrip() if follow else f"Read {read}")
        with pipe.ended_by_ctrl_c() if given is pipe else nullcontext():
            if follow:
                found = followed(search, pipe, json, keep=bool(out or labels))
            else:
                found = finished(search, shown=bool(out))
        if labels:
            with staged_file(labels, force) as scratch:
                write_labels(scratch, found.alerts, found.speed or 1)
        if out:
            store(found, out, force)
    if json and follow:
        say_findings(found.findings, note)
    elif json:
        alerts = list(map(alert_document, found.alerts))
        findings = [finding_document(finding, units.speed) for finding in found.findings]
        document = {"alerts": alerts, "speed": found.speed, "findings": findings}
        print_json(document | in_real_time(units, search.false_alarm_rate))
    else:
        if found.alerts and not follow:
            print_table(*alert_table(found.alerts, units))
        elif not search.count:
            say("No alert.")
        say_summary("" if follow else allowed)
        say_findings(found.findings)
        if out:
            say_written(FILES, out)
    if pipe.was_interrupted:
        raise KeyboardInterrupt
