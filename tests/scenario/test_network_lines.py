"""A line with links, from its table to what is stored."""

import numpy as np
import pytest
import soundfile

import detector
from detector import InputError, Network, theory
from detector._base.random import Purpose, Stream
from detector._model.built import built
from detector._scenario.bank import bank_of, cautions

LINKS = [[4, 1, 0.5], [3, 1, 0.5], [1, 2], [2, 5]]
TREE = {"name": "tree", "D": 12, "links": LINKS, "output": 2}
SCENARIO = {
    "bank": {"nodes": 3},
    "line": [TREE, {"name": "chain", "D": 20}],
    "alert": {"line": "tree", "node": 3, "onset": 30, "amplitude": 1e-5},
}
RING = {"name": "ring", "links": [[1, 2], [2, 3], [3, 1]]}
unheard = pytest.mark.filterwarnings("ignore:No links lead")


def test_a_line_becomes_a_network_or_a_chain():
    assert detector.chains(SCENARIO) == {
        "tree": Network(LINKS, D=12, volume=1e18, output=2),
        "chain": detector.Chain(D=20, nodes=3, volume=1e18),
    }
    (caution,) = cautions(bank_of(detector.load_scenario(SCENARIO)))
    assert "from node 5 of 'tree'" in caution


def test_a_network_takes_a_tone():
    (net,) = detector.chains({"line": RING | {"tone": 11.2}}).values()
    assert theory.tone(net) == pytest.approx(11.2, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"line": RING | {"D": 5}}, r"unstable.* D_c = 4\.03"),
        ({"line": RING | {"tone": 9}}, "No D makes"),
        ({"line": TREE | {"links": [[0, 1], [1, 0]]}}, "line.1.links: Nodes count from 1"),
        ({"line": {"name": "A", "D": 9, "output": 2}}, "read at its last node"),
        ({"line": TREE, "analyzer": {"nodes": [5]}}, "No links lead from node 5"),
    ],
)
def test_a_fault_is_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        detector.load_scenario(changes)


def test_every_build_is_a_stable_network():
    bank = bank_of(detector.load_scenario({"line": RING | {"D": 4}, "tolerance": {"D": 0.1}}))
    nets = [built(bank, Stream(0, Purpose.BUILD), build).chains[0] for build in range(12)]
    assert all(net.links == bank.chains[0].links and theory.is_stable(net) for net in nets)


@unheard
def test_a_run_reads_the_output_and_is_stored_whole(tmp_path):
    run = detector.run(SCENARIO, tmp_path / "run", analyzer="likelihood")
    (alert,) = run.alerts
    assert alert.line == "tree"
    assert alert.node in (3, 4)  # which nothing tells apart
    stored = detector.load_run(tmp_path / "run")
    assert detector.chains(stored.scenario) == detector.chains(SCENARIO)
    assert stored.traces.identical(run.traces)
    end = run.traces.end.sel(line="tree").values
    assert np.array_equal(end, run.traces.dx.sel(line="tree", node=2))
    for number, source in enumerate((stored, SCENARIO)):
        path = tmp_path / f"{number}.wav"
        detector.export_audio(source, path, line="tree", speed=4800, encoding="float")
        assert np.corrcoef(soundfile.read(path)[0], end)[0, 1] > 0.999


@unheard
def test_calibration_finds_the_tone_of_a_network():
    wire = detector.run({"line": TREE | {"D": 12.5}, "duration": 2000}, analyzer="peak").wire
    fitted = detector.calibrate(wire, {"line": TREE, "tolerance": {"D": 0.05}})
    assert abs(fitted.line[0].D - 12.5) < 0.25
    assert detector.chains(fitted)["tree"].output == 2


def test_the_plot_shows_each_node_and_link():
    from matplotlib.figure import Figure

    net = Network(LINKS, output=2)
    ax = detector.plots.network(net, ax=Figure().subplots())
    (nodes,) = ax.collections
    assert nodes.get_array().tolist() == pytest.approx(20 * np.log10(theory.sigma(net) / 0.5**0.5))
    across = nodes.get_offsets()[:, 0]
    assert all(across[source - 1] < across[target - 1] for source, target, _ in net.links)
    assert len(ax.patches) == len(LINKS)
