import dataclasses
import io

import numpy as np
import pytest
import soundfile

from detector import DetectorWarning, InputError
from detector._files import sound as sound_files
from detector._files.recording import open_recording
from detector._files.sound import ExportTags, encode_sound, write_sound
from detector._readout.resample import to_model_time
from detector._sound import faithful
from tests.sound.synthetic import STEP, chain, joined, ring, signal_of, spectrum

TRACE = 1e-9 * (2 + chain(9.6, 2, 3000))


def sound_of(trace, **options):
    return faithful(signal_of(trace, [(9.6,)] * (trace.size // len(trace))), **options)


@pytest.fixture(scope="module")
def sound():
    return sound_of(TRACE, shared_gain=False)


@pytest.mark.parametrize(
    ("name", "encoding", "subtype", "error"),
    [
        ("a.wav", None, "PCM_24", 1e-4),
        ("a.WAV", "pcm16", "PCM_16", 1e-3),
        ("a.wav", "float", "FLOAT", 1e-4),
        ("北.flac", None, "PCM_24", 1e-4),
        ("a.flac", "pcm16", "PCM_16", 1e-3),
        ("a.ogg", None, "VORBIS", 0.1),
    ],
)
def test_an_export_leads_back_to_its_trace(tmp_path, sound, name, encoding, subtype, error):
    write_sound(sound, tmp_path / name, encoding=encoding, content="wire 北")
    assert soundfile.info(tmp_path / name).subtype == subtype
    source = open_recording(tmp_path / name, all_channels=True)
    tags = source.tags
    assert (tags.mode, tags.content, source.length) == ("faithful", "wire 北", sound.frames)
    blocks = to_model_time(
        source.blocks(), source.rate, tags.speed, tags.sample_interval, tags.length
    )
    restored = joined(blocks) / tags.gains + tags.offsets
    assert (np.sqrt(np.mean((restored - TRACE) ** 2, axis=0)) < error * TRACE.std(axis=0)).all()


def test_dither_keeps_a_tone_below_one_step_and_adds_no_harmonics(tmp_path):
    tone = sound_of(np.sin(9.6 * STEP * np.arange(10_000)))
    faint = dataclasses.replace(tone, blocks=lambda: (0.4 * 2**-15 * b for b in tone.blocks()))
    write_sound(faint, tmp_path / "a.wav", encoding="pcm16")
    hertz, power = spectrum(*soundfile.read(tmp_path / "a.wav"))
    near = np.abs(hertz - 9.6 * tone.speed / (2 * np.pi)) < 10
    assert power[near].max() > 100 * power[~near].max()


@pytest.mark.parametrize("suffix", [".wav", ".flac"])
def test_silence_is_not_dithered(suffix):
    data = encode_sound(sound_of(ring(9.6, 100, 200)), suffix, encoding="pcm16")
    samples, _ = soundfile.read(io.BytesIO(data))
    assert not samples[: len(samples) // 3].any()
    assert 0.8 < np.abs(samples).max() < 0.9


def test_tags_of_many_channels_survive(tmp_path):
    wide = sound_of(np.random.default_rng(0).normal(size=(20, 120)), shared_gain=False)
    write_sound(wide, tmp_path / "a.wav")
    assert open_recording(tmp_path / "a.wav").tags.gains == wide.gains


def test_a_file_too_large_for_wav_becomes_rf64(tmp_path, sound, monkeypatch):
    monkeypatch.setattr(sound_files, "_WAV_BYTES", 1000)
    write_sound(sound, tmp_path / "a.wav")
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"
    assert open_recording(tmp_path / "a.wav").tags.speed == sound.speed


@pytest.mark.parametrize(
    ("name", "encoding", "channels", "message"),
    [
        ("a.mp3", None, 1, r"\.wav, \.flac or \.ogg"),
        ("a.flac", "float", 1, "cannot hold float"),
        ("a.ogg", "pcm16", 1, "cannot hold pcm16"),
        ("a.wav", "pcm61", 1, "Did you mean 'pcm16'"),
        ("a.flac", None, 9, "at most 8 channels"),
    ],
)
def test_impossible_files_are_refused(tmp_path, sound, name, encoding, channels, message):
    with pytest.raises(InputError, match=message):
        write_sound(
            dataclasses.replace(sound, channels=channels), tmp_path / name, encoding=encoding
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("channels", "rate"), [*((n, 48_000) for n in range(1, 10)), (6, 32_000)])
def test_vorbis_keeps_every_channel_or_is_refused(tmp_path, channels, rate):
    tones = np.sin(9.6 * STEP * np.arange(500)[:, None] + np.arange(channels))
    sound = sound_of(tones, rate=rate)
    if (channels, rate) == (6, 48_000):
        with pytest.raises(InputError, match="only the bass of the sixth"):
            write_sound(sound, tmp_path / "a.ogg")
    else:
        write_sound(sound, tmp_path / "a.ogg")
        levels = soundfile.read(tmp_path / "a.ogg", always_2d=True)[0].std(axis=0)
        np.testing.assert_allclose(levels, joined(sound.blocks()).std(axis=0), rtol=0.05)


def test_flac_is_refused_only_at_rates_that_it_cannot_state(tmp_path):
    for rate in (65_535, 96_010):
        write_sound(sound_of(TRACE[:200], rate=rate), tmp_path / f"{rate}.flac")
    with pytest.raises(InputError, match=r"multiple of 10.*--rate 96000"):
        write_sound(sound_of(TRACE[:200], rate=96_001), tmp_path / "a.flac")


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".ogg"])
@pytest.mark.parametrize("share", [0, 0.5, 0.995])
def test_a_full_disk_leaves_the_earlier_file(tmp_path, sound, suffix, share):
    resource = pytest.importorskip("resource")
    path = tmp_path / f"a{suffix}"
    write_sound(sound, path)
    earlier, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match="exists already"):
        write_sound(sound, path)
    with pytest.raises(OSError, match="disk may be full"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(earlier)), limits[1]))
        try:
            write_sound(sound, path, overwrite=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == earlier


def test_ctrl_c_leaves_nothing(tmp_path, sound):
    def interrupted():
        yield next(sound.blocks())
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_sound(dataclasses.replace(sound, blocks=interrupted), tmp_path / "a.wav")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("good", "bad"), [('"format":1', '"format":2'), ("500.0", "-1"), ("[2.0]", '["x"]'), ("}", "")]
)
def test_damaged_or_newer_tags_are_ignored_with_a_warning(good, bad):
    tags = ExportTags("faithful", 500.0, (2.0,), (0.0,), 0.1, 10)
    assert ExportTags.parse(tags.comment(), "a.wav") == tags
    assert ExportTags.parse("Recorded in the garden", "a.wav") is None
    with pytest.warns(DetectorWarning, match=r"tags of a\.wav"):
        assert ExportTags.parse(tags.comment().replace(good, bad), "a.wav") is None
