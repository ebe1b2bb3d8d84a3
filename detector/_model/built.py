"""A bank as it is built, which is off its drawing by the tolerances."""

import dataclasses
import itertools
import math

import numpy as np

from detector import theory
from detector._base.random import Stream, Use
from detector._model.bank import Bank, Line, Tolerance
from detector._model.chain import Chain
from detector._model.network import Circuit


def built(drawn: Bank, stream: Stream, build: int = 0) -> Bank:
    """Build number `build` of a bank. It is exactly what it is, so it has no tolerance left."""
    sizes, field = drawn.tolerance, drawn.field
    if sizes == Tolerance():
        return drawn
    lines = tuple(
        _built_line(line, sizes, stream.line(number), build)
        for number, line in enumerate(drawn.lines)
    )
    if field:
        draw = stream.child(Use.FIELD).normal(np.array([build]), 1)[0, 0]
        field = dataclasses.replace(field, velocity=field.velocity * _factor(sizes.velocity, draw))
    return dataclasses.replace(drawn, lines=lines, field=field, tolerance=Tolerance())


def _built_line(line: Line, sizes: Tolerance, stream: Stream, build: int) -> Line:
    chain = line.chain
    for first in itertools.count(0, 3):
        draws = stream.normal(np.array([build]), 3, first)[0]
        D, r = chain.D * _factor(sizes.D, draws[0]), chain.r * _factor(sizes.r, draws[1])
        # A line that was drawn with a tone and came out with none is built again.
        if _has_tone(dataclasses.replace(chain, r=r, D=D)) or not _has_tone(chain):
            break
    if line.position and sizes.position:
        offsets = stream.child(Use.FIELD).normal(np.array([build]), len(line.position))[0]
        line = dataclasses.replace(
            line, position=tuple((line.position + sizes.position * offsets).tolist())
        )
    return dataclasses.replace(
        line,
        chain=dataclasses.replace(chain, r=r, D=D),
        weight=line.weight * _factor(sizes.weight, draws[2]),
    )


def _has_tone(chain: Circuit) -> bool:
    if isinstance(chain, Chain):
        return chain.r / 2 > chain.D
    return theory.is_stable(chain) and theory.tone(chain) > 0


def _factor(spread: float, draw: float) -> float:
    """Of mean 1 and standard deviation `spread`. Log-normal, so that no value changes its sign."""
    variance = math.log1p(spread**2)
    return math.exp(math.sqrt(variance) * draw - variance / 2)
