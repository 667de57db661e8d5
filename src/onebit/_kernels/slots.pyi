from typing import TypeAlias

from onebit._arrays import Floats

_Mixture: TypeAlias = tuple[Floats, Floats, Floats, Floats, bool]

def evidence(slabs: _Mixture, sharpness: Floats, scores: Floats) -> Floats: ...
def add_moments(
    slabs: _Mixture, sharpness: Floats, scores: Floats, table: Floats, moments: Floats
) -> None: ...
