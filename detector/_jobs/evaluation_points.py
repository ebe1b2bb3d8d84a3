"""Getting the points of an evaluation ready, with their recordings read and analyzers chosen."""

from collections.abc import Sequence

from detector._base.errors import InputError
from detector._evaluation.plan import plan_of
from detector._evaluation.points import Point, refuse_idle_keys
from detector._jobs.analyzers import AnalyzerChoice, blueprint_of
from detector._jobs.stimuli import band_of, play_file
from detector._scenario.bank import bank_of
from detector._scenario.overrides import sweep_points
from detector._scenario.schema import Scenario


def points_of(
    scenario: Scenario, choices: Sequence[AnalyzerChoice], names: Sequence[str] = ()
) -> list[Point]:
    """The points of the sweep, the last key varying fastest; without a sweep, the one point."""
    points = []
    for values, point in sweep_points(scenario):
        try:
            points.append(_point(point, choices, names))
        except InputError as error:
            at = ", ".join(f"{key} = {value!r}" for key, value in values.items())
            raise InputError(f"[sweep] at {at}: {error}" if at else str(error)) from None
    refuse_idle_keys(scenario, points)
    return points


def _point(scenario: Scenario, choices: Sequence[AnalyzerChoice], names: Sequence[str]) -> Point:
    bank, table = bank_of(scenario), scenario.evaluate
    recording = note = None
    if table.shape == "file":
        recording, _, note = play_file(table, bank.chains, "evaluate", table.window)
    plan = plan_of(scenario, bank, band_of(bank.chains), recording)
    blueprints = [blueprint_of(scenario, choice) for choice in choices]
    kinds = [blueprint.kind for blueprint in blueprints]
    names = list(names) or [
        kind + (f" {kinds[: place + 1].count(kind)}" if kinds.count(kind) > 1 else "")
        for place, kind in enumerate(kinds)
    ]
    return Point(scenario, plan, names, blueprints, note)
