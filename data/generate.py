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
    text = json.dumps(schema(), indent=2, ensure_ascii=False) + "\n"
    (HERE.parent / "scenarios" / "scenario.schema.json").write_text(text, encoding="utf-8")
    draw_run(HERE.parent / "docs" / "run.png")
