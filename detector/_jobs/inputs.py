"""Taking samples in memory into a scenario, where the path of a file would stand."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from detector._base.errors import InputError
from detector._scenario.held import Held
from detector._scenario.quantities import Quantity
from detector._scenario.values import unquoted


def is_samples(path: object) -> bool:
    """Whether `path` is an array or a `Recording`. It loads no reader to tell."""
    return not isinstance(path, str) and (hasattr(path, "__array__") or hasattr(path, "samples"))


def with_input_held(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """`table`, with the chosen channel of any samples in its `path` held in their place."""
    keys = {str(key).strip().casefold(): key for key in table}
    if not is_samples(table.get(keys.get("path", "path"))):
        return table
    given = {name: table[key] for name, key in keys.items() if table[key] is not None}
    rest = {key: value for key, value in table.items() if key != keys.get("channel")}
    return rest | {keys["path"]: hold(given["path"], given)}


def hold(samples: Any, options: Mapping[str, Any]) -> Held:
    from detector._files.recording import open_recording, whole

    rate: Any = Quantity.HERTZ.read(unquoted(options.get("rate")), None, "rate")
    # The default speed suits any rate, so one is needed only to count seconds.
    fallback = None if options.keys() & {"speed", "start", "end"} else 1.0
    try:
        if "lines" in options:
            source = open_recording(samples, rate=rate, fallback_rate=fallback, all_channels=True)
            return Held.of(np.concatenate([*source.blocks()]), source.rate, source.description)
        source = open_recording(samples, options.get("channel"), rate, fallback_rate=fallback)
        recording = whole(source, "the array")
    except InputError as error:
        raise InputError(f"path: {error}") from None
    return Held.of(recording.samples, recording.rate, recording.description)
