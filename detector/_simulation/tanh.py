"""tanh in plain arithmetic, because a call to libm does not vectorise.

It is good to 2e-6 relative in float32, from minimax fits, and to rounding in float64.
"""

from detector._base.jit import inlined
from detector._simulation.lanes import (
    Vector,
    absolute,
    all_below,
    fma,
    is_double,
    maximum,
    minimum,
    where_below,
)

_SMALL_SQUARE = 0.25
_TINY = 2.8e-4  # below this, `_near_zero` rounds to z itself


@inlined
def tanh_pair(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    if is_double(a):
        return _precise(a), _precise(b)
    if all_below(maximum(absolute(a), absolute(b)), _TINY):  # as in a quiet, large volume
        return a, b
    a_square, b_square = _square(a), _square(b)
    near_a, near_b = _near_zero(a, a_square), _near_zero(b, b_square)
    # Most chains are nearly linear most of the time. A lane gets the same bits on any path.
    if all_below(maximum(a_square, b_square), _SMALL_SQUARE):
        return near_a, near_b
    return (
        where_below(a_square, _SMALL_SQUARE, near_a, _anywhere(a)),
        where_below(b_square, _SMALL_SQUARE, near_b, _anywhere(b)),
    )


@inlined
def _square(z: Vector) -> Vector:
    return fma(z, z, 1e-18)  # the addend keeps the square of a tiny z from being denormal


@inlined
def _near_zero(z: Vector, q: Vector) -> Vector:
    return z * fma(fma(fma(q, -0.0447889266, 0.1320669941), q, -0.3332826372), q, 1.0)


@inlined
def _anywhere(z: Vector) -> Vector:
    z = maximum(minimum(z, 7.0), -7.0)
    q = _square(z)
    above = fma(fma(fma(q, 4.02307104845e-6, 2.29967586827e-3), q, 0.123301086539), q, 1.0)
    below = fma(fma(fma(q, 1.44656073180e-4, 2.11839554900e-2), q, 0.456629180432), q, 1.0)
    return z * above / below


@inlined
def _precise(z: Vector) -> Vector:
    """Lambert's continued fraction at z/16, then the doubling formula four times."""
    z = maximum(minimum(z, 19.0), -19.0) * 0.0625
    q = _square(z)
    above = fma(fma(fma(q + 990.0, q, 135135.0), q, 4729725.0), q, 34459425.0)
    below = fma(fma(fma(fma(q, 45.0, 13860.0), q, 945945.0), q, 16216200.0), q, 34459425.0)
    t = z * above / below
    for _ in range(4):
        t = (t + t) / fma(t, t, 1.0)
    return t
