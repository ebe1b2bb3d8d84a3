"""Scenarios that are quick to run, for the tests of jobs, commands and reports."""

import tomllib

import detector

ODD_NAMES = ["<script>", "=1+1", "../x", "$a_b^$", "北"]
TINY_TOML = """\
seed = 1

[bank]
nodes = 4
volume = 1e12

[[line]]
name = "a"
D = 8

[[line]]
name = "b"
D = 16

[[alert]]
line = "a"
onset = 20
amplitude = 1e-3

[analyzer]
kind = "peak"
nodes = [1]
false_alarm_rate = 1e-6
"""


def tiny(overrides=None):
    return detector.load_scenario(tomllib.loads(TINY_TOML), overrides)


def renamed(name):
    """Overrides that give the line that is hit another name."""
    return {"line.1.name": name, "alert.line": name}


def placed(overrides=None):
    """The tiny bank at the ends of a pipe, with a source in place of its burst."""
    source = {"position": [0.5], "onset": 20, "amplitude": 1e-6}
    places = {"line.a.position": [0], "line.b.position": [2], "alert": [source]}
    return tiny(places | (overrides or {}))


ROUGH = {
    "duration": 60,
    "tolerance": {"D": 0.02, "r": 0.01, "weight": 0.1, "velocity": 0.05},
    "fault": [
        {"kind": "hum", "omega": 0.6, "level": 2, "harmonics": 2},
        {"kind": "drift", "level": 3},
        {"kind": "click", "level": 20, "rate": 0.05},
        {"kind": "gain", "onset": 45, "factor": 0.5},
        {"kind": "clip", "level": 1000},
        {"kind": "gap", "onset": 50, "duration": 2},
    ],
}
# Made up, for what stores and shows results.
ALERTS = [
    detector.Alert("a", 1, 20.1, 0.98, 40.0, 21.25, (0.52,), 0.04),
    detector.Alert("b", 2, 40.0, 0.7, 20.0, 44.0),
]
# The same, with all that an alert may hold.
FULL_ALERTS = [
    detector.Alert(
        "a", 1, 20.1, 0.98, 40.0, 21.25, (-1.5,), 0.4, {"a": 0.99, "b": 0.01}, 2e-6, True
    ),
    detector.Alert("b", 2, 40.0, 0.5, 20.0, 44.0, None, None, {"a": 0.375, "b": 0.625}, 3.5e-7),
]
FINDINGS = [
    detector.Finding("hum", 0.0, 60.0, "A hum at ω = 0.6 <was> taken out.", level=2.0, omega=0.6),
    detector.Finding("gap", 50.0, 52.0, "There is a gap at τ = 50.", count=1),
]
