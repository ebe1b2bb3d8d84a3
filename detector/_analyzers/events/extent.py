"""When a sound began and ended. Times are samples of the wire."""

import numpy as np
from scipy import ndimage

from detector._analyzers.events.likelihood import Fit, solved
from detector._base.arrays import Array

AUDIBLE = 8.0  # the whitened energy of a hop, under which it is no part of the input
DOUBTFUL = 2  # hops to each side of an edge, within which the envelope cannot place it
_EDGE = 0.03  # of the hops nearby: the factorisation blurs an edge by as much


def heard_hops(envelope: Array, energies: Array) -> tuple[float, float]:
    """From and to. A hop at an edge counts for the share that it has of those further in."""
    is_clear = (energies > AUDIBLE) & (envelope > _EDGE * ndimage.maximum_filter1d(envelope, 5))
    hops = np.flatnonzero(is_clear) if is_clear.any() else energies.argmax()[None]
    inner = envelope[hops[0] : hops[-1] + 1]
    before, after = (
        1 - min(each[0] / (np.mean(each[1:4] if len(each) > 1 else each) or 1), 1)
        for each in (inner, inner[::-1])
    )
    return hops[0] + before, hops[-1] + 1 - after


def reach_of(fit: Fit, site: int, cells: Array, density: float) -> int:
    """How many of `cells`, taken in their order, even noise of that `density` fills.

    This is the median of the posterior, from the waveforms of a short input.
    """
    rows, first = fit.stretch.paths.cell_rows(site, cells)
    correlations, gram = fit.statistics(rows.reshape(-1, *rows.shape[2:]), first)
    factor = np.linalg.cholesky(np.eye(len(gram)) + density * gram)
    whitened = solved(factor, np.sqrt(density) * correlations[:, None])[:, 0]
    gains = np.cumsum([0, *(whitened**2 / 2 - np.log(np.diag(factor)))])[:: rows.shape[1]]
    chances = np.cumsum(np.exp(gains - gains.max()))
    return int(np.searchsorted(chances, chances[-1] / 2))
