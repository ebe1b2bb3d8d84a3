"""From a burst with `lines` to drives, reading an array's recording on the way."""

import math
from collections.abc import Sequence

import numpy as np

from detector._base.errors import InputError
from detector._files.recording import RecordingLike
from detector._files.sensor_array import Feed, read_array
from detector._files.sensors import Sensors
from detector._model.bank import Bank
from detector._scenario.held import Held
from detector._scenario.schema import Burst
from detector._scenario.units import Units
from detector._stimulus import array
from detector._stimulus.array import Track
from detector._stimulus.drives import Drives
from detector._stimulus.profile import sound_band
from detector._stimulus.waveforms import Hits, finest_hold


def tracks_of(feeds: Sequence[Feed], start: float | None, end: float | None) -> list[Track]:
    whole = [Track(f.source.blocks, f.source.length, f.source.rate, f.delay) for f in feeds]
    tracks = [track.cut(start or 0, end or math.inf) for track in whole]
    if max(track.length for track in tracks) < 2:
        raise InputError(
            "start and end leave too little of the recording, which lasts "
            f"{max(track.end for track in whole):.4g} s. Change or remove them."
        )
    return tracks


def play_array(
    burst: Burst, bank: Bank, trials: int, key: str, longest: float | None
) -> tuple[Drives, Burst, str]:
    """The drives, the burst with its speed and duration filled in, and a sentence on it."""
    assert burst.lines
    sensors = Sensors(burst.lines, False, np.empty((len(burst.lines), 0)), channels=burst.channels)
    path: RecordingLike = str(burst.path)
    rate = burst.rate
    if isinstance(burst.path, Held):
        path, rate = burst.path.samples, rate or burst.path.rate
    recording = read_array(path, sensors, rate)
    tracks = tracks_of(recording.feeds, burst.start, burst.end)
    tones = [line.tone for line in bank.lines]
    speed = burst.speed or float(
        f"{math.tau * sum(sound_band(tracks)) / max(min(tones) + max(tones), 2):.4g}"
    )
    duration = min(filter(None, (burst.duration, longest, speed * max(t.end for t in tracks))))
    numbers = np.array([bank.names.index(name) for name in burst.lines])
    hits = Hits(
        *np.broadcast_arrays(numbers[:, None], np.zeros(trials, int), burst.onset, burst.amplitude)
    )
    tracks = [track.cut(0, duration / speed) for track in tracks]
    drives = array.played(tracks, speed, finest_hold(bank.chains), hits, burst.species)
    length = Units(speed).span(duration)
    note = f"{key} plays {recording.description}, at speed {speed:g}, for {length}."
    return drives, burst.model_copy(update={"speed": speed, "duration": duration}), note
