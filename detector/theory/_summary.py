"""The theory of one chain at a glance."""

import math
from collections.abc import Callable
from typing import Any

from detector._base.errors import InputError
from detector._model.chain import Chain
from detector._model.network import Circuit
from detector.theory._amplification import mean_growth_rate, regime
from detector.theory._entropy import entropy_production
from detector.theory._fluctuations import saturation_node
from detector.theory._linear import critical_coupling, is_stable, omega0, omega1
from detector.theory._lyapunov import unchecked_sigma
from detector.theory._response import tone


def summary(chain: Circuit) -> dict[str, Any]:
    """The main results as plain values, fit for JSON. One that is absent or overflows is None.

    The keys are `regime`, `stable`, `critical_coupling`, `omega0`, `omega1`, `tone`,
    `growth_rate_db`, `sigma` (of ξ, a list by node), `saturation_node` and `entropy_production`.
    The growth rate is the mean over a chain's coupled nodes, at the frequency that gains most.

    Example:
        >>> detector.theory.summary(detector.Chain(r=50, D=10))["regime"]
        'amplifying'
    """
    coupled = chain if isinstance(chain, Chain) and chain.nodes > 1 else None
    critical = critical_coupling(chain)
    return {
        "regime": regime(chain),
        "stable": is_stable(chain),
        "critical_coupling": critical if math.isfinite(critical) else None,
        "omega0": omega0(chain),
        "omega1": omega1(chain) if coupled and omega1(chain) > 0 else None,
        "tone": _if_any(tone, chain),
        "growth_rate_db": _if_any(mean_growth_rate, coupled) if coupled and chain.D > 0 else None,
        "sigma": _if_any(_sigma_until_overflow, chain),
        "saturation_node": _if_any(saturation_node, chain),
        "entropy_production": _if_any(entropy_production, chain),
    }


def _if_any(result: Callable[[Any], object], chain: Circuit) -> object:
    try:
        return result(chain)
    except InputError:
        return None


def _sigma_until_overflow(chain: Circuit) -> list[float | None]:
    deviations = unchecked_sigma(chain).tolist()
    return [value if math.isfinite(value) else None for value in deviations]
