"""What the page is told, as plain values."""

import itertools
import math
from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._model.chain import Chain
from detector._play.knobs import hum_of
from detector._play.rig import FULL_SWING, SLOWEST_PACE, Rig
from detector._play.running import RunningBank
from detector._play.scope import COLUMNS, ROWS, Scope, packed
from detector._play.scoreboard import Row
from detector._play.sound import STEPS_A_SECOND
from detector._scenario.units import Units, coordinates

Json = dict[str, Any]
_SHOWN_ROWS = 40
_GLOW_DECADES = 2.5  # over its quiet level, at which a node glows most
_STRONGEST = 3.0  # an amplitude that saturates any line
_LAGGING_SECONDS = 2


class View:
    """One tab's view. A frame holds the present, and whatever else that tab has not yet seen."""

    def __init__(self) -> None:
        self._sent: Json = {}
        self._rig: Rig | None = None
        self._rows: list[Row] | None = None
        self._scope: Scope | None = None
        self._columns = 0

    def frame(self, bank: RunningBank | None, **others: object) -> Json:
        if bank is None:
            return self._news(others)
        rig, levels = bank.seen()
        frame = self._news(others | {"controls": _controls(bank), "analyzer": _analyzer(bank)})
        frame |= {"time": bank.time, "nodes": _nodes(rig, levels, bank.floor)}
        if rig is not self._rig:
            frame["bank"], self._rig = _bank(rig, bank), rig
        if (rows := bank.board.rows) is not self._rows:
            shown = [_row(row, rig) for row in rows[-_SHOWN_ROWS:]]
            frame["score"], self._rows = {"counts": bank.board.counts, "rows": shown}, rows
        if (scope := bank.scope) is not self._scope:
            frame["scope"] = {"band": scope.band, "columns": COLUMNS, "rows": ROWS}
            self._scope, self._columns = scope, 0
        unseen, self._columns = scope.count - self._columns, scope.count
        frame["columns"] = [*itertools.islice(reversed(scope.columns), unseen)][::-1]
        return frame

    def _news(self, parts: Json) -> Json:
        news = {key: part for key, part in parts.items() if self._sent.get(key, ...) != part}
        self._sent |= news
        return news


def _nodes(rig: Rig, levels: Array, floor: float) -> str:
    """For each node: its level from the faintest noise to full swing, the same over its own quiet
    level, and whether it saturates."""
    decades = np.log10(levels + 1e-300)
    level = (decades - math.log10(floor / 3)) / math.log10(3 * FULL_SWING / floor)
    excess = (decades - np.log10(rig.quiet)) / _GLOW_DECADES
    return packed(np.column_stack([level, excess, levels > rig.bends]).ravel())


def _controls(bank: RunningBank) -> Json:
    return {
        "pace": bank.pace,
        "paused": bank.is_paused,
        "voice": bank.voice,
        "recording": bank.recording and bank.recording.description,
    }


def _analyzer(bank: RunningBank) -> Json:
    analyst, share = bank.analyst, None
    if analyst.trouble:
        state, text = "failed", f"There is no analyzer: {analyst.trouble}"
    elif progress := analyst.progress:
        state, (task, share) = "building", progress
        text = f"Building the analyzer{f': {task.lower()}' * bool(task)}. Strike on; it catches up."
    elif (seconds := analyst.blocks_behind // STEPS_A_SECOND) >= _LAGGING_SECONDS:
        state, text = "behind", f"The analyzer is {seconds} s behind."
    else:
        state, text = "listening", "The analyzer is listening to the wire alone."
    return {"state": state, "text": text, "share": share, "findings": analyst.findings}


def _bank(rig: Rig, running: RunningBank) -> Json:
    bank, scenario, units = rig.bank, rig.scenario, Units.of(rig.scenario)
    index, hum = hum_of(rig)
    if index < len(scenario.fault):
        hum = scenario.fault[index].model_dump()  # as numbers, whatever unit they were given in
    lines = [
        {
            "name": line.name,
            "D": line.chain.D,
            "r": line.chain.r,
            "nodes": line.chain.nodes,
            "links": [(source - 1, target - 1) for source, target, _ in line.chain.links],
            "output": line.chain.output - 1,
            "position": line.position,
            "tone": line.tone,
            "pitch": units.pitch(line.tone if units.speed else float(f"{line.tone:.3g}")),
        }
        for line in bank.lines
    ]
    volume = min(chain.volume for chain in bank.chains)
    return {
        "identity": running.identity,
        "description": scenario.description,
        "lines": lines,
        "field": bank.field and {"area": bank.field.area, "velocity": bank.field.velocity},
        "expected": scenario.analyzer.nodes,
        "alerts": len(running.own_alerts),
        "cautions": rig.cautions,
        "speed": units.speed,
        "metres": units.metres,
        "paces": (SLOWEST_PACE, rig.fastest),
        "strengths": _strengths(rig),
        "quiet": rig.quiet_wire,
        "knobs": {
            "nodes": max((c.nodes for c in bank.chains if isinstance(c, Chain)), default=None),
            "volume": volume if math.isfinite(volume) else "inf",
            "noise": bank.sensor_noise,
            "hum": hum["level"],
            "hum_omega": hum["omega"],
        },
    }


def _strengths(rig: Rig) -> tuple[float, float, float]:
    """Amplitudes: one that is lost in the noise of node 1, one that is plain, and the strongest."""
    noise, reaching = float(rig.quiet.min()), 1.0
    if field := rig.bank.field:  # what is left of a source in the middle, at the nearest line
        gains = field.paths(np.mean(field.area, axis=0), rig.bank.places)[0]
        reaching = float(np.clip(gains.max(), 1e-6, 1))
    return min(10 * noise, _STRONGEST / 100), min(2500 * noise / reaching, 0.5), _STRONGEST


def _row(row: Row, rig: Rig) -> Json:
    units, names = Units.of(rig.scenario), rig.bank.names
    shown: Json = {"verdict": row.verdict, "onset": row.onset, "when": units.moment(row.onset)}
    if row.strike:
        burst = row.strike.burst
        place = (
            "an array’s recording"
            if burst.lines
            else burst.position and coordinates(burst.position)
        )
        shown["strike"] = {
            "line": names.index(row.strike.truth.line),
            "node": burst.node - 1,
            "position": burst.position,
            "text": place or f"{row.strike.truth.line}, node {burst.node}",
            "amplitude": burst.amplitude,
            "lasts": burst.shape == "file" and units.span(float(f"{burst.duration:.3g}")),
        }
    if alert := row.alert:
        text, true = f"{alert.line}, node {alert.node}", row.strike and row.strike.burst.position
        if alert.position:
            text = (
                f"{coordinates(alert.position, alert.radius)} ± {units.distance(alert.radius or 0)}"
            )
        shown["alert"] = {
            "line": names.index(alert.line),
            "position": alert.position,
            "radius": alert.radius,
            "error": alert.position and true and units.distance(math.dist(alert.position, true)),
            "text": text,
            "confidence": alert.confidence,
            "chances": [round((alert.chances or {}).get(name, 0), 3) for name in names],
        }
    return shown
