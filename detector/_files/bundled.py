"""The scenarios and samples that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def bundled_scenarios() -> dict[str, Path]:
    """The file of each, by name."""
    # A wheel carries its own copy; a checkout keeps them at its top level.
    root = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
    return {path.stem: path for path in sorted((root / "scenarios").glob("*.toml"))}
