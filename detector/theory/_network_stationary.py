"""The stationary covariance of a network, as the limit of its flow."""

import dataclasses
from functools import lru_cache

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._model.network import Network
from detector.theory._flow import flow_over, forgetting_time
from detector.theory._linear import require_stable
from detector.theory._quadrature import integrated_sigma

_EXACT, _TOLERABLE = 1e-10, 1e-6  # relative errors of a variance


def network_covariance(net: Network) -> Array:
    """The array is shared: copy it before changing it."""
    covariance, error = _settled(_essence(net))
    if not error < _TOLERABLE:
        raise InputError(
            "The covariance of this network is lost to rounding or overflow: it is too near its "
            "critical D, or its nodes' levels are too far apart. Take a smaller D, or fewer nodes."
        )
    return covariance


def network_sigma(net: Network) -> Array:
    return _sigma(_essence(net))


def rounding_error(net: Network) -> float:
    """The largest relative error of a variance. It may be NaN."""
    return _settled(_essence(net))[1]


def _essence(net: Network) -> Network:
    require_stable(net)
    return dataclasses.replace(net, volume=1, output=1)


@lru_cache(maxsize=256)
def _sigma(net: Network) -> Array:
    # Where a node shuts out a tone that others amplified, only the spectrum keeps its digits.
    if not _settled(net)[1] < _EXACT:
        with np.errstate(all="ignore"):
            if (integrated := integrated_sigma(net)) is not None:
                return integrated
    return np.sqrt(network_covariance(net).diagonal()[::2])


@lru_cache(maxsize=32)
def _settled(net: Network) -> tuple[Array, float]:
    """The covariance, and its error, by a second flow whose steps round differently."""
    with np.errstate(all="ignore"):
        first, second = (flow_over(net, k * forgetting_time(net)).covariance for k in (1, 1.4))
        return first, float(np.abs(second.diagonal() / first.diagonal() - 1).max())
