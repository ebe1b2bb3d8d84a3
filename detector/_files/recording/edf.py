"""EDF and BDF, with their + forms: a header of fixed fields, then records of integers."""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import warn
from detector._files.recording.library import parsing
from detector._files.recording.series import Series, Trace, joined, open_traces
from detector._files.recording.source import Rate, Request, Source

_KIND = "an EDF or BDF file"
# The widths of the fields that describe the signals. Each is given for all before the next.
_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "least": 8, "most": 8}
_FIELDS |= {"filter": 80, "samples": 8, "reserved": 32}


def open_edf(request: Request) -> Source:
    """Open the signals of a file, in their physical units."""
    with parsing(request, _KIND), request.path.open("rb") as file:
        head = file.read(256).decode("latin-1").replace("\0", " ")
        count, width = int(head[252:]), 3 if head[0] == "\xff" else 2
        fields = {
            name: [file.read(size).decode("latin-1").strip("\0 ") for _ in range(count)]
            for name, size in _FIELDS.items()
        }
        edges = [0, *accumulate(width * abs(int(samples)) for samples in fields["samples"])]
        records = (request.path.stat().st_size - file.tell()) // edges[-1]
        if (stated := int(head[236:244].strip() or -1)) > records:
            raise request.damaged(f"it holds {records:,} of its {stated:,} records")
        seconds = float(head[244:252].replace(",", "."))
    if 0 <= stated < records:
        warn(f"{request.path} states {stated:,} records. All {records:,} that it holds are read.")
    notes = [i for i, label in enumerate(fields["label"]) if label[1:] == "DF Annotations"]

    def stored(signal: int, rows: slice = slice(None)) -> Array:
        # Mapped anew each time, so that the pages already read leave memory.
        mapped = np.memmap(request.path, np.uint8, "r", 256 * (count + 1), (records, edges[-1]))
        return np.asarray(mapped[rows, edges[signal] : edges[signal + 1]])

    def series(signal: int) -> Series:
        each = (edges[signal + 1] - edges[signal]) // width
        if not (each and 0 < seconds < np.inf):
            raise request.damaged(f"it states {each} samples in {seconds:g} s")
        gain, offset = _calibration(request, {name: fields[name][signal] for name in fields})

        def blocks(size: int) -> Iterator[Array]:
            for start in range(0, each * records, size):
                data = stored(signal, slice(start // each, (start + size - 1) // each + 1))
                data = data.reshape(-1, width)[start % each :][:size]
                data = np.pad(data, ((0, 0), (4 - width, 0))).view("<i4") >> 8 * (4 - width)
                yield (data + offset) * gain

        rate = Rate(each / seconds, "from the file")
        if head[195:197] != "+D" or not records:
            return Series(blocks, each * records, rate)
        request.require_memory(32 * each * records)
        with parsing(request, _KIND):  # a record's first annotation says when it starts
            onsets = [float(note.tobytes().partition(b"\x14")[0]) for note in stored(notes[0])]
        values = next(blocks(each * records)).reshape(records, each)
        return joined(
            request, [(*pair, rate.hertz) for pair in zip(onsets, values, strict=True)], rate
        )

    signals = [index for index in range(count) if index not in notes]
    traces = [Trace([fields["label"][index]], partial(series, index)) for index in signals]
    return open_traces(request, traces, "signal")


def _calibration(request: Request, signal: dict[str, str]) -> tuple[float, float]:
    """The gain, and the offset in counts."""
    ranges = [signal[name].replace(",", ".") for name in ("low", "high", "least", "most")]
    try:
        low, high, least, most = map(float, ranges)
        gain = (high - low) / (most - least)
        return gain, high / gain - most
    except (ValueError, ZeroDivisionError):
        warn(f"{request.path}: {signal['label']!r} has no usable range, and is read in raw counts.")
        return 1.0, 0.0
