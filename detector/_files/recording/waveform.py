"""Tables whose numbers are no waveform, and would be misread as one."""

import re

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._files.recording.body import Body
from detector._files.recording.header import Column
from detector._files.recording.roles import Roles, first_numbers
from detector._files.recording.source import Request
from detector._files.recording.steps import only_rises

_HEADER_ROWS = 30
_FEWEST_LEVELS, _LOWEST_DB = 20, -200
_TRANSITIONS = (
    "lists the transitions of a logic analyser, which are not samples of a waveform. Export an "
    "analog channel, or one row for each sample"
)
_SIGNS = {
    r"(?i)\b(?:values|samples)\b.{0,20}\b(?:dB|decibel) scale": (
        "holds values on a dB scale, which have lost their sign and are no waveform. Export it "
        "on the linear scale"
    ),
    r"(?i)\bchannels on alternate lines": (
        "holds two channels on alternate lines. Export it with both on the same line"
    ),
    r"^\s*\$(?:timescale|enddefinitions)\b": _TRANSITIONS,
}
_FREQUENCY = re.compile(r"(?i)freq(?:uency|uenz)?\b.*|.*[(\[/] ?[kmg]?hz[)\]]?")


def check_header(request: Request, lines: list[str]) -> None:
    """Refuse a file whose header says that it is no waveform."""
    for sign, remark in _SIGNS.items():
        if any(re.search(sign, line[:500]) for line in lines[:_HEADER_ROWS]):
            raise InputError(f"{request.path} {remark}.")


def check_columns(request: Request, body: Body, roles: Roles, chosen: list[Column]) -> None:
    """Refuse a spectrum or a list of transitions, and warn of levels in dB."""
    first = roles.data[0]
    is_frequency = _FREQUENCY.fullmatch(first.name) and only_rises(first_numbers(first, body))
    if is_frequency and not roles.time and len(roles.data) > 1:
        raise InputError(
            f"{request.path} is a spectrum, and no waveform: {first} holds frequencies. Export "
            "the signal against time."
        )
    if roles.time and not roles.stamped and _lists_transitions(body, roles):
        raise InputError(f"{request.path} {_TRANSITIONS}.")
    for column in chosen:
        if re.fullmatch(r"(?i)db(?:[acmuvz]|fs| ?spl|\(.\))?", column.unit or column.name):
            warn(
                f"{request.path}: {column} holds levels in dB, which have no sign and are no "
                "waveform. Export the signal on a linear scale."
            )
        elif not column.name and _looks_like_levels(first_numbers(column, body)):
            warn(
                f"{request.path}: {column} is never above 0 and dips sharply, as levels in dB do. "
                "If it holds those, export the signal on a linear scale."
            )


def _looks_like_levels(values: Array) -> bool:
    """The logarithm of any waveform dips at its zeros, which skews it by −1.5 or more."""
    if len(values) < _FEWEST_LEVELS or not _LOWEST_DB < values.min() <= values.max() <= 0:
        return False
    centred = values - values.mean()
    is_skewed = np.mean(centred**3) < -0.5 * values.std() ** 3
    return bool(is_skewed and np.ptp(values) > 20 and (values % 1).any())


def _lists_transitions(body: Body, roles: Roles) -> bool:
    """Whether all values are 0 or 1, and a row is written only when one of them changes."""
    columns = [first_numbers(column, body) for column in roles.data]
    steps = np.diff(first_numbers(roles.time[0], body))
    if len(steps) < 2 or any(len(column) != len(steps) + 1 for column in columns):
        return False
    levels = np.column_stack(columns)
    if not np.isin(levels, (0, 1)).all():
        return False
    # The last row only marks the end of the capture, and a hidden channel may change too.
    changes = np.diff(levels[:-1], axis=0).any(axis=1)
    return bool(changes.mean() > 0.5 and steps.max() > 2 * steps.min())
