"""What a real wire adds to a readout, and takes from it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.random import Stream, Use
from detector._model.bank import Bank
from detector._scenario.schema import Fault
from detector._simulation.settling import settling_time

_SATURATED_SIGMA = 0.09  # of x: where a line's own noise levels off, and linear theory does not
_DRIFT_WAVES = 3
_DRIFT_PERIODS = (8, 80)  # in settling times, so that a drift is slow beside any bank
_LEAST_GAIN, _MOST_GAIN = 1e-60, 1e60  # so that a float holds the squares of the wire


class _Scene(NamedTuple):
    """What a fault acts on."""

    bank: Bank
    stream: Stream  # the fault's own
    trials: Array
    samples: Array  # their numbers

    @property
    def time(self) -> Array:
        return self.samples * self.bank.sample_interval

    def since(self, time: float) -> Array:
        """Which samples lie at `time` or later, allowing for its rounding."""
        return self.samples >= time / self.bank.sample_interval - 1e-6

    def size(self, fault: Fault) -> Array:
        """The fault's level in wire units: [channel, 1]."""
        return (fault.level or 0) * quiet_rms(self.bank)[:, None]


def with_faults(
    wire: Array, faults: Sequence[Fault], bank: Bank, stream: Stream, trials: range, start: int = 0
) -> Array:
    """`wire` [trial, channel, sample] of `bank`, with the faults on every channel.

    Hum, drift and clicks are added; then come gain, clipping and gaps. `start` is the number of the
    first sample, and a wire taken in blocks gets the same faults as it does whole.
    """
    if not faults:
        return wire
    require_finite_wire(faults)
    numbers, samples = np.array(trials), start + np.arange(wire.shape[-1])
    for kind, apply in _KINDS.items():
        for index, fault in enumerate(faults):
            if fault.kind == kind:
                scene = _Scene(bank, stream.child(Use.FAULT, index), numbers, samples)
                wire = apply(wire, fault, scene)
    return wire


def require_finite_wire(faults: Sequence[Fault]) -> None:
    """Refuse gains and clipping that would take the wire out of the range of a float."""
    numbered = list(enumerate(faults, 1))
    for number, fault in numbered:
        if fault.kind == "clip" and (fault.level or 0) < _LEAST_GAIN:
            raise InputError(f"fault.{number}.level must be at least {_LEAST_GAIN:g}. Raise it.")
    # They are multiplied in the order of the list, and come in that of their onsets.
    for order in (numbered, sorted(numbered, key=lambda pair: pair[1].onset or 0)):
        gain = 1.0
        for number, fault in order:
            gain *= abs(fault.factor or 1)
            if not _LEAST_GAIN <= gain <= _MOST_GAIN:
                raise InputError(
                    f"fault.{number}.factor brings the wire's gain to {gain:.3g}. The factors "
                    f"multiply, and must stay from {_LEAST_GAIN:g} to {_MOST_GAIN:g}, or be 0."
                )


def quiet_rms(bank: Bank) -> Array:
    """The standard deviation of the readout while nothing is hit, from theory: [channel]."""
    ends = [min(line.deviation, _SATURATED_SIGMA) for line in bank.lines]
    power = (np.array([line.weight for line in bank.lines]) * ends) ** 2
    return np.sqrt((power if bank.separate else power.sum(keepdims=True)) + bank.white_noise**2)


def _hum(wire: Array, fault: Fault, scene: _Scene) -> Array:
    phases = 2 * np.pi * scene.stream.uniform(scene.trials, fault.harmonics or 1)
    wave = sum(
        np.sin(multiple * (fault.omega or 0) * scene.time + phase[:, None, None]) / multiple
        for multiple, phase in enumerate(phases.T, 1)
    )
    return wire + scene.size(fault) * wave


def _drift(wire: Array, fault: Fault, scene: _Scene) -> Array:
    shortest, longest = np.multiply(_DRIFT_PERIODS, max(map(settling_time, scene.bank.chains)))
    draws = scene.stream.uniform(scene.trials, 2 * _DRIFT_WAVES).T[..., None, None]
    periods = shortest * (longest / shortest) ** draws[:_DRIFT_WAVES]
    wave = sum(
        np.sin(2 * np.pi * (scene.time / period + phase))
        for period, phase in zip(periods, draws[_DRIFT_WAVES:], strict=True)
    )
    return wire + scene.size(fault) * wave / _DRIFT_WAVES


def _click(wire: Array, fault: Fault, scene: _Scene) -> Array:
    interval = scene.bank.sample_interval
    if fault.onset is not None:
        return wire + scene.size(fault) * (scene.samples == np.round(fault.onset / interval))
    chance = -math.expm1(-(fault.rate or 0) * interval)
    first = int(scene.samples[0]) if len(scene.samples) else 0
    draws = scene.stream.uniform(scene.trials, len(scene.samples), first)[:, None]
    return wire + scene.size(fault) * (draws < chance) * np.sign(draws - chance / 2)


def _gain(wire: Array, fault: Fault, scene: _Scene) -> Array:
    return wire * np.where(scene.since(fault.onset or 0), fault.factor or 0, 1)


def _clip(wire: Array, fault: Fault, scene: _Scene) -> Array:
    return np.clip(wire, -scene.size(fault), scene.size(fault))


def _gap(wire: Array, fault: Fault, scene: _Scene) -> Array:
    onset = fault.onset or 0
    return np.where(scene.since(onset) & ~scene.since(onset + (fault.duration or 0)), 0.0, wire)


# In the order in which they act.
_KINDS: dict[str, Callable[[Array, Fault, _Scene], Array]] = {
    "hum": _hum,
    "drift": _drift,
    "click": _click,
    "gain": _gain,
    "clip": _clip,
    "gap": _gap,
}
