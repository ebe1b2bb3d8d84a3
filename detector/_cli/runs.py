"""Printing a run, and the parts that an analysis has in common with it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from detector._cli.terminal import note, print_json, print_table, say

if TYPE_CHECKING:
    from detector._analyzers.finding import Finding
    from detector._files.run import PlainRun
    from detector._model.bank import Bank
    from detector._scenario.units import Units

_MOST_FINDINGS = 20


def print_run(run: "PlainRun", files: Sequence[str], out: Path | None, json: bool) -> None:
    """`files` were written to `out`, if there is one."""
    from detector._files.located import plays_array
    from detector._report.comparison import alert_table, compared, false_alarms, headline
    from detector._scenario.bank import bank_of
    from detector._scenario.units import Units

    for text in run.notes:
        note(text)
    units, rate = Units.of(run.scenario), run.scenario.analyzer.false_alarm_rate
    is_array = plays_array(run.scenario)
    if json:
        return print_json(_document(run, units) | in_real_time(units, None if is_array else rate))
    bank = bank_of(run.scenario)
    summary = [f"{headline(run.alerts, units)}."] * (len(run.alerts) > 1)
    if is_array and bank.field:
        summary += _print_sources(run, bank, units)
    elif run.alerts and is_array:
        print_table(*alert_table(run.alerts, units))
    elif run.alerts or (run.scenario.alert and not is_array):
        print_table(*compared(run.alerts, run.scenario.alert, bank, units))
    else:
        say("No alert." if is_array else "No alert. Nothing was injected.")
    # A recording has noise of its own, of which the rate knows nothing.
    say_summary(*summary, "" if is_array else false_alarms(rate, units, bank))
    say_findings(run.findings)
    return say_written(files, out) if out else None


def _print_sources(run: "PlainRun", bank: "Bank", units: "Units") -> list[str]:
    """And give what there is to say in summary."""
    from detector._report.comparison import alert_table, best_placed, source_numbers
    from detector._report.sources import accuracy, arrival_table, source_table

    if (table := source_table(run)).rows:
        print_table(*table)
    else:
        say("No source was placed.")
    if hits := [alert for alert in run.alerts if not alert.position]:
        say("\nHeard on one line alone:")
        print_table(*alert_table(hits, units))
    for best in best_placed(run.alerts)[:1]:
        if best.arrivals:
            say(f"\nThe arrivals of source {source_numbers(run.alerts)[best]}:")
            print_table(*arrival_table(best, bank, units))
    return [accuracy(run)]


def _document(run: "PlainRun", units: "Units") -> dict[str, Any]:
    from detector._files.alerts import alert_document, finding_document, in_model_time
    from detector._files.located import further_columns

    injected = [
        burst.model_dump(exclude_none=True)
        | ({"onset_seconds": units.time(burst.onset)} if units.speed else {})
        for burst in run.scenario.alert
    ]
    further = further_columns(run)
    alerts = [
        alert_document(alert) | {name: column[number] for name, column in further.items()}
        for number, alert in enumerate(run.alerts)
    ]
    findings = [finding_document(finding, units.speed) for finding in run.findings]
    if not units.speed:
        alerts, findings = list(map(in_model_time, alerts)), list(map(in_model_time, findings))
    document: dict[str, Any] = {"alerts": alerts, "injected": injected, "findings": findings}
    if run.separate is not None:
        document["separate"] = list(map(alert_document, run.separate))
    return document | ({"origin": run.origin} if run.origin else {})


def in_real_time(units: "Units", false_alarm_rate: float | None) -> dict[str, float]:
    if not units.speed:
        return {}
    hourly = {"false_alarms_per_hour": units.rate(false_alarm_rate)} if false_alarm_rate else {}
    return {"speed": units.speed} | hourly


def say_summary(*sentences: str) -> None:
    if any(sentences):
        say("\n" + "\n".join(filter(None, sentences)))


def say_written(files: Sequence[str], out: Path) -> None:
    say(f"\nWrote {', '.join(files)} to {out}. Open {out / 'report.html'} to see and hear it.")


def say_findings(findings: Sequence["Finding"], say: Callable[[str], None] = say) -> None:
    if findings:
        say("\nOn the wire:")
    for finding in findings[:_MOST_FINDINGS]:
        say(f"  {finding.text}")
    if len(findings) > _MOST_FINDINGS:
        say(f"  {len(findings) - _MOST_FINDINGS:,} more are left out. --json has them all.")
