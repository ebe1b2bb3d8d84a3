import numpy as np
import pytest

from detector import Chain, InputError, theory

UNEQUAL = Chain(r=40, D=9, gamma=[1, 0.5, 3, 2])
OMEGA = np.array([0, -2, 3.1, 10, 400])


def resolvent(chain):
    J = theory.jacobian(chain)
    return np.linalg.inv(1j * OMEGA[:, None, None] * np.eye(len(J)) - J)


def test_spectrum_is_the_resolvent_weighted_by_the_diffusion():
    expected = np.abs(resolvent(UNEQUAL)[:, ::2]) ** 2 @ np.repeat(1 / np.array(UNEQUAL.gamma), 2)
    np.testing.assert_allclose(theory.spectrum(UNEQUAL, OMEGA), expected, rtol=1e-11)


@pytest.mark.parametrize("node", [1, 3])
@pytest.mark.parametrize(("species", "push"), [("x", [1, 0]), ("y", [0, 1]), ("both", [1, 1])])
def test_transfer_is_the_resolvent_in_concentrations(node, species, push):
    root = np.sqrt(UNEQUAL.gamma)
    expected = resolvent(UNEQUAL)[:, ::2, 2 * node - 2 : 2 * node] @ push * root[node - 1] / root
    found = theory.transfer(UNEQUAL, OMEGA, node, species)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize(
    "chain",
    [Chain(nodes=1), Chain(nodes=2), Chain(D=1), UNEQUAL, Chain(gamma=[1, 0.4, 0.4, 9, 0.4])],
)
def test_tone_is_the_highest_point_of_the_spectrum(chain):
    omega = np.arange(0, 40, 2e-4)
    peak = omega[theory.spectrum(chain, omega)[:, -1].argmax()]
    assert theory.tone(chain) == pytest.approx(peak, abs=2e-4)


def test_tone_at_its_limits():
    assert theory.tone(Chain(D=20, nodes=1000)) == pytest.approx(30.25**0.5, abs=2e-4)
    assert theory.tone(Chain(D=25.1)) == 0


@pytest.mark.parametrize("omega", [[np.nan], "high", [1j], [[1], [1, 2]], None])
def test_bad_frequencies_are_refused(omega):
    with pytest.raises(InputError, match="omega must hold finite real numbers"):
        theory.spectrum(Chain(), omega)


def test_overflow_is_an_error():
    for response in (theory.spectrum, theory.transfer):
        with pytest.raises(InputError, match="overflows"):
            response(Chain(D=20, nodes=400), [5.5])
