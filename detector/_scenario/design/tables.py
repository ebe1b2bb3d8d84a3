"""The scenario of a designed bank."""

import math
from typing import Any

from detector._model.chain import Chain


def bank_tables(chains: list[Chain]) -> dict[str, Any]:
    shared = {
        key: getattr(chains[0], key)
        for key in ("r", "nodes", "volume")
        if len({getattr(chain, key) for chain in chains}) == 1
    }
    digits = len(str(len(chains)))
    lines = [
        {"name": f"L{number:0{digits}}"}
        | {key: getattr(chain, key) for key in ("r", "D", "nodes") if key not in shared}
        for number, chain in enumerate(chains, 1)
    ]
    longest = 1.3 / (max(chain.r for chain in chains) / 4)
    interval = next(time for time in (0.1, 0.05, 0.04, 0.025, 0.02, 0.01, 0.005) if time <= longest)
    noise = float(f"{0.01 / math.sqrt(chains[0].volume):.2g}")
    return {
        "bank": shared,
        "line": lines,
        "readout": {"sample_interval": interval, "noise": noise},
        "analyzer": {"nodes": [1]},
    }
