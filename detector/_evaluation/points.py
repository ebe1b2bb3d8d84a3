"""The points of an evaluation: what they cost, and what is worth a warning in them."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from detector._analyzers.build import Blueprint
from detector._base.errors import InputError, warn
from detector._base.limits import require_memory
from detector._evaluation.plan import Plan
from detector._scenario.bank import cautions
from detector._scenario.schema import Scenario
from detector._simulation import feasibility
from detector._simulation.settling import crossing_time

# Of one core, roughly: what an analyzer takes for a trial, a burst on a wire, and a source.
_TRIAL_SECONDS, _EVENT_SECONDS, _SOURCE_SECONDS = 1e-3, 1e-2, 0.1
_MOST_CAUTIONS = 5


class Point(NamedTuple):
    scenario: Scenario
    plan: Plan
    analyzers: list[str]  # their names
    blueprints: list[Blueprint]
    note: str | None  # how a recording is played

    @property
    def kinds(self) -> list[str]:
        return [blueprint.kind for blueprint in self.blueprints]

    @property
    def own(self) -> list[Any]:
        """For each analyzer, the user's scorer or classifier, or None."""
        return [each.classifier if each.scorer is None else each.scorer for each in self.blueprints]


def announce(points: list[Point], threads: int) -> None:
    """Refuse what is too big, and warn of what may not be meant."""
    plans, analyzers = [point.plan for point in points], len(points[0].analyzers)
    seconds = sum(core_seconds(plan, analyzers) for plan in plans)
    # Points with amplitudes of their own are padded to those of all.
    amplitudes = len({amplitude for plan in plans for amplitude in plan.amplitudes})
    cells = sum(len(p.bank.lines) ** 2 + len(p.nodes) * p.most_nodes + 500 for p in plans)
    require_memory(
        32 * analyzers * (amplitudes + 2) * cells + max(map(working_bytes, plans)),
        "This evaluation",
        "Take fewer points, lines or samples.",
    )
    slowest = max(plans, key=lambda plan: plan.seconds_a_trial).bank
    feasibility.announce_cost(slowest.chains, slowest.method, seconds / threads)
    found = [text for point in points for text in _cautions(point)]
    found += [text for bank in dict.fromkeys(p.bank for p in plans) for text in cautions(bank)]
    for caution in list(dict.fromkeys(found))[:_MOST_CAUTIONS]:
        warn(caution)


def core_seconds(plan: Plan, analyzers: int) -> float:
    """Roughly how long a point takes on one core, once its analyzers are built."""
    trial = plan.seconds_a_trial + analyzers * _TRIAL_SECONDS * plan.length
    analysis = analyzers * (_SOURCE_SECONDS if plan.bank.field else _EVENT_SECONDS) * plan.length
    each = plan.rows * trial
    if spacing := plan.table.spacing:
        each += len(plan.amplitudes) * (trial * spacing / plan.window + analysis)
    if plan.bank.field:
        each += len(plan.amplitudes) * (plan.seconds_a_trial + analysis)
    return plan.table.trials * each


def working_bytes(plan: Plan) -> float:
    """What one worker needs for the longest wire of a point."""
    samples = max(plan.trials_a_watch * plan.samples, plan.wire_samples(plan.bursts_a_wire))
    return 8 * samples * (len(plan.bank.lines) + 100)


def notes_of(points: list[Point]) -> list[str]:
    """How recordings were played, and what the results do not cover."""
    notes = [point.note for point in points if point.note]
    builds = {
        scenario.seed if scenario.tolerance.seed is None else scenario.tolerance.seed
        for scenario, plan, *_ in points
        if plan.built != plan.bank
    }
    if len(builds) == 1:
        notes.append(
            f"This is one build of the bank, with tolerance.seed = {builds.pop()}. Sweep "
            "tolerance.seed to see how builds differ."
        )
    return list(dict.fromkeys(notes))


def refuse_idle_keys(scenario: Scenario, points: list[Point]) -> None:
    numbers: dict[Any, int] = {}
    effects = [numbers.setdefault(_effect(point), len(numbers)) for point in points]
    grid = np.reshape(effects, [len(options) for options in scenario.sweep.values()])
    for axis, key in enumerate(scenario.sweep):
        if grid.shape[axis] > 1 and not np.diff(grid, axis=axis).any():
            raise InputError(
                f"sweep.{key} would change nothing. Trials take their bursts from [evaluate], not "
                "from [[alert]]; a line's own values win over [bank], and --analyzer over "
                "analyzer.kind; tolerance.seed needs a tolerance. Sweep another key, or remove "
                "what overrides this one."
            )


def _effect(point: Point) -> Any:
    """All that a point's results depend on."""
    plan, listening = point.plan, point.scenario.analyzer
    return (
        plan.bank,
        plan.built,
        plan.faults,
        plan.table,
        plan.seed,
        listening.nodes,
        listening.false_alarm_rate,
        *point.kinds,
    )


def _cautions(point: Point) -> Iterator[str]:
    plan, expected = point.plan, point.scenario.analyzer.nodes

    def moment(time: float) -> str:
        return plan.units.span(time) if plan.units.speed else f"{time:g}"

    if expected and (unexpected := [node for node in plan.nodes if node not in expected]):
        yield (
            f"evaluate.nodes hits node {unexpected[0]}, which analyzer.nodes leaves out, so the "
            "analyzer will never name it. Add it there."
        )
    for number, fault in enumerate(plan.faults, 1):
        if (fault.onset or 0) >= plan.window and not plan.table.spacing:
            yield (
                f"fault.{number} comes at {moment(fault.onset or 0)}, and a trial ends at "
                f"{moment(plan.window)}, so only the quiet wire can have it. Bring it forward, or "
                "set evaluate.spacing."
            )
    # Each node delays a burst by its γ, on average.
    delay = max(crossing_time(chain, node) for chain in plan.bank.chains for node in plan.nodes)
    if (needed := plan.table.onset[-1] + max(delay, plan.burst_duration)) > plan.window:
        yield (
            f"evaluate.window is {moment(plan.window)}, which ends before a late burst has come "
            f"through at about {moment(math.ceil(needed))}. Lengthen it, or remove it to get one "
            "that fits."
        )
