"""An event as a pick: its line or its place, and their doubt, from its posterior."""

import math

import numpy as np

from detector._analyzers.events.frames import power_of
from detector._analyzers.events.likelihood import LOUD, Event, Fit
from detector._analyzers.events.model import Model
from detector._analyzers.events.paths import Paths
from detector._analyzers.events.posterior import Places, is_outside, log_sum
from detector._analyzers.receiver import NO_LINE, Pick
from detector._base.arrays import Array
from detector._model.field import Field

_TONAL_SHARE = 0.25  # of an event's whitened energy
# Of events far fainter than their neighbours, or with their front unseen, about so many are wrong.
MOST_DOUBT = 0.4
_STANDS_OUT = 2.0  # in energy: neighbours that are so much louder give half of that doubt
_FADING = 0.5  # spans, in which the errors of an event fall by e
_ON_ITS_SITE = 0.1  # a burst on the same site misleads that much less


def doubt_in(fit: Fit, event: Event) -> float:
    """The chance that it is an error in the model of the rest of the `fit`, or misled by one."""
    stretch = fit.stretch
    if stretch.is_distorted:
        return MOST_DOUBT
    shadow, fading = fit.unexplained(event), stretch.paths.pace.spans(_FADING)
    shadow += (
        (fit.share - stretch.paths.least_share) * event.energy * (not event.posterior.is_source)
    )
    for other in fit.events:
        # The other pieces of a sound are no rivals of it.
        if other is not event and not (other.is_sound and event.is_sound):
            apart = max(event.onset - other.end, other.onset - event.end, 0) / fading
            shadow += (
                other.energy * math.exp(-apart) * (_ON_ITS_SITE if is_alike(event, other) else 1)
            )
    doubt = shadow / (shadow + _STANDS_OUT * event.energy)
    # What is neither loud on the wire nor near any tone may be a fault that a filter has blurred.
    if stretch.loudness[stretch.overlap(event.first, len(event.variance))[1]].max(initial=0) < LOUD:
        doubt = max(
            doubt, _toneless(stretch.paths, event.variance + power_of(event.rows).sum(axis=0))
        )
    return MOST_DOUBT * doubt


def _toneless(paths: Paths, power: Array) -> float:
    """From 0 to 1, for a whitened `power` [frame, bin]."""
    share = power.sum(axis=0) @ paths.band / power.sum() if power.any() else 1
    return math.exp(-((share / _TONAL_SHARE) ** 2))


def is_alike(event: Event, other: Event) -> bool:
    """Whether the `other` is a burst on the same site."""
    if other.is_sound or other.posterior.is_source or event.posterior.is_source:
        return False
    return bool(event.posterior.sites.argmax() == other.posterior.sites.argmax())


def pick_of(model: Model, event: Event) -> Pick:
    paths, steering, posterior = model.paths, model.steering, event.posterior
    if not event.is_sound:
        posterior = posterior.for_any_colour(paths.site_priors, event.energy)
    lines, total, interval = paths.sites[:, 0], posterior.total, paths.pace.interval
    by_site = np.exp(posterior.sites - total)
    alone = np.bincount(lines, by_site)
    chances, line = alone.copy(), int(alone.argmax())
    if steering and (places := posterior.places):
        chances += nearest_lines(places, steering.lines, total)
    site = int(np.where(lines == line, posterior.sites, -np.inf).argmax())
    onset, end = event.onset * interval, event.end * interval
    pick = Pick(line, int(paths.sites[site, 1]), max(onset, 0), event.score, 0, event.energy, end)
    pick = pick._replace(
        chances=(chances + 1e-300) / (chances + 1e-300).sum(),
        right=float(chances[line]),
        density=event.density,
    )
    if len(event.rows) and len(alone) > 1 and not posterior.is_source:
        # Near a line's end, a hit shows mostly off every tone. What then favours one line is only
        # the input's colour, which is taken to be white.
        pick = pick._replace(doubt=_toneless(paths, power_of(event.rows).sum(axis=0)))
    if posterior.is_noise:
        return pick._replace(line=NO_LINE)
    if not (steering and places and posterior.is_source):
        return pick
    pick = at_place(pick, places, steering.field, steering.lines)
    return pick._replace(right=math.exp(posterior.sources - total))


def nearest_lines(places: Places, lines: Array, total: float) -> Array:
    """The chance that each of `lines` [line, axis] is the nearest, if ln of all is `total`."""
    nearest = np.linalg.norm(places.centres[:, None] - lines, axis=-1).argmin(axis=1)
    return np.bincount(nearest, np.exp(places.logs - total), len(lines))


def at_place(pick: Pick, places: Places, field: Field, lines: Array) -> Pick:
    """What the nearest of `lines` heard, as a source with its times and strength at its place."""
    position, radius = places.summary()
    distances = np.linalg.norm(lines - position, axis=1)
    travel, loss = distances.min() / field.velocity, -float(field.log_gains(distances).max())
    chances = np.exp(places.logs - log_sum(places.logs))
    return pick._replace(
        line=int(distances.argmin()),
        node=0,
        onset=max(pick.onset - travel, 0),
        end=max(pick.end - travel, 0),
        position=tuple(round(float(x), 6) for x in position),
        radius=round(radius, 6),
        outside=bool(chances @ is_outside(field, places.centres) > 0.5),
        density=(pick.density or 0) * math.exp(min(2 * loss, 200)),
    )
