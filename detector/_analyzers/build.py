"""Putting an analyzer together. What takes time to make is kept in a store of plain arrays."""

import dataclasses
from collections.abc import Callable, MutableMapping
from contextlib import nullcontext
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from detector._analyzers.arrivals.receiver import ArrivalModel
from detector._analyzers.background.drawing import Drawing
from detector._analyzers.background.expected import autocovariances
from detector._analyzers.background.model import Background
from detector._analyzers.background.survey import Survey
from detector._analyzers.background.whitening import Whitener
from detector._analyzers.channel import Channel
from detector._analyzers.events.paths import Knowledge
from detector._analyzers.events.receiver import EventModel
from detector._analyzers.monitor import Listener, Monitor
from detector._analyzers.receiver import Receiver
from detector._analyzers.scoring import learned
from detector._analyzers.scoring.network import Network
from detector._analyzers.scoring.peak import peak_scorer
from detector._analyzers.scoring.templates import Templates, make_templates
from detector._analyzers.scoring.windowed import Scorer, WindowedReceiver
from detector._analyzers.training.calibration import (
    Calibration,
    bounded_odds,
    calibrate,
    calibrate_odds,
)
from detector._analyzers.training.saturation import Saturation, learn
from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.parallel import on_cores
from detector._base.random import Purpose, Stream
from detector._model.bank import Bank
from detector._model.medium import is_placed_by_arrivals

Store = MutableMapping[str, Array]
Parts = TypeVar("Parts", Network, Saturation, Calibration, "_Background")


class Blueprint(NamedTuple):
    """All that an analyzer is made from. It holds nothing about any alert."""

    bank: Bank
    nodes: tuple[int, ...] | None
    kind: str
    false_alarm_rate: float
    burst_rate: float | None = None
    classifier: Any = None
    scorer: Scorer | None = None


class _Background(NamedTuple):
    autocovariances: Array


def channels_of(bank: Bank, nodes: tuple[int, ...] | None, may_pool: bool = True) -> list[Channel]:
    groups = [(line,) for line in bank.lines] if bank.separate else [bank.lines]
    fellows = tuple(bank.chains) if bank.field else ()
    return [
        Channel(dataclasses.replace(bank, lines=lines, separate=False), nodes, may_pool, fellows)
        for lines in groups
    ]


def surveys_of(bank: Bank) -> list[Survey]:
    """One for each channel, of its samples as they are, and in windows of one length."""
    channels = channels_of(bank, (1,), may_pool=False)
    channels = [dataclasses.replace(each, fellows=tuple(bank.chains)) for each in channels]
    return [Survey(_as_drawn(each, autocovariances(each))[0]) for each in channels]


def _as_drawn(channel: Channel, parts: Array) -> tuple[Background, Templates]:
    whitener = Whitener(parts.sum(axis=0))
    templates = make_templates(channel, whitener)
    return Background(Drawing(channel, parts, whitener, templates.shapes)), templates


def assemble(blueprint: Blueprint, store: Store) -> Monitor:
    """The analyzer. What `store` lacks is made, and added to it."""
    channels = channels_of(blueprint.bank, blueprint.nodes, may_pool=blueprint.scorer is None)
    is_users = blueprint.scorer is not None or blueprint.classifier is not None
    # One BLAS thread gives the same bits on any number of cores. A user's code may need one too.
    with threadpool_limits(1), on_cores(1) if is_users else nullcontext():
        workshops = [_Workshop(blueprint, store, *each) for each in enumerate(channels)]
        listeners = [workshop.listener(1 / len(channels)) for workshop in workshops]
        array = None
        if blueprint.bank.field:  # only the model of events places sources, and on all channels
            is_alone = len(listeners) == 1 and isinstance(listeners[0].receiver, EventModel)
            array = listeners[0] if is_alone else _array(blueprint.bank, workshops, store)
    rates = blueprint.false_alarm_rate, blueprint.burst_rate
    return Monitor(blueprint.bank, listeners, *rates, array)


def _array(bank: Bank, workshops: list["_Workshop"], store: Store) -> Listener:
    known = [workshop.knowledge() for workshop in workshops]
    drawn = [each.drawn for each in known]
    if is_placed_by_arrivals(bank):
        span = drawn[0].drawing.channel.span
        return Listener(ArrivalModel(known), drawn[0], bounded_odds(span, 1))
    receiver = EventModel(known)
    stream = Stream(0, Purpose.CALIBRATION, 2**21)
    calibration = _kept(
        store, "array", Calibration, lambda: calibrate_odds(receiver, drawn, 1, stream)
    )
    return Listener(receiver, drawn[0], calibration)


def _kept(store: Store, owner: object, kind: type[Parts], make: Callable[[], Parts]) -> Parts:
    names = [f"{owner}.{kind.__name__}.{field}" for field in kind._fields]
    if not all(name in store for name in names):
        store.update(zip(names, make(), strict=True))
    return kind(*(store[name] for name in names))


class _Workshop:
    """Makes the listener of one channel."""

    def __init__(self, blueprint: Blueprint, store: Store, number: int, channel: Channel) -> None:
        self._blueprint, self._store, self._number, self._channel = (
            blueprint,
            store,
            number,
            channel,
        )
        (parts,) = self._kept(_Background, lambda: _Background(autocovariances(channel)))
        self._drawn, self._templates = _as_drawn(channel, parts)
        self._whitener = self._drawn.whitener
        self._drawn.is_steady = not is_placed_by_arrivals(blueprint.bank)

    def listener(self, share: float) -> Listener:
        receiver, stream = self._receiver(), Stream(0, Purpose.CALIBRATION, self._number)
        if isinstance(receiver, ArrivalModel):
            return Listener(receiver, self._drawn, bounded_odds(self._channel.span, share))

        def calibrated() -> Calibration:
            if isinstance(receiver, EventModel):
                return calibrate_odds(receiver, [self._drawn], share, stream)
            return calibrate(receiver, self._drawn, self._templates, share, stream)

        return Listener(receiver, self._drawn, self._kept(Calibration, calibrated))

    def knowledge(self) -> Knowledge:
        """Lines are taken as linear by `likelihood` outside a field, and for arrivals."""
        bank = self._blueprint.bank
        saturation, stream = Saturation.of([]), Stream(0, Purpose.TRAINING, 4, self._number)
        if (self._blueprint.kind != "likelihood" or bank.field) and not is_placed_by_arrivals(bank):
            saturation = self._kept(Saturation, lambda: learn(self._drawn, self._templates, stream))
        return Knowledge(self._drawn, self._templates, saturation)

    def _receiver(self) -> Receiver:
        blueprint, channel, whitener = self._blueprint, self._channel, self._whitener
        lesson = (channel, whitener, self._templates, Stream(0, Purpose.TRAINING, 1, self._number))
        if blueprint.scorer:
            scorer = _checked(blueprint.scorer, blueprint.bank, self._number)
        elif blueprint.classifier is not None:
            scorer = learned.classifier_scorer(*lesson, blueprint.classifier)
        elif blueprint.kind == "learned":
            weights = self._kept(Network, lambda: learned.train(*lesson))
            scorer = learned.network_scorer(channel, whitener, self._templates, weights)
        elif blueprint.kind == "peak":
            scorer = peak_scorer(channel, whitener.rms)
        else:
            model = ArrivalModel if is_placed_by_arrivals(blueprint.bank) else EventModel
            return model([self.knowledge()])
        return WindowedReceiver(channel, whitener, self._templates, scorer)

    def _kept(self, kind: type[Parts], make: Callable[[], Parts]) -> Parts:
        return _kept(self._store, self._number, kind, make)


def _checked(scorer: Scorer, bank: Bank, channel: int) -> Scorer:
    def score(records: Array) -> Array:
        scores = np.asarray(scorer(records), float)
        if scores.shape != (len(records), len(bank.lines)):
            raise InputError(
                f"The scorer must return [record, line], here {(len(records), len(bank.lines))}, "
                f"but returned the shape {scores.shape}."
            )
        if np.isnan(scores).any():
            raise InputError("The scorer returned NaN. Give every line a score, for silence too.")
        scores = scores.clip(-1e100, 1e100)
        return scores[:, [channel]] if bank.separate else scores

    return score
