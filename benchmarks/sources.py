"""How well `auto` places sources on continuous wires."""

import numpy as np

import detector
from benchmarks.wires import (
    ON_TIME,
    SLACK,
    Input,
    around,
    keep,
    mean,
    random,
    row,
    seeded,
    spaced,
    watched,
)

SQUARE = (0, 2)


def scattered(onsets: list[float], amplitude: float, **form: object) -> list[Input]:
    return [
        {
            "position": random.uniform(*SQUARE, 2).tolist(),
            "onset": onset,
            "amplitude": amplitude,
            **form,
        }
        for onset in onsets
    ]


def error_of(alert: detector.Alert, source: Input) -> float:
    return float(np.linalg.norm(np.subtract(alert.position or np.inf, source["position"])))


def _table(
    label: str,
    sources: list[Input],
    changes: Input,
    builds: int = 1,
    bank: str | detector.Scenario = "field",
) -> None:
    once, errors, covered = [], [], []
    for build in range(builds):
        part = sources[: len(sources) // builds]
        part = (
            [one | scattered([one["onset"]], one["amplitude"])[0] for one in part]
            if build
            else part
        )
        run = watched(part, changes, bank)
        for one in part:
            near = around(one, run)
            once.append(len(near) == 1 and near[0].position is not None)
            best = max(near, key=lambda alert: alert.snr_db, default=None)
            errors.append(error_of(best, one) if best else np.inf)
            covered += [errors[-1] <= best.radius] if best and best.radius else []
    more = f"median error {np.median(errors):.2g}, within the radius {mean(covered):.2f}"
    row(f"{label}: one alert", once, more)
    keep("  median error", np.median(errors), len(errors), SLACK)
    keep("  within the radius", mean(covered), len(covered))


@seeded
def amplitudes(small: bool) -> None:
    for amplitude in (3e-7, 1e-6, 3e-6, 1e-5, 1e-4, 1e-3, 1e-2):
        _table(f"{amplitude:g}", scattered(spaced(30 if small else 150, 70), amplitude), {})


@seeded
def pairs(small: bool) -> None:
    onsets = [onset + gap for onset in spaced(40 if small else 60, 80) for gap in (0, 15)]
    sources = scattered(onsets, 1e-6)
    run = watched(sources, {}, "field")
    placed = [
        any(abs(a.onset - one["onset"]) <= ON_TIME and error_of(a, one) < 0.1 for a in run.alerts)
        for one in sources
    ]
    row("two at 1e-6, 15 apart: both within 0.1", np.reshape(placed, (-1, 2)).all(axis=1))


@seeded
def conditions(small: bool) -> None:
    onsets = spaced(20 if small else 100, 70)
    faults = [{"kind": "hum", "omega": 0.628, "level": 3}, {"kind": "drift", "level": 30}]
    _table("1e-6 lasting 10", scattered(onsets, 1e-6, duration=10), {})
    for label, changes, builds in (
        ("separate channels", {"readout.mode": "separate"}, 1),
        ("hum and drift", {"fault": faults}, 1),
        ("velocity to 2%", {"tolerance": {"velocity": 0.02}}, 20),
        ("D and r to 1%", {"tolerance": {"D": 0.01, "r": 0.01}}, 10),
    ):
        _table(f"1e-6, {label}", scattered(onsets, 1e-6), changes, builds)


@seeded
def designs(small: bool) -> None:
    cases = (8, (3e-7, 1e-6, 1e-5, 1e-4)), (16, (1e-6,)), (32, (1e-6,))
    for lines, amplitudes in cases[:1] if small else cases:
        bank = detector.design(lines, area=[2, 2])
        for amplitude in amplitudes:
            sources = scattered(spaced(16 if small else 40 if lines < 32 else 24, 70), amplitude)
            _table(f"{lines} designed lines, {amplitude:g}", sources, {}, bank=bank)


PARTS = (amplitudes, pairs, conditions, designs)
