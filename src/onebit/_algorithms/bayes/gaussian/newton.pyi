from typing import TypeAlias

from onebit._arrays import Floats
from onebit._kernels.covariance import Covariance

_Pair: TypeAlias = tuple[Floats, Floats]

def step(
    covariance: Covariance,
    rows: Floats,
    mean: Floats,
    values: Floats,
    sites: _Pair,
    bit_sites: _Pair,
) -> tuple[Floats, Floats, float]: ...
def left_out(covariance: Covariance, rows: Floats, of_w: Floats, widening: Floats) -> _Pair: ...
