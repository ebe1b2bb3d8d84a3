"""Continuous wires with known inputs, for the tables of accuracy."""

import functools
import os
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import detector

ON_TIME = 1.5
SLACK = 0.03  # by which a share may fall, or an error rise, before it counts as worse
random = np.random.default_rng(0)

Input = dict[str, Any]
Part = Callable[[bool], None]  # takes whether to be small


class Figure(NamedTuple):
    """A measurement, and the change by which it would count as worse: negative for a share."""

    label: str
    value: float
    cases: int
    slack: float


figures: list[Figure] = []  # all that the rows of this process have measured


def chosen_seed() -> int:
    """What `--seed` gave. It moves every wire of every part."""
    return int(os.environ.get("BENCHMARK_SEED", 0))


def reseed(name: str) -> None:
    """From here on, the wires depend only on `name` and the chosen seed."""
    random.bit_generator.state = np.random.PCG64([chosen_seed(), *name.encode()]).state


def seeded(part: Part) -> Part:
    """The part, with the same wires whichever others ran before it."""

    @functools.wraps(part)
    def own(small: bool) -> None:
        reseed(part.__name__)
        part(small)

    return own


def new_seed() -> int:
    return int(random.integers(2**31))


def spaced(count: int, gap: float) -> list[float]:
    """Onsets `gap` apart, which fall anywhere between the samples."""
    return (20 + gap * np.arange(count) + random.uniform(0, 0.3, count)).tolist()


def watched(
    inputs: list[Input], changes: Input | None = None, name: str | detector.Scenario = "standard"
) -> detector.Run:
    values = {"seed": new_seed(), "alert": inputs, "readout.record": "end"} | (changes or {})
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


def mean(values: Any) -> float:
    return float(np.mean(values)) if len(values) else np.nan


def keep(label: str, value: float, cases: int, slack: float = -SLACK) -> None:
    figures.append(Figure(label, float(value), int(cases), slack))


def keep_count(label: str, count: int, cases: int, due: float) -> None:
    """Of unwanted alerts, which may rise by two standard deviations of the number that is due."""
    keep(label, count, cases, 2 * due**0.5)


def row(label: str, values: Any, more: str = "") -> None:
    keep(label, mean(values), len(values))
    print(f"{label:<58} {mean(values):.3f} of {len(values):<5} {more}".rstrip(), flush=True)
