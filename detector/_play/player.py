"""Keeping a bank in time, and carrying out what the page asks for, one thing after another."""

import asyncio
import gc
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from detector._base.errors import InputError, collected_warnings, suggest
from detector._files.bundled import bundled_scenarios
from detector._jobs.scenarios import load_scenario
from detector._play.files import recording_from
from detector._play.running import RunningBank
from detector._play.sound import STEPS_A_SECOND
from detector._scenario.schema import Scenario

Result = TypeVar("Result")
_CATCH_UP_SECONDS = 0.2  # time that is lost beyond this stays lost


class Player:
    """The bank is stepped on the event loop, and all that may take longer runs on a thread.

    `bank` is None until the first is ready.
    """

    def __init__(self, name: str, scenario: Scenario) -> None:
        self.choices: dict[str, Any] = {**bundled_scenarios(), name: scenario}
        self.name, self.ticks = name, 0
        self.bank: RunningBank | None = None
        self._tick, self._turn = asyncio.Condition(), asyncio.Lock()

    async def run(self) -> None:
        """Without end, unless the first bank cannot be made."""
        try:
            await asyncio.gather(self.do({"do": "pick", "name": self.name}), self._keep_time())
        finally:
            if self.bank:
                self.bank.close()

    async def tick_after(self, seen: int) -> int:
        async with self._tick:
            await self._tick.wait_for(lambda: self.ticks > seen)
        return self.ticks

    async def do(self, message: object) -> None:
        if not isinstance(message, Mapping):
            raise InputError("A message must be a JSON object.")
        if message.get("do") == "pick":
            async with self._turn:
                return await asyncio.to_thread(self._pick, str(message.get("name")))
        return await self.with_bank(lambda bank: _carry_out(bank, message))

    async def take_recording(self, content: bytes, name: str) -> None:
        def take(bank: RunningBank) -> None:
            bank.recording = recording_from(content, name, bool(bank.rig.scenario.speed))

        await self.with_bank(take)

    async def with_bank(self, work: Callable[[RunningBank], Result]) -> Result:
        async with self._turn:
            if self.bank is None:
                raise InputError("The bank is not running yet.")
            return await asyncio.to_thread(work, self.bank)

    def _pick(self, name: str) -> None:
        # By name in the table alone, so that the page can reach no other file.
        if name not in self.choices:
            raise InputError(f"There is no scenario {name!r}. {suggest(name, self.choices)}")
        with collected_warnings():
            before, bank = self.bank, RunningBank(load_scenario(self.choices[name]))
        if before:
            bank.voice, bank.recording = before.voice, before.recording
        self.bank, self.name = bank, name
        if before:
            before.close()
        else:
            gc.freeze()  # a search of the libraries' objects for cycles leaves a gap in the sound

    async def _keep_time(self) -> None:
        due = time.monotonic()
        while True:
            if self.bank:
                self.bank.step()
            async with self._tick:
                self.ticks += 1
                self._tick.notify_all()
            due = max(due + 1 / STEPS_A_SECOND, time.monotonic() - _CATCH_UP_SECONDS)
            await asyncio.sleep(due - time.monotonic())


def _carry_out(bank: RunningBank, message: Mapping[str, Any]) -> None:
    value = message.get("value")
    match message.get("do"):
        case "strike":
            bank.strike({key: each for key, each in message.items() if key != "do"})
        case "alerts":
            bank.play_own_alerts()
        case "turn":
            bank.turn(str(message.get("knob")), value, message.get("line"))
        case "pace":
            bank.set_pace(value)
        case "voice":
            bank.set_voice(value)
        case "pause":
            bank.is_paused = bool(value)
        case other:
            raise InputError(f"There is no command {other!r}.")
