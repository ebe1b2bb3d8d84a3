import numpy as np
import pytest

import detector
from detector._base.random import Stream
from detector._readout.wire import simulate_readout
from detector._scenario.bank import bank_of
from detector._scenario.schema import Waveform
from detector._stimulus.drives import join
from detector._stimulus.waveforms import Hits, place, synthesise

TESTING = 99  # a purpose that the product never uses


class Rig:
    """A bank and its analyzer, with bursts whose truth the tests keep to themselves."""

    def __init__(self, overrides=None, kind=None, scenario="standard"):
        self.scenario = detector.load_scenario(scenario, overrides)
        self.bank = bank_of(self.scenario)
        self.names = np.array(self.bank.names)
        self.analyzer = detector.build_analyzer(self.scenario, kind)

    def records(self, amplitude, count, samples=256, onset=None, node=1):
        """Records with one burst each, and the names of the lines that were hit."""
        stream, trials = Stream(0, TESTING, 0), np.arange(count)
        onsets = 4 + 6 * stream.child(0).uniform(trials, 1)[:, 0] if onset is None else onset
        lines = trials % len(self.names)
        hits = Hits(lines, *(np.broadcast_to(v, count) for v in (node - 1, onsets, amplitude)))
        drives = place(synthesise(Waveform(), (0, 0), stream.child(1), trials), hits, "x")
        records = simulate_readout(self.bank, stream, range(count), samples, drives)
        return (records if self.bank.separate else records[:, 0]), self.names[lines]

    def wire(self, amplitudes, lines, onsets, length, **form):
        stream, count = Stream(0, TESTING, 1), len(lines)
        hits = Hits(
            np.array(lines), np.zeros(count, int), np.array(onsets), amplitudes * np.ones(count)
        )
        drives = place(synthesise(Waveform(**form), (5, 11), stream, np.arange(count)), hits, "x")
        drives.table["trial"] = 0
        samples = round(length / self.bank.sample_interval)
        return simulate_readout(self.bank, stream, range(1), samples, join([drives]))[0].squeeze()

    def named(self, alerts, lines, onsets):
        """Whether each input has an alert on its line and on time."""
        return [
            any(alert.line == name and abs(alert.onset - onset) < 1.5 for alert in alerts)
            for name, onset in zip(self.names[lines], onsets, strict=True)
        ]

    def share_found_once(self, amplitudes, count, gap=60, within=1.5, **form):
        """The share of bursts that give one alert, on the right line and on time."""
        lines, onsets = np.arange(count) % len(self.names), 20.37 + gap * np.arange(count)
        alerts = self.analyzer.detect(
            self.wire(amplitudes, lines, onsets, gap * count + 20, **form)
        )
        good = 0
        for name, onset in zip(self.names[lines], onsets, strict=True):
            near = [alert for alert in alerts if -10 < alert.onset - onset < gap - 25]
            good += len(near) == 1 and near[0].line == name and abs(near[0].onset - onset) < within
        return good / count


@pytest.fixture(scope="session")
def rig():
    return Rig


@pytest.fixture(scope="session")
def standard():
    return Rig()


@pytest.fixture(scope="session")
def at_least():
    """The share that `count` trials fall below once in a thousand times, if `target` holds."""
    from scipy.stats import binom

    return lambda target, count: binom.ppf(1e-3, count, target) / count
