"""The incoherent share: the power that each line has beside the waveform that its model gives it.

A build that is off its drawing, a filter, a codec and a wrong speed all leave such an error. Its
size is not set, but taken from the wire.
"""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from detector._analyzers.events.likelihood import Event, Fit
from detector._analyzers.events.picks import doubt_in
from detector._analyzers.scoring.scan import SAME_PEAK

# In power: from an error of 1% in a line's response, to none that is of any use.
SHARES = np.array([0.0, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1, 0.5])
_PRIORS = -np.linspace(0, 3, len(SHARES))
_ALONE = 0.02  # the doubt from its neighbours, under which what is left is its own
# The chances that an event is of an odd kind, and that its saturation covers its errors.
_ODD, _COVERED = 0.05, 0.3
_HIDDEN = 10.0  # a source's unknown place and input take up all but a tenth of its lines' errors
_MOST_HIDDEN = 0.1  # a larger error is no longer taken up, as it shows in the lines' tones
_MEMORY = 0.95  # of what earlier events have shown


def loosened(fit: Fit) -> Fit:
    """With the likeliest share, which is no less than it has."""
    best = int(np.argmax(fit.gains_by_share(SHARES.clip(fit.share)) + _PRIORS))
    if SHARES[best] <= fit.share:
        return fit
    other = Fit(fit.stretch, fit.events, float(SHARES[best]))
    other.log_posterior += _PRIORS[best]
    return max(fit, other, key=attrgetter("log_posterior"))


class LearnedShare:
    """Of one wire. Its loud events show it, and it then holds for the faint ones too."""

    def __init__(self) -> None:
        self._logs, self._factor = np.zeros(len(SHARES)), 1.0

    @property
    def likeliest(self) -> float:
        shown = float(SHARES[np.argmax(self._logs + _PRIORS)])
        return max(min(self._factor * shown, _MOST_HIDDEN), shown)

    def learn(self, fit: Fit, new: Sequence[Event], until: int) -> None:
        """If one of the `new` events is short, begins before `until`, and outshines the others.

        A faint one at the same time is taken for its error.
        """
        if not new or (event := max(new, key=attrgetter("energy"))).is_sound:
            return
        if event.onset < until and doubt_in(fit, event) < _ALONE:
            reach = fit.stretch.paths.pace.spans(SAME_PEAK)
            errors = [e for e in new if e is not event and abs(e.onset - event.onset) < reach]
            if errors or fit.share:
                fit = Fit(fit.stretch, [each for each in fit.events if each not in errors])
            logs = fit.gains_by_share(SHARES)
            self._factor = _HIDDEN if fit.stretch.paths.field else 1
            chances = np.exp(logs - logs.max())
            chances += _ODD + _COVERED * (chances[0] - chances)
            self._logs = _MEMORY * self._logs + np.log(chances)
