"""Finding alerts in a recorded wire."""

import dataclasses
import math
import os
from pathlib import Path
from typing import TypeVar

import numpy as np

from detector._analyzers.alert import Alert
from detector._analyzers.finding import Finding, warn_of
from detector._base.errors import InputError, warn
from detector._base.limits import positive_number
from detector._files.recording import Source, open_recording
from detector._files.run import is_stored_run, open_run
from detector._jobs.analyzers import AnalyzerChoice, blueprint_of, monitor_from
from detector._jobs.recorded_bank import check_channels, speed_of
from detector._jobs.recorded_wire import recorded_wire
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._jobs.signals import Selection, signal_of

Found = TypeVar("Found", Alert, Finding)


@dataclasses.dataclass(frozen=True)
class Analysis:
    """What `analyze` gives.

    Attributes:
        alerts: In order of onset, in model time. An onset in seconds is `onset / speed`.
        speed: Model time units a second, or None for a stored run that was given none.
        description: Which channel, rate and speed were used.
        findings: The faults that the analyzer found on the wire.
    """

    alerts: list[Alert]
    speed: float | None
    description: str
    findings: list[Finding] = dataclasses.field(default_factory=list)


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

    Example:
        >>> run = detector.run("demo", "recorded")
        >>> [alert.line for alert in detector.analyze("recorded/wire.wav", "demo").alerts]
        ['C']
    """
    speed = None if speed is None else positive_number("speed", speed)
    if is_stored_run(recording):
        if channel is not None or rate is not None:
            warn("channel and rate have no effect on a stored run. Leave them out.")
        alerts = _alerts_in_run(Path(recording), scenario, analyzer)
        return Analysis(alerts, speed, f"the wire of {recording}")
    if isinstance(recording, str | os.PathLike) and not os.path.exists(recording):  # noqa: PTH110
        raise InputError(f"There is no {recording}. Check the path.")
    if scenario is None:
        raise InputError("A recording does not say which bank made it. Give its --scenario.")
    blueprint = blueprint_of(load_scenario(scenario), analyzer)
    bank = blueprint.bank
    source = open_recording(
        recording,
        channel,
        rate,
        all_channels=bank.separate,
        fallback_rate=(speed or 1) / bank.sample_interval,
        gaps=True,
    )
    check_channels(recording, source.channels, bank)
    if _is_constant(source):
        warn(f"{recording} is constant, so it holds no alert. Check the channel and the recorder.")
        return Analysis([], speed, source.description)
    speed = speed_of(recording, source, speed, bank)
    wire = recorded_wire(str(recording), source, speed, bank)
    alerts, findings = monitor_from(blueprint).examine((b.T for b in wire.blocks()), wire.length)
    alerts = [delayed(alert, wire.timing.start) for alert in alerts]
    findings = [delayed(finding, wire.timing.start) for finding in findings]
    warn_of(findings)
    return Analysis(alerts, speed, f"{source.description}, at speed {speed:g}", findings)


def delayed(found: Found, time: float) -> Found:
    end = found.end and round(found.end + time, 3)
    return dataclasses.replace(found, onset=round(found.onset + time, 3), end=end)  # type: ignore[arg-type]


def _is_constant(source: Source) -> bool:
    low, high = np.full((2, source.channels), np.nan)
    for block in source.blocks():
        low, high = np.fmin(low, np.fmin.reduce(block)), np.fmax(high, np.fmax.reduce(block))
        if (high > low).any():
            return False
    return True


def _alerts_in_run(
    path: Path, scenario: ScenarioLike | None, choice: AnalyzerChoice
) -> list[Alert]:
    with open_run(path) as run:
        blueprint = blueprint_of(load_scenario(scenario or run.scenario), choice)
        wire, interval = signal_of(run, Selection()), blueprint.bank.sample_interval
        check_channels(path, wire.channels, blueprint.bank)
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
        return monitor_from(blueprint).detect((b.T for b in wire.blocks()), wire.length)
