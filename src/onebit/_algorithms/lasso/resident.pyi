from onebit._algorithms.jobs import Report
from onebit._algorithms.lasso.members import Source
from onebit._algorithms.lasso.plan import Opening, Plan
from onebit._arrays import Array, Floats, Indices

class ResidentPath:
    def __init__(self, m: int, n: int, width: int, capacity: int, points: int) -> None: ...
    def follow(
        self,
        source: Source,
        plan: Plan,
        target: Floats,
        correlations: Floats,
        opening: Opening,
        report: Report | None,
        threads: int,
    ) -> tuple[Indices, Floats, Array, str | None]: ...
    def refit(self, point: int) -> Floats: ...
    def abandon(self) -> None: ...
