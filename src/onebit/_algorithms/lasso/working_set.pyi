from onebit._arrays import Floats
from onebit._sensing.base import Sensing

class Source:
    sensing: Sensing
    m: int
    n: int
    width: int
    has_columns: bool
    is_resident: bool
    kind: object
    factors: Floats | None
    loadings: Floats | None
    def __init__(self, sensing: Sensing, is_resident: bool) -> None: ...
    def correlations(self, targets: Floats, threads: int) -> Floats: ...

class WorkingSet:
    size: int
    fetched: int
    gram_array: Floats
    b_array: Floats
    def reserve(self, capacity: int) -> None: ...
    def refit(self, solution: Floats) -> Floats | None: ...
