"""The command that measures accuracy: `evaluate`."""

from contextlib import nullcontext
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

# From about here on, an evaluation is worth a worker process. A wrong guess changes no result.
_MANY_TRIALS = 500
_WORKERS_MODULES = ("detector._evaluation.child", "detector._jobs.evaluation_analyzers")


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

    from detector._base.helper import started_ahead

    choices = [
        analyzer_choice(name.strip()) for names in analyzer or [] for name in names.split(",")
    ]
    is_large = bool(loaded.sweep) or (trials or loaded.evaluate.trials) >= _MANY_TRIALS
    needs_worker = is_large and workers != 1 and scheduler is None
    try:
        with started_ahead(*_WORKERS_MODULES) if needs_worker else nullcontext(), working():
            from detector._jobs.evaluate import FILES, evaluate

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

    from detector._evaluation.rows import rows
    from detector._report.results import build_tables, conclusion, labelled_curves, notes, tables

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
