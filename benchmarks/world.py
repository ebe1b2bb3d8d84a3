"""A whole world drawn at random: a bank, its build, faults, a recorder and inputs, all at once."""

import dataclasses
import math
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
import soxr
from scipy import signal

import detector
from benchmarks.faults import samples_of
from detector._base.arrays import Array
from detector._readout.faults import quiet_rms
from detector._scenario.bank import bank_of
from detector._scenario.parsing import plain
from detector._simulation.settling import settling_time

A_BANK = 10  # worlds that share a drawing, and so an analyzer
INPUTS = 6
_READOUT_RATE = 5400  # samples a second, which puts `standard` from 470 to 940 Hz
_WARMING_UP = 25.0  # the time that a recorder's filters are given before it records
_TOLERANCES = ({"D": 0.005}, {"D": 0.02, "r": 0.01, "weight": 0.1})
_FORMS: dict[str, dict[str, Any]] = {
    "burst": {},
    "pulse": {"shape": "pulse"},
    "sine": {"shape": "sine", "duration": 3},
    "chirp": {"shape": "chirp", "duration": 3},
    "long noise": {"duration": 20},
    "knock": {"shape": "file", "path": "data/knock.wav", "duration": 20},
}

Tables = dict[str, Any]


class Recorder(NamedTuple):
    """Its filters are Butterworth's, of order 4 and 2, with their corners as ω."""

    low_pass: float = 0
    high_pass: float = 0
    speed: float = 1  # the true one, over that which the analyzer is told
    bits: int = 0
    codec: str = ""

    def true(self, time: float) -> float:
        """The scenario's time, from the recording's."""
        return _WARMING_UP + time * self.speed

    def write(self, wire: Array, interval: float, file: Path) -> None:
        """`wire` [..., sample] as audio, at a gain of its own."""
        for order, kind, corner in ((4, "low", self.low_pass), (2, "high", self.high_pass)):
            if corner:
                stages = signal.butter(order, corner * interval / np.pi, kind, output="sos")
                wire = signal.sosfilt(stages, wire)
        frames, rate = wire.T[round(_WARMING_UP / interval) :], _READOUT_RATE
        if self.codec or self.speed != 1:
            frames, rate = soxr.resample(frames, rate * self.speed, 48000, "VHQ"), 48000
        subtype = None if self.codec else f"PCM_{self.bits}" if self.bits else "DOUBLE"
        soundfile.write(file, 0.5 * frames / np.abs(frames).max(), rate, subtype)


class World(NamedTuple):
    drawn: Tables  # what the analyzer is told
    actual: Tables  # what is simulated
    recorder: Recorder
    conditions: list[str]


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")


def _drawing(random: np.random.Generator) -> Tables:
    """Designed, or with evenly spread tones; and linear on its own noise."""
    count, is_field = round(_log_uniform(random, 3, 20)), random.random() < 0.25
    is_separate = random.random() < 0.2
    volume = 10.0 ** int(random.integers(16, 21))
    if is_field or random.random() < 0.3:
        # Larger fields take minutes a world.
        count = int(np.clip(count, 5, 6 if is_separate else 12)) if is_field else count
        area = [[0, 0], [2, 2]] if is_field else None
        tables = plain(detector.design(count, area=area, volume=volume))
        tables = {key: x for key, x in tables.items() if key not in ("alert", "evaluate")}
    else:
        r, nodes = round(random.uniform(35, 70)), int(random.integers(4, 10))
        shares = np.linspace(math.sqrt(0.76), math.sqrt(0.2), count) ** 2
        lines = [{"name": f"L{k}", "D": round(r / 2 * (1 - x), 3)} for k, x in enumerate(shares, 1)]
        loudest = detector.Chain(r, lines[-1]["D"], nodes, volume)
        while r * detector.theory.sigma(loudest)[-1] / math.sqrt(volume) > 0.02:
            volume *= 100
        tables = {"line": lines, "bank": {"r": r, "nodes": nodes, "volume": volume}}
        tables["readout"] = {"noise": 0.01 / math.sqrt(volume)}
    if is_separate:
        tables["readout"]["mode"] = "separate"
    tables["analyzer"] = {"nodes": [1] if is_field or random.random() < 0.5 else [1, 2, 3]}
    if random.random() < 0.25:
        tables["tolerance"] = _TOLERANCES[random.integers(2)]
    return tables


def _inputs(random: np.random.Generator, drawn: detector.Scenario, span: float) -> list[Tables]:
    """Within a factor of ten in strength, as one recorder must hold them all."""
    faintest = 1e3 / math.sqrt(bank_of(drawn).chains[0].volume)
    level, inputs = faintest * _log_uniform(random, 1, 300), []
    for number in range(INPUTS):
        form = random.choice(list(_FORMS), p=[0.5] + [0.1] * 5)
        one = {"onset": round(span * (3 + 4 * number + random.uniform(0, 1)), 2)} | _FORMS[form]
        one["amplitude"] = _log_uniform(random, level, 10 * level)
        if drawn.line[0].position is not None and random.random() < 0.9:
            one["position"] = random.uniform(0, 2, 2).round(3).tolist()
        else:
            one["line"] = str(random.choice([line.name for line in drawn.line]))
            one["node"] = int(random.choice(drawn.analyzer.nodes))
        inputs.append(one)
    return inputs


def _fault(random: np.random.Generator, kind: str, clean: Tables, tones: Array) -> list[Tables]:
    """Clipping cuts the loudest input by up to 20 dB."""
    duration, peak = clean["duration"], 1.0
    if kind == "clip":
        scenario = detector.load_scenario(clean)
        peak = np.abs(samples_of(scenario, {})).max() / quiet_rms(bank_of(scenario)).max()
    onsets = random.uniform(0, duration, 3).round(1).tolist()
    hum = {"omega": _log_uniform(random, tones.min() / 20, tones.max())}
    hum |= {"level": _log_uniform(random, 0.1, 10), "harmonics": int(random.integers(1, 8))}
    each = {
        "hum": [hum],
        "drift": [{"level": _log_uniform(random, 1, 100)}],
        "click": [{"level": _log_uniform(random, 10, 300), "rate": 0.01}],
        "gain": [{"onset": onsets[0], "factor": _log_uniform(random, 0.3, 3)}],
        "clip": [{"level": _log_uniform(random, peak / 10, peak)}],
        "gap": [{"onset": at, "duration": _log_uniform(random, 0.5, 10)} for at in onsets],
    }
    return [{"kind": kind} | fault for fault in each[kind]]


def _recorder(random: np.random.Generator, tones: Array, nyquist: float) -> Recorder:
    choices = {
        "low_pass": (0.25, min(_log_uniform(random, 1.3, 3) * tones.max(), 0.9 * nyquist)),
        "high_pass": (0.25, _log_uniform(random, 0.02, 0.3) * tones.min()),
        "speed": (0.15, random.choice([0.999, 1.003, 48 / 44.1, 44.1 / 48])),
        "bits": (0.4, random.choice([16, 24])),
        "codec": (0.1, random.choice(["ogg", "mp3"])),
    }
    chosen = {key: x for key, (chance, x) in choices.items() if random.random() < chance}
    return Recorder(**{key: np.array(x).item() for key, x in chosen.items()})


def world(seed: int, number: int) -> World:
    drawn = _drawing(np.random.default_rng([seed, 0, number // A_BANK]))
    random, scenario = np.random.default_rng([seed, 1, number]), detector.load_scenario(drawn)
    bank = bank_of(scenario)
    span = max(map(settling_time, bank.chains))
    tones = np.array([detector.theory.tone(chain) for chain in bank.chains])
    duration = round(span * (4 * INPUTS + 4))
    actual = drawn | {"seed": int(random.integers(2**31)), "duration": duration}
    actual["alert"] = _inputs(random, scenario, span)
    kinds = random.permutation(["hum", "drift", "click", "gain", "clip", "gap"]).tolist()
    kinds = kinds[: random.integers(4)]
    actual["fault"] = [one for kind in kinds for one in _fault(random, kind, actual, tones)]
    build = "declared build" if "tolerance" in drawn else "as drawn"
    if build == "as drawn" and random.random() < 0.35:
        build, actual["tolerance"] = "undeclared build", _TOLERANCES[random.integers(2)]
    recorder = _recorder(random, tones, np.pi / bank.sample_interval)
    recorder = recorder._replace(codec="") if bank.separate else recorder
    conditions = [
        "field" if bank.field else "no field",
        "separate" if bank.separate else "one wire",
    ]
    conditions += [build, *(kinds or ["no fault"])]
    changed = [key for key, x in recorder._asdict().items() if x != Recorder._field_defaults[key]]
    conditions += [key.replace("_", "-") for key in changed] or ["ideal recorder"]
    return World(drawn, actual, recorder, conditions)


def heard(one: World) -> tuple[list[detector.Alert], list[detector.Finding]]:
    """With the alerts in the time of the scenario."""
    scenario, recorder = detector.load_scenario(one.actual), one.recorder
    interval = scenario.readout.sample_interval
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / f"wire.{recorder.codec or 'wav'}"
        recorder.write(samples_of(scenario, {}), interval, file)
        found = detector.analyze(file, one.drawn, speed=_READOUT_RATE * interval)
    alerts = [
        dataclasses.replace(alert, onset=recorder.true(alert.onset), end=recorder.true(alert.end))
        for alert in found.alerts
    ]
    return alerts, found.findings
