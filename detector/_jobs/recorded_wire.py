"""Turning a recording, with its own gain, offset and rate, back into a bank's readout."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from detector import theory
from detector._analyzers.background.survey import Survey, survey
from detector._analyzers.build import channels_of
from detector._analyzers.channel import Channel
from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._base.limits import MAX_SAMPLES
from detector._base.progress import track
from detector._files.recording import Source
from detector._files.sound import ExportTags
from detector._model.bank import Bank
from detector._readout.blocks import excerpt
from detector._readout.resample import to_model_time
from detector._sound.signal import PEAK

_FEWEST_SAMPLES = 32
_EDGE = 16  # samples of the readout at each end, which a recorder's filters leave ringing
_FEWEST_CLIPPED = 6
_NEAR_EXTREME = 0.025  # of the range
_CODEC_FLOOR = 5e-6  # of full scale: a lossy codec's error comes and goes below this level
_MISMATCH_DB = 1.5
_LEVEL_SLACK_DB = 10.0  # a short recording tells its level only roughly
_NOISELESS_RANGE = 1e-4  # of the peak: what resampling leaves of a wire that has no noise


class Extent(NamedTuple):
    """Each channel's values, the count of clipped samples, and the samples between silent ends."""

    lowest: Array
    highest: Array
    mean: Array
    clipped: int
    sounding: range


class Restored(NamedTuple):
    """Blocks [channel, sample] in wire units, and the bank with the recorder's noise added."""

    blocks: Iterator[Array]
    start: float  # the model time of the first sample
    length: int
    bank: Bank


def extent_of(source: Source) -> Extent:
    lowest, highest = np.full(source.channels, np.inf), np.full(source.channels, -np.inf)
    mean, at_ends = np.zeros(source.channels), np.zeros((2, source.channels), int)
    changes: list[int] = []  # the first and the last sample that differs from the one before
    done, previous = 0, None
    with track("Reading", source.length) as advance:
        for block in source.blocks():
            before = np.concatenate([block[:1] if previous is None else previous, block[:-1]])
            if len(moves := done + np.flatnonzero((block != before).any(axis=1))):
                changes = [changes[0] if changes else int(moves[0]), int(moves[-1])]
            done, previous = done + len(block), block[-1:]
            low, high = np.minimum(lowest, block.min(0)), np.maximum(highest, block.max(0))
            at_ends *= np.array([low == lowest, high == highest])
            at_ends += [(block == low).sum(axis=0), (block == high).sum(axis=0)]
            lowest, highest, mean = low, high, mean + (block / source.length).sum(axis=0)
            advance(len(block))
    # Few levels, or a slow crest, repeat an extreme too. Only clipping piles samples up there.
    clipped = (at_ends >= _FEWEST_CLIPPED) & (highest > lowest + 200 * source.quantum)
    if clipped.any():
        clipped &= 3 * at_ends > _near_ends(source, lowest, highest)
    sounding = range(*changes) if changes else range(0)
    return Extent(lowest, highest, mean, int(at_ends[clipped].sum()), sounding)


def _near_ends(source: Source, lowest: Array, highest: Array) -> Array:
    margin = _NEAR_EXTREME * highest - _NEAR_EXTREME * lowest
    near = np.zeros((2, source.channels), int)
    for block in source.blocks():
        near += [(block < lowest + margin).sum(axis=0), (block > highest - margin).sum(axis=0)]
    return near


def restored(name: str, source: Source, extent: Extent, speed: float, bank: Bank) -> Restored:
    """The readout in the recording `name`. Warns if its background is not the bank's."""
    length = _length(name, source, speed, bank)
    size = np.maximum(extent.highest - extent.mean, extent.mean - extent.lowest)
    size = np.where(size > 0, size, 1)
    tags = _intact_tags(source, extent, speed)
    exact = tags.length if tags and tags.sample_interval == bank.sample_interval else None
    frames_a_sample = source.rate * bank.sample_interval / speed

    kept = range(exact or length)
    if not tags:
        kept = _within_edges(kept, extent.sounding, frames_a_sample, bank)

    def blocks() -> Iterator[Array]:
        scaled = ((block - extent.mean) / size for block in source.blocks())
        whole = to_model_time(scaled, source.rate, speed, bank.sample_interval, exact)
        return excerpt(whole, kept.start, len(kept))

    channels = channels_of(bank, None, may_pool=False)
    surveys = _surveys(channels, blocks, len(kept), frames_a_sample)
    mismatch = max(found.mismatch_db for found in surveys)
    if tags:
        gains = np.array(tags.gains) / size
        offsets = -extent.mean / size - np.array(tags.offsets) * gains
        rounding = max(source.quantum / 2, 2e-8) / math.sqrt(max(frames_a_sample, 1))
        noise = rounding / min(tags.gains)
        if source.lossy:
            noise = max(found.extra_noise / g for found, g in zip(surveys, gains, strict=True))
        mismatch = max(mismatch, *map(_level_mismatch_db, surveys, gains))
    else:
        gains, noise = _measured_gains(name, channels, surveys)
        offsets = np.array([found.offset for found in surveys])
    if source.lossy:
        noise = max(noise, _CODEC_FLOOR / float((size * gains).min()))
    if mismatch > _MISMATCH_DB:
        codec = ", or use WAV or FLAC, as a lossy codec drops what is faint" * source.lossy
        warn(
            f"The background of {name} does not look like this bank at speed {speed:g}: its "
            f"spectrum is {mismatch:.0f} dB off or more. Check --speed and --scenario{codec}."
        )
    wire = (((block - offsets) / gains).T for block in blocks())
    bank = _with_noise(bank, noise, float((1 / gains).max()))
    return Restored(wire, kept.start * bank.sample_interval, len(kept), bank)


def _length(name: str, source: Source, speed: float, bank: Bank) -> int:
    """The samples of the readout that the recording spans. Refuses a speed that cannot be right."""
    duration = source.length / source.rate * speed
    pitch = max(map(theory.tone, bank.chains)) * speed / (2 * math.pi)
    # A recording as fine as the readout has lost nothing, however fast the lines are.
    if pitch > source.rate / 2 and source.rate * bank.sample_interval < 0.999 * speed:
        raise InputError(
            f"At speed {speed:g} the highest tone is at {pitch:,.6g} Hz, and {name} carries only "
            f"{source.rate / 2:,.6g} Hz. Check --speed and --rate."
        )
    if not _FEWEST_SAMPLES <= duration / bank.sample_interval <= MAX_SAMPLES:
        raise InputError(
            f"At speed {speed:g}, {name} spans {duration / bank.sample_interval:.3g} samples of "
            f"the readout, and from {_FEWEST_SAMPLES} to {MAX_SAMPLES:,} can be analysed. "
            "Check --speed."
        )
    return math.floor(duration / bank.sample_interval)


def _within_edges(samples: range, sounding: range, frames_a_sample: float, bank: Bank) -> range:
    """The samples of the readout without its edges, and without silence that pads a noisy one."""
    first, stop = samples.start, samples.stop
    if bank.has_background:
        inner = [math.floor(frame / frames_a_sample) for frame in (sounding.start, sounding.stop)]
        if inner[1] - inner[0] >= _FEWEST_SAMPLES:
            first, stop = inner[0], min(inner[1], stop)
    edge = 0 if math.isclose(frames_a_sample, 1) else min(_EDGE, (stop - first) // 4)
    return range(first + edge, stop - edge)


def _intact_tags(source: Source, extent: Extent, speed: float) -> ExportTags | None:
    """The tags of an export of the wire, unless it was edited since and so peaks elsewhere."""
    tags, peak = source.tags, max(extent.highest.max(), -extent.lowest.min())
    if tags and (tags.content, tags.speed, len(tags.gains)) == ("wire", speed, source.channels):
        return tags if math.isclose(peak, PEAK, rel_tol=0.1 if source.lossy else 2e-3) else None
    return None


def _surveys(
    channels: list[Channel], blocks: Callable[[], Iterator[Array]], length: int, carried: float
) -> list[Survey]:
    with track("Measuring the background", length * len(channels)) as advance:

        def column(number: int) -> Iterator[Array]:
            for block in blocks():
                yield block[:, [number]]
                advance(len(block))

        return [survey(c, column(number), length, carried) for number, c in enumerate(channels)]


def _level_mismatch_db(found: Survey, gain: float) -> float:
    """How far a background is below what the known `gain` implies. Bursts can only raise it."""
    return 20 * math.log10(gain / found.gain) - _LEVEL_SLACK_DB if found.gain else 0.0


def _measured_gains(
    name: str, channels: list[Channel], surveys: list[Survey]
) -> tuple[Array, float]:
    """Each channel's gain, and the noise that the recorder adds, in wire units."""
    mild = [0.1 * (np.abs(c.weights) * c.bends)[c.weights != 0].min(initial=1) for c in channels]
    gains = np.array([found.gain or 1 / peak for found, peak in zip(surveys, mild, strict=True)])
    noise = np.array([found.extra_noise for found in surveys]) / gains
    if not all(found.gain for found in surveys):
        warn(f"{name} has no background to tell its gain by. It is taken not to saturate any line.")
        noise = np.maximum(noise, _NOISELESS_RANGE / gains)
    return gains, float(noise.max())


def _with_noise(bank: Bank, noise: float, peak: float) -> Bank:
    """The bank with a recorder's noise, in coarse steps, as each step needs its own analyzer."""
    if not bank.sensor_noise and any(math.isinf(chain.volume) for chain in bank.chains):
        noise = max(noise, _NOISELESS_RANGE * peak)
    volume = min(chain.volume for chain in bank.chains)
    if noise <= max(bank.sensor_noise / 2, 1e-4 / math.sqrt(volume)):
        return bank
    steps = math.ceil(2 * math.log10(math.hypot(noise, bank.sensor_noise)))
    return dataclasses.replace(bank, sensor_noise=10 ** (steps / 2))
