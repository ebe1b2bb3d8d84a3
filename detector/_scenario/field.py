"""The field that a scenario describes, and the checks of its geometry."""

import itertools
import math

import numpy as np

from detector._base.errors import InputError, suggest, warn
from detector._model.bank import Bank
from detector._model.field import Field, Point
from detector._scenario.quantities import as_typed
from detector._scenario.schema import FieldTable, Scenario
from detector._scenario.units import coordinates

_FLAT = 1e-3  # of the lines' spread: a row typed to three digits is still a row
_LONGEST_TIME = 50_000  # of a crossing, as the search for a source grows with it


def field_of(scenario: Scenario) -> Field | None:
    """The field, if the lines have positions."""
    places = np.array([line.position for line in scenario.line if line.position])
    if not len(places):
        return None
    table = scenario.field or FieldTable()
    corners = np.array(table.area) if table.area else places
    low, high = corners.min(axis=0), corners.max(axis=0)
    if not table.area:
        # Lines in a row still hear what lies beside them.
        reach = table.reach if math.isfinite(table.reach) else (high - low).max() or 1
        narrowest = min((high - low).max() or reach, reach)
        margin = np.maximum(narrowest - (high - low), 0) / 2
        low, high = low - margin, high + margin
    area = tuple(low.tolist()), tuple(high.tolist())
    echoes = table.echo, table.reverberation if table.echo and table.reverberation else 0.0
    return Field(table.reach, table.velocity, area, table.spreading, *echoes, table.ambient)


def check_field(scenario: Scenario) -> None:
    _check_arrays(scenario)
    placed = [line for line in scenario.line if line.position]
    sources = {
        f"alert.{number}.position": burst.position
        for number, burst in enumerate(scenario.alert, 1)
        if burst.position
    }
    if not placed:
        needy = [*sources, *["[field]"] * (scenario.field is not None)]
        needy += [
            f"tolerance.{k}" for k in ("velocity", "position") if getattr(scenario.tolerance, k)
        ]
        if needy:
            raise InputError(
                f"{needy[0]} needs lines that stand somewhere. Give every line a position, such "
                f"as position = [0, 2], or remove {needy[0]}."
            )
        return
    points = {}
    for number, line in enumerate(scenario.line, 1):
        if not line.position:
            raise InputError(
                f"line.{number} ({line.name!r}) has no position, but {placed[0].name!r} has one. "
                "Give a position to every line, or to none."
            )
        points[f"line.{number}.position"] = line.position
    corners = scenario.field and scenario.field.area
    points |= {f"field.area.{number}": corner for number, corner in enumerate(corners or (), 1)}
    axes = len(points["line.1.position"])
    for key, point in (points | sources).items():
        if len(point) != axes:
            raise InputError(
                f"{key} is {written(point)}, but line.1.position is "
                f"{written(points['line.1.position'])}. Give all the same number of dimensions."
            )
    field = field_of(scenario)
    assert field is not None
    _check_medium(scenario, field)
    low, high = field.area
    for key, point in sources.items():
        if not all(a <= x <= b for a, x, b in zip(low, point, high, strict=True)):
            raise InputError(
                f"{key} is {written(point)}, outside the area from {written(low)} to "
                f"{written(high)} in which sources are sought. Move it, or "
                f"{'widen' if corners else 'set a wider'} field.area."
            )


def _check_arrays(scenario: Scenario) -> None:
    names = [line.name for line in scenario.line]
    for number, burst in enumerate(scenario.alert, 1):
        for name in burst.lines or ():
            if name not in names:
                raise InputError(
                    f"alert.{number}.lines has {name!r}, and no line has that name. "
                    + suggest(name, names)
                )


def _check_medium(scenario: Scenario, field: Field) -> None:
    if field.echo and not field.reverberation:
        raise InputError(
            "field.echo needs field.reverberation, the time in which echoes fall by 60 dB. Add it."
        )
    if scenario.field and scenario.field.reverberation and not field.echo:
        warn("field.reverberation has no effect, as field.echo is 0. Set echo = 1 for a room.")
    places = np.array([*field.area, *(line.position for line in scenario.line)])
    for key, time, what in (
        ("velocity", field.crossing(places), "a wave would take {} time units to cross the field"),
        ("reverberation", field.reverberation, "echoes would last {} time units"),
    ):
        if time > _LONGEST_TIME:
            raise InputError(
                f"field.{key} is {as_typed(getattr(field, key))}, so {what.format(f'{time:.3g}')}, "
                f"and the limit is {_LONGEST_TIME:,}. Check its unit, and any speed."
            )


def mirror_caution(bank: Bank) -> str | None:
    """A warning if two places in the area are equally far from each of the lines."""
    if bank.field is None:
        return None
    low, high = np.array(bank.field.area)
    free = high > low
    if not free.any():
        return None
    centre = bank.places.mean(axis=0)[free]
    offsets = bank.places[:, free] - centre
    squares, directions = np.linalg.eigh(offsets.T @ offsets)
    blind = directions[:, squares <= _FLAT**2 * squares[-1]]
    corners = np.array(list(itertools.product(*zip(low[free], high[free], strict=True))))
    heights = (corners - centre) @ blind
    slack = _FLAT * np.abs(heights).max(initial=0)
    if not blind.size or (blind.shape[1] == 1 and min(heights.max(), -heights.min()) <= slack):
        return None
    shape = ("at one point", "in a row", "in a plane")[int(free.sum()) - blind.shape[1]]
    if blind.shape[1] > 1:
        return (
            f"The lines stand {shape}, so a source cannot be told from its mirror images all round "
            "them. Spread the lines out, or give positions in fewer dimensions."
        )
    return (
        f"The lines stand {shape}, so a source cannot be told from its mirror image on the other "
        "side. Move a line aside, or set field.area to one side of them."
    )


def written(point: Point) -> str:
    """As in a scenario file."""
    return f"[{coordinates(point)[1:-1]}]"
