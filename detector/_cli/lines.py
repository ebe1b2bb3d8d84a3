"""The table of a bank's lines, which `theory` and `design` print."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from detector._scenario.schema import Scenario


def line_table(
    summaries: list[dict[str, Any]], scenario: "Scenario"
) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    from detector._scenario.units import Units

    units = Units.of(scenario)
    rows = [
        (
            line["name"],
            *(f"{line[key]:g}" for key in ("r", "D", "nodes")),
            line["regime"],
            "–" if line["tone"] is None else units.tone_cell(line["tone"]),
            shown(line["growth_rate_db"], ".1f"),
            shown(line["sigma"] and line["sigma"][line["output"] - 1], ".3g"),
            f"node {line['saturation_node']}" if line["saturation_node"] else "–",
        )
        for line in summaries
    ]
    first = ("Line", "r", "D", "Nodes", "Regime", units.tone_label)
    return (*first, "dB a node", "σ at end", "Saturates at"), rows


def shown(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)
