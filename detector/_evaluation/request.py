"""What an evaluation was asked, in a form that tells whether stored work answers it."""

import functools
import hashlib
import inspect
import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from detector._base.errors import InputError
from detector._evaluation.points import Point
from detector._scenario.parsing import parse_scenario, plain
from detector._scenario.schema import Scenario

_DEEPEST = 6  # of objects within a user's analyzer


def request_of(scenario: Scenario, points: list[Point]) -> dict[str, str]:
    """All that the results depend on, by dotted key."""
    request = _values_of(scenario)
    request["the analyzer"] = ", ".join(
        map(_described, points[0].own, points[0].analyzers, points[0].kinds)
    )
    if played := [point.plan.recording for point in points if point.plan.recording]:
        request["the recording"] = _digest(_essence([p.values.round(6) for p in played]))
    return request


def stored_request(attrs: Mapping[str, str]) -> dict[str, str]:
    """What a stored evaluation was asked. A key that did not exist then has its default."""
    request = json.loads(attrs.get("request", "{}"))
    with suppress(InputError, ValueError):
        request = _values_of(parse_scenario(tomllib.loads(attrs.get("scenario", "")))) | request
    return request


def _described(own: Any, name: str, kind: str) -> str:
    if own is not None:
        return f"{name} {_digest(_essence(own))}"
    return name if re.fullmatch(rf"{kind}( \d+)?", name) else f"{name} ({kind})"


def _values_of(scenario: Scenario) -> dict[str, str]:
    values = plain(scenario, with_defaults=True)
    for unused in ("description", "duration", "alert"):
        values.pop(unused, None)
    values["readout"].pop("record", None)
    # It is the samples that count, wherever they lie.
    values["evaluate"].pop("path", None)
    values["sweep"].pop("evaluate.path", None)
    flat = dict(_flattened(values, ""))
    if len(scenario.sweep) > 1:
        flat["the order of the sweep"] = ", ".join(scenario.sweep)
    return flat


def _flattened(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if key in ("line", "fault"):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}".lstrip("."))
    else:
        yield key, _spelt(value)


def _spelt(value: Any) -> str:
    """The same text for 50 and 50.0, as a default may be either."""
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt, value))}]"
    return repr(value).removesuffix(".0")


def _essence(value: Any, depth: int = 0) -> str:
    """What tells two of a user's analyzers apart: their code, and the values that it holds."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return hashlib.sha256(value.tobytes()).hexdigest()
    parts = _parts(value) if depth < _DEEPEST else None
    if parts is None:
        return re.sub(r" at 0x\w+", "", repr(value))
    return repr([_essence(part, depth + 1) for part in parts])


def _parts(value: Any) -> Sequence[Any] | None:
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, type) or inspect.ismodule(value):
        return [value.__name__]
    if hasattr(value, "get_params"):
        return [type(value), value.get_params(deep=False)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.isfunction(value):
        with suppress(ValueError):  # a variable that it closes over has no value yet
            used = inspect.getclosurevars(value)
            held = [value.__defaults__, value.__kwdefaults__, used.nonlocals]
            return [_code(value), held, sorted(used.globals.items())]
    elif callable(value) and inspect.isfunction(call := type(value).__call__):
        # Private attributes are mostly caches, which differ from run to run.
        state = getattr(value, "__dict__", {})
        return [call, {name: item for name, item in state.items() if name[0] != "_"}]
    return None


def _code(function: Any) -> Any:
    try:
        return inspect.getsource(function)
    except OSError:  # typed at a prompt
        code = function.__code__
        return code.co_code, code.co_names, [c for c in code.co_consts if not inspect.iscode(c)]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
