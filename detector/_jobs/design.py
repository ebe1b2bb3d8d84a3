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
from detector._scenario.design.tables import designed
from detector._scenario.schema import Scenario


def design(
    lines: int,
    out: str | os.PathLike[str] | None = None,
    *,
    volume: float = 1e18,
    area: ArrayLike | str | None = None,
    reach: float | None = None,
    velocity: float | None = None,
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
            on a square of side 2.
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
    field = None if area is None else field_for(area, reach, velocity)
    if out is not None:
        check_free(Path(out).parent, [Path(out).name], overwrite)
    scenario = designed(count, volume, field, positive_number("pickup", pickup, or_zero=True))
    if out is not None:
        with staged_file(Path(out), overwrite) as scratch:
            scratch.write_text(as_toml(scenario), encoding="utf-8")
    return scenario
