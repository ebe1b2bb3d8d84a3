"""Writing the scenario for a designed bank."""

import os
from pathlib import Path

from numpy.typing import ArrayLike

from detector._base.errors import InputError
from detector._base.limits import MAX_LINES, positive_number, whole_number
from detector._files.output import check_free, staged_file
from detector._files.scenario import as_toml
from detector._model.chain import Chain
from detector._scenario.design.area import field_for
from detector._scenario.design.band import hertz_of
from detector._scenario.design.tables import designed
from detector._scenario.schema import Scenario
from detector._scenario.schema.scenario import checked_speed


def design(
    lines: int,
    out: str | os.PathLike[str] | None = None,
    *,
    volume: float = 1e18,
    area: ArrayLike | str | None = None,
    reach: float | None = None,
    velocity: float | str | None = None,
    band: ArrayLike | str | None = None,
    speed: float | None = None,
    pickup: float = 0,
    overwrite: bool = False,
) -> Scenario:
    """A scenario for a bank whose lines have well-spread tones and equal gains.

    Its `description` states the sensitivity to expect.

    Args:
        out: A TOML file to write it to.
        area: Where to place the lines, in one to three dimensions: opposite corners, as
            `[[0, 0], [4, 3]]`, or sides, as `10` or `"4x3"`.
        reach, velocity: Of the field. By default they are in proportion to the area, and are 1
            on a square of side 2. A bare velocity is a distance per time unit. With a `band` or a
            `speed` it may have a unit, as `"343 m/s"`, and the area is then in metres.
        band: Where the tones lie, in hertz: its ends, as `(200, 800)` or `"1 to 4 kHz"`, or its
            middle. It sets the scenario's `speed`.
        speed: In place of `band`: time units a second.
        pickup: White noise on each sample of each line's output. The lines are then the shortest
            whose own noise clears it.

    Raises:
        InputError: The request cannot be met. The message says why, and what could be.

    Example:
        >>> import detector
        >>> scenario = detector.design(4, area="2x2")
        >>> sorted(line.position for line in scenario.line)
        [(0.0, 0.0), (0.0, 2.0), (2.0, 0.0), (2.0, 2.0)]
    """
    count, volume = whole_number("lines", lines, 1, MAX_LINES), Chain(volume=volume).volume
    if area is None and (reach is not None or velocity is not None):
        raise InputError("reach and velocity describe a field. Give its --area too.")
    if band is not None and speed is not None:
        raise InputError("The band sets the speed. Give --band or --speed, not both.")
    band = None if band is None else hertz_of(band)
    speed = None if speed is None else checked_speed(speed)
    field = None if area is None else field_for(area, reach)
    if out is not None:
        check_free(Path(out).parent, [Path(out).name], overwrite)
    pickup = positive_number("pickup", pickup, or_zero=True)
    scenario = designed(count, volume, field, pickup, band=band, speed=speed, velocity=velocity)
    if out is not None:
        with staged_file(Path(out), overwrite) as scratch:
            scratch.write_text(as_toml(scenario), encoding="utf-8")
    return scenario
