import io
import math
import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from detector import Chain, InputError, load_evaluation, plots, run, simulate, theory
from tests.plots.test_results import made_up
from tests.scenario.examples import tiny

CHAIN = Chain(gamma=[1, 2, 2])
TRIALS, DURATION = 16, 512
# A variance is known to about √(2 × memory / time), and no node here remembers for 4 time units.
VARIANCE_ERROR = math.sqrt(2 * 4 / (TRIALS * DURATION))


@pytest.fixture(scope="module")
def traces():
    return simulate(CHAIN, DURATION, TRIALS)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def one_point():
    results = load_evaluation(Path(__file__).parent.parent / "stored" / "evaluation.nc")
    results = results.assign_coords(
        {a: ["a", "b"] for a in results.dims if "北" in results[a].values.tolist()}
    )
    return results.isel({axis: 0 for axis in results["accuracy"].dims if axis != "amplitude"})


DRAW = {
    "amplification": lambda traces, ax: plots.amplification(CHAIN, traces, ax=ax),
    "circuit": lambda traces, ax: plots.circuit(CHAIN, ax=ax),
    "entropy_production": lambda traces, ax: plots.entropy_production(CHAIN, traces, ax=ax),
    "growth_map": lambda traces, ax: plots.growth_map([10, 20, 30], [1, 5, 9], ax=ax),
    "network": lambda traces, ax: plots.network(CHAIN, traces, ax=ax),
    "spectra": lambda traces, ax: plots.spectra(CHAIN, traces, ax=ax),
    "trajectories": lambda traces, ax: plots.trajectories(traces, ax=ax),
    "accuracy": lambda traces, ax: plots.accuracy(one_point(), ax=ax),
    "confusion": lambda traces, ax: plots.confusion(one_point(), ax=ax),
    "nodes": lambda traces, ax: plots.nodes(run(tiny()), ax=ax),
    "source_map": lambda traces, ax: plots.source_map(made_up(2), ax=ax),
    "spectrogram": lambda traces, ax: plots.spectrogram(made_up(1), ax=ax),
    "wire": lambda traces, ax: plots.wire(made_up(1), ax=ax),
}


@pytest.mark.parametrize("name", plots.__all__)
def test_a_plot_keeps_to_the_given_axes_and_labels_them(name, traces):
    figure, settings = Figure(dpi=30), matplotlib.rcParams.copy()
    mine, other = figure.subplots(2)
    assert DRAW[name](traces.isel(trial=[0], time=slice(400)), mine) is mine
    figure.savefig(io.BytesIO())
    assert mine.has_data() and mine.get_xlabel() and mine.get_ylabel()
    assert not other.has_data()
    assert dict.items(matplotlib.rcParams) == dict.items(settings)


@pytest.mark.parametrize("name", plots.__all__)
def test_a_figure_is_not_taken_for_axes(name, traces):
    with pytest.raises(InputError, match="ax must be one matplotlib Axes, not Figure"):
        DRAW[name](traces.isel(trial=[0]), Figure())


def test_without_axes_or_a_display_a_figure_is_opened_but_not_for_bad_input():
    script = """
import io, detector
from matplotlib import pyplot
try:
    detector.plots.spectra(detector.Chain(D=40))
except detector.InputError:
    detector.plots.amplification(detector.Chain()).figure.savefig(io.BytesIO())
print(pyplot.get_fignums())
"""
    env = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "MPLBACKEND"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.stdout.strip() == "[1]", done.stderr


def test_spectra_put_each_node_on_its_own_theory(traces, ax):
    plots.spectra(CHAIN, traces, nodes=[3, 1], ax=ax)
    assert legend(ax) == ["node 3", "node 1"]
    for node, line, symbols in ((3, *ax.lines[:2]), (1, *ax.lines[2:4])):
        omega, power = line.get_data()
        np.testing.assert_allclose(power, theory.spectrum(CHAIN, omega)[:, node - 1])
        omega, power = symbols.get_data()
        near = np.abs(omega - np.interp(node, [1, 3], [12.5, 4.8])) < 2  # clear of aliasing
        ratio = power[near] / theory.spectrum(CHAIN, omega[near])[:, node - 1]
        segments = TRIALS * DURATION / 128
        assert ratio.mean() == pytest.approx(1, abs=4 / math.sqrt(segments * near.sum()) + 0.02)
    dashed = [line.get_xdata()[0] for line in ax.lines[4:]]
    assert dashed == pytest.approx([theory.omega1(CHAIN) / 2, theory.omega0(CHAIN)])


def test_early_spectra_of_a_chain_whose_end_overflows(ax):
    assert len(legend(plots.spectra(Chain(D=20, nodes=400), ax=ax))) == 4


def test_runs_share_one_line_of_theory_in_the_legend(traces, ax):
    plots.amplification(CHAIN, traces, label="all", ax=ax)
    plots.amplification(CHAIN, traces.sel(trial=0), label="one", ax=ax)
    assert legend(ax) == ["linear theory", "all", "one"]
    assert [bars.has_yerr for bars in ax.containers] == [True, False]
    expected = 20 * np.log10(theory.sigma(CHAIN) / theory.sigma(CHAIN)[0])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
    drawn = ax.containers[0][0].get_ydata().astype(float)
    np.testing.assert_allclose(drawn, expected, atol=4 * 4.34 * VARIANCE_ERROR)


def test_measured_entropy_production_lies_on_the_theory(traces, ax):
    line, symbols = plots.entropy_production(CHAIN, traces, ax=ax).lines
    assert line.get_ydata()[0] == pytest.approx(CHAIN.r**2 / 8)
    np.testing.assert_allclose(symbols.get_ydata(), line.get_ydata(), rtol=4 * VARIANCE_ERROR)


def test_trajectories_draw_the_asked_trial_and_node(traces, ax):
    (line,) = plots.trajectories(traces, nodes=2, trial=5, ax=ax).lines
    np.testing.assert_array_equal(line.get_data(), [traces.time, traces.dx.sel(trial=5, node=2)])


def test_the_growth_map_has_r_across_and_masks_unstable_chains(ax):
    plots.growth_map([30, 50], [3, 10, 20], ax=ax)
    rates = ax.collections[0].get_array()
    assert rates[1, 1] == pytest.approx(10.18, abs=0.005)
    assert rates.mask.tolist() == [[False, False], [False, False], [True, False]]
    at_50 = [line.get_ydata()[-1] for line in ax.lines]
    assert at_50 == pytest.approx([3.69, 5.00, 25, 25.16], abs=0.005)


@pytest.mark.parametrize(("nodes", "names"), [(1, "1"), (5, "1 2 3 4 5"), (60, "1 2 3 4 60")])
def test_a_long_circuit_is_cut_short(nodes, names, ax):
    plots.circuit(Chain(nodes=nodes), ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == names.split()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda t: plots.circuit("chain"), "must be a detector.Chain"),
        (lambda t: plots.spectra(t), "must be a detector.Chain"),
        (lambda t: plots.spectra(CHAIN, nodes=[4]), "run from 1 to 3"),
        (lambda t: plots.spectra(CHAIN, nodes=[]), "run from 1 to 3"),
        (lambda t: plots.spectra(Chain(nodes=2), t), "chain that was simulated"),
        (lambda t: plots.spectra(Chain(volume=math.inf), t), "finite volume"),
        (lambda t: plots.trajectories(t, nodes=0), "Each of nodes"),
        (lambda t: plots.trajectories(t, trial=TRIALS), "trial must be"),
        (lambda t: plots.trajectories(t.dx.to_numpy()), "must hold dx"),
        (lambda t: plots.trajectories(t.expand_dims(line=2)), "also run over line"),
        (lambda t: plots.trajectories(t.where(t.time > 1)), "NaN"),
        (lambda t: plots.amplification(CHAIN, t.sel(node=[3])), 'record="all"'),
        (lambda t: plots.amplification(CHAIN, 0 * t), "do not vary"),
        (lambda t: plots.entropy_production(Chain(D=30)), "unstable"),
        (lambda t: plots.growth_map(r=50), "r must be from 2"),
        (lambda t: plots.growth_map(D=[3, 1]), "D must be from 2"),
        (lambda t: plots.growth_map(D=[1, math.nan]), "finite"),
    ],
)
def test_bad_input_is_named(draw, message, traces):
    with pytest.raises(InputError, match=message):
        draw(traces.isel(time=slice(100)))
