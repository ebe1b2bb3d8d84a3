"""Write the files that the project generates: `python data/generate.py`."""

import io
import json
from pathlib import Path

import numpy as np
import soundfile
from PIL import Image

import detector
from detector._report.map_figure import map_figure
from detector._report.observed import observed
from detector._scenario.bank import bank_of

HERE = Path(__file__).parent


def knock(rate: int = 16000) -> np.ndarray:
    """A knuckle on a door: a click of noise, and a few modes that die quickly."""
    random = np.random.default_rng(1)
    time = np.arange(round(0.03 * rate)) / rate
    sound = random.standard_normal(len(time)) * np.exp(-time / 0.002)
    for hertz in (640, 830, 1010, 1240):
        sound += 0.5 * np.sin(2 * np.pi * hertz * time) * np.exp(-time / 0.0015)
    return 0.8 * sound / np.abs(sound).max()


def write_array(folder: Path, rate: int = 8000, velocity: float = 343) -> None:
    """Three claps in a yard, heard by six unequal microphones with echoes and noise."""
    random = np.random.default_rng(2)
    names = ("gate", "shed", "oak", "well", "wall", "porch")
    places = np.array([[0, 0], [22, -2], [40, 3], [38, 30], [18, 33], [-2, 27]])
    claps = {0.2: (12, 21), 0.9: (31, 9), 1.6: (25, 24)}
    time = np.arange(round(2.2 * rate)) / rate
    sound = 2e-4 * random.standard_normal((len(places), len(time)))
    gains = random.lognormal(0, 0.4, len(places))
    for onset, source in claps.items():
        clap = (random.standard_normal(len(time)) * np.exp(-time / 0.003))[: rate // 40]
        clap = np.convolve(clap, np.hanning(6))
        for channel, gain, distance in zip(
            sound, gains, np.hypot(*(places - source).T), strict=True
        ):
            response = 0.05 * random.standard_normal(rate // 2) * 1e-3 ** (time[: rate // 2] / 0.4)
            response[0] = 1
            heard = gain / distance * np.convolve(clap, response)
            first = round((onset + distance / velocity) * rate)
            channel[first : first + len(heard)] += heard[: len(channel) - first]
    folder.mkdir(exist_ok=True)
    soundfile.write(folder / "claps.flac", 0.9 * sound.T / np.abs(sound).max(), rate, "PCM_16")
    rows = [f"{name},{x},{y}\n" for name, (x, y) in zip(names, places, strict=True)]
    (folder / "sensors.csv").write_text("name,x,y\n" + "".join(rows), encoding="utf-8")
    rows = [f"{onset},{x},{y}\n" for onset, (x, y) in claps.items()]
    (folder / "truth.csv").write_text("time_s,x,y\n" + "".join(rows), encoding="utf-8")


def schema() -> dict[str, object]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | detector.Scenario.model_json_schema()


def draw_run(path: Path) -> None:
    """The README's picture: the sources of a run on their map, as the report draws them."""
    run = detector.run("floor")
    map_figure(observed(run, bank_of(run.scenario))).savefig(image := io.BytesIO(), dpi=130)
    Image.open(image).convert("RGB").quantize(256).save(path, optimize=True)


if __name__ == "__main__":
    soundfile.write(HERE / "knock.wav", knock(), 16000, "PCM_16")
    write_array(HERE / "array")
    text = json.dumps(schema(), indent=2, ensure_ascii=False) + "\n"
    (HERE.parent / "scenarios" / "scenario.schema.json").write_text(text, encoding="utf-8")
    draw_run(HERE.parent / "docs" / "run.png")
