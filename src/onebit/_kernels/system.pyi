from typing import Protocol

from onebit._arrays import Floats

class _Strategy(Protocol):
    x: Floats
    d: Floats
    b: Floats
    norms: Floats
    y_size: float
    is_nonnegative: bool
    tolerance: float
    passing_tolerance: float
    longest_stride: float

    @property
    def rounding(self) -> float: ...
    def solve(self, lam: float, tolerance: float, sign: Floats) -> None: ...
    def restart(self) -> None: ...
    def descend(self, lam: float, tolerance: float) -> None: ...
    def drop_negligible(self, lam: float) -> None: ...

class System: ...

class Delegated(System):
    def __init__(self, strategy: _Strategy) -> None: ...
