"""The command that lists and copies the bundled scenarios."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from detector._base.errors import InputError
from detector._cli.options import Force, Json
from detector._cli.terminal import print_json, print_table, say


def scenarios(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="One to copy out and edit.")
    ] = None,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="FILE", help="By default, NAME.toml here.")
    ] = None,
    schema: Annotated[bool, Option("--schema", help="Print the JSON Schema of scenarios.")] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """List the bundled scenarios, or copy one out to edit."""
    from detector._files.bundled import bundled_scenarios, schema_file
    from detector._files.scenario import read_values
    from detector._jobs.scenarios import copy_bundled

    if schema:
        return say(schema_file().read_text(encoding="utf-8").rstrip())
    if name is not None:
        files = [str(path) for path in copy_bundled(name, out or Path(), force)]
        return print_json({"files": files}) if json else say(f"Wrote {' and '.join(files)}.")
    if out is not None:
        raise InputError("Name the scenario to copy, as in: detector scenarios demo --out my.toml")
    listed = {name: read_values(path)["description"] for name, path in bundled_scenarios().items()}
    if json:
        return print_json({"scenarios": [{"name": n, "description": d} for n, d in listed.items()]})
    print_table(("Name", "Description"), listed.items())
    return say("\nRun one: detector run NAME --out DIR\nCopy one to edit: detector scenarios NAME")
