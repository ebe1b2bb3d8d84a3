"""A headless browser, which tells how a page comes out."""

import html
import json
import os
import re
import subprocess

import pytest

from tests.browser import chromium

# A frame has exactly the width that it is given, which a headless window does not. The policy
# blocks every fetch, and reports it.
PROBE = """<!doctype html><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src data: 'unsafe-inline'">
<pre id="seen"></pre><script>
const page = %s, widths = %s, seen = [];
for (const width of widths) {
  const frame = document.body.appendChild(document.createElement("iframe")), fetched = [];
  frame.style = `width: ${width}px; height: 800px; border: 0`;
  const inner = frame.contentDocument;
  inner.open();
  inner.addEventListener("securitypolicyviolation", event => fetched.push(event.blockedURI));
  inner.write(page);
  inner.close();
  seen.push(() => ({
    fetched,
    images: [...inner.images].map(image => image.naturalWidth),
    seconds: [...inner.querySelectorAll("audio")].map(audio => audio.duration),
    overflow: inner.documentElement.scrollWidth - inner.documentElement.clientWidth,
    scripts: inner.scripts.length,
    text: inner.body.innerText,
  }));
}
setInterval(() => {
  document.getElementById("seen").textContent = JSON.stringify(seen.map(look => look()));
}, 100);
</script>"""


@pytest.fixture(scope="session")
def browse(tmp_path_factory):
    """A function from a page's path, and widths in pixels, to what is seen at each."""
    browser = chromium()

    def look(path, widths):
        folder = tmp_path_factory.mktemp("browser")
        page = json.dumps(path.read_text(encoding="utf-8")).replace("<", "\\u003c")
        (folder / "probe.html").write_text(PROBE % (page, list(widths)), encoding="utf-8")
        command = [browser, "--headless", "--disable-gpu", "--disable-background-networking"]
        command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command += [f"--user-data-dir={folder}", "--virtual-time-budget=20000", "--dump-dom"]
        command.append((folder / "probe.html").as_uri())
        dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
        return json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', dom, re.S)[1]))

    return look
