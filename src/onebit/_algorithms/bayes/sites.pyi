from typing import TypeAlias

from onebit._arrays import Floats

_Pair: TypeAlias = tuple[Floats, Floats]

def scaled(pair: _Pair, first_factor: float, second_factor: float) -> _Pair: ...
def mean_square(moments: _Pair) -> float: ...
def divide_out(
    marginals: _Pair, sites: _Pair, own: Floats | None, least_retained: float
) -> _Pair: ...
def moved_bit_sites(
    sites: _Pair, scores: _Pair, cavities: _Pair, own: Floats, step: float
) -> _Pair: ...
def entry_sites(
    looks: _Pair, present: _Pair, wanted: _Pair, step: float, fixed: int, vague: float
) -> tuple[_Pair, Floats]: ...
