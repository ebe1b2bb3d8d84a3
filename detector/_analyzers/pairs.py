"""Two bursts at once. Taken one at a time, they pass for one on the line between them."""

from typing import NamedTuple

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.scan import Scanner
from detector._analyzers.templates import RANK
from detector._arrays import Array

_NEAREST_LINES = 7
_SHIFTS = np.linspace(-0.2, 0.2, 21)  # spans from the single burst's onset
_PAIRED = slice(4, 14)  # those at which a pair is tried
_FARTHEST_APART = 2  # of the shifts
_LEAST_GAIN = 0.007  # of the energy: a slightly bent line alone leaves up to half a per cent
_LEFT_OVER = 0.02  # of the energy, which a pair may leave unexplained


class Partner(NamedTuple):
    site: int
    step: int
    score: float  # ln of the odds that it adds to its partner's
    lead: float  # that over the next line in its place
    waveform: Array  # whitened


def leaves_more(left: Array, energy: float, share: float = 1e-3) -> bool:
    """Whether the whitened `left` is more than noise and a `share` of an event's energy."""
    return float(left @ left) > len(left) + 2 * np.sqrt(2 * len(left)) + share * energy


def best_pair(
    channel: Channel, scanner: Scanner, white: Array, single: tuple[int, int], other_line: int
) -> list[Partner]:
    """Two bursts on different lines that explain the wire near the `single` (site, step), or none.

    Lines near in tone are tried, and `other_line`.
    """
    line, node = channel.sites[single[0]]
    near = np.argsort(np.abs(channel.tones - channel.tones[line]))[:_NEAREST_LINES]
    gaps = np.abs(channel.sites[:, 1] - node)
    sites = [np.where(channel.sites[:, 0] == n, gaps, np.inf).argmin() for n in {*near, other_line}]
    wanted = single[1] + np.round(_SHIFTS * channel.span / scanner.onset_step).astype(int)
    wanted = wanted.clip(0, (len(white) - 1) // scanner.stride)
    steps = np.unique(wanted)
    start = steps[0] * scanner.stride
    region = slice(start, min(start + channel.samples(1.2 * channel.span), len(white)))
    data, shapes = white[region], []
    for tried in sites:
        earliest = scanner.whitened_shapes(int(tried), steps[0], len(white))[:, region]
        for delay in (steps - steps[0]) * scanner.stride:
            shapes.append(np.pad(earliest, ((0, 0), (delay, 0)))[:, : len(data)])
    site, place = np.repeat(sites, len(steps)), np.tile(np.arange(len(steps)), len(sites))
    paired = np.isin(steps, wanted[_PAIRED])[place]
    close = (np.abs(place[:, None] - place) <= _FARTHEST_APART) & np.outer(paired, paired)
    first, second = np.nonzero(close & (site[:, None] < site))
    energy = max(float(data @ data) - len(data), 1)
    # Scaled down, a loud event's misfit counts as noise.
    scale = np.sqrt(max(energy / 3e4, 1))
    candidates = np.array(shapes) * np.sqrt(energy / 2) / scale
    flat = candidates.reshape(-1, len(data))
    gram, correlations = flat @ flat.T, flat @ data / scale
    together, amounts = _evidence(gram, correlations, np.stack([first, second], axis=1))
    alone = _best_on_one_line(gram, correlations, np.arange(len(site)).reshape(len(sites), -1))
    best = together.argmax()
    members = [first[best], second[best]]
    waveforms = scale * np.einsum("mr,mrs->ms", amounts[best].reshape(2, RANK), candidates[members])
    if leaves_more(data - waveforms.sum(axis=0), energy, _LEFT_OVER):
        return []
    if 2 * (together[best] - alone) < _LEAST_GAIN * energy / scale**2:
        return []
    partners = []
    for member, waveform in zip(members, waveforms, strict=True):
        without = (site[first] != site[member]) & (site[second] != site[member])
        lead = together[best] - together[without].max(initial=alone)
        placed = np.pad(waveform, (start, len(white) - region.stop))
        score = together[best] - alone
        partners.append(Partner(int(site[member]), int(steps[place[member]]), score, lead, placed))
    return partners


def _best_on_one_line(gram: Array, correlations: Array, by_line: Array) -> float:
    """The evidence for the best burst on one line, short or long. `by_line` is [line, onset]."""
    best = -np.inf
    for count, stride in ((1, 1), (2, 2), (4, 2), (6, 3)):
        if (width := (count - 1) * stride + 1) <= by_line.shape[1]:
            runs = np.lib.stride_tricks.sliding_window_view(by_line, width, axis=1)
            groups = runs[:, ::stride, ::stride].reshape(-1, count)
            best = max(
                best,
                _evidence(gram * 2 / count, correlations * (2 / count) ** 0.5, groups)[0].max(),
            )
    return float(best)


def _evidence(gram: Array, correlations: Array, groups: Array) -> tuple[Array, Array]:
    """ln of the Bayes factor, and the fitted amounts, for each group [group, member]."""
    rows = (groups[:, :, None] * RANK + np.arange(RANK)).reshape(len(groups), -1)
    precision = gram[rows[:, :, None], rows[:, None, :]] + np.eye(rows.shape[1])
    amounts = np.linalg.solve(precision, correlations[rows, None])[..., 0]
    fit = (amounts * correlations[rows]).sum(axis=1)
    return 0.5 * (fit - np.linalg.slogdet(precision)[1]), amounts
