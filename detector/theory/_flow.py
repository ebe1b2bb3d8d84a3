"""e^(Jτ), and the covariance that noise builds up in the time τ.

Both come from sums and products of J, over a short step that is then doubled. These keep the digits
of each node whatever its gain, and keep zeros exact. Solvers and eigenvectors do neither, because J
is far from normal.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._model.network import Circuit
from detector.theory._linear import eigenvalues, jacobian

# A Taylor series of this many terms is exact to float64 while ‖J‖ × time is within the reach.
TERMS, REACH = 20, 1.5


class Flow(NamedTuple):
    transition: Array
    covariance: Array

    @classmethod
    def of_step(cls, turn: Any, variances: Array) -> "Flow":
        """Over a step within the reach. `turn` is J and `variances` the noise, times that step."""
        transition = power = np.eye(len(variances))
        covariance = term = np.diag(variances)
        # The covariance has J on both sides, so its series needs more terms.
        for order in range(1, TERMS + TERMS // 2):
            power, term = turn @ power / order, turn @ term / (order + 1)
            term = term + term.T
            transition, covariance = transition + power, covariance + term
        return cls(transition, covariance)

    def doubled(self, times: int = 1) -> "Flow":
        transition, covariance = self
        for _ in range(times):
            covariance = covariance + transition @ covariance @ transition.T
            transition = transition @ transition
        return Flow(transition, covariance)


def flow_over(circuit: Circuit, span: float) -> Flow:
    """Of ζ."""
    from scipy import sparse

    drift = jacobian(circuit)
    # Several steps a node keep the first faint arrival at a far node accurate too.
    doublings = math.ceil(math.log2(max(span * np.linalg.norm(drift, 1), 4 * circuit.nodes)))
    step = math.ldexp(span, -doublings)
    first = Flow.of_step(
        sparse.csr_array(drift * step), np.repeat(step / np.array(circuit.gamma), 2)
    )
    transition, covariance = first.doubled(doublings)
    return Flow(transition, (covariance + covariance.T) / 2)


def forgetting_time(circuit: Circuit) -> float:
    """After it, a stable circuit's moments are stationary to rounding."""
    return (8 * circuit.nodes + 80) / -float(eigenvalues(circuit).real.max())
