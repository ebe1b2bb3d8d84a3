"""The arguments that commands share, and reading them."""

import importlib
import os
import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from detector._base.errors import InputError
from detector._cli.terminal import working

if TYPE_CHECKING:
    from detector._scenario.schema import Scenario


def hertz(text: Any) -> float:
    """The value of an option that is in hertz, with or without a unit."""
    from detector._scenario.quantities import Quantity, has_unit

    try:
        return Quantity.HERTZ.physical(text, "--rate") if has_unit(text) else float(text)
    except ValueError:
        raise BadParameter(f"{text!r} is not a rate, such as 48000 or 48kHz.") from None


ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, or the name of a bundled scenario.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a value, as in bank.nodes=10. Repeatable."),
]
Folder = Annotated[Path, Option("--out", "-o", metavar="DIR", help="The folder for the results.")]
Force = Annotated[bool, Option("--force", help="Replace earlier results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Speed = Annotated[
    float | None,
    Option(help="Time units a second. By default that of our own export, or the scenario's."),
]
SampleRate = Annotated[
    float | None,
    Option(
        parser=hertz,
        metavar="HERTZ",
        help="Samples a second, as 48000 or 48kHz, if the file does not say.",
    ),
]
ANALYZER_HELP = "auto, likelihood, learned, peak, or MODULE:NAME of your own scorer or classifier."
AnalyzerName = Annotated[str | None, Option("--analyzer", metavar="KIND", help=ANALYZER_HELP)]


def scenario_from(name: Any, settings: list[str] | None) -> "Scenario":
    from detector._jobs.scenarios import load_scenario

    overrides: dict[str, Any] = {}
    for setting in settings or []:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set takes KEY=VALUE, as in bank.nodes=10, not {setting!r}.")
        overrides.pop(key.strip(), None)  # settings apply in the order given
        overrides[key.strip()] = _value(text.strip())
    with working():
        return load_scenario(name, overrides)


def scenario_for(
    recording: Path, name: str | None, settings: list[str] | None
) -> "Scenario | None":
    """The one that is named, or else a stored run's own if there are settings to apply to it."""
    from detector._files.run import is_stored_run, open_run

    if name is not None:
        return scenario_from(name, settings)
    if settings and is_stored_run(recording):
        with open_run(recording) as stored:
            return scenario_from(stored.scenario, settings)
    return None


def analyzer_choice(name: str | None) -> Any:
    """The name of a kind, or the object that MODULE:NAME points to."""
    if name is None or ":" not in name:
        return name
    module, _, attribute = name.partition(":")
    sys.path.append(os.getcwd())  # noqa: PTH109
    try:
        return getattr(importlib.import_module(module.removesuffix(".py")), attribute)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot load the analyzer {name}: {error}. Name a module in this folder or an "
            "installed one, and a scoring function or a classifier in it."
        ) from None


def _value(text: str) -> Any:
    """What `text` means in TOML, or else the text itself, as shells strip the quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
            return [_value(item.strip()) for item in text[1:-1].split(",")]
        return text
