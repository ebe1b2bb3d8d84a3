"""Drawing every figure into one folder, with its data and an index page."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from detector._base.errors import InputError
from detector._base.limits import MAX_SEED, whole_number
from detector._base.progress import track
from detector._files.figures import vector_formats
from detector._files.output import check_free, staged_folder
from detector._paper import circuit, growth, movies, profiles, signals
from detector._paper.exhibit import Effort, Exhibit, Movie
from detector._report.page import render
from detector._report.vector import save_vector

_INDEX = "index.html"


class _Entry(NamedTuple):
    make: Callable[[Effort], Exhibit]
    title: str
    suffix: str = "png"
    cost: int = 1  # its rough share of the time, for the progress shown

    @property
    def name(self) -> str:
        return self.make.__name__

    def files(self, formats: Sequence[str]) -> list[str]:
        vector = formats if self.suffix == "png" else ()
        return [f"{self.name}.{suffix}" for suffix in (self.suffix, "csv", *vector)]


_CONTENTS = (
    _Entry(circuit.circuit, "The circuit"),
    _Entry(signals.spectra, "Spectra of nodes 1 to 4"),
    _Entry(signals.trajectories, "Trajectories"),
    _Entry(profiles.amplification, "Amplification along the chain"),
    _Entry(growth.growth_map, "Growth rate over r and D"),
    _Entry(signals.octaves, "The ω₀/2ᵏ series"),
    _Entry(signals.comb, "A frequency comb"),
    _Entry(profiles.entropy, "Entropy production"),
    _Entry(profiles.gillespie, "Gillespie against Langevin", cost=8),
    _Entry(movies.noise_movie, "Movie: noise amplified along a chain", "gif"),
    _Entry(movies.burst_movie, "Movie: a burst crossing a deterministic chain", "gif"),
)


def redraw_paper(
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    overwrite: bool = False,
    seed: int = 0,
    formats: str | Sequence[str] = (),
) -> list[dict[str, Any]]:
    """Write each figure, its data as CSV, and `index.html` into the folder `out`.

    Args:
        quick: Simulate less, which leaves about three times the sampling error.
        overwrite: Replace files of the same names. Otherwise they are refused before any work.
        formats: "pdf", "svg" or both, in which each still figure is written too.

    Returns:
        For each figure its `name`, `title`, `files` (names within `out`, the picture first) and
        `disagreement`, a sentence on how far simulation and theory were found to differ.
    """
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out must be the path of a folder, not {out!r}.")
    effort, folder = Effort(whole_number("seed", seed, 0, MAX_SEED), quick), Path(out)
    formats = vector_formats(formats)
    files = [file for entry in _CONTENTS for file in entry.files(formats)]
    check_free(folder, [_INDEX, *files], overwrite)
    figures, captions = [], {}
    with (
        staged_folder(folder, overwrite) as scratch,
        track("Redrawing the paper", sum(entry.cost for entry in _CONTENTS)) as advance,
    ):
        for entry in _CONTENTS:
            exhibit = entry.make(effort)
            _save(exhibit, *(scratch / file for file in entry.files(())))
            if not isinstance(exhibit.picture, Movie):
                save_vector(scratch, formats, entry.name, exhibit.picture)
            captions[entry.name] = exhibit.caption
            figures.append(
                {
                    "name": entry.name,
                    "title": entry.title,
                    "files": entry.files(formats),
                    "disagreement": exhibit.disagreement,
                }
            )
            advance(entry.cost)
        template = Path(__file__).with_name(_INDEX)
        page = render(template, figures=figures, captions=captions, effort=effort)
        (scratch / _INDEX).write_text(page, encoding="utf-8")
    return figures


def _save(exhibit: Exhibit, picture: Path, table: Path) -> None:
    if isinstance(exhibit.picture, Movie):
        (first, *rest), milliseconds = exhibit.picture
        first.save(picture, save_all=True, append_images=rest, duration=milliseconds, loop=0)
    else:
        exhibit.picture.savefig(picture, dpi=140)
    exhibit.table.to_csv(table, index=False, float_format="%.9g", lineterminator="\n")
