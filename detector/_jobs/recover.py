"""Recovering the inputs of alerts from the wire of a run or an analysis."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from detector import theory
from detector._analyzers.alert import Alert
from detector._base.arrays import Array
from detector._base.errors import InputError, collected_warnings, suggest, warn
from detector._base.limits import require_memory, whole_number
from detector._base.progress import track
from detector._evaluation.matching import match, truth_of
from detector._files.run import PlainRun, RunData
from detector._jobs.signals import wire_signal
from detector._model.bank import Bank
from detector._readout import recovery
from detector._readout.blocks import BLOCK_VALUES, pieces
from detector._readout.recovery import Input, Recovered
from detector._report.comparison import Playback
from detector._scenario.bank import bank_of
from detector._sound import Signal, default_speed
from detector._stimulus.waveforms import DEFAULT_DURATION, Pieces, sampled

if TYPE_CHECKING:
    import xarray as xr

    from detector._jobs.analyze import Analysis

_CONTEXT = 20  # spans to each side of an alert, in which quiet wire is sought
_MOST_RIVALS = 8
_AUDIBLE = (50.0, 7000.0)  # Hz; the report's player carries no more
_REPORTED_SECONDS, _REPORTED_SAMPLES = 30, 200_000


class Readout(NamedTuple):
    """A wire, of which `read` gives any stretch as [channel, sample], and the alerts on it."""

    bank: Bank
    alerts: Sequence[Alert]
    read: Callable[[int, int], Array]
    length: int
    start: float = 0.0
    has_units: bool = True  # or else it has a recorder's unknown gain


class Recoverable:
    """A result that holds its readout outside its fields, so that those stay plain values."""

    _readout: Readout | None = None


def recover(result: "RunData | Analysis", alert: Alert) -> "xr.DataArray":
    """The input of an alert, over `time`, in the units of a scenario's `amplitude`.

    It is a Wiener filter along the alert's path, from the wire and the bank as drawn. So only the
    band that the path carries comes back. For a source, it is the input at the source. It warns if
    a line saturated. A recorder's gain is measured on quiet wire, but its polarity cannot be.

    Args:
        result: A `Run` or an `Analysis`.
        alert: One of its `alerts`. Or a changed copy of one, to try another line, place or time.

    Example:
        >>> run = detector.run("demo")
        >>> heard = detector.recover(run, run.alerts[0])
        >>> round(float(abs(heard).idxmax()), -1)
        20.0
    """
    import xarray as xr

    readout = readout_of(result)
    _check(alert, readout)
    found = recovered_input(readout, alert, readout.alerts if alert in readout.alerts else ())
    attrs = {"long_name": "The recovered input"}
    return xr.DataArray(found.values, {"time": found.time}, "time", "input", attrs)


def readout_of(result: object) -> Readout:
    if isinstance(result, Recoverable) and result._readout:
        return result._readout
    if not isinstance(result, RunData | PlainRun):
        raise InputError(
            f"An input is recovered from a wire, and this {type(result).__name__} holds none. Give "
            "what detector.run, detector.load_run or detector.analyze returned."
        )
    # Of a stored run, only the stretches that are asked for are read.
    wire = result.wire if isinstance(result, RunData) else result.traces["wire"].values
    return Readout(
        bank_of(result.scenario),
        result.alerts,
        lambda first, stop: np.atleast_2d(wire[..., first:stop]),
        wire.shape[-1],
    )


def recovered_input(readout: Readout, alert: Alert, others: Sequence[Alert]) -> Recovered:
    """Those of `others` that overlap `alert`, on another line or place, are kept out of it."""
    bank, span = readout.bank, recovery.span_of(readout.bank)
    own, *rivals = (_input_of(each, bank) for each in (alert, *_rivals(alert, others, span)))
    begins, ends = own.onset - span, recovery.heard_until(bank, own, span) + span
    first, stop = (
        int(np.clip((at - readout.start) / bank.sample_interval, 0, readout.length))
        for at in (begins - _CONTEXT * span, ends + _CONTEXT * span)
    )
    channels, nodes = len(bank.lines) if bank.separate else 1, bank.chains[own.line].nodes
    size = (stop - first) * (100 * channels * (len(rivals) + 1) + 24 * nodes)
    require_memory(size, "This alert's input", "Recover it in parts, by copies with a nearer end.")

    wire = recovery.centred(bank, readout.read(first, stop))
    time = readout.start + bank.sample_interval * np.arange(first, stop)
    nearby = (a for a in readout.alerts if a.onset < time[-1] and _end(a) > time[0] - 2 * span)
    quiet = recovery.quiet_power(bank, wire, time, [own, *(_input_of(a, bank) for a in nearby)])
    gain = np.ones((channels, 1)) if readout.has_units else _gain(bank, quiet)[:, None]
    near = slice(*np.searchsorted(time, [begins, ends]))
    found = recovery.recovered(
        bank, wire[:, near] / gain, time[near], quiet / gain**2, [own, *rivals]
    )
    _warn_of(found, bank, own)
    return found


def recovered_signal(readout: Readout) -> Signal:
    """The inputs of all alerts at their own times, with silence between them."""
    if not readout.alerts:
        raise InputError("No alert was found, so there is no input to recover.")
    bank, parts = readout.bank, []
    alerts = _joined(readout.alerts, 2 * recovery.MARGIN * recovery.span_of(bank))
    with track("Recovering the inputs", len(alerts)) as advance:
        for alert in alerts:
            if len((found := recovered_input(readout, alert, alerts)).time):
                parts.append((round(found.time[0] / bank.sample_interval), found.values))
            advance(1)
    length = round(readout.start / bank.sample_interval) + readout.length

    def blocks() -> Iterator[Array]:
        for start in range(0, length, BLOCK_VALUES):
            block = np.zeros(min(BLOCK_VALUES, length - start))
            for first, values in parts:
                part = values[max(start - first, 0) : max(start + len(block) - first, 0)]
                block[max(first - start, 0) :][: len(part)] += part
            yield block[:, None]

    return _signal(bank, blocks, length)


def playback_of(run: PlainRun, waveforms: Sequence[Pieces | None]) -> Playback | None:
    """For the report, of the strongest alert. `waveforms` are those of the scenario's bursts."""
    if not run.alerts:
        return None
    readout, bursts = readout_of(run), run.scenario.alert
    bank, top = readout.bank, max(run.alerts, key=lambda alert: alert.snr_db)
    matches = match(run.alerts, [truth_of(burst, bank) for burst in bursts])
    cause = matches[run.alerts.index(top)].truth
    own = None if cause is None else bursts[cause].speed
    speed = playing_speed(bank, [own, run.scenario.speed])
    longest = min(_REPORTED_SECONDS * speed, _REPORTED_SAMPLES * bank.sample_interval)
    part = dataclasses.replace(top, end=min(_end(top), top.onset + longest))
    # The run itself is sound, so what troubles the recovery is said in the report alone.
    with collected_warnings() as cautions:
        try:
            found = recovered_input(readout, part, run.alerts)
        except InputError:
            return None
    if len(found.time) < 2:
        return None
    injected = None
    if cause is not None and (waveform := waveforms[cause]):
        since = found.time - bursts[cause].onset
        injected = found.filtered(bursts[cause].amplitude * sampled(waveform, since))
    signal = _signal(bank, functools.partial(pieces, [found.values[:, None]]), len(found.time))
    return Playback(top, found.time, found.values, injected, found.band, signal, speed, cautions)


def playing_speed(bank: Bank, speeds: Sequence[float | None]) -> float:
    """The first of these recordings' `speeds` that is audible, or else the default."""
    tones = [theory.tone(chain) for chain in bank.chains]
    for speed in speeds:
        if speed and _AUDIBLE[0] < speed * max(tones) / math.tau < _AUDIBLE[1]:
            return speed
    return default_speed(tones)


def _signal(bank: Bank, blocks: Callable[[], Iterator[Array]], length: int) -> Signal:
    return wire_signal(dataclasses.replace(bank, separate=False), blocks, length)


def _check(alert: object, readout: Readout) -> None:
    bank = readout.bank
    if not isinstance(alert, Alert):
        raise InputError(f"Give one alert, such as alerts[0], not a {type(alert).__name__}.")
    if alert.line not in bank.names:
        raise InputError(f"There is no line {alert.line!r}. {suggest(alert.line, bank.names)}")
    whole_number("node", alert.node, 1, bank.chains[bank.names.index(alert.line)].nodes)
    if alert.position is not None:
        fits = bank.field and np.shape(alert.position) == bank.places.shape[1:]
        if not fits or not np.isfinite(alert.position).all():
            raise InputError(f"The position {alert.position} is no place in this bank's field.")
    stop = readout.start + readout.length * bank.sample_interval
    heard = _end(alert) + recovery.MARGIN * recovery.span_of(bank)
    if not (-math.inf < alert.onset <= min(_end(alert), stop) and heard > readout.start):
        raise InputError(
            f"An alert from {alert.onset:g} to {_end(alert):g} does not lie on this wire, which "
            f"runs from {readout.start:g} to {stop:g}. Give one of this result's alerts."
        )


def _input_of(alert: Alert, bank: Bank) -> Input:
    position = None if alert.position is None else tuple(alert.position)
    return Input(bank.names.index(alert.line), alert.node - 1, position, alert.onset, _end(alert))


def _end(alert: Alert) -> float:
    return alert.onset + DEFAULT_DURATION if alert.end is None else alert.end


def _where(alert: Alert) -> object:
    return alert.line if alert.position is None else tuple(alert.position)


def _joined(alerts: Sequence[Alert], apart: float) -> list[Alert]:
    """With near alerts of one line or place as one, so that no input is heard twice."""
    by_path: dict[object, list[Alert]] = {}
    for alert in sorted(alerts, key=lambda alert: alert.onset):
        earlier = by_path.setdefault(_where(alert), [])
        if earlier and alert.onset < _end(earlier[-1]) + apart:
            earlier[-1] = dataclasses.replace(earlier[-1], end=max(_end(earlier[-1]), _end(alert)))
        else:
            earlier.append(alert)
    return [alert for joined in by_path.values() for alert in joined]


def _rivals(alert: Alert, others: Sequence[Alert], span: float) -> list[Alert]:
    begins, ends = alert.onset - recovery.MARGIN * span, _end(alert) + recovery.MARGIN * span
    during = (other for other in others if other.onset < ends and _end(other) > begins)
    rivals = (other for other in during if _where(other) != _where(alert))
    return sorted(rivals, key=lambda other: -other.snr_db)[:_MOST_RIVALS]


def _gain(bank: Bank, quiet: Array) -> Array:
    if bank.has_background and len(quiet):
        return recovery.recorder_gain(bank, quiet)
    warn(
        "There is no quiet background near this alert to tell the recorder's gain by. The "
        "recovered input still has that gain."
    )
    return np.ones(quiet.shape[1])


def _warn_of(found: Recovered, bank: Bank, own: Input) -> None:
    if found.saturated:
        warn(
            f"{'Lines' if len(found.saturated) > 1 else 'Line'} {', '.join(found.saturated)} "
            "saturated, so the recovered input is distorted, and may be far too faint."
        )
    if theory.tone(bank.chains[own.line]) > math.pi / bank.sample_interval:
        warn(
            f"The tone of line {bank.names[own.line]} is above the readout's Nyquist frequency, so "
            "its input does not come back. Shorten readout.sample_interval."
        )
