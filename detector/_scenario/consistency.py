"""The checks of a scenario that span several tables."""

import math
from collections.abc import Iterable

from detector._base.errors import InputError, suggest
from detector._model.network import Circuit
from detector._scenario.bank import chain_of
from detector._scenario.field import check_field
from detector._scenario.quantities import as_typed
from detector._scenario.schema import Scenario
from detector._scenario.units import Units
from detector.theory._graph import heard_nodes

_HIGHEST_FALSE_ALARM_RATE = 0.02
_HIGHEST_AMPLITUDE = 1000


def check_consistency(scenario: Scenario) -> None:
    lengths: dict[str, int] = {}
    for number, line in enumerate(scenario.line, 1):
        if line.name in lengths:
            raise InputError(f"line.{number}.name repeats {line.name!r}. Give each its own name.")
        try:
            chain = chain_of(line, scenario.bank)
            lengths[line.name] = chain.nodes
            _check_heard(chain, (1,) if line.position else scenario.analyzer.nodes)
        except InputError as error:
            raise InputError(f"line.{number} ({line.name!r}): {error}") from None
    for number, burst in enumerate(scenario.alert, 1):
        if burst.line is not None and burst.line not in lengths:
            raise InputError(
                f"alert.{number}.line is {burst.line!r}, and no line has that name. "
                + suggest(burst.line, lengths)
            )
        _check_nodes(f"alert.{number}.node", [burst.node], lengths[burst.line] if burst.line else 1)
        check_amplitude(f"alert.{number}.amplitude", burst.amplitude)
        if scenario.duration is not None and burst.onset >= scenario.duration:
            raise InputError(
                f"alert.{number}.onset is {as_typed(burst.onset)}, but the run ends at duration = "
                f"{as_typed(scenario.duration)}. Lengthen or remove duration."
            )
    _check_nodes("analyzer.nodes", scenario.analyzer.nodes or (), max(lengths.values()))
    if min(scenario.analyzer.nodes or [1]) > min(lengths.values()):
        _check_nodes("analyzer.nodes", scenario.analyzer.nodes or (), min(lengths.values()))
    if scenario.analyzer.false_alarm_rate > _HIGHEST_FALSE_ALARM_RATE:
        raise InputError(
            "A bare analyzer.false_alarm_rate is per time unit, and an alert rings for ten or "
            f"more. Take {Units.of(scenario).how_often(_HIGHEST_FALSE_ALARM_RATE)} or less, not "
            f"{as_typed(scenario.analyzer.false_alarm_rate)}."
        )
    check_field(scenario)
    _check_faults(scenario)
    _check_evaluation(scenario, min(lengths.values()))


def check_amplitude(key: str, amplitude: float) -> None:
    if abs(amplitude) > _HIGHEST_AMPLITUDE:
        raise InputError(
            f"{key} is {amplitude:g}, and the limit is {_HIGHEST_AMPLITUDE:,}: x lies between 0 "
            "and 1. Is the minus missing from an exponent, as in 1e-6?"
        )


def _check_heard(chain: Circuit, entries: tuple[int, ...] | None) -> None:
    """A source enters at node 1, and hits are sought at `analyzer.nodes`."""
    nodes = [node for node in entries or () if node <= chain.nodes]
    if nodes and not any(heard_nodes(chain)[node - 1] for node in nodes):
        raise InputError(
            f"No links lead from node {nodes[0]}, where inputs are sought, to the output, node "
            f"{chain.output}. Links are [from, to]: check their direction, and output."
        )


def _check_faults(scenario: Scenario) -> None:
    has_noise = scenario.readout.pickup or (scenario.field and scenario.field.ambient)
    silent = [
        line.weight == 0 or (math.isinf(line.volume or scenario.bank.volume) and not has_noise)
        for line in scenario.line
    ]
    has_silence = any(silent) if scenario.readout.mode == "separate" else all(silent)
    for number, fault in enumerate(scenario.fault, 1):
        if fault.level is not None and has_silence and not scenario.readout.noise:
            raise InputError(
                f"fault.{number}.level counts in the quiet wire's rms, and this wire has no "
                "background. Set readout.noise, or give the lines a finite volume."
            )


def _check_evaluation(scenario: Scenario, shortest: int) -> None:
    table = scenario.evaluate
    _check_nodes("evaluate.nodes", table.nodes or (), shortest)
    amplitudes = table.amplitudes or ()
    check_amplitude("evaluate.amplitudes", max(amplitudes, default=0))
    for key, values in (("amplitudes", amplitudes), ("nodes", table.nodes or ())):
        if len(set(values)) < len(values):
            raise InputError(f"evaluate.{key} lists a value twice. Remove one.")
    if len(table.onset) > 2 or table.onset[0] > table.onset[-1]:
        raise InputError("evaluate.onset must be one time, or [earliest, latest].")
    if table.window is not None and table.window <= table.onset[-1]:
        raise InputError(
            f"evaluate.window is {as_typed(table.window)}, and evaluate.onset reaches "
            f"{as_typed(table.onset[-1])}. Lengthen the window, or take earlier onsets."
        )


def _check_nodes(key: str, nodes: Iterable[int], length: int) -> None:
    for node in nodes:
        if node > length:
            raise InputError(
                f"{key} names node {node}, but the line has {length}. Take one from 1 to {length}."
            )
