"""The baseline of bare sensors: no chains, and each line's input read on a channel of its own.

A sensor gives its input u(τ) with a gain of 1, through an ideal anti-aliasing filter, and every
sample has the pickup added. It hears the field's ambient noise, and has no noise of its own.
"""

import numpy as np

from detector._base.arrays import Array
from detector._base.random import Purpose, Stream, Use
from detector._evaluation import wires
from detector._evaluation.beamformer import beamform
from detector._evaluation.plan import Plan
from detector._model.bank import AMBIENT_HOLD, Bank
from detector._stimulus.drives import NO_DRIVES, Drives
from detector._stimulus.waveforms import Pieces, sampled

_EXAMPLES = 32  # of a random burst, from which its spectrum and envelope are taken
_SEGMENT = 64  # samples, for spectra that are too smooth to give a waveform away
_SMOOTHING = 5  # samples, likewise for the envelope
_FAINT = 0.01  # of the envelope's peak, under which its ends are cut off


def sensed(plan: Plan, simulated: wires.Wires) -> Array:
    """The same trials as bare sensors read them."""
    return sense(plan.built, *simulated.made_from, simulated.records.shape[-1])


def sense(bank: Bank, drives: Drives, stream: Stream, trials: range, samples: int) -> Array:
    """What the sensors read: [trial, line, sample]. A hit on any node is one on the sensor."""
    time, numbers = np.arange(samples) * bank.sample_interval, np.array(trials)
    records = np.empty((len(trials), len(bank.lines), samples))
    for line in range(len(bank.lines)):
        records[:, line] = bank.pickup * stream.child(Use.PICKUP, line).normal(numbers, samples)
        if bank.field and bank.field.ambient:
            count = int(time[-1] / AMBIENT_HOLD) + 2
            draws = bank.field.ambient * stream.child(Use.AMBIENT, line).normal(numbers, count)
            for record, values in zip(records[:, line], draws, strict=True):
                record += sampled(Pieces(values[None], AMBIENT_HOLD, count * AMBIENT_HOLD), time)
    # A burst on both species is one input.
    for row in drives.table[drives.table["species"] == drives.table["species"].min(initial=1)]:
        duration = row["end"] - row["onset"]
        values = drives.values[row["first"] :][
            : max(int(np.ceil(duration / row["hold"] - 1e-6)), 1)
        ]
        pieces = Pieces(values[None], row["hold"], duration)
        records[row["trial"], row["line"]] += sampled(pieces, time - row["onset"])
    return records


class BareReceiver:
    """An energy detector that is matched to the mean spectrum and envelope of the bursts.

    That is more than an analyzer is told. It knows the bank as drawn, and nothing of any trial.
    """

    def __init__(self, plan: Plan) -> None:
        from scipy import ndimage, signal

        self._bank = bank = plan.bank
        stream, numbers = Stream(0, Purpose.TRAINING, 2**21), np.arange(_EXAMPLES)
        pieces = wires.pieces_of(plan, stream, numbers)
        time = np.arange(-_SEGMENT, pieces.duration / bank.sample_interval + _SEGMENT)
        # Each example starts at another point between two samples, as bursts do.
        bursts = np.array(
            [
                sampled(pieces._replace(values=values[None]), (time + shift) * bank.sample_interval)
                for values, shift in zip(pieces.values, numbers / _EXAMPLES, strict=False)
            ]
        )
        quiet = sense(bank, NO_DRIVES, stream, range(1), 2**16)[0, 0]
        self._frequencies, power = signal.welch(bursts, nperseg=_SEGMENT, detrend=False)
        noise = signal.welch(quiet, nperseg=_SEGMENT, detrend=False)[1]
        # The Eckart filter, which is the best for a faint random signal.
        self._response = np.sqrt(power.mean(axis=0)) / noise
        self._response[[0, -1]] /= np.sqrt(2)  # one-sided densities are halved at their ends
        self._response /= self._response.max()
        envelope = ndimage.uniform_filter1d(np.mean(self._filtered(bursts) ** 2, 0), _SMOOTHING)
        first, last = np.flatnonzero(envelope > _FAINT * envelope.max())[[0, -1]]
        self._envelope = envelope[first : last + 1].clip(0) / envelope.max()

    def lines(self, records: Array) -> Array:
        """The channel with the most energy at any one time, for each of [record, line, sample]."""
        return self._energies(self._filtered(records)).max(axis=-1).argmax(axis=-1)

    def position(self, record: Array) -> Array:
        """Where the source of one record [line, sample] was. It always names a place."""
        filtered = self._filtered(record)
        energies = self._energies(filtered)
        line, end = np.unravel_index(energies.argmax(), energies.shape)
        start = int(end) + 1 - len(self._envelope)
        return beamform(self._bank, filtered, int(line), start, self._envelope)

    def _filtered(self, records: Array) -> Array:
        count = records.shape[-1]
        response = np.interp(np.fft.rfftfreq(count), self._frequencies, self._response)
        return np.fft.irfft(np.fft.rfft(records) * response, count)

    def _energies(self, filtered: Array) -> Array:
        """Under the envelope, by the sample at which it ends."""
        from scipy.signal import fftconvolve

        envelope = self._envelope[::-1].reshape((1,) * (filtered.ndim - 1) + (-1,))
        return fftconvolve(filtered**2, envelope, axes=-1)
