"""Normal deviates, a vector at a time, for use inside a kernel.

Each lane runs its own xoshiro128++ (Blackman and Vigna, 2021), and the Box–Muller transform is
written as plain arithmetic, because calls to libm or NumPy do not vectorise. The polynomials are
minimax fits good to about 1e-6, and the tails reach 6.6 standard deviations.
"""

import math

from detector._base.arrays import Array
from detector._base.jit import inlined
from detector._simulation.lanes import (
    Vector,
    bits_of,
    fma,
    from_bits,
    load,
    signed_value,
    sqrt,
    store,
)

STATE_WORDS = 4
_ROOT_HALF_BITS = 0x3F3504F3
_ONE_BITS = 0x3F800000
_LOG_4 = math.log(4)


@inlined
def _step(states: Array, vector: int) -> tuple[Vector, Vector]:
    """Advance one vector of generators. Returns xoshiro128+'s output, and the old first word."""
    row = STATE_WORDS * vector
    a, b, c, d = (
        load(states, row),
        load(states, row + 1),
        load(states, row + 2),
        load(states, row + 3),
    )
    total = a + d
    c = c ^ a
    d = d ^ b
    store(states, row, a ^ d)
    store(states, row + 1, b ^ c)
    store(states, row + 2, c ^ (b << 9))
    store(states, row + 3, (d << 11) | (d >> 21))
    return total, a


@inlined
def next_words(states: Array, vector: int) -> Vector:
    """Advance one vector of generators in `states`, uint32 [vector, word, lane]."""
    total, first = _step(states, vector)
    return ((total << 7) | (total >> 25)) + first


@inlined
def _minus_two_log(words: Vector) -> Vector:
    """−2 ln u, with u uniform on (0, 1] from the top 31 bits."""
    shifted = bits_of(signed_value(words >> 1) + 0.5) + (_ONE_BITS - _ROOT_HALF_BITS)
    halvings = signed_value((127 + 31) - (shifted >> 23))
    m = from_bits((shifted & 0x7FFFFF) + _ROOT_HALF_BITS) - 1.0
    high = fma(fma(m, -0.23792640075, 0.37336323430), m, -0.40992756393)
    low = fma(fma(fma(high, m, 0.49819435281), m, -0.66629009628), m, 1.00002226690)
    return fma(fma(low, m, -2.00000195026), m, halvings * _LOG_4)


@inlined
def next_normals(states: Array, vector: int) -> tuple[Vector, Vector]:
    """Two independent standard normals in each lane, in float32."""
    radius = sqrt(_minus_two_log(next_words(states, vector)))
    return _at_angle(radius, next_words(states, vector))


@inlined
def next_quick_normals(states: Array, vector: int) -> tuple[Vector, Vector]:
    """The same from xoshiro128+, which its authors advise for floats, and which shifts less.

    Its lowest bits follow a linear recurrence, as all those of the Mersenne Twister do.
    """
    radius = sqrt(_minus_two_log(_step(states, vector)[0]))
    return _at_angle(radius, _step(states, vector)[0])


@inlined
def _at_angle(radius: Vector, words: Vector) -> tuple[Vector, Vector]:
    # The high bits give an angle on half of the circle, and the lowest bit picks the half.
    radius = from_bits(bits_of(radius) ^ (words << 31))
    a = signed_value(words) * 2.0**-32
    q = a * a
    sine = fma(fma(fma(q, -0.55463207541, 2.54189739530), q, -5.16714260862), q, 3.14158201631)
    cosine = fma(fma(fma(q, 0.21969589410, -1.33187977109), q, 4.05841186286), q, -4.93479285659)
    return radius * fma(cosine, q, 1.0), radius * (sine * a)
