"""Writing sound files, with tags that lead back from their samples to the model's units."""

import json
import math
from dataclasses import asdict, dataclass

from detector._errors import warn

TAGS_VERSION = 1
_TAGS_PREFIX = "tuned-detector "


@dataclass(frozen=True)
class ExportTags:
    """What an export says of itself. In faithful mode, trace = sample / gain + offset."""

    mode: str
    speed: float
    gains: tuple[float, ...]
    offsets: tuple[float, ...]
    sample_interval: float
    length: int
    content: str = ""
    format: int = TAGS_VERSION

    def comment(self) -> str:
        """The tags as the text of a file's comment."""
        return _TAGS_PREFIX + json.dumps(asdict(self), separators=(",", ":"))

    @classmethod
    def parse(cls, comment: str, name: str) -> "ExportTags | None":
        """The tags in the comment of the file `name`, or None if another program wrote it."""
        if not comment.startswith(_TAGS_PREFIX + "{"):
            return None
        try:
            fields = json.loads(comment.removeprefix(_TAGS_PREFIX))
            tags = cls(**fields | {key: tuple(fields[key]) for key in ("gains", "offsets")})
            if tags._is_usable():
                return tags
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            pass
        warn(f"The tags of {name} are damaged or come from a newer version, and are ignored.")
        return None

    def _is_usable(self) -> bool:
        positive = (self.speed, self.sample_interval, self.length, *self.gains)
        return (
            self.format == TAGS_VERSION
            and isinstance(self.length, int)
            and len(self.gains) == len(self.offsets) > 0
            and all(0 < value < math.inf for value in positive)
            and all(map(math.isfinite, self.offsets))
        )
