"""A bank that runs without end: state, strikes, steps and alerts. It knows nothing of the web."""

import math
import threading
import uuid
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, collected_warnings
from detector._base.limits import one_of, positive_number
from detector._evaluation.matching import truth_of
from detector._jobs.analyzers import blueprint_of
from detector._jobs.scenarios import load_scenario
from detector._jobs.stimuli import prepare
from detector._play.analyst import Analyst
from detector._play.knobs import turned
from detector._play.rig import SLOWEST_PACE, Rig, Simulation
from detector._play.scope import Scope
from detector._play.scoreboard import Scoreboard, Strike
from detector._play.sound import KEPT_STEPS, RATE, STEPS_A_SECOND, VOICES, Mixer, Notes, WireVoice
from detector._scenario.held import Held
from detector._scenario.schema import Burst, Scenario
from detector._simulation.settling import settling_time

MOST_OPEN = 256  # strikes that are ringing, or whose verdict may still change
MOST_KEPT = 10_000
LONGEST_RECORDING = 900.0  # time units: a minute at the usual pace
_PACE = 15.0  # time units a second: a pulse crosses eight nodes in half a second
_AVERAGING = 0.3  # time units, about half a cycle, over which a node's level is measured
_AFTERGLOW = 0.7  # of a level is left after a step, so that a pulse shows at any pace
_WILDEST = 1e30  # the linear method never saturates, and may overflow
_STRIKE_KEYS = {"line", "node", "position", "amplitude", "shape"}


class RunningBank:
    """One thread may step it while another strikes it or turns its knobs. Close it after use.

    Until a knob is turned, its wire is the one that `detector run` gives for `kept_scenario`.

    Attributes:
        levels: The rms of every node, line after line.
        wire: The blocks [channel, sample] of the last minute, since the bank last changed.
        recording: What a strike of the shape "file" plays.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.rig, self.own_alerts = Rig(scenario), scenario.alert
        field = self.rig.bank.field
        crossing = field.crossing(self.rig.bank.places) if field else 0
        self.pace = min(max(_PACE, round(crossing, -1)), self.rig.fastest)  # or a second for a wave
        self.is_paused, self.voice = False, "notes"
        self.identity = uuid.uuid4().hex
        self.recording: Held | None = None
        self.board, self.mixer = Scoreboard(), Mixer()
        self._notes, self._wire_voice, self.scope = (
            Notes(self.rig.tones),
            WireVoice(),
            Scope(self.rig),
        )
        self.floor = self.rig.quiet.min()  # of all rigs so far
        self.wire: deque[Array] = deque(maxlen=KEPT_STEPS)
        self.levels, self._power = np.zeros((2, len(self.rig.quiet)))
        self._strikes: deque[Burst] = deque(maxlen=MOST_KEPT)
        self._struck = self._samples = self._rebuilds = 0
        self._owed, self._recent = 0.0, np.zeros(1)
        self._lock = threading.Lock()
        self._simulation = Simulation(self.rig, 0)
        self.analyst = Analyst(blueprint_of(scenario, None), scenario.speed)

    @property
    def time(self) -> float:
        return self._samples * self.rig.bank.sample_interval

    def close(self) -> None:
        self.analyst.close()

    def step(self) -> None:
        """Go on by a fiftieth of a second."""
        with self._lock:
            if not self.is_paused:
                self._owed += self.pace / STEPS_A_SECOND / self.rig.bank.sample_interval
            count = math.floor(self._owed + 1e-9)
            self._owed -= count
            if count:
                self._advance(count)
            self._sound(count)
            while self.analyst.reports:
                self.board.hear(self.analyst.reports.popleft())

    def strike(self, keys: Mapping[str, Any]) -> None:
        """Now, with these keys of an [[alert]]: line and node or position, amplitude and shape."""
        if unknown := sorted(keys.keys() - _STRIKE_KEYS):
            raise InputError(f"A strike cannot set {unknown[0]!r}.")
        table = {**keys, "onset": 0}
        if keys.get("shape") == "file":
            if self.recording is None:
                raise InputError("There is no recording yet. Drop one on the page.")
            table |= {"path": self.recording, "duration": LONGEST_RECORDING}
        self._inject(load_scenario(self.rig.scenario, {"alert": [table]}).alert)

    def play_own_alerts(self) -> None:
        """Those of the scenario, the first of them now."""
        if not self.own_alerts:
            raise InputError("This scenario has no alerts of its own.")
        first = min(burst.onset for burst in self.own_alerts)
        tables = [_later(burst, -first).model_dump(exclude_unset=True) for burst in self.own_alerts]
        self._inject(load_scenario(self.rig.scenario, {"alert": tables}).alert)

    def turn(self, knob: str, value: object, line: object = None) -> None:
        """Any knob but the hum gives a new bank, which starts quiet and needs a new analyzer."""
        with collected_warnings():  # the rig has those that matter
            rig = Rig(turned(self.rig, knob, value, line))
        if rig.bank == self.rig.bank:
            self.rig = rig
            return
        simulation, blueprint = (
            Simulation(rig, self._rebuilds + 1),
            blueprint_of(rig.scenario, None),
        )
        scope = self.scope if self.scope.shows(rig) else Scope(rig)
        with self._lock:
            self.board.interrupt(self.time - max(map(settling_time, self.rig.bank.chains)))
            self.analyst.listen(blueprint, self.time)
            self._simulation, self._rebuilds, self.scope = simulation, self._rebuilds + 1, scope
            self.rig, self.levels, self._power = rig, rig.quiet.copy(), rig.quiet**2
            self.floor, self.pace = min(self.floor, rig.quiet.min()), min(self.pace, rig.fastest)
            self.wire.clear()

    def set_pace(self, pace: object) -> None:
        if not SLOWEST_PACE <= (number := positive_number("The pace", pace)) <= self.rig.fastest:
            raise InputError(
                f"The pace must be from {SLOWEST_PACE:g} to {self.rig.fastest:.4g} time units a "
                f"second, not {number:g}."
            )
        self.pace = number

    def set_voice(self, voice: object) -> None:
        self.voice = one_of("The sound", voice, VOICES)

    def seen(self) -> tuple[Rig, Array]:
        """The rig, and the levels that go with it."""
        with self._lock:
            return self.rig, self.levels

    def kept_scenario(self) -> Scenario:
        """The bank as it is now, with the strikes so far, but for any on a node that is gone."""
        with self._lock:
            rig, strikes = self.rig, list(self._strikes)
        lengths = dict(zip(rig.bank.names, rig.lengths, strict=True))
        fitting = (b for b in strikes if b.line is None or b.node <= lengths[b.line])
        return rig.scenario.model_copy(update={"alert": tuple(fitting)})

    def _inject(self, bursts: tuple[Burst, ...]) -> None:
        if len(self.board.open) + len(bursts) > MOST_OPEN:
            raise InputError(f"At most {MOST_OPEN} strikes can await their verdicts at once.")
        rig = self.rig
        with collected_warnings():
            stimuli = prepare(bursts, rig.bank, rig.built, rig.stream, 1, None, self._struck)
        with self._lock:
            self._simulation.inject(stimuli.drives)
            self._strikes.extend(_later(burst, self.time) for burst in bursts)
            self._struck += len(bursts)
            played = [_later(burst, self.time) for burst in stimuli.bursts]
            self.board.add([Strike(burst, truth_of(burst, rig.bank)) for burst in played])

    def _advance(self, count: int) -> None:
        rig, nodes = self.rig, self._simulation.advance(count)
        nodes = np.nan_to_num(nodes.astype(float)).clip(-_WILDEST, _WILDEST)
        wire = rig.wire(nodes[0], self._samples)
        self.analyst.feed(wire, self.time)
        self.wire.append(wire)
        self._samples += count
        kept = math.exp(-count * rig.bank.sample_interval / _AVERAGING)
        self._power = kept * self._power + (1 - kept) * np.mean(nodes**2, axis=(0, 2))
        self.levels = np.maximum(np.sqrt(self._power), _AFTERGLOW * self.levels)
        memory = max(self.scope.memory, WireVoice.memory(self._stride))
        earlier = np.append(np.zeros(memory), self._recent)[-memory:]
        self._recent = np.append(earlier, wire.sum(axis=0) / rig.quiet_wire)
        self.scope.add(self.time, self._recent, count)

    def _sound(self, count: int) -> None:
        rig, chosen, voices = self.rig, None if self.is_paused else self.voice, {}
        if chosen == "notes" or self.mixer.gains["notes"]:
            # The whole line is heard, and not its end alone, so that a strike sounds at once.
            power = np.add.reduceat((self.levels / rig.quiet) ** 2, rig.firsts) / rig.lengths
            voices["notes"] = self._notes.play(rig.tones, np.sqrt(power))
        if chosen == "wire" or self.mixer.gains["wire"]:
            voices["wire"] = self._wire_voice.play(self._recent, self._samples, count, self._stride)
        self.mixer.mix(voices, chosen)

    @property
    def _stride(self) -> float:
        """The wire's samples in a frame of sound."""
        return self.rig.speed / RATE / self.rig.bank.sample_interval


def _later(burst: Burst, time: float) -> Burst:
    return burst.model_copy(update={"onset": round(burst.onset + time, 9)})
