import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply, spsolve
from scipy.special import expit

from detector import Chain, InputError, theory
from detector._base.random import Stream
from detector._simulation.engine import Batch
from detector._simulation.gillespie import GillespieEngine, check_chain, expected_events
from detector._stimulus.drives import DRIVE, NO_DRIVES, Drives

# Statistical checks allow this many standard errors, or this small a p-value.
ERRORS, P_VALUE = 4, 1e-4
COUNTS = 50  # where the master equation is cut off


def simulate(chains, trials, samples, interval=0.1, drives=NO_DRIVES):
    streams = [Stream(0, line) for line in range(len(chains))]
    engine = GillespieEngine(Batch(chains, streams, trials, interval, all_nodes=True))
    out = np.empty((2, len(trials), sum(chain.nodes for chain in chains), samples))
    engine.advance(drives, out)
    return out


def on_every_trial(trials, *rows, values):
    """Rows of (line, node, species, onset, end, hold, first)."""
    table = np.array([(trial, *row) for trial in range(trials) for row in rows], DRIVE)
    return Drives(table, np.array(values, float))


def master_equation(chain, push=(0, 0)):
    """The generator of one node over the states (n_x, n_y)."""
    V = chain.volume
    n_x, n_y = np.divmod(np.arange(COUNTS**2), COUNTS)
    inputs = (-chain.r * (n_y / V - 0.5), chain.r * (n_x / V - 0.5))
    flows = []
    for n, s, u, stride in zip((n_x, n_y), inputs, push, (COUNTS, 1), strict=True):
        births = V * (expit(s) + max(u, 0)) * (n < COUNTS - 1)
        deaths = (n + V * max(-u, 0)) * (n > 0)
        flows += [sparse.diags(births[:-stride], -stride), sparse.diags(deaths[stride:], stride)]
    gain = sum(flows)
    return (gain - sparse.diags(np.ravel(gain.sum(axis=0)))).tocsc()


def stationary_law(chain):
    normalised = sparse.vstack([np.ones((1, COUNTS**2)), master_equation(chain)[1:]], "csc")
    return spsolve(normalised, np.eye(1, COUNTS**2)[0])


def p_value(chain, deviations, law):
    """Of a χ² test on independent samples [species, sample], with rare states pooled."""
    n_x, n_y = np.round((deviations + 0.5) * chain.volume).astype(int)
    seen, expected = np.bincount(n_x * COUNTS + n_y, minlength=len(law)), law * len(n_x)
    common = expected > 10
    pooled = [np.append(cells[common], cells[~common].sum()) for cells in (seen, expected)]
    return stats.chisquare(*pooled).pvalue


@pytest.mark.parametrize("chain", [Chain(nodes=1, volume=10), Chain(r=6, nodes=1, volume=12.5)])
def test_stationary_law_is_that_of_the_master_equation(chain):
    samples = simulate([chain], range(1), 100_000, interval=8)[:, 0, 0]
    assert p_value(chain, samples, stationary_law(chain)) > P_VALUE


def test_driven_law_is_that_of_the_master_equation_from_the_first_sample():
    chain, trials = Chain(nodes=1, volume=10), 10_000
    # Two drives overlap on x, so their sum counts; y is driven down until no agent is left.
    rows = [(0, 0, 0, 0.1, 0.85, 0.5, 0), (0, 0, 0, 0.6, 2, 2, 2), (0, 0, 1, 0.1, 2, 2, 3)]
    drives = on_every_trial(trials, *rows, values=[2, -3, 1, -1.5])
    samples = simulate([chain], range(trials), 2, interval=1, drives=drives)[:, :, 0]
    law = stationary_law(chain)
    assert p_value(chain, samples[..., 0], law) > P_VALUE
    for span, push in [(0.5, (2, -1.5)), (0.25, (-2, -1.5)), (0.15, (1, -1.5))]:
        law = expm_multiply(master_equation(chain, push) * span, law)
    assert p_value(chain, samples[..., 1], law) > P_VALUE


def assert_mean(by_trial, expected, expected_error=0):
    error = np.hypot(stats.sem(by_trial), expected_error)
    assert (np.abs(by_trial.mean(axis=0) - expected) < ERRORS * error).all()


@pytest.mark.parametrize(("case", "duration"), [(0, 1000), (1, 100)])
def test_sigma_meets_the_reference(reference, case, duration):
    known = reference["gillespie"]["cases"][case]
    expected = np.array(known["sigma_x"])
    chain = Chain(nodes=len(expected), volume=known["volume"])
    sigmas = simulate([chain], range(20), 10 * duration)[0].std(axis=-1)
    # The reference is one run of a known length, with the sampling error that goes with it.
    assert_mean(sigmas, expected, sigmas.std(axis=0) * np.sqrt(duration / known["duration"]))


def test_unequal_volumes_have_the_linear_covariance():
    chain = Chain(r=8, D=3, volume=2500.5, gamma=[1, 2.3, 0.6])
    deviations = simulate([chain], range(40), 500, interval=0.2)
    scaled = deviations * np.sqrt(chain.volume * np.array(chain.gamma))[:, None]
    zeta = scaled.transpose(1, 2, 0, 3).reshape(40, 6, -1)
    assert_mean(zeta @ zeta.swapaxes(1, 2) / 500, theory.covariance(chain))


def test_a_drive_adds_to_dx_whatever_the_nodes_volume():
    chain = Chain(r=1e-9, D=0, volume=100, gamma=[1, 3])
    drives = on_every_trial(200, (0, 1, 1, 0, 5, 5, 0), values=[4])
    dy = simulate([chain], range(200), 4, interval=1, drives=drives)[1, :, 1]
    assert_mean(dy, 4 * 3 * -np.expm1(-np.arange(4) / 3))


def test_bits_do_not_depend_on_chunks_batch_or_taps():
    chains = [Chain(nodes=2, volume=30), Chain(D=15, volume=200, gamma=[1, 0.5, 2])]
    row, values = (1, 0, 0.35, 1.35, 0.1, 0), np.linspace(-2, 2, 10)
    whole = simulate(chains, range(4), 20, drives=on_every_trial(4, (1, *row), values=values))
    engine = GillespieEngine(Batch(chains[1:], [Stream(0, 1)], range(2, 4), 0.1, all_nodes=False))
    drives, pieces = on_every_trial(2, (0, *row), values=values), np.empty((1, 2, 1, 20))
    for start, stop in [(0, 1), (1, 7), (7, 20)]:
        engine.advance(drives.during(start * 0.1, stop * 0.1), pieces[..., start:stop])
    np.testing.assert_array_equal(pieces, whole[:1, 2:, -1:])
    assert not np.array_equal(whole[:, 0], whole[:, 1])


def test_expected_events_are_those_that_happen():
    chain = Chain(volume=2000, gamma=[1, 2, 0.5])
    engine = GillespieEngine(Batch([chain], [Stream(0)], range(1), 1.0, all_nodes=False))
    engine.advance(NO_DRIVES, np.empty((1, 1, 1, 200)))
    # The burn-in is rounded up to a whole time unit, which adds up to 0.5%.
    assert engine.events == pytest.approx(expected_events(chain, 200), rel=0.01)


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        (Chain(volume=9), "10 or more"),
        (Chain(volume=1e12), "langevin"),
        (Chain(volume=np.inf), "langevin"),
        (Chain(volume=10, gamma=[1, 0.01]), "volume × gamma"),
    ],
)
def test_unfit_volumes_are_refused(chain, message):
    with pytest.raises(InputError, match=message):
        check_chain(chain)
