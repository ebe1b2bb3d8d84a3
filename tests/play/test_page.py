"""The page in Chromium, from a strike to its sound, its verdict and a run of what was kept."""

import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import detector
from detector._files.scenario import as_toml
from tests.browser import chromium
from tests.play.served import served
from tests.scenario.examples import placed, renamed, tiny

pytestmark = pytest.mark.slow
NAME = "<img src=x>"
PATIENCE = 120_000  # ms, for a slow machine that has nothing compiled
# Listens in on whatever reaches the speakers.
TAP = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (to) {
  if (to instanceof AudioDestinationNode) {
    connect.call(this, window.tap = new AnalyserNode(this.context, { fftSize: 8192 }));
  }
  return connect.call(this, to);
};
window.loudSamples = () => {
  const samples = new Float32Array(8192);
  window.tap?.getFloatTimeDomainData(samples);
  return samples.some(sample => sample > 0.05) && [tap.context.sampleRate, [...samples]];
};
"""
# Gives the worklet a note of 440 Hz, 20 ms at a time, but nothing during the `stalls` (in seconds).
STALLED = """async ([source, stalls]) => {
  let Speaker;
  const worklet = new Function("sampleRate", "AudioWorkletProcessor", "registerProcessor", source);
  worklet(24000, class { port = {}; }, (_, made) => { Speaker = made; });
  const speaker = new Speaker(), heard = [];
  for (let sent = 0; heard.length < 4 * 24000; ) {
    const now = heard.length / 24000, out = new Float32Array(128);
    while (sent <= heard.length && !stalls.some(([from, to]) => from < now && now < to)) {
      const note = () => 9830 * Math.sin(2 * Math.PI * 440 * (0.5 + sent++) / 24000);
      speaker.port.onmessage({ data: Int16Array.from({ length: 480 }, note).buffer });
    }
    speaker.process([], [[out]]);
    heard.push(...out);
  }
  return heard;
}"""


@pytest.fixture(scope="module")
def browser():
    path = chromium()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def opened(browser, address, faults, **options):
    """A new tab. `faults` gains its uncaught errors, and whatever it fetches from elsewhere."""
    page = browser.new_page(**options)
    page.set_default_timeout(PATIENCE)
    page.add_init_script(TAP)
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(address) or faults.append(request))
    page.goto(address)
    return page


def shows(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text, timeout=PATIENCE)


def type_in(page, label, value):
    box = page.get_by_label(f"{label}, as a number")
    box.fill(value)
    box.press("Enter")


def test_strike_hear_turn_and_keep(browser, tmp_path):
    faults = []
    (path := tmp_path / "mine.toml").write_text(as_toml(tiny(renamed(NAME))), "utf-8")
    with served(path) as process:
        page = opened(browser, process.address, faults)
        shows(page, "#analyzer", "listening")
        page.get_by_role("button", name="Turn sound on").click()
        page.wait_for_function("() => window.tap?.context.currentTime > 0.5")
        assert not page.evaluate("loudSamples()")
        page.get_by_label(f"Strike line {NAME}, node 1").click()
        rate, samples = page.wait_for_function("() => loudSamples()").json_value()
        assert np.abs(np.fft.rfft(samples, rate)).argmax() == pytest.approx(523, abs=15)  # not 440
        shows(page, "#counts", "1 right")
        shows(page, "#log", f"Heard {NAME}, node 1")
        assert page.locator("main img").count() == 0

        with pytest.raises(detector.InputError) as refusal:
            detector.load_scenario(path, {f"line.{NAME}.D": 30})
        type_in(page, f"Coupling D of {NAME}", "30")
        shows(page, "#refusal", str(refusal.value))
        expect(page.get_by_label(f"Coupling D of {NAME}, as a number")).to_have_value("8")
        type_in(page, f"Coupling D of {NAME}", "6")
        shows(page, "#analyzer", "Building")
        shows(page, "#rows", "ω = 10.9")
        shows(page, "#analyzer", "listening")

        page.reload()  # and on by keyboard alone
        shows(page, "#counts", "1 right")
        for key in [*["Tab"] * 4, "ArrowDown", "Enter"]:
            page.keyboard.press(key)
        shows(page, "#counts", "2 right")
        with page.expect_download() as download:
            page.get_by_text("The scenario, with your strikes").click()
        download.value.save_as(kept := tmp_path / download.value.suggested_filename)
    assert tomllib.loads(kept.read_text("utf-8"))["line"][0]["D"] == 6
    assert [alert.line for alert in detector.run(kept).alerts] == [NAME, "b"]

    shows(page, "#connection", "lost")
    with served(path, port=urlsplit(process.address).port):
        shows(page, "#counts", "0 right")
        expect(page.locator("#connection")).to_be_hidden()
    page.close()
    assert not faults


def test_a_tap_on_the_map_of_a_phone_and_a_second_tab(browser, tmp_path):
    faults = []
    scenario = placed({"speed": 400, "bank.nodes": 3})
    (path := tmp_path / "pipe.toml").write_text(as_toml(scenario), "utf-8")
    with served(path) as process:
        phone = {"viewport": {"width": 340, "height": 700}, "has_touch": True}
        page = opened(browser, process.address, faults, color_scheme="dark", **phone)
        page.locator("#map").tap()
        shows(page, "#log tbody", "(1)")
        shows(page, "#log tbody", "its circle")
        assert page.evaluate("document.documentElement.scrollWidth") == 340
        other = opened(browser, process.address, faults)
        shows(other, "#log tbody", " s")
        shows(other, "#rows", " Hz")
        other.locator("#file").set_input_files(
            {"name": "a.csv", "mimeType": "", "buffer": b"time,x\n0,0\n0.001,1\n0.002,-1\n0.003,0"}
        )
        expect(other.get_by_label("Shape")).to_have_value("file")
        other.get_by_label("Scenario").select_option("noisy")
        shows(page, "#rows", "middle")
        page.close(), other.close()
    assert not faults


def test_late_sound_leaves_no_gap_and_a_lost_one_no_click(browser):
    source = (Path(detector.__file__).parent / "_play/static/sound-worklet.js").read_text("utf-8")
    page = browser.new_page()
    heard = np.array(page.evaluate(STALLED, [source, [[0.5, 0.56], [1, 1.15], [2, 3]]]))
    page.close()
    peaks = np.abs(heard).reshape(-1, 60).max(axis=1)  # of each cycle or so, 400 a second
    assert peaks[40:800].min() > 0.29
    assert peaks[1000:1200].max() == 0
    assert peaks[1240:].min() > 0.29
    assert (
        np.abs(np.diff(heard)).max() < 1.1 * 0.3 * 2 * np.pi * 440 / 24000
    )  # the note's own slope
