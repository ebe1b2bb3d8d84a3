"""A short input: independent Gaussian values in a few cells of time. Its waveform counts."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from detector._analyzers.events.frames import WORTH, power_of
from detector._analyzers.events.gains import Gains, nested_gains
from detector._analyzers.events.likelihood import Event, Fit, solved
from detector._analyzers.events.paths import Path, Paths
from detector._analyzers.events.posterior import Places, Posterior, log_sum, refined
from detector._analyzers.events.saturation import Levels, levels_of
from detector._analyzers.events.steering import Steering
from detector._analyzers.scoring.scan import SCORE_REACH
from detector._analyzers.scoring.templates import BURST_DURATION
from detector._base.arrays import Array

_LONGEST = 4.0  # bursts
_OTHER_DURATION = 0.1  # the prior chance that an input is not as long as a burst
# The variances that are tried, over an estimate from the moments of s.
_SITE_SCALES, _PLACE_SCALES = (0.7, 4.0, 25.0), (2.0,)
_SCATTER = 0.3  # the relative variance of saturation's error in a cell, from burst to burst
_MOST_SCATTER = 50.0  # a cell that is louder still holds another input
_ABOVE_LEVEL = 30.0  # an input may be this much stronger than what falls near a line's tone
_OFF_LEVEL = 30.0  # in ln of the likelihood: what a burst may gain by being under its level
_ASTRAY = 0.01  # of a sound's spectrum, which counts as noise when its pulses are sought
_PULSED = 0.5  # of its mean: the median power of even noise is 0.9 of it
# About the cells of a ring that share one error: of the line's response, and of its saturation.
_COHERENT = (10.0, 2.0)
_EARLIER = 4  # onsets that are tried for a bent line
_BETTER = 3.0  # in ln of the likelihood: what new levels must gain, to be worth a pass
_FINE = 3e3  # whitened energy: the usual pieces can miss a thousandth of an input
_MOST_PASSES = 3  # of finding a place, and its lines' levels in turn


class ShortInputs:
    """Finds the likeliest one beside the events of a fit. Times are samples of the wire."""

    def __init__(self, paths: Paths, steering: Steering | None, any_duration: bool) -> None:
        self._paths, self._steering, framing = paths, steering, paths.framing
        self._usual = math.ceil(BURST_DURATION / framing.cell_time - 1e-6)
        priors = np.ones(max(round(_LONGEST * BURST_DURATION / framing.cell_time), self._usual + 2))
        priors *= _OTHER_DURATION / (len(priors) - 2)
        # A burst lies in one cell more or less, as its onset falls.
        priors[self._usual - 1 : self._usual + 1] = (1 - _OTHER_DURATION) / 2
        self._priors = np.log(priors * framing.cell_time)[
            : None if any_duration else self._usual + 1
        ]
        self._reach = max(paths.pace.spans(SCORE_REACH) // framing.cell, 2)

    def on_line(self, fit: Fit, site: int, onset: float, least: float = 0) -> Event:
        paths, framing = self._paths, self._paths.framing
        path = Path.of_site(site)
        levels = levels_of(fit, path, onset, least)
        # The templates match a bent line late, so its spectrogram has a say.
        for _ in range(_EARLIER if levels.rungs[0] >= 0 and not least else 0):
            earlier = levels_of(fit, path, levels.onset - 2 * framing.cell)
            if earlier.gain <= levels.gain:
                break
            levels = earlier
        base, draft = self._drafted(fit, levels)
        first = round(levels.onset / framing.cell) - self._reach
        cells = np.arange(first, first + 2 * self._reach + len(self._priors))
        rows, top = paths.cell_rows(site, cells)
        correlations, gram = base.statistics(rows.reshape(-1, *rows.shape[2:]), top)
        most = (
            _ABOVE_LEVEL * levels.density * levels.fidelities[0] ** 2
            if levels.rungs[0] >= 0
            else np.inf
        )
        found = nested_gains(
            correlations[None], gram[None], rows.shape[1], self._priors, _SITE_SCALES, most
        )
        start, count = int(found.start[0]), int(found.cells[0])
        rows = rows[start : start + count].reshape(-1, *rows.shape[2:])
        sites = np.full(len(paths.sites), -np.inf)
        sites[site] = paths.site_priors[site] + found.evidence[0]
        return self._event(fit, base, draft, rows, top, first + start, found, Posterior(sites))

    def split(self, fit: Fit, sound: Event) -> list[Event]:
        """First guesses at bursts in place of a sound on one line, if its input comes in pulses."""
        paths, cell, usual = self._paths, self._paths.framing.cell, self._usual
        cells = np.arange(round(sound.onset / cell) - usual, round(sound.end / cell) + usual)
        site, whole = (
            int(sound.posterior.sites.argmax()),
            sound.variance + power_of(sound.rows).sum(axis=0),
        )
        rows, first = paths.cell_rows(site, cells)
        # What saturation adds is no part of the input.
        error = np.tile(_ASTRAY * whole.mean(axis=0), (len(sound.variance), 1))
        noisy = fit.plus(Event.of_variance(sound.first, error))
        correlations, gram = noisy.statistics(rows.reshape(-1, *rows.shape[2:]), first)
        variance = correlations @ correlations / (np.sum(gram**2) or 1)
        inputs = np.linalg.solve(np.eye(len(gram)) + variance * gram, variance * correlations)
        power = ndimage.uniform_filter1d(np.sum(inputs.reshape(len(cells), -1) ** 2, axis=1), usual)
        is_peak = power == ndimage.maximum_filter1d(power, 4 * self._reach + 1)
        if np.median(power) > _PULSED * power.mean():
            return []
        onsets = (cells[is_peak & (power > np.median(power))] - usual / 2) * cell
        # Until it is fitted, each has the sound's variance where it rings.
        numbers = sound.first + np.arange(len(sound.variance))
        rings = (
            np.array([paths.power(site, onset, numbers).sum(axis=1) for onset in onsets]) + 1e-300
        )
        shares = (rings / rings.sum(axis=0))[..., None]
        return [
            replace(Event.of_variance(sound.first, share * whole), onset=onset)
            for share, onset in zip(shares, onsets, strict=True)
        ]

    def source(self, fit: Fit, point: Array, onset: float, cells: Places | None) -> Event:
        """From a guess at its place and its first arrival. Among `cells`, or just there."""
        paths, steering, framing = self._paths, self._steering, self._paths.framing
        assert steering
        start, reach = round(onset / framing.cell), self._reach
        hop, before = (start - reach) // framing.cells_a_hop, None
        near = range(start - reach // 2 - 1, start + len(self._priors) + reach // 2)
        for _ in range(_MOST_PASSES):
            levels = levels_of(fit, steering.path(point), onset)
            if not before or levels.gain > before.gain + _BETTER:
                base, draft = self._drafted(fit, levels)
                beam = _Beam(self._priors, steering, base, hop, levels.fidelities)
            elif near.start <= start and start + self._usual <= near.stop:
                break
            if before:
                near = range(start - reach // 2, start + len(self._priors) + reach // 2)
            places = beam.places(cells, point, near)
            point, before = places.best, levels
            middle = (near.start + near.stop - len(self._priors)) // 2
            found, first = beam.gains(
                point[None], range(middle - reach, middle + reach + len(self._priors))
            )
            start, count = first + int(found.start[0]), int(found.cells[0])
            onset = start * framing.cell if levels.fidelities.max() > 0.5 else onset
            if max(levels.rungs) < 0 and near.start <= start and start + count <= near.stop:
                break
        rows = beam.waveforms(point, range(start, start + count))
        # An error of a line's gain or phase is one number, and not noise in every cell of its
        # ring. So it moves the place further than the likelihood allows for.
        own, part = base.stretch.overlap(draft.first, len(draft.variance))
        weights = np.log1p(draft.incoherent[own] / base.variance[part]) + 1e-300
        loose = base.share * draft.incoherent[own] / base.variance[part]
        shares = loose, 1 - 1 / base.variance[part] - loose
        erring = [np.average(each, weights=weights) if weights.size else 0 for each in shares]
        temper = 1 + np.dot(_COHERENT, np.square(erring))
        flatter = places._replace(likelihoods=places.likelihoods / temper)
        evidence = log_sum(places.logs) + paths.source_prior - log_sum(flatter.logs)
        posterior = Posterior(np.full(len(paths.sites), -np.inf), flatter).raised(evidence)
        return self._event(fit, base, draft, rows, hop, start, found, posterior)

    @staticmethod
    def _drafted(fit: Fit, levels: Levels) -> tuple[Fit, Event]:
        """An event with those levels but no waveforms yet, and the fit with it."""
        draft = Event.of_variance(levels.first, levels.error)
        draft = replace(draft, incoherent=levels.linear, onset=levels.onset, density=levels.density)
        return fit.plus(draft) if fit.share or max(levels.rungs) >= 0 else fit, draft

    def _event(
        self,
        fit: Fit,
        base: Fit,
        draft: Event,
        rows: Array,
        first: int,
        cell: int,
        found: Gains,
        posterior: Posterior,
    ) -> Event:
        """`rows` are from the frame `first`, for an input from that `cell` on."""
        framing, lead = self._paths.framing, base.log_posterior - fit.log_posterior
        start = min(first, draft.first)
        count = max(first + rows.shape[1], draft.first + len(draft.variance)) - start

        def aligned(values: Array, at: int) -> Array:
            result = np.zeros((*values.shape[:-2], count, values.shape[-1]), values.dtype)
            result[..., at - start : at - start + values.shape[-2], :] = values
            return result

        rows = aligned(math.sqrt(found.variance[0]) * rows, first)
        variance, incoherent = (
            aligned(each, draft.first) for each in (draft.variance, draft.incoherent)
        )
        cells, burst = int(found.cells[0]), self._paths.pace.samples(BURST_DURATION)
        length = burst if 0 <= cells - self._usual <= 1 else cells * framing.cell
        onset = (cell + float(found.middle[0] - found.start[0])) * framing.cell - length / 2
        if draft.incoherence > 0.5:  # its waveforms say little of its onset
            onset, length = draft.onset, burst
        event = replace(draft, first=start, rows=rows, variance=variance, incoherent=incoherent)
        gain = odd = 0.0
        if variance.any():
            own, part = fit.stretch.overlap(start, count)
            error = np.zeros(fit.variance.shape)
            error[part] = variance[own]
            whole = fit.plus(event)
            factors, less = whole.lessened(error)
            more, gain = whole.scattered(error * (factors == 1)[:, None], _SCATTER, _MOST_SCATTER)
            variance[own] = (error * factors[:, None] + more)[part]
            lead, odd = lead + less, less - _OFF_LEVEL
        energy = fit.energy_in(power_of(rows).sum(axis=0) + variance, start)
        density = draft.density
        if base is fit:
            density *= energy / (WORTH * incoherent.sum() or 1)
        posterior = posterior.raised(lead + gain)
        extent = onset, onset + length, posterior.total, energy, density
        return Event(
            start, rows, variance, incoherent, 0, posterior, *extent, surprise=max(gain, odd)
        )


def best_of(fit: Fit, events: Sequence[Event], scanned: Array) -> Event:
    """The likeliest of rivals, with the posterior of all. `scanned` ranks the sites of none."""
    posteriors = [event.posterior for event in events]
    if len(events) > 1 and any(event.variance.any() for event in events):
        # Else the most saturated would win, by covering the events that are yet to be found.
        with_each = [fit.plus(event) for event in events]
        tails = [each.scattered(each.variance, _SCATTER)[1] for each in with_each]
        posteriors = [each.raised(tail) for each, tail in zip(posteriors, tails, strict=True)]
    best = int(np.argmax([each.total for each in posteriors]))
    sites = np.max([each.sites for each in posteriors], axis=0)
    places = next((each.places for each in posteriors if each.places), None)
    if (known := np.isfinite(sites)).any():
        worst = np.flatnonzero(known)[sites[known].argmin()]
        sites = np.where(known, sites, sites[worst] - np.abs(scanned - scanned[worst]))
    posterior = Posterior(sites, places).raised(events[best].score - posteriors[best].total)
    return replace(events[best], posterior=posterior, score=posterior.total)


class _Beam:
    """Matched-field processing of the frames from the hop `hop` on. Cells count along the wire."""

    def __init__(
        self, priors: Array, steering: Steering, fit: Fit, hop: int, fidelities: Array
    ) -> None:
        self._priors, self._steering, self._fidelities = priors, steering, fidelities
        self._first = hop * fit.stretch.paths.framing.cells_a_hop
        correlations, gram = fit.statistics(steering.basis, hop)
        # In the coordinates of G's Cholesky factor, s and G of any mixture are plain products.
        factor = np.linalg.cholesky(gram + np.eye(len(gram)) * (1e-10 * np.trace(gram) + 1e-300))
        self._data = solved(factor, correlations[:, None])[:, 0].astype(np.float32)
        self._table, self._unit = steering.table(factor)
        self._rank = steering.rank + bool(self._data @ self._data > _FINE)

    def gains(self, points: Array, cells: range) -> tuple[Gains, int]:
        """And the first cell that was tried."""
        cells = range(
            max(cells.start, self._first), min(cells.stop, self._first + self._steering.latest_cell)
        )
        rows = self._rows(self._table, points, cells)
        statistics = rows @ self._data, rows @ rows.swapaxes(1, 2)
        found = nested_gains(*statistics, self._rank, self._priors, _PLACE_SCALES)
        return found._replace(variance=found.variance / self._unit**2), cells.start

    def places(self, cells: Places | None, point: Array, times: range) -> Places:
        def likelihood(points: Array, _: Array) -> Array:
            parts = np.array_split(points, len(points) // 128 + 1)
            return np.concatenate([self.gains(part, times)[0].evidence for part in parts])

        if cells:
            return refined(cells._replace(likelihoods=likelihood(*cells[:2])), likelihood)
        whole = self._steering.cells
        one = point[None], whole.sizes.min(axis=0)[None]
        return Places(*one, whole.priors.max()[None], likelihood(*one))

    def waveforms(self, point: Array, cells: range) -> Array:
        (table, unit), basis = self._steering.plain_table, self._steering.basis
        rows = unit * self._rows(table, point[None], cells)[0].astype(float)
        return np.tensordot(rows, basis, 1)

    def _rows(self, table: Array, points: Array, cells: range) -> Array:
        gains, delays, _ = self._steering.towards(points)
        own = range(cells.start - self._first, cells.stop - self._first)
        return self._steering.rows(table, gains * self._fidelities, delays, own, self._rank)
