"""Digests of the code that results depend on, so that no change to it can be forgotten."""

import hashlib
from pathlib import Path

_NUMERICS = (
    "_analyzers/**/*",
    "_simulation/*",
    "_stimulus/*",
    "theory/*",
    "_model/*",
    "_readout/*",
    "_base/random",
)
_TRIALS = ("_evaluation/plan", "_evaluation/reference", "_evaluation/tally", "_evaluation/trials")


def _digest(*patterns: str) -> str:
    package = Path(__file__).parent.parent
    files = [path for pattern in patterns for path in sorted(package.glob(f"{pattern}.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


# Taken on import: after an upgrade, the files are no longer the code that a running process has.
ANALYZER_DIGEST = _digest(*_NUMERICS)
EVALUATION_DIGEST = _digest(*_NUMERICS, *_TRIALS)
