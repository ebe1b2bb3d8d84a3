"""However the work is divided, the bits are the same."""

import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from detector import Chain, simulate
from detector._base.random import Stream
from detector._simulation import ensemble
from detector._simulation.engine import Batch
from detector._stimulus.drives import NO_DRIVES
from detector._stimulus.waveforms import Hits, Pieces, place

ALERTS = [
    {"onset": 0.512, "amplitude": 0.05},
    {"onset": 1.1, "amplitude": 1e-3, "node": 2, "shape": "chirp", "species": "both"},
]
CASES = {
    "linear": {"chain": Chain(nodes=5, volume=1e18)},
    "nonlinear": {"chain": Chain(nodes=7, volume=1e4)},
    "float64": {"chain": Chain(nodes=3), "precision": "float64"},
    "deterministic": {"chain": Chain(nodes=19, volume=math.inf)},
    "linear method": {
        "chain": Chain(nodes=5, volume=1e18),
        "method": "linear",
        "sample_interval": 0.0125,
        "alerts": [alert | {"amplitude": 1e-6} for alert in ALERTS],
    },
    "gillespie": {"chain": Chain(nodes=2, volume=50), "method": "gillespie"},
}


@pytest.fixture(params=CASES)
def run(request):
    def run(**options):
        defaults = {"duration": 4, "trials": 150, "seed": 3, "threads": 1, "alerts": ALERTS}
        return simulate(**defaults | CASES[request.param] | options).to_dataarray().values

    return run


def test_any_number_of_threads(run):
    for threads in (2, 3, 7):
        assert_array_equal(run(threads=threads), run())


@pytest.mark.parametrize(("steps_a_call", "most_cells"), [(1, 8192), (20_000, 130)])
def test_any_size_of_chunk(run, monkeypatch, steps_a_call, most_cells):
    whole = run()
    monkeypatch.setattr(ensemble, "_STEPS_A_CALL", steps_a_call)
    monkeypatch.setattr(ensemble, "_MOST_CELLS", most_cells)
    assert_array_equal(run(), whole)


def test_a_trial_does_not_depend_on_how_many_there_are(run):
    many = run()
    for trials in (1, 2, 17):
        assert_array_equal(run(trials=trials), many[:, :trials])
    assert not np.array_equal(many[:, 0], many[:, 1])


def test_the_seed_matters_and_what_is_recorded_does_not(run):
    whole = run()
    assert not np.array_equal(run(seed=4), whole)
    assert_array_equal(run(record="end"), whole[:, :, -1:])
    assert_array_equal(run(duration=1.5), whole[..., : whole.shape[-1] * 3 // 8])


@pytest.mark.parametrize("threads", [1, 4])
def test_a_line_does_not_depend_on_the_rest_of_its_bank(threads):
    chains = [Chain(nodes=5), Chain(r=200, nodes=3), Chain(D=12, volume=math.inf, nodes=200)]
    chains += [Chain(D=8, nodes=60, volume=1e5), Chain(D=7, nodes=2, volume=math.inf)]

    def record(lines, hit):
        streams = [Stream(0).line(line) for line in lines]
        batch = Batch([chains[line] for line in lines], streams, range(1), 0.1, all_nodes=True)
        hits = Hits(*(np.array([value]) for value in (hit, 1, 0.33, 1e-3)))
        drives = place(Pieces(np.ones((1, 1)), 1, 1), hits, "x") if hit >= 0 else NO_DRIVES
        return ensemble.record(batch, "langevin", drives, (2, 50), threads)

    alone = [record([line], 0 if line == 2 else -1) for line in range(5)]
    assert alone[2].any()
    assert_array_equal(record(range(5), 2), np.concatenate(alone, axis=2))


def test_memory_follows_what_is_recorded_and_not_the_steps():
    def peak_bytes(interval):
        tracemalloc.start()
        simulate(Chain(), 100 * interval, 16, sample_interval=interval, record="end", threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(0.05)  # loads the kernel
    assert peak_bytes(50) < 1.5 * peak_bytes(0.05)
