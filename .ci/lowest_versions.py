"""Print pip constraints that hold each dependency, and each extra's, at its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["cluster"] + extras["instruments"]:
    bound = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)(?:,.*)?", requirement)
    if not bound:
        raise SystemExit(f"Give {requirement} a lower bound in pyproject.toml.")
    print(f"{bound[1]}=={bound[2]}")
