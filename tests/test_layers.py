"""Imports go one way, in the order that the architecture page gives."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_no_package_imports_from_a_later_layer():
    rows = re.findall(
        r"^\| [A-Z][\w ]+ \| (`.*?`) \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M
    )
    layers = {name: level for level, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    for file in (ROOT / "detector").rglob("*.py"):
        own = file.relative_to(ROOT / "detector").parts[0].removesuffix(".py")
        if not own.startswith("__"):
            # A public name that is no package is one of the jobs.
            imports = re.findall(
                r"(?m)^ *from detector(?:\.| import )(\w+)", file.read_text("utf-8")
            )
            assert (
                max((layers.get(name, layers["_jobs"]) for name in imports), default=0)
                <= layers[own]
            ), file


def test_the_command_line_starts_without_heavy_libraries():
    script = "import sys, detector._cli; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"numpy", "numba", "pydantic", "xarray", "matplotlib"}
