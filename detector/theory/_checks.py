"""Checks on the arrays that go into the theory, and on those that come out."""

import numpy as np
from numpy.typing import ArrayLike

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._model.chain import Chain
from detector._model.network import Circuit


def finite_numbers(name: str, values: ArrayLike) -> Array:
    """`values` as floats with at least one axis, or an error that names them."""
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:  # ragged
        array = np.array([None])
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite real numbers only, as a list or an array.")
    return array.astype(float)


def times_from_zero(name: str, values: ArrayLike) -> Array:
    times = finite_numbers(name, values)
    if times.ndim != 1 or (times < 0).any():
        raise InputError(f"{name} must be a flat list of times of 0 or more.")
    return times


def only_chain(circuit: Circuit, what: str, instead: str) -> Chain:
    if not isinstance(circuit, Chain):
        raise InputError(f"{what} only makes sense for a chain. For a network, use {instead}.")
    return circuit


def require_finite(values: Array, what: str) -> Array:
    """`values`, whose last axis runs over nodes, or an error naming the first that overflows."""
    finite = np.isfinite(values).all(axis=tuple(range(values.ndim - 1)))
    if not finite.all():
        node = int(np.argmin(finite)) + 1
        raise InputError(
            f"{what} overflows a 64-bit float at node {node}. Take fewer nodes, or a smaller D."
        )
    return values
