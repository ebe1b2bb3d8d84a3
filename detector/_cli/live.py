"""Reading from a pipe, and printing alerts as they come."""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from detector._base.errors import InputError
from detector._cli.terminal import note, print_json, say

if TYPE_CHECKING:
    from detector._jobs.analyze import Analysis
    from detector._jobs.search import Search

_WIDTHS = {"Onset": 9, "End": 9, "Position": 28}  # of columns whose cells are not yet known


class StandardInput:
    """A pipe that can be ended early, so that what has come is still analysed and kept."""

    def __init__(self) -> None:
        self.was_interrupted = self._has_ended = self._is_waiting = False

    def arrived(self, size: int) -> bytes:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped in. Try: sox FILE -t wav - | detector analyze - …")
        try:
            self._is_waiting = True
            data = b"" if self._has_ended else sys.stdin.buffer.read1(size)  # type: ignore[union-attr]
            self._is_waiting = False
        except _EndedError:
            return b""
        return data

    def end(self) -> None:
        self._has_ended = True

    @contextmanager
    def ended_by_ctrl_c(self) -> Iterator[None]:
        """A second Ctrl-C stops at once."""

        def handle(*_: object) -> None:
            signal.signal(signal.SIGINT, usual)
            self.was_interrupted = self._has_ended = True
            if self._is_waiting:
                raise _EndedError

        usual = signal.signal(signal.SIGINT, handle)
        try:
            yield
        except InputError:
            if self.was_interrupted:  # too early for there to be anything to analyse
                raise KeyboardInterrupt from None
            raise
        finally:
            signal.signal(signal.SIGINT, usual)


class _EndedError(Exception):
    """Wakes a read that waits."""


def followed(search: "Search", pipe: StandardInput, json: bool, keep: bool) -> "Analysis":
    """Print each alert, and note each new fault. Only with `keep` does the result hold alerts."""
    from detector._files.alerts import alert_document
    from detector._jobs.analyze import analysis_of
    from detector._report.comparison import alert_table
    from detector._report.highlight import Highlight

    kept, highlight, bank = [], Highlight() if keep else None, search.wire.bank
    widths = _WIDTHS | {"Line": max(map(len, bank.names))}
    for alert in search.alerts(highlight, lambda finding: note(f"On the wire: {finding.text}")):
        kept += [alert] * keep
        header, rows = alert_table([alert], search.units, live=bank)
        try:
            if json:
                print_json(alert_document(alert))
            else:
                _say_rows(header, rows[0], widths, with_header=search.count == 1)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has had enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            pipe.end()
    return analysis_of(search, kept, highlight)


def _say_rows(
    header: Sequence[str], cells: Sequence[str], least: dict[str, int], with_header: bool
) -> None:
    widths = [max(len(name), least.get(name.split(" (")[0], 0)) for name in header]
    for row in [header, ["-" * width for width in widths]] * with_header + [cells]:
        say("  ".join(map(str.ljust, row, widths)).rstrip())
