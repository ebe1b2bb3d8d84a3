"""The scenarios, samples and schema that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# A wheel carries its own copies; a checkout keeps them at its top level.
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent


def bundled_scenarios() -> dict[str, Path]:
    """The file of each, by name."""
    return {path.stem: path for path in sorted((_ROOT / "scenarios").glob("*.toml"))}


def example_array() -> tuple[Path, Path, Path]:
    """A simulated recording, its sensors, and the true positions of its sources."""
    folder = _ROOT / "data" / "array"
    return folder / "claps.flac", folder / "sensors.csv", folder / "truth.csv"


def schema_file() -> Path:
    return _ROOT / "scenarios" / "scenario.schema.json"
