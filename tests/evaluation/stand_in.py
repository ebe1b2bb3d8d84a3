"""An analyzer whose alerts a test dictates, so that what is counted of them is known exactly."""

import dataclasses

from detector._jobs import evaluation_analyzers


class StandIn:
    def __init__(self, monitor, detect):
        self.judge, self.detect = monitor.judge, lambda blocks: detect(*blocks)


def use(monkeypatch, detect):
    """`detect` takes a wire [channel, sample]. All work stays in this process."""
    build = evaluation_analyzers.monitor_from

    def stand_in_for(blueprint):
        bank = dataclasses.replace(blueprint.bank, field=None)  # which is far quicker to build
        return StandIn(build(blueprint._replace(bank=bank)), detect)

    monkeypatch.setattr(evaluation_analyzers, "monitor_from", stand_in_for)
    monkeypatch.setattr("detector._evaluation.work._SECONDS_A_PROCESS", 1e9)
