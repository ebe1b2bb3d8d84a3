"""The commands about the model itself: `theory` and `paper`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from detector._base.errors import InputError, warn
from detector._cli.accuracy import Formats
from detector._cli.lines import line_table, shown
from detector._cli.options import Folder, Force, Json, ScenarioName, Settings, scenario_from
from detector._cli.terminal import print_json, print_table, say, working

if TYPE_CHECKING:
    from detector._scenario.schema import Scenario


def theory(scenario: ScenarioName, settings: Settings = None, json: Json = False) -> None:
    """Show tones, gains, stability and saturation, line by line."""
    from detector._scenario.bank import bank_of, cautions

    loaded = scenario_from(scenario, settings)
    with working():
        summaries = line_summaries(loaded)
        try:
            for caution in cautions(bank_of(loaded)):
                warn(caution)
        except InputError as error:
            warn(str(error))
    if json:
        return print_json({"lines": summaries})
    header, rows = line_table(summaries, loaded)
    if loaded.readout.pickup:
        header += ("dB over pickup",)
        margins = (shown(line["over_pickup_db"], ".1f") for line in summaries)
        rows = [(*row, margin) for row, margin in zip(rows, margins, strict=True)]
    return print_table(header, rows)


def paper(
    out: Folder,
    quick: Annotated[bool, Option("--quick", help="Fewer trials, for a first look.")] = False,
    seed: Annotated[int, Option(help="Of the simulations.")] = 0,
    formats: Formats = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Redraw the paper's figures from fresh simulation and theory."""
    from detector._paper import redraw_paper

    with working():
        figures = redraw_paper(out, quick=quick, overwrite=force, seed=seed, formats=formats or ())
    if json:
        return print_json({"figures": figures})
    for figure in figures:
        say(f"{figure['files'][0]}: {figure['disagreement']}")
    return say(f"\nOpen {out / 'index.html'} to see them all.")


def line_summaries(scenario: "Scenario") -> list[dict[str, Any]]:
    from detector._scenario.bank import chain_of
    from detector._scenario.units import Units
    from detector.theory import summary

    chains = {line.name: chain_of(line, scenario.bank) for line in scenario.line}
    summaries = [
        {
            "name": name,
            "r": chain.r,
            "D": chain.D,
            "nodes": chain.nodes,
            "volume": "inf" if math.isinf(chain.volume) else chain.volume,
            **summary(chain),
            "output": chain.output,
        }
        for name, chain in chains.items()
    ]
    if pickup := scenario.readout.pickup:
        for line, chain in zip(summaries, chains.values(), strict=True):
            sigma = line["sigma"][chain.output - 1] if line["sigma"] else None
            own = (sigma or 0) / math.sqrt(chain.volume * chain.gamma[chain.output - 1])
            line["over_pickup_db"] = 20 * math.log10(own / pickup) if own else None
    for line in summaries if scenario.speed else ():
        line["tone_hertz"] = line["tone"] and Units.of(scenario).frequency(line["tone"])
    return summaries
