"""Building the analyzer of a scenario, through the cache."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, get_args

from detector._analyzers.analyzer import Analyzer
from detector._analyzers.build import Blueprint, assemble
from detector._analyzers.monitor import Monitor
from detector._analyzers.scoring.learned import check_classifier
from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import one_of
from detector._files import cache
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._scenario.bank import bank_of
from detector._scenario.schema import Kind, Scenario

AnalyzerChoice = str | Callable[[Array], Array] | Any


def build_analyzer(scenario: ScenarioLike, kind: AnalyzerChoice | None = None) -> Analyzer:
    """The analyzer for a scenario's bank. It is told nothing of the alerts.

    Args:
        kind: In place of `analyzer.kind`: "auto", "likelihood", "learned" or "peak"; or a
            scikit-learn classifier, a copy of which is trained as "learned" is; or a function
            from records [record, sample] to scores [record, line], higher for a likelier hit.
            The four named kinds are cached on disk.

    Example:
        >>> analyzer = detector.build_analyzer("demo")
        >>> [alert.line for alert in analyzer.detect(detector.run("demo").wire)]
        ['C']
    """
    scenario = load_scenario(scenario)
    return Analyzer(monitor_from(blueprint_of(scenario, kind)), scenario.speed)


def blueprint_of(scenario: Scenario, choice: AnalyzerChoice | None) -> Blueprint:
    table = scenario.analyzer
    nodes = tuple(sorted(set(table.nodes))) if table.nodes else None
    blueprint = Blueprint(
        bank_of(scenario), nodes, table.kind, table.false_alarm_rate, table.burst_rate
    )
    if choice is None or isinstance(choice, str):
        return blueprint._replace(kind=one_of("analyzer", choice or table.kind, get_args(Kind)))
    if hasattr(choice, "fit"):
        check_classifier(choice)
        return blueprint._replace(kind=type(choice).__name__, classifier=choice)
    if not callable(choice):
        raise InputError(
            "An analyzer is chosen by a name, a scikit-learn classifier or a scoring function, "
            f"not by {choice!r}."
        )
    name = getattr(choice, "__name__", type(choice).__name__)
    return blueprint._replace(kind=name, scorer=choice)


def monitor_from(blueprint: Blueprint) -> Monitor:
    if blueprint.scorer is None and blueprint.classifier is None:
        return _cached(blueprint)
    return assemble(blueprint, {})


@functools.lru_cache(maxsize=4)
def _cached(blueprint: Blueprint) -> Monitor:
    # Names and rates play no part in what is stored.
    lines = tuple(dataclasses.replace(line, name="") for line in blueprint.bank.lines)
    bank = dataclasses.astuple(dataclasses.replace(blueprint.bank, lines=lines))
    subject = repr((bank, blueprint.nodes, blueprint.kind))
    store = cache.load(subject)
    known = len(store)
    monitor = assemble(blueprint, store)
    if len(store) > known:
        cache.save(subject, store)
    return monitor
