"""The commands that find alerts: `run` and `analyze`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from detector._base.errors import InputError
from detector._cli.options import (
    AnalyzerName,
    Folder,
    Force,
    Json,
    ScenarioName,
    Settings,
    analyzer_choice,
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
    loaded = scenario_from(scenario, settings)

    from detector._files.alerts import alert_document, finding_document
    from detector._jobs.run import FILES, run
    from detector._report.comparison import compared, place_of
    from detector._scenario.bank import bank_of

    with working():
        result = run(
            loaded, out, overwrite=force, analyzer=analyzer_choice(analyzer), threads=threads
        )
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
    return say(
        f"\nWrote {', '.join(FILES)} to {out}. Open {out / 'report.html'} to see and hear it."
    )


def analyze(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="Audio, a table, or run.nc.")],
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
    settings: Settings = None,
    analyzer: AnalyzerName = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Find the alerts in a recorded wire."""
    from detector._files.alerts import finding_document, timed_document, write_labels
    from detector._files.output import check_free, staged_file
    from detector._files.run import is_stored_run, open_run
    from detector._jobs.analyze import analyze
    from detector._report.comparison import alert_table

    loaded = None if scenario is None else scenario_from(scenario, settings)
    if settings and loaded is None and is_stored_run(recording):
        with open_run(recording) as stored:
            loaded = scenario_from(stored.scenario, settings)
    if labels:
        if is_stored_run(recording) and speed is None:
            raise InputError(
                "Labels are in seconds, which run.nc has none of. Give the --speed of the sound "
                "that they are for, or analyse wire.wav."
            )
        check_free(labels.parent, [labels.name], force, "--labels")
    choice = analyzer_choice(analyzer)
    with working():
        found = analyze(recording, loaded, speed=speed, channel=channel, rate=rate, analyzer=choice)
    note(f"Read {found.description}.")
    if labels:
        with staged_file(labels, force) as scratch:
            write_labels(scratch, found.alerts, found.speed or 1)
    if json:
        alerts = [timed_document(alert, found.speed) for alert in found.alerts]
        findings = list(map(finding_document, found.findings))
        return print_json({"alerts": alerts, "speed": found.speed, "findings": findings})
    if found.alerts:
        print_table(*alert_table(found.alerts, found.speed))
    else:
        say("No alert.")
    return _say_findings(found.findings)


def _say_findings(findings: Sequence["Finding"]) -> None:
    if findings:
        say("\nOn the wire:")
    for finding in findings[:_MOST_FINDINGS]:
        say(f"  {finding.text}")
    if len(findings) > _MOST_FINDINGS:
        say(f"  {len(findings) - _MOST_FINDINGS:,} more are left out. --json has them all.")
