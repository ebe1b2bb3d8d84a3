"""The live page in a headless Chromium: its start, its delays, its frames and its memory."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

import detector
from benchmarks.timing import report
from detector._files.scenario import as_toml
from tests.browser import chromium
from tests.play.served import served

# Counts the frames that are drawn, and listens in on what reaches the speakers.
_PROBES = """
window.drawn = 0;
const { send } = WebSocket.prototype, { connect } = AudioNode.prototype;
WebSocket.prototype.send = function (text) { drawn++; send.call(this, text); };
AudioNode.prototype.connect = function (to) {
  if (to instanceof AudioDestinationNode) {
    connect.call(this, window.tap = new AnalyserNode(this.context, { fftSize: 32768 }));
  }
  return connect.call(this, to);
};
window.heard = count => {
  const samples = new Float32Array(32768);
  tap.getFloatTimeDomainData(samples);
  return samples.subarray(-count);
};
// The lines' own noise always sounds, so a stretch of zeros is a gap.
window.gaps = () => heard(24000).map(Boolean).join("").match(/0{16,}/g)?.length ?? 0;
// From the next press: the milliseconds until that node has a halo, and until it sounds.
window.timeNextPress = () => void (window.delays = new Promise(resolve => {
  addEventListener("pointerdown", async ({ timeStamp, clientX, clientY }) => {
    const canvas = document.getElementById("glow"), { x, y } = canvas.getBoundingClientRect();
    const until = async (isSo, later) => {
      while (!isSo()) await new Promise(later);
      return performance.now() - timeStamp;
    };
    const above = [clientX - x, clientY - y - 10, 1, 1];
    const alpha = () => canvas.getContext("2d").getImageData(...above).data[3];
    resolve(Promise.all([
      until(() => alpha() > 100, requestAnimationFrame),
      until(() => heard(2400).some(sample => sample > 0.07), done => setTimeout(done, 2)),
    ]));
  }, { once: true, capture: true });
}));
"""


@contextmanager
def _tab() -> Iterator[Page]:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium()).new_page()
        page.set_viewport_size({"width": 1360, "height": 1100})
        page.set_default_timeout(600_000)
        page.add_init_script(_PROBES)
        yield page


def _play(page: Page, address: str, wait_for: str = "#analyzer.listening") -> None:
    page.goto(address)
    page.wait_for_selector(wait_for)
    page.click("#sound")
    page.wait_for_function("() => window.tap?.context.currentTime > 2")


def _seconds_until(page: Page, selector: str) -> float:
    began = time.perf_counter()
    with served() as process:
        page.goto(process.address)
        page.wait_for_selector(selector)
        page.wait_for_function("() => drawn > 2")
        return time.perf_counter() - began


def start(small: bool) -> None:
    with _tab() as page:
        _seconds_until(page, "#analyzer.listening")
        warm = np.median([_seconds_until(page, "#stage") for _ in range(1 if small else 3)])
        report("from the command to a moving page, with caches warm", warm, "s", most=3)
        with tempfile.TemporaryDirectory() as empty:
            caches = dict.fromkeys(("DETECTOR_CACHE", "NUMBA_CACHE_DIR"), empty)
            with mock.patch.dict(os.environ, caches):
                cold = _seconds_until(page, "#starting")
        report("to a page that shows its progress, with caches cold", cold, "s")


def delay(small: bool) -> None:
    with _tab() as page, served("standard") as process:
        _play(page, process.address)
        delays = []
        for line in "AB" if small else "ABCDEFGH":
            page.evaluate("timeNextPress()")
            page.get_by_label(f"Strike line {line}, node 1").click()
            delays.append(page.evaluate("delays"))
            time.sleep(1.5)
        device = page.evaluate("1000 * (tap.context.baseLatency + tap.context.outputLatency)")
    for what, each in zip(("glow", "sound leaving the page"), np.transpose(delays), strict=True):
        report(f"from a click to its {what}, median", np.median(each), "ms", most=150)
        report("  the longest", each.max(), "ms")
    report("the browser's and the sound device's own delay", device, "ms")


def frames(small: bool) -> None:
    """With the sound on and a strike a second. 32 lines are timed while their analyzer is built."""
    with _tab() as page, tempfile.TemporaryDirectory() as folder:
        (large := Path(folder, "large.toml")).write_text(as_toml(detector.design(32)), "utf-8")
        for name, scenario, state, cache in (
            ("standard", "standard", "listening", {}),
            ("32 lines", large, "building", {"DETECTOR_CACHE": folder}),
        ):
            with mock.patch.dict(os.environ, cache), served(scenario) as process:
                _play(page, process.address, f"#analyzer.{state}")
                first, began, gaps = page.evaluate("drawn"), time.perf_counter(), 0
                for second in range(2 if small else 10):
                    page.keyboard.press(str(second % 8 + 1))
                    time.sleep(1)
                    gaps += page.evaluate("gaps()")
                rate = (page.evaluate("drawn") - first) / (time.perf_counter() - began)
            report(f"frames a second, on {name}", rate, "", least=30)
            report("  gaps in the sound", gaps, "")


def memory(small: bool) -> None:
    """At the top pace, with a strike a second. The last minute's 5 MB fill up in between."""
    with _tab() as page, served("standard") as process:
        _play(page, process.address)
        page.get_by_label("Pace, in time units a second", exact=True).press("End")
        tools, server = page.context.new_cdp_session(page), psutil.Process(process.pid)
        sizes, first = [], 2 if small else 15
        for second in range(1, 10 * first + 1):
            page.keyboard.press(str(second % 8 + 1))
            time.sleep(1)
            if second in (first, 10 * first):
                tools.send("HeapProfiler.collectGarbage")
                tabs = [
                    p for p in psutil.Process().children(True) if "=renderer" in str(p.cmdline())
                ]
                groups = [server], server.children(), tabs
                resident = [sum(each.memory_info().rss for each in group) for group in groups]
                sizes.append([*resident, tools.send("Runtime.getHeapUsage")["usedSize"]])
    parts = ("the server", "the analyzer", "the page's process", "the page's objects")
    for part, (early, late) in zip(parts, np.transpose(sizes) / 1e6, strict=True):
        report(f"memory of {part} after {first} s", early, "MB")
        report(f"  after {10 * first} s, over that", late / early, "×")


PARTS = (start, delay, frames, memory)
