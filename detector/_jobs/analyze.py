"""Finding alerts in a recorded wire."""

import dataclasses
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detector._analyzers.analyzer import Alert
from detector._analyzers.build import Blueprint, channels_of
from detector._analyzers.survey import survey
from detector._arrays import Array
from detector._audio import to_model_time
from detector._audio.signal import PEAK
from detector._errors import InputError, warn
from detector._files.recording import Source, open_recording
from detector._files.run import is_stored_run, open_run
from detector._jobs.analyzers import AnalyzerChoice, analyzer_from, blueprint_of
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._jobs.signals import Selection, signal_of
from detector._limits import positive_number
from detector._model import Bank

_FEWEST_SAMPLES = 32
_MISMATCH_DB = 1.5
_NOISELESS_RANGE = 1e-4  # of the peak: what resampling leaves of a wire that has no noise


@dataclasses.dataclass(frozen=True)
class Analysis:
    """What `analyze` gives.

    Attributes:
        alerts: In order of onset, in model time. An onset in seconds is `onset / speed`.
        speed: Model time units a second, or None for a stored run.
        description: Which channel, rate and speed were used.
    """

    alerts: list[Alert]
    speed: float | None
    description: str


class _Range(NamedTuple):
    lowest: Array
    highest: Array
    mean: Array
    clipped: int


def analyze(
    recording: str | os.PathLike[str],
    scenario: ScenarioLike | None = None,
    *,
    speed: float | None = None,
    channel: int | str | None = None,
    rate: float | None = None,
    analyzer: AnalyzerChoice | None = None,
) -> Analysis:
    """Find the alerts in an audio file, a table or a stored run, in bounded memory.

    Gain, offset and polarity need not be known.

    Args:
        scenario: The bank that was recorded. A stored run brings its own.
        speed: Model time units a second. The product's own faithful exports state it.
        channel, rate: As for `read_recording`.
        analyzer: In place of `analyzer.kind`. See `build_analyzer`.
    """
    if is_stored_run(recording):
        return _analyze_run(Path(recording), scenario, analyzer)
    if scenario is None:
        raise InputError("A recording does not say which bank made it. Give its --scenario.")
    blueprint = blueprint_of(load_scenario(scenario), analyzer)
    bank, speed = blueprint.bank, None if speed is None else positive_number("speed", speed)
    source = open_recording(
        recording,
        channel,
        rate,
        all_channels=bank.separate,
        fallback_rate=(speed or 1) / bank.sample_interval,
    )
    _check_channels(recording, source.channels, bank)
    levels = _range(source)
    if (levels.lowest == levels.highest).all():
        warn(f"{recording} is constant, so it holds no alert. Check the channel and the recorder.")
        return Analysis([], speed, source.description)
    speed = _speed(recording, source, speed, bank)
    if levels.clipped:
        warn(
            f"{recording} is clipped, at {levels.clipped:,} samples, so loud alerts may be given "
            "the wrong line. Record again with less gain."
        )
    alerts = _alerts(str(recording), source, levels, speed, blueprint)
    return Analysis(alerts, speed, f"{source.description}, at speed {speed:g}")


def _analyze_run(path: Path, scenario: ScenarioLike | None, choice: AnalyzerChoice) -> Analysis:
    with open_run(path) as run:
        blueprint = blueprint_of(load_scenario(scenario or run.scenario), choice)
        wire, interval = signal_of(run, Selection()), blueprint.bank.sample_interval
        _check_channels(path, wire.channels, blueprint.bank)
        if not math.isclose(wire.sample_interval, interval):
            raise InputError(
                f"{path} has a sample_interval of {wire.sample_interval:g}, and the scenario one "
                f"of {interval:g}. Leave out --scenario, to use the run's own."
            )
        if (
            scenario is not None
            and blueprint.bank.lines != blueprint_of(run.scenario, None).bank.lines
        ):
            warn(f"{path} was made with other lines than the scenario's. Check --scenario.")
        alerts = analyzer_from(blueprint)._detect((b.T for b in wire.blocks()), wire.length)
    return Analysis(alerts, None, f"the wire of {path}")


def _check_channels(name: object, channels: int, bank: Bank) -> None:
    if channels != (wanted := len(bank.lines) if bank.separate else 1):
        raise InputError(
            f"{name} gives {channels} channels, and the scenario reads {wanted}. "
            "Check readout.mode and --channel."
        )


def _speed(name: object, source: Source, given: float | None, bank: Bank) -> float:
    if source.tags and source.tags.mode != "faithful":
        raise InputError(
            f"{name} was made for the ear ({source.tags.mode}), and is not the signal itself. "
            "Analyse a faithful export, or run.nc."
        )
    if source.tags and source.tags.content != "wire":
        warn(f"{name} was exported from nodes, not from the wire, so its alerts may be wrong.")
    if given or source.tags:
        return given or source.tags.speed  # type: ignore[union-attr]
    if math.isclose(source.rate * bank.sample_interval, 1, rel_tol=1e-3):
        return 1.0  # its times are the model's own
    raise InputError(
        f"{name} does not state its speed. Give --speed, in model time units a second: "
        "a tone ω sounds at ω × speed / 2π Hz."
    )


def _range(source: Source) -> _Range:
    lowest, highest = np.full(source.channels, np.inf), np.full(source.channels, -np.inf)
    total, at_ends = np.zeros(source.channels), np.zeros((2, source.channels), int)
    for block in source.blocks():
        low, high = np.minimum(lowest, block.min(axis=0)), np.maximum(highest, block.max(axis=0))
        at_ends *= np.array([low == lowest, high == highest])
        at_ends += [(block == low).sum(axis=0), (block == high).sum(axis=0)]
        lowest, highest, total = low, high, total + block.sum(axis=0)
    # Only a recording of very few levels reaches its extremes many times without being clipped.
    clipped = (at_ends >= 6) & (highest - lowest > 200 * source.quantum)
    return _Range(lowest, highest, total / source.length, int(at_ends[clipped].sum()))


def _alerts(
    name: str, source: Source, levels: _Range, speed: float, blueprint: Blueprint
) -> list[Alert]:
    bank, tags = blueprint.bank, source.tags
    size = np.maximum(levels.highest - levels.mean, levels.mean - levels.lowest)
    size = np.where(size > 0, size, 1)
    length = math.floor(source.length / source.rate * speed / bank.sample_interval)
    if length < _FEWEST_SAMPLES:
        raise InputError(
            f"At speed {speed:g}, {name} lasts only {source.length / source.rate * speed:.3g} time "
            "units, too little to hold an alert. Check --speed."
        )
    # An export that was edited since has lost its gain, and then peaks elsewhere.
    peak = max(levels.highest.max(), -levels.lowest.min())
    intact = tags is not None and tags.content == "wire" and tags.speed == speed
    intact &= math.isclose(peak, PEAK, rel_tol=0.1 if source.lossy else 2e-3)

    def blocks() -> Iterator[Array]:
        scaled = ((block - levels.mean) / size for block in source.blocks())
        exact = (
            tags.length
            if tags and intact and tags.sample_interval == bank.sample_interval
            else None
        )
        return to_model_time(scaled, source.rate, speed, bank.sample_interval, exact)

    if tags and intact and not source.lossy:
        gains = np.array(tags.gains) / size
        offsets = -levels.mean / size - np.array(tags.offsets) * gains
        frames_a_sample = max(source.rate * bank.sample_interval / speed, 1)
        rounding = max(source.quantum / 2, 2e-8) / math.sqrt(frames_a_sample)
        noise = rounding / min(tags.gains)
    else:
        gains, offsets, noise = _measured(name, blocks, length, speed, bank)
    bank = _with_noise(bank, noise, float((1 / gains).max()))
    wire = (((block - offsets) / gains).T for block in blocks())
    return analyzer_from(blueprint._replace(bank=bank))._detect(wire, length)


def _measured(
    name: str, blocks: Callable[[], Iterator[Array]], length: int, speed: float, bank: Bank
) -> tuple[Array, Array, float]:
    """Each channel's gain and offset, and the noise that the recorder adds, in wire units."""
    channels = channels_of(bank, None, may_pool=False)
    surveys = [
        survey(channel, (block[:, [number]] for block in blocks()), length)
        for number, channel in enumerate(channels)
    ]
    if (mismatch := max(found.mismatch_db for found in surveys)) > _MISMATCH_DB:
        warn(
            f"The background of {name} does not look like this bank at speed {speed:g}: its "
            f"spectrum is {mismatch:.0f} dB off or more. Check --speed and --scenario."
        )
    if not all(found.gain for found in surveys):
        warn(f"{name} has no background to tell its gain by. It is taken not to saturate any line.")
    mild = [0.1 * (np.abs(c.weights) * c.bends)[c.weights != 0].min(initial=1) for c in channels]
    gains = np.array([found.gain or 1 / peak for found, peak in zip(surveys, mild, strict=True)])
    noise = np.array([found.extra_noise for found in surveys]) / gains
    if not all(found.gain for found in surveys):
        noise = np.maximum(noise, _NOISELESS_RANGE / gains)
    return gains, np.array([found.offset for found in surveys]), float(noise.max())


def _with_noise(bank: Bank, noise: float, peak: float) -> Bank:
    """The bank with a recorder's noise, in coarse steps, as each step needs its own analyzer."""
    if not bank.sensor_noise and any(math.isinf(chain.volume) for chain in bank.chains):
        noise = max(noise, _NOISELESS_RANGE * peak)
    volume = min(chain.volume for chain in bank.chains)
    if noise <= max(bank.sensor_noise / 2, 1e-4 / math.sqrt(volume)):
        return bank
    steps = math.ceil(2 * math.log10(math.hypot(noise, bank.sensor_noise)))
    return dataclasses.replace(bank, sensor_noise=10 ** (steps / 2))
