"""The reports, opened in a real browser."""

import pytest

import detector
from tests.scenario.examples import renamed, tiny

PHONE, DESKTOP = 360, 1200


def check(seen, least_images):
    assert len(seen["images"]) >= least_images
    assert all(seen["images"])
    assert (seen["fetched"], seen["scripts"], seen["overflow"]) == ([], 0, 0)


def test_the_run_report(browse, tmp_path):
    name = "<script>alert(1)</script>" + "北" * 10 + "w" * 60
    run = detector.run(tiny(renamed(name)), tmp_path)
    for seen in browse(tmp_path / "report.html", [PHONE, DESKTOP]):
        check(seen, 4)
        notes, recovered = seen["seconds"]
        assert notes == pytest.approx(run.scenario.duration / 10, abs=0.01)
        assert recovered > 0
        assert f"Line {name} was hit" in seen["text"]


def test_the_report_of_a_recording(browse, tmp_path):
    name = "<b>" + "w" * 60 + ".wav"
    faults = [{"kind": "gap", "onset": 5, "duration": 5}]
    detector.export_audio(tiny({"fault": faults}), tmp_path / name)
    detector.analyze(tmp_path / name, tiny(), tmp_path)
    for seen in browse(tmp_path / "report.html", [PHONE, DESKTOP]):
        check(seen, 2)
        assert seen["seconds"][0] > 0
        assert all(text in seen["text"] for text in (name, "Line a was hit", "1 gap"))


def test_the_evaluation_report(browse, tmp_path):
    detector.evaluate("demo", tmp_path, trials=16, analyzers=["peak"])
    for seen in browse(tmp_path / "report.html", [PHONE, DESKTOP]):
        check(seen, 4)


def test_the_browser_would_notice_a_bad_page(browse, tmp_path):
    (tmp_path / "bad.html").write_text('<!doctype html><img src="a.png"><hr style="width: 900px">')
    (seen,) = browse(tmp_path / "bad.html", [PHONE])
    assert (len(seen["fetched"]), seen["images"]) == (1, [0])
    assert seen["overflow"] > 0
