"""Where the sensors stand, and where the sources truly were, in one frame of metres."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._files.position_table import ADD_HEADER, ANGLES, PositionTable
from detector._files.projection import Projection
from detector._files.recording.cells import is_missing, to_numbers, to_seconds
from detector._files.recording.header import Column, seconds_in

_AXES = ("x", "y", "z")
_FARTHEST = 1e6  # metres from the centre, at which a tangent plane is 0.4% short


@dataclass(frozen=True, eq=False)
class Sensors:
    """The sensors of an array.

    Attributes:
        names: As written, or "1", "2"… if not `named`.
        positions: [sensor, axis], in metres. Degrees become metres east and north.
        projection: Between degrees and those metres, if the table was in degrees.
        notes: What was assumed.
        axes: Which of x, y and z the table gave.
        unit: The metres in the table's own unit.
        channels: Each sensor's channel or file, if a column says so.
    """

    names: tuple[str, ...]
    named: bool
    positions: Array
    projection: Projection | None = None
    notes: tuple[str, ...] = ()
    axes: tuple[str, ...] = _AXES
    unit: float = 1.0
    channels: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class TruePositions:
    """Sources [source, axis] in the sensors' frame. A time that is not known is NaN."""

    positions: Array
    files: tuple[str, ...] | None = None
    seconds: Array | None = None
    notes: tuple[str, ...] = ()

    def within(self, recording: object) -> "TruePositions":
        """The rows that name this recording, or no file."""
        if self.files is None or not isinstance(recording, str | os.PathLike):
            return self
        path = Path(recording).resolve()
        own = {"", path.name.casefold(), path.stem.casefold(), Path(recording).name.casefold()}
        rows = [i for i, f in enumerate(self.files) if PureWindowsPath(f).name.casefold() in own]
        if not rows:
            warn(f"No true position is given for {path.name}; the first is for {self.files[0]}.")
        files = tuple(self.files[row] for row in rows)
        seconds = None if self.seconds is None else self.seconds[rows]
        return TruePositions(self.positions[rows], files, seconds, self.notes)


def read_sensors(source: Any) -> Sensors:
    """Read a table's path, a DataFrame, a mapping of name to position, or an array [sensor, axis].

    Raises:
        InputError: A cell is missing, a name or a position repeats, or the table is ambiguous.
    """
    if isinstance(source, Sensors):
        return source
    table, notes = _table(source, "sensors"), list[str]()
    if not table.has_header:
        table = _with_header(table, "name", _AXES, notes)
    places, unit = _coordinates(table, None, notes)
    positions, projection = np.column_stack(list(places.values())), None
    if "latitude" in places:
        projection = Projection.about(positions)
        positions = _projected(table, projection, positions)
        notes.append(
            f"Positions are in metres east and north of latitude {projection.latitude:.6f}, "
            f"longitude {projection.longitude:.6f}."
        )
    axes = _AXES[: len(places)] if projection else tuple(places)
    wiring = table.headed("file") or table.headed("channel")
    channels = tuple(table.cells(wiring)) if wiring else ()
    names = _names(table) or (channels if _are_distinct(channels) else ())
    numbers = tuple(str(number + 1) for number in range(len(positions)))
    if twins := _first_repeat([tuple(position) for position in positions.tolist()]):
        first, second = ((names or numbers)[index] for index in twins)
        raise InputError(
            f"{table.origin}: the sensors {first!r} and {second!r} have the same position. Correct "
            "one of them."
        )
    wired = channels if _are_distinct(channels) else None
    return Sensors(
        names or numbers, bool(names), positions, projection, tuple(notes), axes, unit, wired
    )


def read_true_positions(source: Any, sensors: Sensors) -> TruePositions:
    """Read what `read_sensors` does, or one position as "x,y" or (x, y).

    Bare numbers are written as the sensors' table is: in its unit, or as latitude and longitude.
    The result has the sensors' axes in their order, but may have a height that they lack, or none.
    """
    if isinstance(source, TruePositions):
        return source
    notes: list[str] = []
    bare = (*ANGLES, "z") if sensors.projection else tuple(dict.fromkeys(sensors.axes + _AXES))
    is_list = isinstance(source, list | tuple) or getattr(source, "ndim", 0) == 1
    is_point = is_list and len(sensors.axes) > 1 and all(isinstance(one, Real) for one in source)
    if is_point or (isinstance(source, str) and _is_position(source)):
        source = [source]
    table = _table(source, "true positions", bare)
    if not table.has_header:
        table = _with_header(table, "file", bare[: len(sensors.axes)], notes)
    places, _ = _coordinates(table, sensors, notes)
    if ("latitude" in places) != bool(sensors.projection):
        kinds = ("metres", "degrees") if sensors.projection else ("degrees", "metres")
        raise InputError(
            f"{table.origin} is in {kinds[0]}, but the sensors are in {kinds[1]}. Give both alike."
        )
    if lacking := [axis for axis in bare[: min(2, len(sensors.axes))] if axis not in places]:
        raise InputError(f"{table.origin} gives no {lacking[0]}, as the sensors do. Add it.")
    positions = np.column_stack([places[axis] for axis in bare if axis in places])
    if sensors.projection:
        positions = _projected(table, sensors.projection, positions)
    file = table.headed("file")
    files = tuple(table.cells(file)) if file else None
    return TruePositions(positions, files, _seconds(table), tuple(notes))


def _is_position(text: str) -> bool:
    return bool(re.fullmatch(r"[(\[]?[-−+ ]*\.?\d[-−+\d.,;eE mckft°NSW]*[)\]]?", text[:200]))


def _cells_of(position: Any) -> list[str]:
    if not isinstance(position, str):
        return [str(cell) for cell in np.atleast_1d(position).tolist()]
    cells = re.split(
        r";" if ";" in position else r"\s*,\s*|\s+(?=[-−+.\d])", position.strip("()[] ")
    )
    return [cell.strip().replace(",", ".") for cell in cells]


def _table(source: Any, what: str, axes: Sequence[str] = _AXES) -> PositionTable:
    if isinstance(source, str | os.PathLike):
        return PositionTable.read(Path(source))
    origin = f"The table of {what}"
    if isinstance(source, Mapping) and {"x", "lat", "latitude"} & set(source):
        import pandas as pd

        if len({np.shape(column) for column in source.values()}) == 1:
            source = pd.DataFrame({key: np.atleast_1d(value) for key, value in source.items()})
    if hasattr(source, "columns") and any(isinstance(name, str) for name in source.columns):
        labelled = source.index.name is not None or source.index.dtype.kind not in "iu"
        return PositionTable.parse(origin, source.to_csv(sep="\t", index=labelled).splitlines())
    names = [str(name) for name in source] if isinstance(source, Mapping) else []
    items = source.values() if names else np.asarray(source) if hasattr(source, "shape") else source
    try:
        rows = list(map(_cells_of, items))
    except (TypeError, ValueError):
        rows = []
    widths = {len(row) for row in rows}
    if widths not in ({1}, {2}, {3}):
        raise InputError(
            f"The {what} must be a table's path, or a row for each with one, two or three "
            "coordinates, and as many in every row."
        )
    headings = [*axes[: widths.pop()], *["name"] * bool(names)]
    cells = {index + 1: row + names[index : index + 1] for index, row in enumerate(rows)}
    return PositionTable(origin, [Column(*pair) for pair in enumerate(headings)], cells, [])


def _with_header(
    table: PositionTable, label: str, axes: Sequence[str], notes: list[str]
) -> PositionTable:
    """The table with its first text taken as `label`, and its numbers as `axes`."""
    numeric = [column for column in table.columns if table.holds_numbers(column)]
    texts = [one for one in table.columns if one not in numeric and any(table.cells(one))]
    first = table.cells(numeric[0]) if numeric else []
    if label == "name" and len(numeric) > 1 and all(map(str.isdecimal, first)):
        counts = set(np.diff(to_numbers(first, "."))) == {1} and first[0] in ("0", "1")
        others = [cell for column in numeric[1:] for cell in table.cells(column)]
        if len(numeric) == len(axes) + 1 or (counts and re.search("[.,]", "".join(others))):
            texts.append(numeric.pop(0))
        elif counts and len(first) > 2:
            raise InputError(
                f"{table.origin}: {numeric[0]} may number the sensors, or be their x. {ADD_HEADER}"
            )
    if not 0 < len(numeric) <= len(axes) or (texts and table.cells(texts[0])[:2] == ["x", "y"]):
        raise InputError(
            f"{table.origin} has {len(numeric)} columns of numbers, and no header says which are "
            f"coordinates. Give a row for each place. {ADD_HEADER}"
        )
    headings = dict(zip(numeric, axes, strict=False)) | dict.fromkeys(texts[:1], label)
    columns = [Column(column.index, headings.get(column, "")) for column in table.columns]
    taken = ", ".join(column.name or "(unused)" for column in columns)
    notes.append(f"{table.origin} names no coordinate, so its columns are taken as {taken}.")
    return replace(table, columns=columns)


def _coordinates(
    table: PositionTable, sensors: Sensors | None, notes: list[str]
) -> tuple[dict[str, Array], float]:
    """The table's x, y and z, or its latitude, longitude and z; and the metres in its unit."""
    found = {role: one for role in (*ANGLES, *_AXES, "depth") if (one := table.headed(role))}
    for axis, angle in zip("yx", ANGLES, strict=True):
        if axis in found and table.is_in_degrees(found[axis]):
            found[angle] = found.pop(axis)
    flat = {"x", "y"} <= set(found) or not set(ANGLES) & set(found)
    flat = flat and not (sensors and sensors.projection and set(ANGLES) <= set(found))
    if not flat and (lacking := set(ANGLES) - set(found)):
        raise InputError(f"{table.origin} has no column of {lacking.pop()}. Add one, so named.")
    places = {angle: table.angles(found[angle], angle) for angle in ANGLES if not flat}
    roles = [role for role in ("x", "y") * flat + ("z", "depth") if role in found]
    # A template's column of heights is often left empty.
    roles = [r for r in roles if r in "xy" or not all(map(is_missing, table.cells(found[r])))]
    if flat and "x" not in roles:
        unused = [c for c in table.columns if table.holds_numbers(c) and c not in found.values()]
        if unused or not roles:
            raise InputError(
                f"{table.origin} has no column named x, east or latitude. {ADD_HEADER}"
            )
    units = {role: table.unit_of(found[role]) for role in roles}
    unit = next(filter(None, units.values()), sensors.unit if sensors else 1.0)
    if unit != 1:
        notes.append(f"In {table.origin}, lengths count in {unit:g} m unless they say otherwise.")
    for role in roles:
        places[role] = table.lengths(found[role], units[role] or unit, [found[r] for r in roles])
    if "depth" in places:
        places["z"] = places.get("z", 0) - places.pop("depth")
        notes.append(f"In {table.origin}, depth counts downwards, and so z is less by it.")
    if flat and not sensors and not any(units.values()) and _look_like_degrees(places):
        warn(
            f"{table.origin}: x and y are taken as metres, but look like degrees. Name the columns "
            "latitude and longitude, or else x [m] and y [m]."
        )
    return places, unit


def _look_like_degrees(places: dict[str, Array]) -> bool:
    """Whether they lie within ±180, a hundred times as far from the origin as from each other."""
    plane = np.array([places.get(axis, [np.inf]) for axis in "xy"] if "y" in places else [[np.inf]])
    return bool(abs(plane).max() <= 180 and 0 < 100 * np.ptp(plane, 1).max() < abs(plane).max())


def _projected(table: PositionTable, projection: Projection, degrees: Array) -> Array:
    metres = projection.to_metres(degrees)
    # The far side of the globe falls on the plane too, but does not come back from it.
    astray = abs((projection.to_degrees(metres) - degrees + 180) % 360 - 180)[:, 0] > 1e-3
    if (astray | (np.hypot(*metres.T[:2]) > _FARTHEST)).any():
        raise InputError(
            f"{table.origin} has a place over {_FARTHEST / 1e3:,.0f} km from the sensors' centre. "
            "Check the signs, and that latitude and longitude are not swapped."
        )
    return metres


def _names(table: PositionTable) -> tuple[str, ...]:
    """From the column so headed, or else from the first one of text that tells the rows apart."""
    column = table.headed("name")
    if column is None or not any(table.cells(column)):
        taken = [table.headed(role) for role in ("channel", "file", *ANGLES)]
        texts = [c for c in table.columns if not table.holds_numbers(c) and c not in taken]
        return next((tuple(cells) for c in texts if _are_distinct(cells := table.cells(c))), ())
    names, rows = table.cells(column), list(table.rows)
    if "" in names:
        raise InputError(f"{table.origin}, row {rows[names.index('')]}: it has no name. Give one.")
    if twins := _first_repeat(names):
        raise InputError(
            f"{table.origin}: rows {rows[twins[0]]} and {rows[twins[1]]} are both named "
            f"{names[twins[0]]!r}. Give each sensor one row, and a name of its own."
        )
    return tuple(names)


def _are_distinct(cells: Sequence[str]) -> bool:
    return bool(cells) and all(cells) and not _first_repeat(cells)


def _first_repeat(items: Sequence[Hashable]) -> tuple[int, int] | None:
    seen: dict[Hashable, int] = {}
    repeats = ((seen[item], i) for i, item in enumerate(items) if seen.setdefault(item, i) != i)
    return next(repeats, None)


def _seconds(table: PositionTable) -> Array | None:
    """Seconds into the recording, from numbers or from times such as 1:02.5."""
    timed = [one for one in table.columns if one.is_named_time or one.name.lower() == "onset"]
    if not timed:
        return None
    column, cells = timed[0], table.cells(timed[0])
    if table.holds_numbers(column):
        seconds = to_numbers(cells, table.decimal_mark([column])) * (seconds_in(column.unit) or 1)
    elif all(re.fullmatch(r"(?:\d+:\d\d(?::\d\d)?(?:[.,]\d+)?)?", cell) for cell in cells):
        clocks = [re.sub(r"^(\d+:\d\d)$", r"\1.0", cell) for cell in cells]  # 1:02 is not hours
        seconds = np.array([to_seconds([clock])[0] for clock in clocks])
    else:
        warn(
            f"{table.origin}: {column} is not in seconds from the recording's start, so is unused."
        )
        return None
    table.checked(column, np.where(list(map(is_missing, cells)), 0, seconds), "a time")
    return seconds
