"""The commands for those who build a bank."""

from pathlib import Path
from typing import Annotated

from typer import Option

from detector._cli.options import (
    Force,
    Json,
)
from detector._cli.terminal import print_json, print_table, say, working


def design(
    lines: Annotated[int, Option(help="How many lines.")],
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="The scenario to write.")],
    volume: Annotated[float, Option(help="The volume of every node.")] = 1e18,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a scenario for a bank of well-spread lines with equal gains."""
    from detector._cli.model import LINE_HEADER, line_cells, line_summaries
    from detector._jobs.design import design

    with working():
        scenario = design(lines, out, volume=volume, overwrite=force)
    summaries = line_summaries(scenario)
    if json:
        return print_json({"description": scenario.description, "lines": summaries})
    print_table(LINE_HEADER, map(line_cells, summaries))
    return say(
        f"\n{scenario.description}\nWrote {out}. Check it with: detector evaluate {out} --out DIR"
    )
