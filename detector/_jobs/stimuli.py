"""From the bursts that users describe to drives, reading recordings on the way."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from detector import theory
from detector._base.errors import InputError
from detector._base.random import Stream, Use
from detector._model.bank import Bank
from detector._model.network import Circuit
from detector._scenario.held import Held, names_held
from detector._scenario.schema import Burst, Waveform
from detector._scenario.units import Units
from detector._stimulus import playback
from detector._stimulus.drives import Drives, join
from detector._stimulus.sources import Draws, Sources, radiate
from detector._stimulus.waveforms import Hits, Pieces, finest_hold, place, synthesise

if TYPE_CHECKING:
    from detector._files.recording import Recording


class Played(NamedTuple):
    """A recording made into an input, the speed that it took, and a sentence that says so."""

    pieces: Pieces
    speed: float
    note: str


class Stimuli(NamedTuple):
    """The drives of some bursts, the bursts with duration and speed filled in, and notes."""

    drives: Drives
    bursts: list[Burst]
    notes: list[str]
    waveforms: list[Pieces | None]  # of each burst at an amplitude of 1, but not of an array


def band_of(chains: Sequence[Circuit]) -> tuple[float, float]:
    """The lowest and the highest tone."""
    tones = [theory.tone(chain) if theory.is_stable(chain) else 0.0 for chain in chains]
    return min(tones), max(tones)


def play_file(form: Waveform, chains: Sequence[Circuit], key: str, longest: float | None) -> Played:
    """The recording that `form` names, as it enters one of `chains`."""
    try:
        recording = _recording(form)
        samples = playback.excerpt(recording.samples, recording.rate, form)
        speed = form.speed or playback.default_speed(samples, recording.rate, band_of(chains))
        limit = min(filter(None, (form.duration, longest)), default=None)
        pieces = playback.play(samples, recording.rate, speed, finest_hold(list(chains)), limit)
    except InputError as error:
        raise InputError(f"{key}.path: {error}") from None
    note = (
        f"{key} plays {recording.description}, at speed {speed:g}, "
        f"for {Units(form.speed).span(pieces.duration)}."
    )
    return Played(pieces, speed, note)


def _recording(form: Waveform) -> "Recording":
    from detector._files.recording import Recording, read_recording  # with every reader

    if isinstance(held := form.path, Held):
        recording = Recording(held.samples, held.rate, held.description)
        if form.channel is None and form.rate in (None, held.rate):
            return recording
        return read_recording(recording, form.channel, form.rate)
    _require_samples(form)
    return read_recording(str(form.path), form.channel, form.rate)


def _require_samples(form: Waveform) -> None:
    if names_held(form.path) and not isinstance(form.path, Held):
        raise InputError(
            f"{form.path} stands for samples that were given from Python. Give them again, or "
            "take the scenario of the stored run, as detector.load_run(folder).scenario."
        )


def _play_array(
    burst: Burst, bank: Bank, trials: int, key: str, longest: float | None
) -> tuple[Drives, Burst, str]:
    from detector._jobs.array_input import play_array  # with every reader

    try:
        _require_samples(burst)
        return play_array(burst, bank, trials, key, longest)
    except InputError as error:
        raise InputError(f"{key}.path: {error}") from None


def prepare(
    bursts: Sequence[Burst],
    bank: Bank,
    built: Bank,
    stream: Stream,
    trials: int,
    duration: float | None,
    first: int = 0,
) -> Stimuli:
    """The same bursts in every trial, each with random draws of its own.

    Default tones and speeds suit the drawn `bank`. Sources travel through the `built` one's field.
    `first` is the number of bursts that came before these.
    """
    chains = dict(zip(bank.names, bank.chains, strict=True))
    numbers = {name: number for number, name in enumerate(chains)}
    tonal = any(burst.shape in ("sine", "chirp") for burst in bursts)
    band = band_of(list(chains.values())) if tonal else (0.0, 0.0)
    parts, resolved, notes = [], [], []
    waveforms: list[Pieces | None] = []
    for index, burst in enumerate(bursts, first):
        longest = None if duration is None else duration - burst.onset
        if burst.lines:
            drives, burst, note = _play_array(burst, bank, trials, f"alert.{index + 1}", longest)
            parts.append(drives)
            resolved.append(burst)
            notes.append(note)
            waveforms.append(None)
            continue
        if burst.shape == "file":
            played = play_file(burst, list(chains.values()), f"alert.{index + 1}", longest)
            pieces, burst = played.pieces, burst.model_copy(update={"speed": played.speed})
            notes.append(played.note)
        else:
            own = band_of([chains[burst.line]]) if burst.shape == "sine" and burst.line else band
            pieces = synthesise(burst, own, stream.child(Use.BURST, index), np.arange(trials))
        when = np.full(trials, burst.onset), np.full(trials, burst.amplitude)
        if burst.line:
            where = np.full(trials, numbers[burst.line]), np.full(trials, burst.node - 1)
            parts.append(place(pieces, Hits(*where, *when), burst.species))
        else:
            draws = Draws(stream.child(Use.BURST, index), np.arange(trials))
            sources = Sources(np.array([burst.position] * trials), *when)
            parts.append(radiate(pieces, sources, built, burst.species, draws))
        resolved.append(burst.model_copy(update={"duration": pieces.duration}))
        waveforms.append(pieces)
    return Stimuli(join(parts), resolved, notes, waveforms)
