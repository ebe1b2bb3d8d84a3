"""Sound made for the ear: each line is a note, as loud as the line's envelope."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import positive_number
from detector._base.progress import track
from detector._readout.blocks import BLOCK_VALUES, excerpt, overlapping
from detector._sound.envelope import envelopes, voice_tones
from detector._sound.level import gains_for, measure
from detector._sound.signal import Signal, Sound, audio_rate, frame_count

_TEMPO = 10.0  # an alert rings for about ten time units
_TEMPOS = (0.5, 10_000.0)
_ENVELOPE_STEP = 0.1  # in model time
_FRAMES_A_STEP = (16, 1024)
_LOWEST_HZ = 220.0
_PAN_MARGIN = 0.05  # so that no note is in one ear alone
_SEMITONES = 48  # up to 3,520 Hz, which the lowest audio rate still carries
_PENTATONIC = [12 * octave + note for octave in range(4) for note in (0, 3, 5, 7, 10)]


def pitches(bank_tones: Iterable[float]) -> dict[float, float]:
    """The pitch in Hz for each tone, in the same order.

    A pentatonic scale lets lines ring together without clashing. A bank with more lines than the
    scale has notes divides the same four octaves evenly.
    """
    tones = sorted(set(bank_tones))
    if len(tones) <= len(_PENTATONIC):
        first = min(5, len(_PENTATONIC) - len(tones))  # small speakers lose the lowest octave
        semitones = np.array(_PENTATONIC[first : first + len(tones)])
    else:
        semitones = np.linspace(0, _SEMITONES, len(tones))
    return dict(zip(tones, (_LOWEST_HZ * 2 ** (semitones / 12)).tolist(), strict=True))


def listen(
    signal: Signal,
    *,
    speed: float | None = None,
    rate: int = 48000,
    stereo: bool = False,
    shared_gain: bool = True,
) -> Sound:
    """All lines as notes, in mono, or panned by position or else by pitch. `speed` is the tempo."""
    rate, speed = audio_rate(rate), _tempo(speed)
    frames = frame_count(signal, speed, rate)
    span = int(np.clip(round(_ENVELOPE_STEP * rate / speed), *_FRAMES_A_STEP))
    step, count = speed * span / rate, math.ceil(frames / span) + 1
    levels = measure(signal)
    tones = voice_tones(signal)
    voices = [tone for channel in tones for tone in channel]
    scale = pitches([*signal.bank_tones, *voices])
    # Envelopes are those of normalised channels; a shared gain restores the channels' balance.
    sizes = levels.peaks if shared_gain else np.ones(signal.channels)
    mix = _panning(signal, list(scale), stereo) * np.repeat(sizes, list(map(len, tones)))[:, None]

    peak = 0.0
    with track("Measuring the sound", count) as advance:
        for block in envelopes(signal, levels, step, count):
            peak = max(peak, float((block @ mix).max()))  # were all voices to peak together
            advance(len(block))
    gain = float(gains_for(np.array(peak)))
    turns = np.array([scale[tone] for tone in voices]) / rate
    return Sound(
        blocks=lambda: excerpt(
            _notes(envelopes(signal, levels, step, count), turns, gain * mix, span), 0, frames
        ),
        rate=rate,
        channels=mix.shape[1],
        frames=frames,
        mode="listen",
        speed=speed,
        gains=tuple((gain * sizes / levels.peaks).tolist()),
        offsets=tuple(levels.offsets.tolist()),
        signal=signal,
    )


def _tempo(speed: float | None) -> float:
    tempo = _TEMPO if speed is None else positive_number("speed", speed)
    if not _TEMPOS[0] <= tempo <= _TEMPOS[1]:
        raise InputError(
            f"With --listen, --speed must be from {_TEMPOS[0]:g} to {_TEMPOS[1]:,g} time units a "
            f"second, not {tempo:g}. At {_TEMPO:g}, an alert lasts about a second."
        )
    return tempo


def pans_of(places: Array) -> list[float]:
    """From 0 (left) to 1 for `places` [line, axis], along the first axis on which they differ."""
    along = places[:, np.argmax(np.ptp(places, axis=0) > 0)]
    if not np.ptp(along):
        return [0.5] * len(along)
    return (_PAN_MARGIN + (1 - 2 * _PAN_MARGIN) * (along - along.min()) / np.ptp(along)).tolist()


def _panning(signal: Signal, bank: list[float], stereo: bool) -> Array:
    """Each voice's gain in each output channel, at equal power."""
    voices = [(at, tone) for at, tones in enumerate(voice_tones(signal)) for tone in tones]
    if not stereo:
        return np.ones((len(voices), 1))
    if signal.pans:
        pans = np.array([signal.pans[at][signal.tones[at].index(tone)] for at, tone in voices])
    else:
        pans = (np.searchsorted(bank, [tone for _, tone in voices]) + 0.5) / len(bank)
    return np.column_stack([np.cos(np.pi / 2 * pans), np.sin(np.pi / 2 * pans)])


def _notes(amplitudes: Iterable[Array], turns: Array, mix: Array, span: int) -> Iterator[Array]:
    """Sines of `turns` cycles a frame, with amplitudes [row, voice] given every `span` frames.

    Between two rows, each voice is a sum of four fixed shapes. One product of matrices then stands
    in for a sine for every voice and frame.
    """
    ramp = np.arange(span) / span
    angles = 2 * np.pi * np.outer(turns, np.arange(span))
    shapes = np.vstack(
        [fade * wave(angles) for fade in (1 - ramp, ramp) for wave in (np.cos, np.sin)]
    )
    done = 0
    for rows in overlapping(amplitudes, 2, 1, max(8, BLOCK_VALUES // max(span, len(shapes)))):
        starts = 2 * np.pi * (np.outer(span * (done + np.arange(len(rows) - 1)), turns) % 1)
        weights = np.hstack(
            [ends * wave(starts) for ends in (rows[:-1], rows[1:]) for wave in (np.sin, np.cos)]
        )
        yield np.column_stack([(weights * np.tile(side, 4) @ shapes).ravel() for side in mix.T])
        done += len(rows) - 1
