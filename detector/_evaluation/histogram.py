"""Quantiles of errors that were only counted, in bins of equal ratio."""

from typing import Any, NamedTuple

import numpy as np

from detector._base.arrays import Array

_LOWEST, _HIGHEST = -6, 1  # powers of ten


class Bins(NamedTuple):
    """The first bin also holds all that is smaller. The last holds what is beyond, and misses."""

    per_decade: int

    @property
    def size(self) -> int:
        return (_HIGHEST - _LOWEST) * self.per_decade + 1

    def bin_of(self, errors: Any) -> Array:
        decades = np.log10(np.maximum(errors, 10.0**_LOWEST)) - _LOWEST
        return np.fmin(decades * self.per_decade, self.size - 1).astype(int)

    def quantile(self, counts: Array, share: float) -> Array:
        """The least error that `share` of `counts` [..., bin] keep to. NaN where there are none."""
        total = counts.sum(axis=-1)
        return np.where(total, self._ranked(counts, np.ceil(share * total - 1e-9), 0.5), np.nan)

    def interval(self, counts: Array, share: float) -> Array:
        """Its 95% interval, along a new last axis: two order statistics, so it assumes no law."""
        from scipy.stats import binom

        low, high = (binom.ppf(tail, counts.sum(axis=-1), share) for tail in (0.025, 0.975))
        below = np.where(low < 1, 0, self._ranked(counts, low, 0))
        return np.stack([below, self._ranked(counts, high + 1, 1)], axis=-1)

    def _ranked(self, counts: Array, rank: Array, within: float) -> Array:
        """The error of that rank from 1, taken to lie the share `within` of the way up its bin."""
        index = (np.cumsum(counts, axis=-1) < rank[..., None]).sum(axis=-1)
        errors = 10.0 ** (_LOWEST + (index + within) / self.per_decade)
        return np.where(index < self.size - 1, errors, np.inf)
