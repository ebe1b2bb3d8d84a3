"""The exact engine: keeps the agents of every trial of a batch, and says what a run will cost."""

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.random import Stream, Use
from detector._model.network import Circuit
from detector._simulation.engine import Batch, tapped_nodes
from detector._simulation.gillespie_kernel import advance_trial, counts_at_rest, describe, links_of
from detector._simulation.settling import settling_time
from detector._stimulus.drives import NO_DRIVES, Drives

MIN_VOLUME = 10
MAX_VOLUME = 1e9
# Of one core, roughly and on the low side: it serves to warn of long runs.
EVENTS_PER_SECOND = 4e7


def check_chain(chain: Circuit) -> None:
    """Refuse a chain that cannot be simulated agent by agent."""
    if chain.volume < MIN_VOLUME:
        raise InputError(
            f'method = "gillespie" needs a volume of {MIN_VOLUME} or more, not {chain.volume:g}. '
            "Raise volume."
        )
    if chain.volume > MAX_VOLUME:
        raise InputError(
            f'method = "gillespie" follows every birth and death, which would never end at a '
            f'volume of {chain.volume:g}. Use method = "langevin", which is accurate there, or a '
            f"volume far below {MAX_VOLUME:g}, such as 20000."
        )
    smallest, largest = (chain.volume * pick(chain.gamma) for pick in (min, max))
    if smallest < 1 or largest > 1e15:
        raise InputError(
            f'method = "gillespie" needs volume × gamma from 1 to 1e15 at every node, but it runs '
            f"from {smallest:g} to {largest:g}. Change gamma or volume."
        )


def expected_events(chain: Circuit, duration: float) -> float:
    """The births and deaths in one trial without stimuli, the burn-in included."""
    # Each population has V₁/2 births and as many deaths in a time unit, whatever its own volume.
    return 2 * chain.nodes * chain.volume * (duration + settling_time(chain))


class GillespieEngine:
    """Simulates the birth and death process itself. See `Engine`."""

    def __init__(self, batch: Batch) -> None:
        for chain in batch.chains:
            check_chain(chain)
        self._batch, self._sample = batch, 0
        self._lines = [
            _Line(chain, stream, batch.trials, tapped_nodes(chain, batch.all_nodes))
            for chain, stream in zip(batch.chains, batch.streams, strict=True)
        ]

    @property
    def events(self) -> int:
        """The births and deaths so far, those of the burn-in included and of stimuli not."""
        return sum(line.events for line in self._lines)

    def advance(self, drives: Drives, out: Array) -> None:
        clock, tap = (self._sample, float(self._batch.sample_interval)), 0
        for index, (chain, line) in enumerate(zip(self._batch.chains, self._lines, strict=True)):
            taps = chain.nodes if self._batch.all_nodes else 1
            own_drives = drives.where(drives.table["line"] == index)
            line.advance(clock, own_drives, out[:, :, tap : tap + taps])
            tap += taps
        self._sample += out.shape[-1]


class _Line:
    """The trials of one chain, each with its own counts and generator."""

    def __init__(self, chain: Circuit, stream: Stream, trials: range, taps: range) -> None:
        seeds = stream.child(Use.DYNAMICS).bits(np.array(trials), 4)
        self._generators = [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]
        self._process, self._first_tap = (describe(chain), links_of(chain)), taps.start
        self._counts = np.tile(counts_at_rest(chain), (len(trials), 1))
        self.events = 0
        # The burn-in is a run of samples, one time unit apart, that record nothing.
        burn_in = np.empty((0, len(trials), 0, int(np.ceil(settling_time(chain)))))
        self.advance((0, 1.0), NO_DRIVES, burn_in)

    def advance(self, clock: tuple[int, float], drives: Drives, out: Array) -> None:
        table = drives.table[np.argsort(drives.table["trial"], kind="stable")]
        starts = np.searchsorted(table["trial"], np.arange(len(self._counts) + 1))
        values = np.ascontiguousarray(drives.values, float)
        # One type and layout of array means one compilation, whatever `out` is.
        samples = np.empty((out.shape[0], *out.shape[2:]))
        for trial, generator in enumerate(self._generators):
            own = (table[starts[trial] : starts[trial + 1]], values)
            self.events += advance_trial(
                *self._process, self._counts[trial], generator, clock, own, self._first_tap, samples
            )
            out[:, trial] = samples
