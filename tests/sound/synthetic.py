"""Signals with known content, and plain measurements of sound."""

import numpy as np
from scipy.signal import fftconvolve, hilbert

from detector._sound import Signal

STEP = 0.1


def bank(lines):
    """Tones spread over the band of the standard bank."""
    return tuple(np.linspace(5.6, 10.9, lines).tolist())


def signal_of(values, tones, bank_tones=None, *, step=STEP, parts=3):
    values = values.reshape(len(values), -1)
    return Signal(
        blocks=lambda: iter(np.array_split(values, parts)),
        length=len(values),
        channels=values.shape[1],
        sample_interval=step,
        tones=tuple(tones),
        bank_tones=bank_tones or tuple(tone for channel in tones for tone in channel),
    )


def envelope(times, onset, nodes=8):
    """That of an impulse at the end of a chain, with a peak of 1."""
    since = np.maximum(times - onset, 0)
    return (since / (nodes - 1)) ** (nodes - 1) * np.exp(nodes - 1 - since)


def ring(tone, onset, duration, step=STEP):
    times = step * np.arange(round(duration / step))
    return envelope(times, onset) * np.sin(tone * (times - onset))


def chain(tone, nodes, length, seed=0):
    """White noise at every node of a chain of resonators, [sample, node]."""
    times = STEP * np.arange(200)
    response = 0.6 * np.exp(-times) * np.sin(tone * times)
    traces = [np.random.default_rng(seed).normal(size=length + 200 * nodes)]
    for _ in range(nodes):
        traces.append(fftconvolve(traces[-1], response, mode="valid"))
    return np.column_stack([trace[-length:] for trace in traces[1:]])


def joined(blocks):
    return np.concatenate(list(blocks))


def spectrum(samples, rate):
    """Frequencies and power, under a window whose own leakage is below −150 dB."""
    power = np.abs(np.fft.rfft(samples * np.kaiser(len(samples), 20))) ** 2
    return np.fft.rfftfreq(len(samples), 1 / rate), power


def share_near(samples, rate, pitch, width=0.03):
    hertz, power = spectrum(samples, rate)
    return power[np.abs(hertz / pitch - 1) < width].sum() / power.sum()


def loudness(samples):
    return np.abs(hilbert(samples))
