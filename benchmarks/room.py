"""A room by image sources, from pyroomacoustics, against what `evaluate` predicts for it."""

import math
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyroomacoustics
import soxr

import detector
from benchmarks.timing import report
from benchmarks.wires import chosen_seed
from detector._base.arrays import Array
from detector._scenario.parsing import plain

SIDES, REVERBERATION, VELOCITY = (5.0, 4.0, 2.6), 0.3, 343
AREA = np.array([[0.6, 0.6], [4.4, 3.4]])
MICROPHONES = np.array(
    [[0.3, 0.3], [2.5, 0.3], [4.7, 0.3], [4.7, 2], [4.7, 3.7], [2.5, 3.7], [0.3, 3.7], [0.3, 2]]
)
_RATE, _REFLECTIONS = 32_000, 25


def recorded(
    sound: detector.Recording, place: Array, random: np.random.Generator
) -> detector.Recording:
    """By the microphones, with noise 80 dB under the peak."""
    absorption, _ = pyroomacoustics.inverse_sabine(REVERBERATION, SIDES)
    walls = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(SIDES, _RATE, materials=walls, max_order=_REFLECTIONS)
    room.add_source([*place, 1.2], soxr.resample(sound.samples, sound.rate, _RATE), delay=0.1)
    room.add_microphone_array(np.column_stack([MICROPHONES, np.full(len(MICROPHONES), 1.4)]).T)
    room.simulate()
    samples = room.mic_array.signals.T / np.abs(room.mic_array.signals).max()
    return detector.Recording(samples + 1e-4 * random.normal(size=samples.shape), _RATE)


def measured(file: Path, count: int, seed: int) -> tuple[Array, Array, detector.Scenario]:
    """The errors and radii of so many sources, and the bank that was designed for the last."""
    random, sound, rows = np.random.default_rng(seed), detector.read_recording(file), []
    for place in random.uniform(*AREA, (count, 2)):
        run = detector.locate(recorded(sound, place, random), MICROPHONES, VELOCITY)
        best = max((a for a in run.alerts if a.position), key=lambda a: a.snr_db, default=None)
        rows.append(
            (math.dist(best.position, place), best.radius) if best else (math.inf, math.nan)
        )
    return *np.array(rows).T, run.scenario


def predicted(file: Path, scenario: detector.Scenario, count: int, seed: int) -> float:
    """The median error of `evaluate`, with the echoes that Sabine's formula gives."""
    critical = 0.057 * math.sqrt(math.prod(SIDES) / REVERBERATION)  # where they equal the direct
    typical = np.median(np.linalg.norm(MICROPHONES - AREA.mean(axis=0), axis=1))
    tables = {key: x for key, x in plain(scenario).items() if key not in ("alert", "duration")}
    medium = {"spreading": 1, "echo": float(typical / critical) ** 2, "area": AREA.tolist()}
    tables["field"] |= medium | {"reverberation": f"{REVERBERATION} s"}
    source = {"shape": "file", "path": str(file), "amplitudes": [scenario.alert[0].amplitude / 3]}
    results = detector.evaluate(tables | {"seed": seed, "evaluate": source | {"trials": count}})
    return float(results.position_error.squeeze())


def table(file: Path) -> None:
    warnings.simplefilter("ignore", detector.DetectorWarning)
    errors, radii, scenario = measured(file, 24, chosen_seed())
    report("median error", float(np.median(errors)), "m", most=0.2)
    report("within the radius", float(np.mean(errors < radii)), "", 0.85)
    report("median error that evaluate predicts", predicted(file, scenario, 24, chosen_seed()), "m")


def run_part(part: Callable[[Path], None], asked: Namespace) -> None:
    part(Path(asked.folder))


PARTS = (table,)
