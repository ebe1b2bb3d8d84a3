"""The processor's limit for the Langevin kernel, from its count of vector operations."""

import numpy as np

from benchmarks.timing import seconds
from detector._base.jit import kernel
from detector._simulation.lanes import WIDTH, fma, load, store

# For one step of one vector of cells, while the chain is linear. Multiply-adds count once.
MULTIPLICATIONS = {"four stages": 4 * 22 - 2, "noise amplitudes": 10, "two normal deviates": 24}
_ROUNDS = 5_000_000


@kernel
def _multiply_and_add(values: np.ndarray, rounds: int) -> None:
    """Ten independent chains, so that the multipliers never wait."""
    factor = load(values, 10)
    a, b, c, d, e = (
        load(values, 0),
        load(values, 1),
        load(values, 2),
        load(values, 3),
        load(values, 4),
    )
    f, g, h, i, j = (
        load(values, 5),
        load(values, 6),
        load(values, 7),
        load(values, 8),
        load(values, 9),
    )
    for _ in range(rounds):
        a, b, c = fma(a, factor, factor), fma(b, factor, factor), fma(c, factor, factor)
        d, e, f = fma(d, factor, factor), fma(e, factor, factor), fma(f, factor, factor)
        g, h = fma(g, factor, factor), fma(h, factor, factor)
        i, j = fma(i, factor, factor), fma(j, factor, factor)
    store(values, 0, a + b + c + d + e + f + g + h + i + j)


def steps_a_second_at_the_limit() -> float:
    """Steps of one cell, if the multipliers were always busy and all else ran beside them."""
    values = np.full((11, WIDTH), 0.5, np.float32)
    _multiply_and_add(values, 1)
    fastest = min(seconds(lambda: _multiply_and_add(values, _ROUNDS)) for _ in range(9))
    return WIDTH * 10 * _ROUNDS / fastest / sum(MULTIPLICATIONS.values())
