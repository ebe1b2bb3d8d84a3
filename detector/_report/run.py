"""The report of a run."""

import dataclasses

import numpy as np

from detector import theory
from detector._files.run import Run
from detector._files.scenario import as_toml
from detector._files.sound import encode_sound
from detector._readout.blocks import excerpt
from detector._report.comparison import compared
from detector._report.page import TEMPLATES, data_url, figure_url, render
from detector._report.run_figures import growth_figure, spectrogram_figure, wire_figure
from detector._scenario.bank import bank_of, cautions
from detector._sound import Signal, listen

_MOST_ROWS = 500
_LONGEST_PLAYED = 400.0  # time units
_LEAD_IN = 30.0


def run_page(run: Run, wire: Signal, with_nodes: Run) -> str:
    """The page for `run`. `with_nodes` is that run, or a replay of it, with its inner nodes."""
    bank = bank_of(run.scenario)
    header, rows = compared(run.alerts, run.scenario.alert, bank)
    mixed = np.atleast_2d(run.wire.values).sum(axis=0)
    strongest = max(run.alerts, key=lambda alert: alert.snr_db, default=None)
    start, played = _played(wire, strongest.onset if strongest else 0)
    sound = listen(played, rate=16000, stereo=len(bank.lines) > 1)
    return render(
        TEMPLATES / "run.html",
        run=run,
        strongest=strongest,
        warnings=cautions(bank),
        header=header,
        rows=rows[:_MOST_ROWS],
        more_rows=max(len(rows) - _MOST_ROWS, 0),
        separate=bank.separate,
        wire=figure_url(wire_figure(run, mixed, bank.sample_interval)),
        spectrogram=figure_url(spectrogram_figure(mixed, bank)),
        growth=figure_url(growth_figure(with_nodes)),
        replayed=with_nodes is not run,
        # Every browser plays WAV.
        sound=data_url(encode_sound(sound, ".wav", encoding="pcm16"), "audio/wav"),
        played=(start, start + played.length * bank.sample_interval),
        tempo=sound.speed,
        lines=[
            (line, theory.tone(line.chain), theory.sigma(line.chain)[-1]) for line in bank.lines
        ],
        scenario=as_toml(
            run.scenario.model_copy(update={"alert": run.scenario.alert[:_MOST_ROWS]})
        ),
    )


def _played(wire: Signal, onset: float) -> tuple[float, Signal]:
    """The whole wire, or of a long one the part from just before `onset`."""
    length = min(round(_LONGEST_PLAYED / wire.sample_interval) + 1, wire.length)
    first = int(np.clip((onset - _LEAD_IN) / wire.sample_interval, 0, wire.length - length))
    part = dataclasses.replace(
        wire, blocks=lambda: excerpt(wire.blocks(), first, length), length=length
    )
    return first * wire.sample_interval, part
