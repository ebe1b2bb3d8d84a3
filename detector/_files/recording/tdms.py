"""National Instruments' TDMS files, read a block at a time through npTDMS."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._files.recording.header import seconds_in
from detector._files.recording.library import load_library, parsing
from detector._files.recording.source import Request, Source
from detector._files.recording.variables import Fetch, Variable, open_variables

_KIND = "a TDMS file"
_LEAD_BYTES = 28
_AXIS = ("wf_xunit_string", "wf_xname", "NI_ExpXDimension")
_FREQUENCY = re.compile(r"(?i)[kmg]?hz$|freq|f$")


def open_tdms(request: Request) -> Source:
    """Open the channels of every group, with their scaling applied."""
    variables = []
    _check_segments(request)
    with _file(request) as file, parsing(request, _KIND) as remarks:
        settings = _numbers(file.properties, "")
        for group in file.groups():
            settings |= _numbers(group.properties, f"{group.name}/")
            for channel in group.channels():
                if len(channel) > 1 and channel.dtype.kind in "iufM":
                    variables.append(_variable(request, channel))
        remarks.clear()  # they are on scales, and come again for a channel that is read
    return open_variables(request, variables, settings)


def _check_segments(request: Request) -> None:
    """npTDMS drops a last segment that is cut short, at times without a word."""
    end, size = 0, request.path.stat().st_size
    with request.path.open("rb") as file:
        while end < size:
            file.seek(end)
            lead = file.read(_LEAD_BYTES).ljust(_LEAD_BYTES, b"\0")
            if lead[12:20] == b"\xff" * 8:
                request.warn_once("was never closed. What it holds is read.")
                return
            end += _LEAD_BYTES + int.from_bytes(lead[12:20], "big" if lead[4] & 64 else "little")
            if end > size or lead[:4] != b"TDSm":
                raise request.damaged("its last segment is incomplete")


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
        with parsing(request, _KIND) as remarks:
            values = channel[index[0]]
            if scale := next((remark for remark in remarks if "scale type" in remark), None):
                raise InputError(f"{where} cannot be scaled ({scale}). Export the scaled values.")
            is_stamp = values.dtype.kind == "M"
            return (values - channel[:1]) / np.timedelta64(1, "s") if is_stamp else values

    with _file(request) as file:
        channel, where = file[group][name], f"{request.path}: {name!r}"
        if any(_FREQUENCY.match(str(channel.properties.get(key))) for key in _AXIS):
            raise InputError(f"{where} is a spectrum, and no waveform. Choose another `channel`.")
        yield fetch


def _numbers(properties: Mapping[str, object], prefix: str) -> dict[str, float]:
    numbers = {key: float(n) for key, n in properties.items() if isinstance(n, int | float)}
    if "wf_increment" in numbers:  # along an axis that is not of time, it states no rate
        unit = str(properties.get("wf_xunit_string", "")).strip() or "s"
        numbers["wf_increment"] *= seconds_in(unit) or bool(_FREQUENCY.match(unit))
    return {prefix + key: number for key, number in numbers.items()}
