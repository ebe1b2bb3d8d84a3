"""What a worker calls to get its analyzers. It is apart, so that a worker imports little."""

from collections.abc import Sequence

from detector._analyzers.build import Blueprint
from detector._analyzers.monitor import Monitor
from detector._base.parallel import on_cores
from detector._jobs.analyzers import monitor_from


def monitors_from(blueprints: Sequence[Blueprint], cores: int = 1) -> list[Monitor]:
    with on_cores(cores):
        return [monitor_from(blueprint) for blueprint in blueprints]
