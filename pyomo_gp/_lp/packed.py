"""Store a problem or a point as its differences from one that is in memory anyway."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._lp.reduction import spread

_VECTORS = ("row_lower", "row_upper", "lower", "upper", "cost")


class PackedVector:
    """A base of another length counts as 0."""

    def __init__(self, values: Array, base: Array | float = 0.0) -> None:
        self._base = base if np.shape(base) == values.shape else 0.0
        differs = values != self._base
        self._size, self._bits, self._values = len(values), np.packbits(differs), values[differs]

    def unpacked(self) -> Array:
        differs = np.unpackbits(self._bits, count=self._size).view(bool)
        return spread(self._values, differs, self._base)


class PackedLP:
    def __init__(self, lp: LP, base: LP) -> None:
        self._vectors = {n: PackedVector(getattr(lp, n), getattr(base, n)) for n in _VECTORS}
        self._rest = replace(lp, **{name: getattr(base, name) for name in _VECTORS})

    def unpacked(self) -> LP:
        vectors: dict[str, Any] = {name: v.unpacked() for name, v in self._vectors.items()}
        return replace(self._rest, **vectors)
