"""What the page sends and takes away as files: a recording, the scenario, and the last minute."""

import io
import re
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import soundfile

from detector._base.arrays import Array
from detector._base.errors import InputError, collected_warnings
from detector._files.scenario import as_toml
from detector._files.sound import encode_sound
from detector._jobs.signals import signal_of_wire
from detector._play.running import RunningBank
from detector._play.sound import RATE
from detector._readout.blocks import excerpt
from detector._scenario.held import Held
from detector._sound import faithful

MOST_SAMPLES = 2**19  # that are read of a recording
_SILENCE = 0.02  # of the peak: a recording is played from where it first passes this
_FILE_RATE = 48_000  # that a WAV file states. The alert's own `rate` overrides it


def recording_from(content: bytes, name: str, needs_rate: bool) -> Held:
    """Sound, a text table or a .npy array. Some other formats can point to further files."""
    from detector._files.recording import formats, open_recording  # with every reader
    from detector._files.recording.audio import open_audio
    from detector._files.recording.media import open_media
    from detector._files.recording.npy import open_npy

    name = "".join(filter(str.isprintable, name))[-80:] or "The recording"
    suffix = re.search(r"(\.[A-Za-z0-9]{1,5})?$", name)[0]  # type: ignore[index]
    with tempfile.TemporaryDirectory() as folder, collected_warnings():
        (path := Path(folder, f"recording{suffix}")).write_bytes(content)
        if formats.reader_of(path, content[:4096]) not in (None, open_audio, open_media, open_npy):
            raise InputError(
                f"{name} is not sound, a text table or a .npy array, which are all that the page "
                "takes. Name it as the path of an [[alert]], and play that scenario."
            )
        try:
            source = open_recording(path, fallback_rate=None if needs_rate else 1.0)
            samples = np.concatenate([b[:, 0] for b in excerpt(source.blocks(), 0, MOST_SAMPLES)])
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
    if not np.ptp(samples):
        raise InputError(f"{name} is silent, or constant. Choose another recording.")
    samples = samples / np.abs(samples).max()
    sizes = np.abs(samples - np.median(samples))
    first = max(int(np.argmax(sizes > _SILENCE * sizes.max())) - 1, 0)
    return Held.of(samples[first:].astype(np.float32), source.rate, name)


def scenario_file(bank: RunningBank) -> tuple[str, bytes]:
    """Its name and its content: TOML, or a ZIP archive of that and the recordings that it plays."""
    scenario = bank.kept_scenario()
    held = dict.fromkeys(burst.path for burst in scenario.alert if isinstance(burst.path, Held))
    names = {each: f"recording-{number}.wav" for number, each in enumerate(held, 1)}
    bursts = tuple(
        burst.model_copy(update={"path": names[burst.path], "rate": burst.path.rate})
        if isinstance(burst.path, Held)
        else burst
        for burst in scenario.alert
    )
    text = as_toml(scenario.model_copy(update={"alert": bursts})).encode()
    if not names:
        return "played.toml", text
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("played.toml", text)
        for each, name in names.items():
            archive.writestr(name, _wav(each.samples, _FILE_RATE, "FLOAT"))
    return "played.zip", content.getvalue()


def sound_file(bank: RunningBank) -> tuple[str, bytes]:
    """The last minute as it sounded, without pauses."""
    return "played.wav", _wav(np.frombuffer(b"".join(bank.mixer.kept), "<i2"), RATE, "PCM_16")


def wire_file(bank: RunningBank) -> tuple[str, bytes]:
    """The wire of the last minute, as `detector run` writes it and `detector analyze` reads it."""
    rig, blocks = bank.rig, list(bank.wire)
    if not blocks:
        raise InputError("This bank has not run yet. Let it play for a while.")
    with collected_warnings():
        sound = faithful(signal_of_wire(np.hstack(blocks), rig.bank), speed=rig.speed)
        return "wire.wav", encode_sound(sound, "wav", content="wire")


def _wav(samples: Array, rate: int, subtype: str) -> bytes:
    soundfile.write(content := io.BytesIO(), samples, rate, subtype, format="WAV")
    return content.getvalue()
