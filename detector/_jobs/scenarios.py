"""Loading scenarios, and copying the bundled ones out."""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from detector._base.errors import InputError, suggest
from detector._files.bundled import bundled_scenarios
from detector._files.output import check_free, staged_folder
from detector._files.scenario import read_values
from detector._jobs.inputs import hold, is_samples, with_input_held
from detector._model.network import Circuit
from detector._scenario.bank import chain_of
from detector._scenario.held import names_held
from detector._scenario.overrides import overridden, warn_if_shadowed
from detector._scenario.parsing import parse_scenario, plain
from detector._scenario.schema import Scenario

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]
_DEEPEST = 16


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario.

    Args:
        source: The path of a TOML file, the name of a bundled scenario, a dict with the same
            tables, or a scenario. Every function that takes a scenario takes any of these.
        overrides: Values by dotted key, such as `{"bank.nodes": 10, "line.north.D": 12}`.

    Raises:
        InputError: With the key at fault, and the remedy.

    Example:
        >>> detector.load_scenario("demo", {"line.A.D": 7}).line[0].D
        7.0
    """
    if isinstance(source, Scenario):
        if not overrides:
            return source
        values = plain(source)
    elif isinstance(source, Mapping):
        values = dict(source)
    elif isinstance(source, str | os.PathLike):
        path = find_scenario(source)
        values = _anchored(read_values(path), path.parent)
    else:
        raise InputError(f"A scenario is a path, a name or a dict, not {type(source).__name__}.")
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides must be a dict, as {{"bank.nodes": 10}}, not {overrides!r}.')
    scenario = parse_scenario(_anchored(overridden(values, overrides or {}), Path()))
    warn_if_shadowed(scenario, overrides or {})
    return scenario


def chains(scenario: ScenarioLike) -> dict[str, Circuit]:
    """The `Chain` or `Network` of each line as it is drawn, by name and in order.

    Each has what the line leaves to `[bank]`, and the D that its `tone` takes.

    Example:
        >>> detector.chains("standard")["C"]
        Chain(r=50, D=10, nodes=8, volume=1e+18)
    """
    loaded = load_scenario(scenario)
    return {line.name: chain_of(line, loaded.bank) for line in loaded.line}


def is_scenario(source: str | os.PathLike[str]) -> bool:
    with suppress(InputError):
        return bool(find_scenario(source))
    return False


def find_scenario(source: str | os.PathLike[str]) -> Path:
    """The file of that name, or else the bundled scenario."""
    path, bundled = Path(source), bundled_scenarios()
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (a wild name must not raise)
        return path
    if (name := str(source).casefold().removesuffix(".toml")) in bundled:
        return bundled[name]
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path} is a folder. Give a scenario file, or a bundled scenario's name.")
    remedy = "Check the path." if len(path.parts) > 1 else suggest(name, bundled)
    raise InputError(f"There is no file or bundled scenario {str(source)!r}. {remedy}")


def copy_bundled(name: str, target: Path, overwrite: bool) -> list[Path]:
    """Write a bundled scenario to `target`, with the samples that it plays beside it."""
    bundled = bundled_scenarios()
    source = bundled.get(name.casefold().removesuffix(".toml"))
    if source is None:
        raise InputError(f"There is no bundled scenario {name!r}. {suggest(name, bundled)}")
    target = target / source.name if target.is_dir() or not target.suffix else target
    text, samples = source.read_text(encoding="utf-8"), []
    for burst in read_values(source).get("alert", []):
        if "path" in burst:
            sample = source.parent / burst["path"]
            text = text.replace(burst["path"], sample.name)
            present = target.parent / sample.name
            if not (present.is_file() and present.read_bytes() == sample.read_bytes()):
                samples.append(sample)
    names = [target.name, *(sample.name for sample in samples)]
    check_free(target.parent, names, overwrite)
    with staged_folder(target.parent, overwrite) as scratch:
        (scratch / target.name).write_text(text, encoding="utf-8")
        for sample in samples:
            shutil.copyfile(sample, scratch / sample.name)
    return [target.parent / name for name in names]


def _anchored(value: Any, folder: Path, key: str = "", depth: int = 0) -> Any:
    """`value`, with every relative `path` in it made absolute, as from `folder`, or held."""
    if depth > _DEEPEST:
        raise InputError("The scenario's keys or lists are nested too deeply. Check its brackets.")
    if isinstance(value, Mapping):
        items = with_input_held(value).items()
        return {name: _anchored(item, folder, str(name), depth + 1) for name, item in items}
    if isinstance(value, list | tuple):
        return [_anchored(item, folder, key, depth + 1) for item in value]
    is_path = key.strip().casefold().rpartition(".")[2] == "path" and not names_held(value)
    if is_path and is_samples(value):
        return hold(value, {})
    if is_path and isinstance(value, str | os.PathLike) and str(value) and "\0" not in str(value):
        path = folder / os.path.expanduser(value)  # noqa: PTH111 (an unknown user must not raise)
        if not os.path.exists(path):  # noqa: PTH110
            path = Path(str(path).replace("\\", "/"))
        return os.path.realpath(path)
    return value
