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
