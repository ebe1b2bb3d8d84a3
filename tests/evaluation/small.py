"""A bank that is evaluated in a blink."""

import tomli_w

import detector
from detector._files.arrays import read_arrays

VALUES = {
    "seed": 3,
    "line": [{"name": "high", "D": 8}, {"name": "low", "D": 18}],
    "bank": {"nodes": 3, "volume": 1e12},
    "analyzer": {"kind": "peak", "nodes": [1], "false_alarm_rate": 1e-3},
    "evaluate": {"trials": 60, "amplitudes": [2e-5, 1e-4, 1e-2]},
}


def scenario(**overrides):
    """`bank__r=60` sets bank.r."""
    return detector.load_scenario(VALUES, {k.replace("__", "."): v for k, v in overrides.items()})


def written(folder, **tables):
    path = folder / "small.toml"
    path.write_text(tomli_w.dumps(VALUES | tables), encoding="utf-8")
    return str(path)


def tasks_stored(out):
    files = (read_arrays(path) for path in out.glob("progress/point-*.npz"))
    return sum(int(file["done"]) for file in files if file)
