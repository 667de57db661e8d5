from onebit._algorithms.lasso.plan import Plan
from onebit._arrays import Array, Floats, Indices

class Trace:
    plan: Plan
    count: int
    largest: float
    y_size: float
    lambdas: Floats
    stop_reason: str | None
    def add(self, figures: Array, values: Floats, columns: Indices) -> None: ...
    def solution(self, t: int) -> Floats: ...
    def choice(self) -> tuple[Floats, float, float]: ...
    def summary(
        self, factors: Floats | None
    ) -> tuple[Floats, Indices, Floats, tuple[Floats, Indices, Indices], bool, str]: ...
