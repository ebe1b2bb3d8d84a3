"""The work that an evaluation has finished, kept in its folder so that it can resume."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from detector._base.errors import InputError
from detector._evaluation.tally import Counts
from detector._files.arrays import read_arrays, write_arrays

FORMAT = 1
_FOLDER = "progress"


class Checkpoints:
    """One file for each point of a sweep: its counts, and how many of its tasks they hold."""

    def __init__(self, folder: Path, request: dict[str, Any]) -> None:
        """`request` has, by dotted key, everything that the counts depend on."""
        self._folder, self._request = folder / _FOLDER, json.dumps(request, sort_keys=True)

    def require_own(self) -> None:
        """Refuse a folder with work that was done for another request."""
        require_same(json.loads(self._stored()), json.loads(self._request), self._folder.parent)

    def discard_others(self) -> None:
        if self._stored() != self._request:
            self.clear()

    def load(self, point: int) -> tuple[int, Counts] | None:
        stored = read_arrays(self._path(point))
        if not stored or str(stored.pop("request", "")) != self._request:
            return None
        del stored["format_version"]
        return int(stored.pop("done")), stored

    def save(self, point: int, done: int, tally: Counts) -> None:
        marks = {"format_version": FORMAT, "request": self._request, "done": done}
        write_arrays(self._path(point), tally | {key: np.array(v) for key, v in marks.items()})

    def clear(self) -> None:
        for path in [*self._folder.glob("point-*.npz"), *self._folder.glob(".partial-*")]:
            path.unlink()
        with suppress(OSError):  # it holds something of the user's
            self._folder.rmdir()

    def _stored(self) -> str:
        files = (read_arrays(path) or {} for path in self._folder.glob("point-*.npz"))
        return next((str(file["request"]) for file in files if "request" in file), self._request)

    def _path(self, point: int) -> Path:
        return self._folder / f"point-{point}.npz"


def require_same(before: dict[str, Any], now: dict[str, Any], folder: Path) -> None:
    changes = [
        f"{key} was {before.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in sorted({*before, *now}, key=lambda key: (" " in key, key))
        if before.get(key) != now.get(key)
    ]
    if changes:
        more = f", and {len(changes) - 5} more" if len(changes) > 5 else ""
        raise InputError(
            f"{folder} holds an evaluation of another scenario: {'; '.join(changes[:5])}{more}. "
            "Undo the change, choose another --out, or start again with --force "
            "(overwrite=True in Python)."
        )
