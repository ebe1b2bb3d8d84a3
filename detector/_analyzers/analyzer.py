"""The analyzer that users hold. It checks what they give it, and leaves the work to a monitor."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from detector._analyzers.alert import Alert, timed
from detector._analyzers.background.logbook import Entry
from detector._analyzers.finding import Finding, warn_of, worded
from detector._analyzers.monitor import Monitor
from detector._base.arrays import Array
from detector._base.errors import InputError

_BLOCK = 2**16
_LARGEST_SAMPLE = 1e100  # its square must not overflow once whitened


class Analyzer:
    """Finds alerts in a bank's readout. `build_analyzer` makes one."""

    def __init__(self, monitor: Monitor, speed: float | None = None) -> None:
        self._monitor, self._bank, self._speed = monitor, monitor.bank, speed

    def __repr__(self) -> str:
        return f"<Analyzer of {len(self._bank.lines)} lines>"

    def detect(self, wire: Any) -> list[Alert]:
        """The alerts in a readout of any length, in order of onset.

        Args:
            wire: Samples from τ = 0, as [sample], or as [line, sample] on separate
                channels. A generator of such blocks is read as one wire, in bounded memory.
                Gain and offset need not be known. A gap is NaN, masked, or a run of zeros.
        """
        return self.examine(wire)[0]

    def examine(self, wire: Any) -> tuple[list[Alert], list[Finding]]:
        """The alerts of `detect`, and the faults that were found on the wire."""
        if isinstance(wire, Iterator):
            blocks, length = wire, 0
        else:
            samples = self._shaped(wire, "wire", 1)
            length = samples.shape[1]
            blocks = (samples[:, at : at + _BLOCK] for at in range(0, length, _BLOCK))
        alerts, findings = self._monitor.examine(self._checked(blocks), length, self._speed)
        warn_of(findings)
        return alerts, findings

    def stream(self, blocks: Iterable[Any]) -> Iterator[Alert]:
        """Each alert as soon as it is final, which is about two spans after its `end` at most.

        A sound that goes on, or pauses, is reported in pieces, which `detect` joins. Each has
        the line or the place that the sound so far gives. Memory does not grow.

        Args:
            blocks: Any iterable of arrays, perhaps endless, each as for `detect`.
        """
        if not isinstance(blocks, Iterable):
            raise InputError(f"blocks must be an iterable of arrays, not {type(blocks).__name__}.")
        return self._streamed(blocks)

    def _streamed(self, blocks: Iterable[Any]) -> Iterator[Alert]:
        entries: list[Entry] = []
        said: set[str] = set()

        def watched() -> Iterator[Array]:
            for block in self._checked(blocks):
                yield block
                warn_of((worded(entry, 0, self._speed) for entry in entries), said)

        for alert in self._monitor.listen().stream(watched(), entries):
            yield timed(alert, self._speed)
        warn_of((worded(entry, 0, self._speed) for entry in entries), said)

    def classify(self, records: Any) -> list[str]:
        """The name of the likeliest line for each record, supposing that it holds one burst.

        Args:
            records: [record, sample], or [record, line, sample] on separate channels.
        """
        records, shortest = self._shaped(records, "records", 2), self._monitor.shortest
        if records.shape[-1] < shortest:
            raise InputError(f"A record needs {shortest} samples or more, not {records.shape[-1]}.")
        names, size = self._bank.names, max(_BLOCK // records.shape[-1], 1)
        parts = (_finite(records[at : at + size], "records") for at in range(0, len(records), size))
        return [names[line] for part in parts for line in self._monitor.judge(part)[0].line]

    def _checked(self, blocks: Iterable[Any]) -> Iterator[Array]:
        done = 0
        for block in blocks:
            samples = _finite(self._shaped(block, "wire", 1), "wire", done)
            done += samples.shape[1]
            yield samples

    def _shaped(self, values: Any, name: str, axes: int) -> Array:
        """`values`, of `axes` axes on one wire, with an axis of channels before the last."""
        channels = len(self._bank.lines) if self._bank.separate else 1
        wanted = f"[{'record, ' * (axes - 1)}{'line, ' * self._bank.separate}sample]"
        try:
            array = values if np.ma.isMaskedArray(values) else np.asarray(values)
        except ValueError:
            raise InputError(
                f"{name} must be an array {wanted}, with rows of one length."
            ) from None
        if array.dtype.kind not in "iuf":
            raise InputError(
                f"{name} must be an array {wanted} of real numbers, not {array.dtype}."
            )
        if array.ndim == axes and channels == 1:
            return array[..., None, :]
        if array.ndim == axes + 1 and array.shape[-2] == channels:
            return array
        if array.ndim == axes + 1 and array.shape[-1] == channels:
            return array.swapaxes(-1, -2)
        count = f" with {channels} lines" if self._bank.separate else ""
        raise InputError(f"{name} must be {wanted}{count}, but has the shape {array.shape}.")


def _finite(samples: Array, name: str, first: int = 0) -> Array:
    """As floats, with NaN where they are masked."""
    samples = np.ma.filled(samples.astype(float, copy=False), np.nan)
    if (wild := np.abs(samples) >= _LARGEST_SAMPLE).any():
        where = np.argwhere(wild)[0]
        raise InputError(
            f"{name} holds {samples[tuple(where)]} at sample {first + where[-1]:,}, counted from "
            "0. Make it NaN, to leave a gap."
        )
    return samples
