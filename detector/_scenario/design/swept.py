"""A scenario with designed lines in place of its own, for sweeping their number."""

import functools

from detector._base.limits import MAX_LINES, whole_number
from detector._scenario.design.tables import designed
from detector._scenario.field import field_of
from detector._scenario.parsing import parse_scenario, plain
from detector._scenario.schema import Scenario

_designed = functools.lru_cache(maxsize=64)(designed)  # other swept keys repeat each design


def with_designed_lines(scenario: Scenario, count: object) -> Scenario:
    """They suit its volume, field and pickup. Its alerts go, as they name the old lines."""
    lines, field = whole_number("design.lines", count, 1, MAX_LINES), field_of(scenario)
    design = _designed(lines, scenario.bank.volume, field, scenario.readout.pickup)
    values, new = plain(scenario), plain(design)
    drawing = ("r", "D", "nodes", "gamma")
    kept = {key: value for key, value in values.get("bank", {}).items() if key not in drawing}
    values |= {"alert": [], "line": new["line"], "bank": kept | new["bank"]}
    if design.readout.sample_interval < scenario.readout.sample_interval:  # for its highest tones
        interval = {"sample_interval": design.readout.sample_interval}
        values["readout"] = values.get("readout", {}) | interval
    if field:  # by default the area lies round the lines, which have moved
        values["field"] = values.get("field", {}) | {"area": field.area}
    return parse_scenario(values)
