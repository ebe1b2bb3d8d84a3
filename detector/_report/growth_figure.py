"""The figure of a burst's growth along its chain."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from detector._evaluation.matching import truth_of
from detector._files.run import PlainRun
from detector._model.bank import Bank
from detector._model.network import Network
from detector._report.figures import literal, new_axes
from detector._scenario.bank import line_of
from detector._simulation.settling import settling_time
from detector.theory._fluctuations import sigma_of_x

_MOST_CHAINS = 6


def growth_figure(run: PlainRun, bank: Bank) -> Figure:
    """The peak of each node while a burst crosses it, over the background that theory gives."""
    figure, ax = new_axes(2.9)
    bursts = sorted(run.scenario.alert, key=lambda b: abs(b.amplitude))
    strongest = {line_of(burst, bank): burst for burst in bursts}
    for name in list(strongest)[-_MOST_CHAINS:] or bank.names[:1]:
        line = bank.names.index(name)
        chain, during = bank.chains[line], slice(None)
        if burst := strongest.get(name):
            end = burst.onset + (burst.duration or 0) + settling_time(chain)
            end += truth_of(burst, bank).delay
            during = slice(*(int(time / bank.sample_interval) for time in (burst.onset, end)))
        nodes = np.arange(1, chain.nodes + 1)
        peaks = np.abs(run.traces["dx"].values[line, : chain.nodes, during]).max(axis=1, initial=0)
        # A network's nodes are in no order, so no curve joins them.
        peak, quiet = ("o", "_") if isinstance(chain, Network) else ("o-", ":")
        (drawn,) = ax.plot(nodes, np.where(peaks > 0, peaks, np.nan), peak, label=literal(name))
        if np.isfinite(chain.volume):
            background = sigma_of_x(chain)
            ax.plot(
                nodes,
                np.where(background < 0.5, background, np.nan),
                quiet,
                color=drawn.get_color(),
            )
    if any(np.isfinite(drawn.get_ydata()).any() for drawn in ax.lines):
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Node", ylabel="Peak of |x − 1/2|")
    figure.legend(title="Line", frameon=False, loc="outside right upper")
    return figure
