from typing import TypeAlias

from onebit._arrays import Floats
from onebit._kernels.covariance import Covariance

_Pair: TypeAlias = tuple[Floats, Floats]

def length_hold(values: Floats, precisions: Floats) -> float: ...
def step(
    covariance: Covariance,
    rows: Floats,
    mean: Floats,
    values: Floats,
    sites: _Pair,
    bit_sites: _Pair,
) -> tuple[Floats, Floats, float]: ...
def widened(
    covariance: Covariance,
    of_w: Floats,
    of_z: Floats,
    widening: Floats,
    bit_sites: _Pair,
    own: Floats,
    cavity: _Pair,
) -> _Pair: ...
