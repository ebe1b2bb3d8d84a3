"""Checks on the arrays that go into the theory, and on those that come out."""

import numpy as np
from numpy.typing import ArrayLike

from detector._base.arrays import Array
from detector._base.errors import InputError


def finite_numbers(name: str, values: ArrayLike) -> Array:
    """`values` as floats with at least one axis, or an error that names them."""
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:  # ragged
        array = np.array([None])
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite real numbers only, as a list or an array.")
    return array.astype(float)


def require_finite(values: Array, what: str) -> Array:
    """`values`, whose last axis runs over nodes, or an error naming the first that overflows."""
    finite = np.isfinite(values).all(axis=tuple(range(values.ndim - 1)))
    if not finite.all():
        node = int(np.argmin(finite)) + 1
        raise InputError(
            f"{what} overflows a 64-bit float at node {node}. Take fewer nodes, or a smaller D."
        )
    return values
