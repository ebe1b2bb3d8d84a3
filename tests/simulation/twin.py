"""The Langevin equations and their generator in plain float64, written as the papers give them."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit


def xoshiro128pp(state, plain=False):
    """Blackman and Vigna's generator, from four 32-bit words. `plain` gives xoshiro128+."""

    def rotated(word, bits):
        return (word << bits | word >> (32 - bits)) % 2**32

    s = [int(word) for word in state]
    while True:
        total = (s[0] + s[3]) % 2**32
        yield total if plain else (rotated(total, 7) + s[0]) % 2**32
        shifted = (s[1] << 9) % 2**32
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotated(s[3], 11)


def normal_pairs(state, count, plain=False):
    """Box and Muller's transform of one generator's words: [count, 2]."""
    words = np.fromiter(xoshiro128pp(state, plain), np.uint32, 2 * count)
    for_radius, for_angle = words[::2], words[1::2]
    radius = np.sqrt(-2 * np.log(((for_radius >> 1) + 0.5) / 2**31))
    angle = np.pi * (for_angle.astype(np.int32) / 2**32 + (for_angle & 1))
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def births(chain, state):
    """f(s) for the densities `state` [species, node]."""
    x, y = state
    coupling = chain.D * np.append(0, -np.diff(x - y))
    return expit([coupling - chain.r * (y - 0.5), coupling + chain.r * (x - 0.5)])


def drift(chain, state):
    return (births(chain, state) - state) / np.array(chain.gamma)


def noisy_path(chain, start, normals, step):
    """From deviations `start` and `normals` [step, species, node], those after 0, 1, … steps."""

    def flow(state, span):
        a = drift(chain, state)
        b = drift(chain, state + span / 2 * a)
        c = drift(chain, state + span / 2 * b)
        return state + span / 6 * (a + 2 * b + 2 * c + drift(chain, state + span * c))

    path = [start + 0.5]
    for draws in normals:
        state = path[-1]
        spread = np.sqrt((births(chain, state) + state) * step / chain.volume) / chain.gamma
        path.append(flow(flow(state, step / 2) + spread * draws, step / 2))
    return np.moveaxis(path, 0, -1) - 0.5


def pulse_response(chain, times, pulses):
    """Deviations [species, node, time] without noise, for pulses given as `simulate` takes them."""
    spans = [(pulse["onset"], pulse["onset"] + pulse["duration"]) for pulse in pulses]
    edges = np.unique([0, *np.ravel(spans), times[-1]])
    state, out = np.full(2 * chain.nodes, 0.5), np.empty((2 * chain.nodes, len(times)))
    for start, stop in pairwise(edges):
        push = np.zeros((2, chain.nodes))
        for pulse, (onset, end) in zip(pulses, spans, strict=True):
            rows = {"x": [0], "y": [1], "both": [0, 1]}[pulse.get("species", "x")]
            push[rows, pulse.get("node", 1) - 1] += pulse["amplitude"] * (onset <= start < end)
        solution = solve_ivp(
            lambda _, flat, push=push: (drift(chain, flat.reshape(2, -1)) + push).ravel(),
            (start, stop),
            state,
            "DOP853",
            dense_output=True,
            rtol=1e-13,
            atol=1e-14,
        )
        out[:, times >= start] = solution.sol(np.minimum(times[times >= start], stop))
        state = solution.y[:, -1]
    return out.reshape(2, chain.nodes, -1) - 0.5
