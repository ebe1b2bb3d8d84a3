"""Plots of a chain, of its theory and of simulated traces, and the reports' figures.

Each function draws on the matplotlib axes `ax` and returns them. Without `ax` it opens a new
pyplot figure, which needs no display. `traces` is what `detector.simulate` returns, or a selection
of it. Theory is drawn as lines, and measurements as symbols.
"""

from detector.plots._circuit import circuit
from detector.plots._evaluations import accuracy, confusion
from detector.plots._growth_map import growth_map
from detector.plots._network import network
from detector.plots._nodes import nodes
from detector.plots._profiles import amplification, entropy_production
from detector.plots._runs import source_map, spectrogram, wire
from detector.plots._signals import spectra, trajectories

__all__ = [
    "accuracy",
    "amplification",
    "circuit",
    "confusion",
    "entropy_production",
    "growth_map",
    "network",
    "nodes",
    "source_map",
    "spectra",
    "spectrogram",
    "trajectories",
    "wire",
]
