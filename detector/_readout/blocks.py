"""Operations on streams of blocks [sample, channel], whose results ignore where the blocks part."""

import sys
from collections.abc import Iterable, Iterator

import numpy as np

from detector._base.arrays import Array

BLOCK_VALUES = 2**17


def pieces(blocks: Iterable[Array], values: float = BLOCK_VALUES) -> Iterator[Array]:
    """The stream in contiguous float64 blocks of at most `values` numbers, none of them empty."""
    for block in blocks:
        size = max(1, int(values / block.shape[1]))
        for start in range(0, len(block), size):
            yield np.ascontiguousarray(block[start : start + size], dtype=float)


def gathered(blocks: Iterable[Array], size: int) -> Iterator[Array]:
    """The stream in blocks of at least `size` samples, but for the last."""
    waiting: list[Array] = []
    held = 0
    for block in pieces(blocks):
        waiting.append(block)
        held += len(block)
        if held >= size:
            yield np.concatenate(waiting)
            waiting, held = [], 0
    if waiting:
        yield np.concatenate(waiting)


def excerpt(blocks: Iterable[Array], start: int, length: int | None = None) -> Iterator[Array]:
    """The samples from `start` on: all of them, or at most `length`."""
    length = sys.maxsize // 2 if length is None else length
    for block in blocks:
        if len(part := block[max(start, 0) : start + length]):
            yield part
        start -= len(block)
        if start + length <= 0:
            return


def without_last(blocks: Iterable[Array], count: int) -> Iterator[Array]:
    """The stream, but for its last `count` samples."""
    held: list[Array] = []
    for block in blocks:
        joined = np.concatenate([*held, block])
        ready, *held = np.split(joined, [max(len(joined) - count, 0)])
        if len(ready):
            yield ready


def with_margins(
    blocks: Iterable[Array], size: int, margin: int
) -> Iterator[tuple[int, Array, slice]]:
    """Each `size` samples, with up to `margin` more to each side, which is at most `size`.

    Yields the number of a stretch's first sample, the stretch, and its own part.
    """
    first, before = 0, 0
    rest: list[Array] = []
    for block in gathered(blocks, margin):
        joined = np.concatenate([*rest, block])
        while len(joined) >= (stop := before + size) + margin:
            yield first, joined[: stop + margin], slice(before, stop)
            first, before, joined = first + stop - margin, margin, joined[stop - margin :]
        rest = [joined]
    yield from ((first, last, slice(before, len(last))) for last in rest)


def padded(blocks: Iterable[Array], before: int, after: int) -> Iterator[Array]:
    """The stream between two stretches of zeros."""
    channels = 0
    for block in blocks:
        if not channels:
            channels = block.shape[1]
            yield from pieces([np.broadcast_to(0.0, (before, channels))])
        yield block
    if channels:
        yield from pieces([np.broadcast_to(0.0, (after, channels))])


def overlapping(blocks: Iterable[Array], width: int, hop: int, count: int) -> Iterator[Array]:
    """Stretches that between them hold every window of `width` samples, `hop` apart, once.

    Each holds `count` windows, but for the last. `hop` is at most `width`.
    """
    size = width + (count - 1) * hop
    rest: list[Array] = []
    for block in gathered(blocks, size):
        joined = np.concatenate([*rest, block])
        while len(joined) >= size:
            yield joined[:size]
            joined = joined[count * hop :]
        rest = [joined]
    yield from (stretch for stretch in rest if len(stretch) >= width)


def windows(stretch: Array, width: int, hop: int) -> Array:
    """A view of `stretch` as [window, channel, sample]."""
    return np.lib.stride_tricks.sliding_window_view(stretch, width, axis=0)[::hop]
