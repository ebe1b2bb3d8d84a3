"""Numbers in a temporary file, so that memory does not grow with the length of a recording."""

import tempfile
import threading
import weakref

import numpy as np

from detector._base.arrays import Array


class Spool:
    """Written once from start to end, and then read anywhere, by any thread."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115, as it lives as long as the spool
        self._lock, self.length = threading.Lock(), 0
        weakref.finalize(self, self._file.close)

    def append(self, values: Array) -> None:
        self._file.write(values.astype(float).tobytes())
        self.length += len(values)

    def read(self, first: int, count: int) -> Array:
        """With zeros past its end."""
        values = np.zeros(count)
        with self._lock:
            self._file.seek(values.itemsize * first)
            self._file.readinto(values.data)
        return values
