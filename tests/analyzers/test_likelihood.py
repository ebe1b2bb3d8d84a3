"""The parts of the model of events, against dense linear algebra and closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import detector
from detector._analyzers.events import factorisation, posterior
from detector._analyzers.events.frames import WORTH, power_of
from detector._analyzers.events.gains import nested_gains
from detector._analyzers.events.likelihood import Event, Fit, Stretch
from detector._model.field import Field


@pytest.fixture(scope="module")
def paths(standard):
    return standard.analyzer._monitor.listeners[0].receiver._drawn.paths


@pytest.mark.parametrize("length", [1, 39, 40, 41, 333])
def test_the_frames_keep_a_record_and_its_energy(paths, length):
    framing, record = paths.framing, np.random.default_rng(length).standard_normal((2, length))
    coefficients = framing.transform(record)
    np.testing.assert_allclose(framing.inverse(coefficients, length), record, atol=1e-12)
    energy = np.trapezoid(power_of(coefficients), axis=-1).sum()
    assert WORTH * energy == pytest.approx(np.sum(record**2))


def test_an_events_gain_is_the_ratio_of_two_gaussian_densities(paths):
    random, length, start = np.random.default_rng(0), 700, 200
    pieces = paths.pieces(3, 1.0)[:, 0]
    rows = np.pad(pieces, ((0, 0), (start, length)))[:, :length] * 8 / np.linalg.norm(pieces)
    white = random.standard_normal(length) + random.standard_normal(len(rows)) @ rows
    empty = Fit(Stretch(paths, white[None], np.ones((1, length)), 0, cut=False))
    event = Event.of_variance(0, 0 * empty.variance)
    event = Event(**vars(event) | {"rows": paths.framed(rows[:, None])})
    dense = stats.multivariate_normal(cov=np.eye(length) + rows.T @ rows).logpdf(white)
    expected = dense - stats.norm.logpdf(white).sum()
    assert expected > 5
    assert empty.plus(event).log_posterior - empty.log_posterior == pytest.approx(expected, abs=0.1)


def test_nested_gains_sum_those_of_every_onset_and_duration():
    random = np.random.default_rng(0)
    rows, data = random.standard_normal((12, 30)), 2 * random.standard_normal(30)
    priors, variance = np.log([0.1, 0.6, 0.3]), 0.05
    found = nested_gains((rows @ data)[None], (rows @ rows.T)[None], 2, priors, [1e9], variance)
    gains = np.full((4, 3), -np.inf)
    for start, count in np.ndindex(gains.shape):
        own = rows[2 * start : 2 * (start + count + 1)]
        dense = stats.multivariate_normal(cov=np.eye(30) + variance * own.T @ own).logpdf(data)
        gains[start, count] = dense - stats.norm.logpdf(data).sum() + priors[count]
    assert found.evidence[0] == pytest.approx(special.logsumexp(gains), abs=1e-3)
    assert (found.start[0], found.cells[0] - 1) == np.unravel_index(gains.argmax(), gains.shape)
    middles = np.arange(4)[:, None] + np.arange(1, 4) / 2
    assert found.middle[0] == pytest.approx(np.average(middles, weights=np.exp(gains)), abs=1e-2)


def test_the_factorisation_finds_an_envelope_and_a_colour():
    random, frames, bins = np.random.default_rng(0), 200, 30
    kernel = np.outer([0.3, 1, 0.2], np.ones(bins))
    envelope, colour = 300 * (1.2 + np.sin(np.arange(frames + 2) / 9)), np.linspace(-2, 2, bins)
    truth = factorisation.Factors(np.zeros(1), envelope[None], colour[None])
    sound = factorisation.sound_power(kernel, truth)
    power, ones = (1 + sound) * random.exponential(size=sound.shape), np.ones(sound.shape)
    start = factorisation.first_guess(power, ones, kernel, bins)
    white, smooth = (
        factorisation.factorise(power, ones, ones, kernel[None], texture, start, 24)
        for texture in (factorisation.Texture(0, 0, 1), factorisation.Texture(4, 0, 1))
    )
    errors = np.log(factorisation.sound_power(kernel, smooth) / sound)
    # Each frame's level rests on its bins, and each bin's on the frames.
    assert errors.std() < 1.5 * np.sqrt(1 / bins + 1 / frames)
    assert smooth.evidence[0] > white.evidence[0] + 100


@pytest.mark.parametrize("spread", [0.003, 0.2])
def test_the_radius_of_a_gaussian_posterior(spread):
    truth = np.array([0.83, 1.21])

    def likelihood(points, _):
        return -np.sum((points - truth) ** 2, axis=1) / spread**2 / 2

    cells = posterior.tiling(Field(1, 1, ((0, 0), (2, 2))), 0.15)
    places = posterior.refined(cells._replace(likelihoods=likelihood(*cells[:2])), likelihood)
    position, radius = places.summary()
    np.testing.assert_allclose(position, truth, atol=0.1 * spread)
    assert radius == pytest.approx(spread * np.sqrt(stats.chi2.ppf(0.9, 2)), rel=0.1)
    assert posterior.log_sum(places.priors) == pytest.approx(0)


def test_a_sharp_peak_is_followed_across_the_side_of_a_cell():
    cells = posterior.tiling(Field(1, 1, ((0, 0), (2, 2))), 0.25)
    for truth in np.random.default_rng(0).normal([0.75, 1.25], 0.004, (10, 2)):

        def likelihood(points, _, truth=truth):  # a narrow ridge
            return -np.sum(((points - truth) @ [[1, 8], [1, -8]]) ** 2, axis=1) / 0.002**2

        places = posterior.refined(cells._replace(likelihoods=likelihood(*cells[:2])), likelihood)
        np.testing.assert_allclose(places.best, truth, atol=0.002)


def test_a_places_rows_hold_a_simulated_source():
    changes = {"bank.volume": "inf", "readout.noise": 0, "analyzer.kind": "likelihood"}
    source = {"position": [1.3], "onset": 20, "amplitude": 1e-9}
    run = detector.run(detector.load_scenario("pipe", changes | {"alert": [source]}))
    (alert,) = run.alerts
    # Without noise, only the model's error of 0.5% is left: a small part of a radian.
    assert alert.position[0] == pytest.approx(1.3, abs=0.005)
