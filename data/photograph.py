"""Rewrite the README's picture of the live page: python -m data.photograph"""

import io
import time
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.browser import chromium
from tests.play.served import served

# A line's key, its strength, and the seconds until the next.
STRIKES = [
    (3, 2e-6, 2.3),
    (6, 2e-6, 2.3),
    (1, 1e-5, 2.3),
    (8, 2e-6, 3.6),
    (5, 0.3, 0),
    (2, 2e-6, 0.2),
]


def main() -> None:
    with served() as process, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium())
        page = browser.new_page(viewport={"width": 1280, "height": 790}, color_scheme="dark")
        page.goto(process.address)
        page.wait_for_selector("#analyzer.listening", timeout=600_000)
        time.sleep(3)
        for key, strength, seconds in STRIKES:
            page.get_by_label("Strength, as a number").fill(str(strength))
            page.locator("#pause").focus()
            page.keyboard.press(str(key))
            time.sleep(seconds)
        page.keyboard.press("Enter")
        page.wait_for_selector("#pause.primary")
        page.evaluate("document.activeElement.blur()")
        picture = Image.open(io.BytesIO(page.screenshot()))
    picture.save(Path(__file__).parent.parent / "docs" / "play.webp", quality=90)


if __name__ == "__main__":
    main()
