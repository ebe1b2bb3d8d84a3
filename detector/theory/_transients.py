"""How far a disturbance can grow before it fades: the measures of a non-normal matrix."""

import numpy as np
from numpy.typing import ArrayLike

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._model.network import Circuit
from detector.theory._checks import times_from_zero
from detector.theory._flow import flow_over
from detector.theory._linear import jacobian


def numerical_abscissa(chain: Circuit) -> float:
    """The largest eigenvalue of (J + Jᵀ)/2: the fastest rate at which ‖ζ‖ can grow at first.

    If it is positive, some disturbance grows for a while, even where every eigenvalue of J decays.

    Example:
        >>> round(detector.theory.numerical_abscissa(detector.Chain(nodes=1)), 3)
        -1.0
    """
    drift = jacobian(chain)
    return float(np.linalg.eigvalsh((drift + drift.T) / 2)[-1])


def transient_growth(chain: Circuit, times: ArrayLike) -> Array:
    """‖e^(Jτ)‖₂, the most by which any disturbance's ‖ζ‖ has grown at each of `times`: [time].

    It is 1 at τ = 0, where its slope is the `numerical_abscissa`. Its square is the growth in
    energy. The chain or network need not be stable.

    Example:
        >>> detector.theory.transient_growth(detector.Chain(), [0, 7]).round().tolist()
        [1.0, 298.0]
    """
    growth = []
    for span in times_from_zero("times", times):
        with np.errstate(all="ignore"):
            transition = flow_over(chain, span).transition
        if not np.isfinite(transition).all():
            raise InputError(f"The growth overflows a 64-bit float by τ = {span:g}. Stop earlier.")
        growth.append(np.linalg.norm(transition, 2))
    return np.array(growth)
