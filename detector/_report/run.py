"""The report of a run."""

from pathlib import Path
from typing import Any

from detector._files.located import plays_array
from detector._files.run import PlainRun
from detector._files.scenario import as_toml
from detector._model.bank import Bank
from detector._report.arrival_figure import arrival_figure
from detector._report.comparison import Playback, alert_table, best_placed, source_numbers
from detector._report.growth_figure import growth_figure
from detector._report.observed import observed
from detector._report.page import TEMPLATES, figure_url, render
from detector._report.playback import playback_context
from detector._report.sources import accuracy, arrival_table, source_table
from detector._report.wire import MOST_ROWS, wire_context
from detector._scenario.held import names_held
from detector._scenario.units import Units, coordinates
from detector._sound import Signal
from detector._sound.faithful import own_speed

_MOST_ARRIVALS = 3  # sources


def run_page(
    run: PlainRun,
    bank: Bank,
    wire: Signal,
    with_nodes: tuple[PlainRun, Bank] | None,
    playback: Playback | None,
) -> str:
    """The page for `run`. `with_nodes` is that run, or a replay of it, with its inner nodes."""
    seen = observed(run, bank)
    is_array = plays_array(run.scenario) and bank.field is not None
    return render(
        TEMPLATES / ("array.html" if is_array else "run.html"),
        **wire_context(seen, wire, source_table(run) if is_array else None),
        **(_array_context(run, bank, seen.units) if is_array else {}),
        run=run,
        is_transposed=seen.units.speed and not own_speed(wire, seen.units.speed),
        coordinates=coordinates,
        playback=playback and playback_context(playback, seen.units),
        growth=with_nodes and figure_url(growth_figure(*with_nodes)),
        replayed=with_nodes and with_nodes[0] is not run,
        lines=[(line, line.tone, line.sigma) for line in bank.lines],
        tolerances={key: size for key, size in vars(bank.tolerance).items() if size},
        scenario=as_toml(run.scenario.model_copy(update={"alert": run.scenario.alert[:MOST_ROWS]})),
    )


def _array_context(run: PlainRun, bank: Bank, units: Units) -> dict[str, Any]:
    numbers, ends = source_numbers(run.alerts), run.traces["end"].values
    paths = (burst.path for burst in run.scenario.alert if burst.lines)
    return {
        "recordings": [Path(path).name for path in paths if path and not names_held(path)],
        "accuracy": accuracy(run),
        "hits": alert_table([a for a in run.alerts if not a.position][:MOST_ROWS], units),
        "arrivals": [
            (
                f"Source {numbers[alert]}, at {units.instant(alert.onset)}",
                figure_url(arrival_figure(alert, ends, bank, units)),
                alert.arrivals and arrival_table(alert, bank, units),
            )
            for alert in best_placed(run.alerts)[:_MOST_ARRIVALS]
        ],
        "source_count": len(numbers),
    }
