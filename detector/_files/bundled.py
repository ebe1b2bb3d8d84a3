"""The scenarios, samples and schema that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# A wheel carries its own copies; a checkout keeps them at its top level.
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent


def bundled_scenarios() -> dict[str, Path]:
    """The file of each, by name."""
    return {path.stem: path for path in sorted((_ROOT / "scenarios").glob("*.toml"))}


def schema_file() -> Path:
    return _ROOT / "scenarios" / "scenario.schema.json"
