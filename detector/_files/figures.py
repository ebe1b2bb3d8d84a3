"""The formats in which figures are written besides PNG."""

from collections.abc import Iterable

from detector._base.errors import InputError
from detector._base.limits import one_of


def vector_formats(asked: str | Iterable[str]) -> list[str]:
    """From one name, a list of them, or text such as "pdf,svg"."""
    if not isinstance(asked, Iterable):
        raise InputError(f'formats must be "pdf", "svg" or a list of them, not {asked!r}.')
    listed = ",".join(map(str, [asked] if isinstance(asked, str) else asked))
    names = [name.strip(" .") for name in listed.split(",") if name.strip()]
    return list(dict.fromkeys(one_of("format", name, ("pdf", "svg")) for name in names))
