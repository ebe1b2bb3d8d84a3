"""The commands that simulate many bursts: `evaluate` and `trials`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from detector._base.errors import InputError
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

Formats = Annotated[
    list[str] | None,
    Option("--format", metavar="pdf,svg", help="Write the figures in these formats too."),
]


def evaluate(
    scenario: ScenarioName,
    out: Folder,
    trials: Annotated[int | None, Option(help="For each amplitude.")] = None,
    analyzer: Annotated[
        list[str] | None,
        Option(
            metavar="KIND",
            help=f"{ANALYZER_HELP} Give several, to compare them, and NAME=KIND to name one.",
        ),
    ] = None,
    workers: Annotated[int | None, Option(help="Local workers; by default one a core.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, as tcp://HOST:PORT.")
    ] = None,
    formats: Formats = None,
    settings: Settings = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Measure localisation accuracy, over a sweep if the scenario has one."""
    loaded = scenario_from(scenario, settings)

    from detector._base.helper import started_ahead

    choices = _choices([text for listed in analyzer or [] for text in listed.split(",")])
    is_large = bool(loaded.sweep) or (trials or loaded.evaluate.trials) >= _MANY_TRIALS
    needs_worker = is_large and workers != 1 and scheduler is None
    try:
        with started_ahead(*_WORKERS_MODULES) if needs_worker else nullcontext(), working():
            from detector._jobs.evaluate import FIGURES, FILES, evaluate

            results = evaluate(
                loaded,
                out,
                trials=trials,
                analyzers=choices,
                workers=workers,
                scheduler=scheduler,
                overwrite=force,
                formats=formats or (),
            )
    except KeyboardInterrupt:
        note("Stopped. The same command resumes from here.")
        raise

    from detector._evaluation.rows import rows
    from detector._report.results import (
        build_tables,
        conclusion,
        labelled_curves,
        notes,
        reach_table,
        tables,
    )

    if json:
        return print_json({"results": list(rows(results))})
    for label, curve in labelled_curves(results):
        say(label)
        for title, header, cells in tables(curve):
            if title:
                say(f"\n{title}")
            print_table(header, cells)
        say(f"{conclusion(curve)}\n")
    if reach := reach_table(results):
        say(reach.title)
        print_table(reach.header, reach.rows)
        say()
    for (title, header, cells), alarms in build_tables(results):
        say(title)
        print_table(header, cells)
        say(f"{alarms}\n")
    for text in notes(results):
        say(text)
    if results["reference_accuracy"].notnull().any():
        say("The reference is told the amplitude and the onset range, and assumes linear lines.")
    return say(f"{out} holds {', '.join([*FILES, *[f'{FIGURES}/'] * bool(formats)])}.")


def trials(
    scenario: ScenarioName,
    count: Annotated[int, Option("--count", "-n", help="Of wires, in all.")],
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="A NetCDF file, as data.nc.")],
    amplitudes: Annotated[
        str | None, Option(metavar="A,B", help="In place of evaluate.amplitudes.")
    ] = None,
    sources: Annotated[
        bool, Option("--sources", help="In a field: sources, in place of hits on one line.")
    ] = False,
    settings: Settings = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write labelled wires with one burst each, for training a model of your own."""
    loaded = scenario_from(scenario, settings)

    from detector._jobs.trials import write_trials

    listed = None if amplitudes is None else amplitudes.strip("[] ").replace(",", " ").split()
    with working():
        write_trials(loaded, out, count, listed, sources, force)
    if json:
        return print_json({"file": str(out), "trials": count})
    return say(f"{out} holds {count:,} labelled wires. Open it with xarray.open_dataset.")


def _choices(texts: list[str]) -> list[Any] | dict[str, Any]:
    """From KIND or NAME=KIND. Once any has a name, the others are named as they were typed."""
    parts = [[part.strip() for part in text.rsplit("=", 1)] for text in texts]
    if all(len(own) == 1 for own in parts):
        return [analyzer_choice(kind) for (kind,) in parts]
    named = {own[0]: analyzer_choice(own[-1]) for own in parts}
    if len(named) < len(parts):
        raise InputError("--analyzer gives two analyzers one name. Give each its own.")
    return named
