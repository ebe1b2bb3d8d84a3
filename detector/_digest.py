"""Digests of the code that results depend on, so that no change to it can be forgotten."""

import functools
import hashlib
from pathlib import Path

_NUMERICS = (
    "_analyzers/*",
    "_simulation/*",
    "_stimulus/*",
    "theory/*",
    "_model",
    "_readout",
    "_random",
)


def analyzer_digest() -> str:
    return _digest(*_NUMERICS)


def evaluation_digest() -> str:
    return _digest(
        *_NUMERICS, *(f"_evaluation/{n}" for n in ("plan", "reference", "tally", "trials"))
    )


@functools.cache
def _digest(*patterns: str) -> str:
    package = Path(__file__).parent
    files = [path for pattern in patterns for path in sorted(package.glob(f"{pattern}.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]
