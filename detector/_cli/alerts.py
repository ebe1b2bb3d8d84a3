"""The commands that find alerts: `run` and `analyze`."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from detector._base.errors import InputError
from detector._cli.live import StandardInput, followed
from detector._cli.options import (
    AnalyzerName,
    Folder,
    Force,
    Json,
    ScenarioName,
    Settings,
    analyzer_choice,
    scenario_for,
    scenario_from,
)
from detector._cli.terminal import note, print_json, print_table, say, working

if TYPE_CHECKING:
    from detector._analyzers.finding import Finding

_MOST_FINDINGS = 20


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

    from detector._files.alerts import alert_document, finding_document
    from detector._report.comparison import compared, place_of
    from detector._scenario.bank import bank_of

    for text in result.notes:
        note(text)
    if json:
        injected = [burst.model_dump(exclude_none=True) for burst in result.scenario.alert]
        alerts = list(map(alert_document, result.alerts))
        findings = list(map(finding_document, result.findings))
        return print_json({"alerts": alerts, "injected": injected, "findings": findings})
    header, rows = compared(result.alerts, result.scenario.alert, bank_of(result.scenario))
    if rows:
        print_table(header, rows)
    else:
        say("No alert. Nothing was injected.")
    if len(result.alerts) > 1:
        top = max(result.alerts, key=lambda alert: alert.snr_db)
        where = f"from {place_of(top)}" if top.position else f"on line {top.line}"
        say(f"\nThe strongest of {len(result.alerts)} is {where}, at {top.onset:.1f}.")
    _say_findings(result.findings)
    return _say_written(FILES, out)


def analyze(
    recording: Annotated[
        Path,
        Argument(metavar="RECORDING", help="Audio, a table, run.nc, or - for WAV from a pipe."),
    ],
    scenario: Annotated[
        str | None, Option(help="The bank that was recorded. A stored run brings its own.")
    ] = None,
    speed: Annotated[
        float | None, Option(help="Model time units a second. Our own exports state it.")
    ] = None,
    channel: Annotated[
        str | None, Option(help="A column, trace or variable: its name, or a number from 1.")
    ] = None,
    rate: Annotated[
        float | None, Option(help="Samples a second, if the file does not say.")
    ] = None,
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
    from detector._files.alerts import timed_document, timed_finding_document, write_labels
    from detector._files.output import check_free, staged_file
    from detector._files.run import is_stored_run
    from detector._jobs.analyze import FILES, finished, prepared, store
    from detector._report.comparison import alert_table

    loaded = scenario_for(recording, scenario, settings)
    if labels:
        if is_stored_run(recording) and speed is None:
            raise InputError(
                "Labels are in seconds, which run.nc has none of. Give the --speed of the sound "
                "that they are for, or analyse wire.wav."
            )
        check_free(labels.parent, [labels.name], force, "--labels")
    if out:
        check_free(out, FILES, force)
    choice, pipe = analyzer_choice(analyzer), StandardInput()
    given = pipe if str(recording) == "-" else recording
    with working(), prepared(given, loaded, speed, channel, rate, choice) as search:
        note(f"{'Following' if follow else 'Read'} {search.description}.")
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
        _say_findings(found.findings, note)
    elif json:
        alerts = [timed_document(alert, found.speed) for alert in found.alerts]
        findings = [timed_finding_document(finding, found.speed) for finding in found.findings]
        print_json({"alerts": alerts, "speed": found.speed, "findings": findings})
    else:
        if found.alerts and not follow:
            print_table(*alert_table(found.alerts, found.speed))
        elif not search.count:
            say("No alert.")
        _say_findings(found.findings)
        if out:
            _say_written(FILES, out)
    if pipe.was_interrupted:
        raise KeyboardInterrupt


def _say_written(files: Sequence[str], out: Path) -> None:
    say(f"\nWrote {', '.join(files)} to {out}. Open {out / 'report.html'} to see and hear it.")


def _say_findings(findings: Sequence["Finding"], say: Callable[[str], None] = say) -> None:
    if findings:
        say("\nOn the wire:")
    for finding in findings[:_MOST_FINDINGS]:
        say(f"  {finding.text}")
    if len(findings) > _MOST_FINDINGS:
        say(f"  {len(findings) - _MOST_FINDINGS:,} more are left out. --json has them all.")
