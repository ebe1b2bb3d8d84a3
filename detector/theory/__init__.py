"""The linear theory of a chain, for any volumes γ and any length.

Time is the paper's τ, and frequencies are angular. Fluctuations are ξᵢ = √Vᵢ (xᵢ − 1/2) and
ηᵢ = √Vᵢ (yᵢ − 1/2). A result that overflows, or needs a stationary state that the chain does not
have, raises `InputError`.
"""

from detector.theory._amplification import amplification_domain, growth_rate, regime
from detector.theory._fluctuations import covariance, saturation_node, sigma
from detector.theory._linear import (
    critical_coupling,
    eigenvalues,
    is_stable,
    jacobian,
    omega0,
    omega1,
)
from detector.theory._response import spectrum, tone, transfer

__all__ = [
    "amplification_domain",
    "covariance",
    "critical_coupling",
    "eigenvalues",
    "growth_rate",
    "is_stable",
    "jacobian",
    "omega0",
    "omega1",
    "regime",
    "saturation_node",
    "sigma",
    "spectrum",
    "tone",
    "transfer",
]
