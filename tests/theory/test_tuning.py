import numpy as np
import pytest

from detector import Chain, InputError, theory


def test_coupling_for_tone():
    chain = Chain(r=60, D=theory.coupling_for_tone(60, 8), nodes=500)
    assert theory.tone(chain) == pytest.approx(8, abs=1e-3)


@pytest.mark.parametrize("omega", [2, 30])
def test_gamma_for_tone_reaches_either_side_of_omega0(omega):
    chain = Chain(gamma=theory.gamma_for_tone(50, 10, omega, nodes=500))
    assert theory.tone(chain) == pytest.approx(omega, rel=1e-4)


def test_octaves_are_the_reference_chain(reference):
    expected = reference["linear_noise"]["cases"][3]["gamma"]
    assert theory.gamma_for_octaves(50, 10) == pytest.approx(expected, rel=1e-12)


def test_comb_nodes_ring_evenly_apart():
    chain = Chain(gamma=theory.gamma_for_comb(50, 10, 2, repeats=[1, 2, 1]))
    np.testing.assert_allclose(theory.eigenvalues(chain)[::2].imag, [12.5, 10.5, 8.5, 8.5, 6.5])


@pytest.mark.parametrize(
    ("recipe", "arguments", "message"),
    [
        (theory.coupling_for_tone, (50, 13), "gamma_for_tone"),
        (theory.gamma_for_tone, (50, 24.9, 3), "no peak"),
        (theory.gamma_for_octaves, (50, 25), "do not ring"),
        (theory.gamma_for_octaves, (50, 10, []), "repeats must list"),
        (theory.gamma_for_octaves, (50, 10, 3), "repeats must list"),
        (theory.gamma_for_comb, (50, 10, 7), "spacing below 6.25"),
    ],
)
def test_impossible_wishes_are_refused(recipe, arguments, message):
    with pytest.raises(InputError, match=message):
        recipe(*arguments)
