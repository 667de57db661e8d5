from typing import TypeAlias

from onebit._arrays import Floats

_Mixture: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats, bool]
_Pair: TypeAlias = tuple[Floats, Floats]

def densities(mixture: _Mixture, cavity: _Pair) -> Floats: ...
def moments(mixture: _Mixture, cavity: _Pair, table: Floats) -> _Pair: ...
def inclusion(mixture: _Mixture, cavity: _Pair, table: Floats, resolutions: Floats) -> _Pair: ...
def average(
    candidates: Floats,
    log_odds: Floats,
    table: Floats,
    counts: Floats,
    first_decay: int,
    trust: float,
) -> _Pair: ...
def fit_weights(
    out: Floats, start: Floats, table: Floats, counts: Floats, first: int, steps: int
) -> None: ...
def sizes(moments: _Pair, counts: Floats, width: int) -> tuple[Floats, float]: ...
