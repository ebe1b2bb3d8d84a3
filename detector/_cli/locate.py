"""The command that places the sources in a real array's recording."""

import functools
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from detector._cli.options import (
    AnalyzerName,
    Folder,
    Force,
    Json,
    SampleRate,
    Settings,
    analyzer_choice,
    scenario_from,
)
from detector._cli.runs import print_run
from detector._cli.terminal import working


def locate(
    recording: Annotated[
        Path,
        Argument(
            metavar="RECORDING",
            help="A file with a channel for each sensor, or a folder with a file for each. "
            "Or the word example, which needs neither --sensors nor --velocity.",
        ),
    ],
    out: Folder,
    sensors: Annotated[
        Path | None, Option(metavar="FILE", help="A table of the sensors' names and positions.")
    ] = None,
    velocity: Annotated[
        str | None, Option(metavar="M_PER_S", help="Of the wave, as 343 or 5km/s.")
    ] = None,
    truth: Annotated[
        str | None,
        Option(metavar="X,Y|FILE", help="Where the sources truly were, to show the errors."),
    ] = None,
    rate: SampleRate = None,
    settings: Settings = None,
    analyzer: AnalyzerName = None,
    threads: Annotated[int | None, Option(help="By default, one for each core.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Place the sources in a sensor array's recording, from one wire."""
    from detector._base.helper import started_ahead

    with nullcontext() if threads == 1 else started_ahead("detector._report.run"):
        from detector._jobs.locate import FILES, Request, plain_location

        request = Request(recording, sensors, velocity, truth, rate)
        adjusted = functools.partial(scenario_from, settings=settings)
        with working():
            result = plain_location(
                request, adjusted, out, force, analyzer_choice(analyzer), threads
            )
    print_run(result, FILES, out, json)
