"""Arrays with named axes, for work that need not wait for xarray to be imported."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from detector._base.arrays import Array


class Labelled(NamedTuple):
    """A variable as `xarray.Dataset` takes it. One named after its axis labels that axis."""

    dims: tuple[str, ...]
    values: Array
    attrs: Mapping[str, Any] = {}


Variables = dict[str, Labelled]
