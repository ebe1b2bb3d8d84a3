"""One alert for one burst: joining its parts, and dropping its wake."""

import numpy as np

from detector._analyzers.receiver import Pick
from detector._arrays import Array

_ECHO = 0.03  # of a burst's energy: less than this, on its line and soon after, is its tail
_PRECURSOR = 0.1  # of a burst's energy: less than this does not move its onset
# In e-folds of the false-alarm rate past the threshold.
_MARGINAL, _CLEAR = 6.0, 30.0


def joined(picks: list[Pick], span: float) -> list[Pick]:
    """The picks, with those that are parts of one burst made into one."""
    groups: list[list[Pick]] = []
    recent: list[list[Pick]] = []
    for pick in sorted(picks, key=lambda pick: pick.onset):
        recent = [group for group in recent if max(p.until for p in group) + span > pick.onset]
        group = next((group for group in recent if _continues(pick, group)), None)
        if group is None:
            groups.append(group := [])
            recent.append(group)
        group.append(pick)
    return [_summed(group) for group in groups]


def _continues(pick: Pick, group: list[Pick]) -> bool:
    strongest = max(group, key=lambda part: part.energy)
    overlaps = pick.onset < max(part.until for part in group)
    if pick.line == strongest.line:
        return overlaps or pick.energy < _ECHO * strongest.energy
    return overlaps and pick.sustained and strongest.sustained


def _summed(group: list[Pick]) -> Pick:
    strongest = max(group, key=lambda part: part.energy)
    onsets = [part.onset for part in group if part.energy >= _PRECURSOR * strongest.energy]
    return strongest._replace(onset=min(onsets), until=max(part.until for part in group))


def in_wake(picks: list[Pick], margins: Array, span: float) -> Array:
    """Which picks barely pass the threshold, and lie close to one that clearly does."""
    onsets = np.array([pick.onset for pick in picks])
    clear = np.flatnonzero(margins > _CLEAR)
    clear = clear[np.argsort(onsets[clear])]
    ends = np.maximum.accumulate([-np.inf] + [picks[index].until + span for index in clear])
    return (margins < _MARGINAL) & (
        onsets < ends[np.searchsorted(onsets[clear] - span / 2, onsets)]
    )
