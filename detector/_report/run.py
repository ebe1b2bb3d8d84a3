"""The report of a run."""

from detector._files.run import PlainRun
from detector._files.scenario import as_toml
from detector._model.bank import Bank
from detector._report.comparison import Playback
from detector._report.growth_figure import growth_figure
from detector._report.observed import observed
from detector._report.page import TEMPLATES, figure_url, render
from detector._report.playback import playback_context
from detector._report.wire import MOST_ROWS, wire_context
from detector._scenario.units import coordinates
from detector._sound import Signal


def run_page(
    run: PlainRun,
    bank: Bank,
    wire: Signal,
    with_nodes: tuple[PlainRun, Bank],
    playback: Playback | None,
) -> str:
    """The page for `run`. `with_nodes` is that run, or a replay of it, with its inner nodes."""
    seen = observed(run, bank)
    return render(
        TEMPLATES / "run.html",
        **wire_context(seen, wire),
        run=run,
        coordinates=coordinates,
        playback=playback and playback_context(playback, seen.units),
        growth=figure_url(growth_figure(*with_nodes)),
        replayed=with_nodes[0] is not run,
        lines=[(line, line.tone, line.sigma) for line in bank.lines],
        tolerances={key: size for key, size in vars(bank.tolerance).items() if size},
        scenario=as_toml(run.scenario.model_copy(update={"alert": run.scenario.alert[:MOST_ROWS]})),
    )
