"""The picture of a run's nodes against time."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from detector import InputError, Run, plots
from tests.scenario.examples import renamed, tiny


def made_up(overrides=None):
    """Lines of 4 and 2 nodes. Node k of 6 circles at an rms of 10^−k, and the last flares up."""
    time = np.arange(50_000) / 10
    rms = np.array([[1e-1, 1e-2, 1e-3, 1e-4], [1e-5, 1e-6, np.nan, np.nan]])[..., None] + 0 * time
    rms[1, 1, 30_000:30_010] = 1
    waves = {"dx": np.cos(9 * time), "dy": np.sin(9 * time)}
    traces = {key: (("line", "node", "time"), 2**0.5 * rms * wave) for key, wave in waves.items()}
    return Run(tiny({"line.b.nodes": 2} | (overrides or {})), [], xr.Dataset(traces), [])


def test_each_node_has_a_row_with_its_rms_and_a_short_burst_is_kept():
    ax = plots.nodes(made_up(renamed("$a^$")), ax=Figure().add_subplot())
    levels = ax.images[0].get_array()
    np.testing.assert_allclose(levels[:, -1], 10.0 ** -np.arange(1, 7))
    assert levels[-1].max() == pytest.approx(1)
    assert levels[-1].argmax() / levels.shape[1] == pytest.approx(0.6, abs=1e-3)
    assert ax.get_yticks().tolist() == [2.5, 5.5]
    ax.figure.draw_without_rendering()  # a name is not read as mathematics


def test_one_line_in_seconds():
    ax = plots.nodes(made_up({"speed": 100}), line="b", ax=Figure().add_subplot())
    assert ax.images[0].get_extent() == pytest.approx([0, 50, 2.5, 0.5])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (s)", "Node of line b")


def test_refusals_name_the_cause():
    run = made_up()
    with pytest.raises(InputError, match=r"no line 'bb'\. Did you mean 'b'"):
        plots.nodes(run, line="bb")
    with pytest.raises(InputError, match=r'readout\.record = "all"'):
        plots.nodes(Run(run.scenario, [], run.traces.drop_vars("dx"), []))
    with pytest.raises(InputError, match="not str"):
        plots.nodes("out")
