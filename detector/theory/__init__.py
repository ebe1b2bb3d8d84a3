"""The linear theory of a chain or a network, for any volumes γ and any length.

Time is the paper's τ, and frequencies are angular. Fluctuations are ξᵢ = √Vᵢ (xᵢ − 1/2) and
ηᵢ = √Vᵢ (yᵢ − 1/2). A result that overflows, or needs a stationary state that the chain does not
have, raises `InputError`. Whatever takes a `chain` takes a `Network` too, or says why not.
"""

from detector.theory._amplification import amplification_domain, growth_rate, regime
from detector.theory._entropy import (
    entropy_production,
    entropy_production_by_length,
    measured_entropy_production,
)
from detector.theory._fluctuations import covariance, saturation_node, sigma
from detector.theory._linear import (
    critical_coupling,
    eigenvalues,
    is_stable,
    jacobian,
    omega0,
    omega1,
)
from detector.theory._moments import moments
from detector.theory._response import spectrum, tone, transfer
from detector.theory._summary import summary
from detector.theory._transients import numerical_abscissa, transient_growth
from detector.theory._tuning import (
    coupling_for_tone,
    gamma_for_comb,
    gamma_for_octaves,
    gamma_for_tone,
)

__all__ = [
    "amplification_domain",
    "coupling_for_tone",
    "covariance",
    "critical_coupling",
    "eigenvalues",
    "entropy_production",
    "entropy_production_by_length",
    "gamma_for_comb",
    "gamma_for_octaves",
    "gamma_for_tone",
    "growth_rate",
    "is_stable",
    "jacobian",
    "measured_entropy_production",
    "moments",
    "numerical_abscissa",
    "omega0",
    "omega1",
    "regime",
    "saturation_node",
    "sigma",
    "spectrum",
    "summary",
    "tone",
    "transfer",
    "transient_growth",
]
