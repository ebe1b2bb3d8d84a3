"""National Instruments' TDMS files, read a block at a time through npTDMS."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._files.recording.library import load_library, parsing
from detector._files.recording.source import Request, Source
from detector._files.recording.variables import Fetch, Variable, open_variables

_KIND = "a TDMS file"


def open_tdms(request: Request) -> Source:
    """Open the channels of every group, with their scaling applied."""
    variables = []
    with _file(request) as file, parsing(request, _KIND):
        if file.file_status.incomplete_final_segment:
            raise request.damaged("its last segment is incomplete")
        settings = _numbers(file.properties, "")
        for group in file.groups():
            settings |= _numbers(group.properties, f"{group.name}/")
            for channel in group.channels():
                if len(channel) > 1 and channel.dtype.kind in "iufM":
                    variables.append(_variable(request, channel))
    return open_variables(request, variables, settings)


def _variable(request: Request, channel: Any) -> Variable:
    unit = "s" if channel.dtype.kind == "M" else str(channel.properties.get("unit_string", ""))
    opened = partial(_opened, request, channel.group_name, channel.name)
    name = f"{channel.group_name}/{channel.name}"
    return Variable(name, (len(channel),), opened, unit, _numbers(channel.properties, ""))


@contextmanager
def _file(request: Request) -> Iterator[Any]:
    nptdms = load_library(request, "nptdms", _KIND)
    # Given a path, npTDMS would trust any index file beside it, however old.
    with request.path.open("rb") as raw:
        with parsing(request, _KIND):
            file = nptdms.TdmsFile.open(raw)
        yield file


@contextmanager
def _opened(request: Request, group: str, name: str) -> Iterator[Fetch]:
    def fetch(index: tuple[int | slice, ...]) -> Array:
        with parsing(request, _KIND):
            values = channel[index[0]]
            is_stamp = values.dtype.kind == "M"
            return (values - channel[:1]) / np.timedelta64(1, "s") if is_stamp else values

    with _file(request) as file:
        channel = file[group][name]
        yield fetch


def _numbers(properties: Mapping[str, object], prefix: str) -> dict[str, float]:
    return {prefix + key: float(n) for key, n in properties.items() if isinstance(n, int | float)}
