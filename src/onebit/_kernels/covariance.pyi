from typing import Protocol

from onebit._arrays import Floats

class _Columns(Protocol):
    rows: Floats

    @property
    def by_bits(self) -> Floats: ...

class Covariance:
    def __init__(
        self, columns: _Columns, bit_precisions: Floats, precisions: Floats, threads: int
    ) -> None: ...
    @property
    def variances(self) -> Floats: ...
    @property
    def value_variances(self) -> Floats: ...
    @property
    def log_determinant(self) -> float: ...
    def times(self, vectors: Floats) -> Floats: ...
