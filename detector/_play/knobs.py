"""The knobs of the page, as overrides of a scenario. No other key can be reached from there."""

from typing import Any

from detector._base.errors import InputError, suggest
from detector._base.limits import one_of
from detector._jobs.scenarios import load_scenario
from detector._model.chain import Chain
from detector._play.rig import Rig
from detector._scenario.parsing import plain
from detector._scenario.schema import Scenario

_KNOBS = ("D", "nodes", "volume", "noise", "hum", "hum_omega")
_HUM_BELOW = 0.65  # of the lowest tone: clear of the lines, and still in the spectrogram


def turned(rig: Rig, knob: str, value: object, line: object = None) -> Scenario:
    """The rig's scenario with one value changed, or the scenario's own refusal of it."""
    if not isinstance(value, int | float | str):
        raise InputError(f"A knob takes a number, not {value!r}.")
    return load_scenario(rig.scenario, _overrides(rig, one_of("knob", knob, _KNOBS), value, line))


def hum_of(rig: Rig) -> tuple[int, dict[str, Any]]:
    """The index and the table of the first hum. Without one, those of a silent one to be added."""
    faults = plain(rig.scenario).get("fault", [])
    silent = {"kind": "hum", "level": 0, "omega": float(f"{_HUM_BELOW * rig.tones.min() or 1:.2g}")}
    hums = ((index, fault) for index, fault in enumerate(faults) if fault["kind"] == "hum")
    return next(hums, (len(faults), silent))


def _overrides(rig: Rig, knob: str, value: object, line: object) -> dict[str, Any]:
    if knob == "D":
        if line not in rig.bank.names:
            raise InputError(f"There is no line {line!r}. {suggest(str(line), rig.bank.names)}")
        return {f"line.{line}.tone": None, f"line.{line}.D": value}
    if knob == "noise":
        return {"readout.noise": value}
    if knob in ("nodes", "volume"):
        tables = [  # a network's links decide how many nodes it has
            table
            for table, chain in zip(rig.scenario.line, rig.bank.chains, strict=True)
            if knob == "volume" or isinstance(chain, Chain)
        ]
        own = [table.name for table in tables if getattr(table, knob) is not None]
        shared = [f"bank.{knob}"] * (len(own) < len(tables))
        return dict.fromkeys([*shared, *(f"line.{name}.{knob}" for name in own)], value)
    faults, (index, hum) = plain(rig.scenario).get("fault", []), hum_of(rig)
    faults[index : index + 1] = [hum | {"level" if knob == "hum" else "omega": value}]
    return {"fault": faults}
