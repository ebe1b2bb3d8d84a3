"""The command that measures accuracy: `evaluate`."""

from typing import Annotated

from typer import Option

from detector._cli.options import (
    ANALYZER_HELP,
    Folder,
    Force,
    Json,
    ScenarioName,
    Settings,
    analyzer_choice,
    scenario_from,
)
from detector._cli.terminal import note, print_json, print_table, say, working


def evaluate(
    scenario: ScenarioName,
    out: Folder,
    trials: Annotated[int | None, Option(help="For each amplitude.")] = None,
    analyzer: Annotated[
        list[str] | None,
        Option(metavar="KIND", help=f"{ANALYZER_HELP} Give several, to compare them."),
    ] = None,
    workers: Annotated[int | None, Option(help="Local workers; by default one a core.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, as tcp://HOST:PORT.")
    ] = None,
    settings: Settings = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Measure localisation accuracy, over a sweep if the scenario has one."""
    loaded = scenario_from(scenario, settings)

    from detector._evaluation.rows import rows
    from detector._jobs.evaluate import FILES, evaluate
    from detector._report.results import build_tables, conclusion, labelled_curves, notes, tables

    choices = [
        analyzer_choice(name.strip()) for names in analyzer or [] for name in names.split(",")
    ]
    try:
        with working():
            results = evaluate(
                loaded,
                out,
                trials=trials,
                analyzers=choices,
                workers=workers,
                scheduler=scheduler,
                overwrite=force,
            )
    except KeyboardInterrupt:
        note("Stopped. The same command resumes from here.")
        raise
    if json:
        return print_json({"results": list(rows(results))})
    for label, curve in labelled_curves(results):
        say(label)
        for title, header, cells in tables(curve):
            if title:
                say(f"\n{title}")
            print_table(header, cells)
        say(f"{conclusion(curve)}\n")
    for (title, header, cells), alarms in build_tables(results):
        say(title)
        print_table(header, cells)
        say(f"{alarms}\n")
    for text in notes(results):
        say(text)
    if results["reference_accuracy"].notnull().any():
        say("The reference is told the amplitude and the onset range, and assumes linear lines.")
    return say(f"{out} holds {', '.join(FILES)}.")
