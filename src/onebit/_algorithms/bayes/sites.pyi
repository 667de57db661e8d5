from typing import TypeAlias

from onebit._arrays import Floats

_Pair: TypeAlias = tuple[Floats, Floats]

def mean_square(moments: _Pair) -> float: ...
def divide_out(
    marginals: _Pair | Floats, sites: _Pair, own: Floats | None = None, extra: Floats | None = None
) -> _Pair: ...
def bit_sites(
    scores: _Pair, cavities: _Pair, own: Floats, earlier: _Pair | None = None, step: float = 1
) -> _Pair: ...
def entry_sites(
    cavities: _Pair, present: _Pair, wanted: _Pair, step: float, fixed: int, vague: float
) -> tuple[_Pair, Floats]: ...
