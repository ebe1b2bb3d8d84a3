"""Continuous wires with known inputs, for the tables of accuracy."""

import itertools
import warnings
from typing import Any

import numpy as np

import detector

SEED = 23_000
ON_TIME = 1.5
random = np.random.default_rng(SEED)
_seeds = itertools.count(SEED)

Input = dict[str, Any]


def spaced(count: int, gap: float) -> list[float]:
    """Onsets `gap` apart, which fall anywhere between the samples."""
    return (20 + gap * np.arange(count) + random.uniform(0, 0.3, count)).tolist()


def watched(
    inputs: list[Input], changes: Input | None = None, name: str | detector.Scenario = "standard"
) -> detector.Run:
    values = {"seed": next(_seeds), "alert": inputs, "readout.record": "end"} | (changes or {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", detector.DetectorWarning)  # some banks saturate on purpose
        return detector.run(detector.load_scenario(name, values))


def named(inputs: list[Input], run: detector.Run) -> list[bool]:
    """Whether each input has an alert on its line and on time."""
    return [
        any(a.line == i["line"] and abs(a.onset - i["onset"]) <= ON_TIME for a in run.alerts)
        for i in inputs
    ]


def around(one: Input, run: detector.Run) -> list[detector.Alert]:
    """The alerts from 10 time units before an input until 30 after its end."""
    stop = one["onset"] + one.get("duration", 1) + 30
    return [alert for alert in run.alerts if one["onset"] - 10 < alert.onset < stop]


def alone(inputs: list[Input], run: detector.Run) -> list[detector.Alert | None]:
    """For each input its alert, if it has exactly one, and that is on its line."""
    near = [around(one, run) for one in inputs]
    return [
        each[0] if len(each) == 1 and each[0].line == one["line"] else None
        for one, each in zip(inputs, near, strict=True)
    ]


def row(label: str, values: Any, more: str = "") -> None:
    print(f"{label:<58} {np.mean(values):.3f} of {len(values):<5} {more}".rstrip(), flush=True)
