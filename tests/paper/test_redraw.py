import html
import json
import re
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from detector import InputError
from detector._base.progress import listening
from detector._paper import redraw, redraw_paper

STILLS = "circuit spectra trajectories amplification growth_map octaves comb entropy gillespie"
MOVIES = "noise_movie burst_movie"


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder, tasks = tmp_path_factory.mktemp("paper") / "new földer", []

    @contextmanager
    def listener(description, total):
        tasks.append((total, steps := []))
        yield steps.append

    with listening(listener):
        figures = redraw_paper(folder, quick=True)
    return SimpleNamespace(
        folder=folder,
        figures=figures,
        tasks=tasks,
        table=lambda name: pd.read_csv(folder / f"{name}.csv"),
        sentence={figure["name"]: figure["disagreement"] for figure in figures},
    )


@pytest.fixture
def one_figure(monkeypatch):
    """Cut the contents down to a cheap noisy figure."""
    (entry,) = (entry for entry in redraw._CONTENTS if entry.name == "trajectories")
    monkeypatch.setattr(redraw, "_CONTENTS", (entry,))
    return entry


def test_every_figure_is_written_and_listed(paper):
    assert json.loads(json.dumps(paper.figures)) == paper.figures
    assert [figure["name"] for figure in paper.figures] == f"{STILLS} {MOVIES}".split()
    files = {file for figure in paper.figures for file in figure["files"]}
    assert {path.name for path in paper.folder.iterdir()} == files | {"index.html"}
    page = html.unescape((paper.folder / "index.html").read_text(encoding="utf-8"))
    assert set(re.findall(r'(?:src|href)="(?!#|data:)([^"]*)"', page)) == files
    for figure in paper.figures:
        assert figure["title"] in page and figure["disagreement"] in page
        assert re.search(r"\d\.\d", figure["disagreement"]) and "nan " not in figure["disagreement"]


def test_figures_can_be_pdf_and_svg_too(one_figure, tmp_path):
    (figure,) = redraw_paper(tmp_path, quick=True, formats=["pdf", "svg"])
    assert figure["files"] == [f"trajectories.{end}" for end in ("png", "csv", "pdf", "svg")]
    assert (tmp_path / "trajectories.pdf").read_bytes().startswith(b"%PDF")
    assert ">time τ</text>" in (tmp_path / "trajectories.svg").read_text(encoding="utf-8")


def test_progress_is_one_task_that_completes(paper):
    ((total, steps),) = paper.tasks
    assert sum(steps) == total


@pytest.mark.parametrize("name", STILLS.split())
def test_pictures_are_not_blank(paper, name):
    with Image.open(paper.folder / f"{name}.png") as picture:
        assert np.mean(np.asarray(picture.convert("L")) < 200) > 0.01


@pytest.mark.parametrize("name", MOVIES.split())
def test_movies_have_a_frame_for_each_sample(paper, name):
    with Image.open(paper.folder / f"{name}.gif") as movie:
        assert movie.n_frames == paper.table(name).time.nunique()


def test_the_simulator_is_wired_as_the_jacobian(paper):
    links = paper.table("circuit").set_index(["source", "target"])
    assert links.theory["y1", "x1"] == -12.5 and links.theory["x2", "x1"] == 0
    # A central difference is off by (ωh)²/6 = 1e-4, on weights of up to 12.5.
    np.testing.assert_allclose(links.simulation, links.theory, atol=0.005)


@pytest.mark.parametrize(
    ("name", "peaks"),
    [
        ("spectra", {1: 12.5, 3: 9.7}),
        ("octaves", {1: 12.5, 3: 6.25, 6: 3.125}),
        ("comb", {1: 12.5, 3: 10, 6: 7.5}),
    ],
)
def test_spectra_peak_as_designed_and_differ_by_sampling_error(paper, name, peaks):
    error_db = 4.34 / np.sqrt(12 * 9 / 1.05)  # 12 trials of 9 half-overlapping Hann segments
    for node, peak in peaks.items():
        rows = paper.table(name).query("node == @node")
        assert rows.omega[rows.theory.idxmax()] == pytest.approx(peak, abs=0.15)
        gap = np.sqrt(np.mean((10 * np.log10(rows.simulation / rows.theory)) ** 2))
        assert gap == pytest.approx(error_db, rel=4 / np.sqrt(len(rows)))
        assert f"{gap:.2f} dB at node {node}" in paper.sentence[name]


def test_amplification_is_linear_and_then_saturates_as_the_reference(paper, reference):
    table = paper.table("amplification")
    linear = table.query("volume == 1e18 and node <= 15")
    gap = (linear.simulation_db - linear.theory_db).abs()
    assert (gap <= 5 * linear.standard_error_db + 0.1).all()  # the kernel may be 0.1 dB off
    assert f"{gap.max():.2f} dB up to node 15" in paper.sentence["amplification"]
    (known,) = (c["sigma_x"] for c in reference["langevin"]["cases"] if c["volume"] == 1e6)
    saturating = table.query("volume == 1e6")[: len(known)]
    gap = (saturating.simulation_db - 20 * np.log10(np.array(known) / known[0])).abs()
    assert (gap <= 5 * saturating.standard_error_db + 0.17).all()  # and the reference 2%


def test_entropy_production_leaves_the_linear_formula_at_saturation(paper):
    table = paper.table("entropy").set_index(["volume", "node"])
    ratio = table.simulation / table.theory
    # Node 15 remembers for about 7 time units, of the 24 × 400 simulated.
    np.testing.assert_allclose(ratio.loc[1e18].iloc[:15], 1, atol=4 * np.sqrt(7 / 9600))
    assert ratio.loc[1e6, 15] < 1e-6


def test_simulated_growth_meets_the_theory(paper):
    points = paper.table("growth_map").dropna(subset="simulated_slope_db")
    assert len(points) == 7
    # At worst, two independent variances over 32 × 200 time units, 4 nodes apart.
    error_db = 4.34 * np.sqrt(2 * 6 / 6400) / 4
    np.testing.assert_allclose(points.simulated_slope_db, points.theory_slope_db, atol=4 * error_db)


def test_gillespie_meets_langevin(paper):
    table = paper.table("gillespie")
    error = np.hypot(table.gillespie_standard_error_db, table.langevin_standard_error_db)
    gap = (table.gillespie_db - table.langevin_db).abs()
    assert (gap <= 6 * error).all()  # wide, as the error itself comes from 8 trials
    assert f"at most {gap.max():.2f} dB" in paper.sentence["gillespie"]


def test_the_burst_reaches_each_node_in_turn_as_the_theory_says(paper):
    table = paper.table("burst_movie")
    dx, linear = (table.pivot(index="time", columns="node", values=v) for v in ("dx", "theory_dx"))
    arrival = (dx**2).mul(dx.index, axis=0).sum() / (dx**2).sum()
    assert (np.diff(arrival) > 0).all()
    assert ((dx - linear).abs().max() < 0.01 * dx.abs().max()).all()


def test_earlier_files_are_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(redraw, "track", None)
    (tmp_path / "burst_movie.gif").write_text("mine")
    with pytest.raises(InputError, match=r"burst_movie\.gif exists already"):
        redraw_paper(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(("out", "seed", "message"), [(None, 0, "out must"), ("x", -1, "seed")])
def test_bad_input_is_named(out, seed, message):
    with pytest.raises(InputError, match=message):
        redraw_paper(out, seed=seed)


def test_the_seed_decides_the_data(tmp_path, paper, one_figure):
    first = (paper.folder / "trajectories.csv").read_bytes()
    for seed in (1, 0):
        redraw_paper(tmp_path, quick=True, overwrite=True, seed=seed)
        assert ((tmp_path / "trajectories.csv").read_bytes() == first) == (seed == 0)


def test_an_interruption_keeps_the_earlier_result(tmp_path, monkeypatch, one_figure):
    def interrupted(effort):
        raise KeyboardInterrupt

    monkeypatch.setattr(redraw, "_CONTENTS", (one_figure, one_figure._replace(make=interrupted)))
    (tmp_path / "trajectories.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        redraw_paper(tmp_path, quick=True, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
