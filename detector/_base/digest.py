"""Digests of the code that results depend on, so that no change to it can be forgotten.

That code is found by following import statements, which are absolute throughout the package.
"""

import functools
import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# Parsing the files would add a noticeable time to every command.
_IMPORT = re.compile(r"^ *(?:from (detector[\w.]*) )?import (\([^)]*\)|.*)", re.MULTILINE)


def digest(*paths: Path) -> str:
    """Of these files or folders, and of all in the package that they import, however indirectly."""
    contents = sorted(hashlib.sha256(_source(file).encode()).digest() for file in sources(*paths))
    return hashlib.sha256(b"".join(contents)).hexdigest()[:12]


def sources(*paths: Path) -> set[Path]:
    """The files that go into the digest of `paths`. A path that is missing is an error."""
    found: set[Path] = set()
    waiting = [file for path in paths for file in [*path.rglob("[!.]*.py")] or [path]]
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _imports(file)
    return found


@functools.cache
def _imports(file: Path) -> list[Path]:
    names = {
        f"{package}.{name}" if package else name
        for package, listed in _IMPORT.findall(re.sub("#.*", "", _source(file)))
        for name in re.findall(r"[\w.]+", listed)
    }
    return [module for name in names for module in _modules(name)]


@functools.cache
def _modules(name: str) -> list[Path]:
    """The files that a dotted name leads through, but for the top one, which only lists names."""
    parent, _, last = name.rpartition(".")
    if not name.startswith("detector."):
        return []
    above = _modules(parent)
    if above and above[-1].name != "__init__.py":  # a name within a module
        return above
    folder = _PACKAGE.joinpath(*parent.split(".")[1:])
    own = [folder / f"{last}.py", folder / last / "__init__.py"]
    return above + [file for file in own if file.is_file()]


@functools.cache
def _source(file: Path) -> str:
    return file.read_text(encoding="utf-8")


# Taken on import: after an upgrade, the files are no longer the code that a running process has.
ANALYZER_DIGEST = digest(_PACKAGE / "_analyzers")
EVALUATION_DIGEST = digest(_PACKAGE / "_analyzers", _PACKAGE / "_evaluation")
