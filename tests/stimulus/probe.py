"""Measuring the input that a node really receives."""

import math

import numpy as np

from detector import Chain, simulate

# With next to no loop, a node only leaks: dx/dτ = u − x.
LEAK = Chain(r=1e-12, D=0, nodes=1, volume=math.inf)


def received(alerts, duration, interval, *, chain=LEAK, **options):
    """u over each sample interval, as [species, trial, node, interval]."""
    traces = simulate(
        chain,
        duration + interval,
        sample_interval=interval,
        alerts=alerts,
        precision="float64",
        **options,
    )
    x, kept = np.stack([traces.dx, traces.dy]), math.exp(-interval)
    return (x[..., 1:] - kept * x[..., :-1]) / (1 - kept)
