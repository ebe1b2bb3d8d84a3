"""The system's Chromium, which `.ci/install-browser` installs."""

import os
import shutil

import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")


def chromium():
    """Its path. Without one the test is skipped, or fails if REQUIRE_BROWSER is set."""
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        give_up("There is no Chromium on PATH.")
    return path
